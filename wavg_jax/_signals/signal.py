"""Quasi-periodic signals g(t) = mean + Σ a e^{2πiνt}, with exact frequencies."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, Self

import numpy as np

from .._numerics.arrays import blocks
from .._numerics.checks import GREATEST_LENGTH, check_integer, check_numbers, refuse_tracers, shown
from .._numerics.exact import Exact, approximate, exact, negative
from .._numerics.turns import turns
from .lines import Lines, Modes, make_lines
from .spectra import Spectra
from .torus import Torus, make_torus

# Keeps every product of a frequency and a time inside float64.
_GREATEST_FREQUENCY = 1e100
# Samples × lines that `sample` holds at once.
_BLOCK = 2**18


class Signal:
    """g(t) = mean + Σ a e^{2πiνt}, sampled as g(n·dt). Frequencies are in cycles per unit time.

    A float frequency is the exact binary number that it is. A Fraction, an mpf or a string such as
    "sqrt(2)/pi" is evaluated to as many digits as a job needs; so is `dt`.

    >>> Signal(["1/3", 1.25]).delta
    0.25
    """

    def __init__(
        self,
        frequencies: Any,
        amplitudes: Any = 1,
        *,
        mean: Any = 0,
        dt: Any = 1,
        label: str | None = None,
    ) -> None:
        exact_frequencies = _check_frequencies(frequencies)
        amplitudes = _one_each("amplitudes", amplitudes, len(exact_frequencies), True)
        self._fill(exact_frequencies, amplitudes, mean, dt, label)

    def _fill(
        self,
        frequencies: np.ndarray | tuple[Exact, ...],
        amplitudes: np.ndarray,
        mean: Any,
        dt: Any,
        label: str | None,
    ) -> None:
        mean = check_numbers("mean", mean, allow_complex=True)
        if mean.ndim:
            raise ValueError(f"mean must be one number, got {shown(mean)}")
        if label is not None and not isinstance(label, str):
            raise TypeError(f"label must be a string, got {shown(label)}")
        self._dt = exact("dt", dt)
        if not 1 / _GREATEST_FREQUENCY <= approximate(self._dt, 400) <= _GREATEST_FREQUENCY:
            raise ValueError(f"dt must be positive, between 1e-100 and 1e100, got {shown(dt)}")
        self._frequencies = frequencies
        self._amplitudes = amplitudes.astype(complex)
        self._lines: dict[bool, Lines] = {}
        self._torus: Torus | None = None
        self.mean: float | complex = mean.item()
        self.label = label

    @classmethod
    def _unchecked(
        cls,
        frequencies: np.ndarray | tuple[Exact, ...],
        amplitudes: np.ndarray,
        mean: Any,
        dt: Any,
        label: str | None,
    ) -> Self:
        """A signal from modes that are known to be good. There may be none."""
        signal = cls.__new__(cls)
        signal._fill(frequencies, amplitudes, mean, dt, label)
        return signal

    @classmethod
    def cosines(
        cls,
        frequencies: Any,
        amplitudes: Any = 1,
        *,
        phases: Any = 0,
        mean: Any = 0,
        dt: Any = 1,
        label: str | None = None,
    ) -> Self:
        """g(t) = mean + Σ a cos(2πνt + phase). Each cosine is stored as two exponentials."""
        nu = _check_frequencies(frequencies)
        half = _one_each("amplitudes", amplitudes, len(nu), True) / 2
        turn = np.exp(1j * _one_each("phases", phases, len(nu), False))
        both = np.r_[nu, -nu] if isinstance(nu, np.ndarray) else (*nu, *map(negative, nu))
        return cls._unchecked(both, np.r_[half * turn, half * turn.conj()], mean, dt, label)

    @classmethod
    def torus(
        cls, rotation: Any, decay: Any = 1, *, start: Any = 0, label: str | None = None
    ) -> Self:
        """gₙ = Σ exp(−decay·|k|₁) e^{2πik·(start + n·rotation)} over all k in Z^d. Its mean is 1.

        `rotation` is a number or a sequence of d ≤ 3, in cycles per sample; `start` is in turns.
        Both are exact, as frequencies are. `decay` is at least 0.5.

        >>> Signal.torus(["phi", "sqrt(2)"]).dimension
        2
        """
        signal = cls._unchecked(np.zeros(0), np.zeros(0), 1, 1, label)
        signal._torus, none = make_torus(rotation, decay, start), np.zeros(0)
        for continuous in (False, True):
            fields = none, none, none + 0j, none + 0j, none > 0
            signal._lines[continuous] = Lines(*fields, 0, continuous, torus=signal._torus)
        return signal

    @property
    def dimension(self) -> int:
        """That of a torus; 0 for a finite sum."""
        return self._torus.dimension if self._torus else 0

    def _check_finite(self, name: str) -> None:
        if self._torus:
            raise ValueError(f"a torus has infinitely many {name}; only a finite sum lists them")

    @property
    def frequencies(self) -> np.ndarray:
        """One per exponential, rounded to float64."""
        self._check_finite("frequencies")
        if isinstance(self._frequencies, np.ndarray):
            return self._frequencies.copy()
        return np.array([float(approximate(nu, 1024)) for nu in self._frequencies])

    @property
    def amplitudes(self) -> np.ndarray:
        """One per exponential, as complex128."""
        self._check_finite("amplitudes")
        return self._amplitudes.copy()

    @property
    def dt(self) -> float:
        return float(approximate(self._dt, 400))

    @property
    def delta(self) -> float:
        """The least distance from any ν·dt to an integer. Modes of zero amplitude do not count."""
        return spectra_of([self], False)[0].nearest

    @property
    def gap(self) -> float:
        """The least |ν|, which plays the part of `delta` in continuous time."""
        return spectra_of([self], True)[0].nearest

    def sample(self, N: int) -> np.ndarray:
        """g(n·dt) for n = 0 … N−1: float64 for a real signal, else complex128."""
        n = np.arange(check_integer("N", N, 1, GREATEST_LENGTH), dtype=float)[:, None]
        if self._torus:
            return np.concatenate(
                [self._torus.sample(n[rows, 0]) for rows in blocks(len(n), _BLOCK)]
            )
        lines = spectra_of([self], False)[0]
        values = np.zeros(len(n), complex)
        for rows in blocks(len(n), max(1, _BLOCK // max(1, len(lines)))):
            wave = np.exp(2j * np.pi * turns(lines.high, lines.low, n[rows]))
            values[rows] = wave @ lines.plus + wave.conj() @ lines.minus
        values = np.ldexp(values.view(float), lines.scale).view(complex)
        return (values.real if lines.real else values) + self.mean

    def __repr__(self) -> str:
        name = "" if self.label is None else f"{self.label!r}, "
        if self._torus:
            return f"<Signal {name}{self.dimension}-torus, decay={self._torus.decay:g}>"
        return f"<Signal {name}{len(self._amplitudes)} exponentials, delta={self.delta:.4g}>"


def spectra_of(signals: Sequence[Signal], continuous: bool) -> Spectra:
    """The signals as arrays. Each signal remembers its lines."""
    if new := [signal for signal in signals if continuous not in signal._lines]:
        modes = [Modes(signal._frequencies, signal._amplitudes, signal._dt) for signal in new]
        for signal, lines in zip(new, make_lines(modes, continuous), strict=True):
            signal._lines[continuous] = lines
    return Spectra.of([signal._lines[continuous] for signal in signals])


def check_signals(signals: Any) -> list[Signal]:
    listed = list(signals) if isinstance(signals, Iterable) else [signals]
    if not listed:
        raise ValueError("signals is empty; give at least one Signal")
    for signal in listed:
        if not isinstance(signal, Signal):
            raise TypeError(f"signals must be Signal objects, got {shown(signal)}")
    return listed


def _check_frequencies(frequencies: Any) -> np.ndarray | tuple[Exact, ...]:
    """A float64 array if every frequency is a float, which keeps huge signals fast."""
    result: np.ndarray | tuple[Exact, ...]
    if not isinstance(frequencies, np.ndarray):
        refuse_tracers("frequencies", frequencies)
    dtype = getattr(frequencies, "dtype", np.dtype(object))
    floats = dtype.kind == "f" and dtype.itemsize <= 8
    array = np.atleast_1d(np.asarray(frequencies, float if floats else object))
    if array.ndim > 1 or array.size == 0:
        raise ValueError(
            f"frequencies must be a flat, non-empty sequence, got {shown(frequencies)}"
        )
    if floats or all(isinstance(nu, float) for nu in array):
        result = check_numbers("frequencies", array.astype(float))
        largest: Fraction | float = abs(result).max()
    else:
        result = tuple(exact("frequencies", nu) for nu in array)
        largest = max(abs(approximate(nu, 1024)) for nu in result)
    if largest > _GREATEST_FREQUENCY:
        raise ValueError(f"frequencies must be at most 1e100 in size, got {shown(frequencies)}")
    return result


def _one_each(name: str, value: Any, count: int, allow_complex: bool) -> np.ndarray:
    array = check_numbers(name, value, allow_complex=allow_complex)
    if array.shape not in ((), (1,), (count,)):
        raise ValueError(
            f"{name} must be one number, or one for each of the {count} frequencies, "
            f"got shape {array.shape}"
        )
    return np.broadcast_to(array, (count,))

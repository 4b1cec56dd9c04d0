"""Quasi-periodic signals g(t) = mean + Σ a e^{2πiνt}, with exact frequencies."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, Self

import numpy as np

from .._numerics.arrays import blocks
from .._numerics.checks import check_integer, check_numbers, shown
from .._numerics.exact import Exact, approximate, exact, negative
from .._numerics.turns import turns
from .._weights.family import GREATEST_LENGTH
from .lines import Lines, make_lines

# Keeps every product of a frequency and a time inside float64.
_GREATEST_FREQUENCY = 1e100
GREATEST_SIGNALS = 10**6
GREATEST_RANDOM_MODES = 10**7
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

    @property
    def frequencies(self) -> np.ndarray:
        """One per exponential, rounded to float64."""
        if isinstance(self._frequencies, np.ndarray):
            return self._frequencies.copy()
        return np.array([float(approximate(nu, 1024)) for nu in self._frequencies])

    @property
    def amplitudes(self) -> np.ndarray:
        """One per exponential, as complex128."""
        return self._amplitudes.copy()

    @property
    def dt(self) -> float:
        return float(approximate(self._dt, 400))

    @property
    def delta(self) -> float:
        """The least distance from any ν·dt to an integer. Modes of zero amplitude do not count."""
        return lines_of(self, False).nearest

    @property
    def gap(self) -> float:
        """The least |ν|, which plays the part of `delta` in continuous time."""
        return lines_of(self, True).nearest

    def sample(self, N: int) -> np.ndarray:
        """g(n·dt) for n = 0 … N−1: float64 for a real signal, else complex128."""
        n = np.arange(check_integer("N", N, 1, GREATEST_LENGTH), dtype=float)[:, None]
        lines = lines_of(self, False)
        values = np.zeros(len(n), complex)
        for rows in blocks(len(n), max(1, _BLOCK // max(1, len(lines)))):
            wave = np.exp(2j * np.pi * turns(lines.high, lines.low, n[rows]))
            values[rows] = wave @ lines.plus + wave.conj() @ lines.minus
        values = np.ldexp(values.view(float), lines.scale).view(complex)
        return (values.real if lines.real else values) + self.mean

    def __repr__(self) -> str:
        name = "" if self.label is None else f"{self.label!r}, "
        return f"<Signal {name}{len(self._amplitudes)} exponentials, delta={self.delta:.4g}>"


def lines_of(signal: Signal, continuous: bool) -> Lines:
    if continuous not in signal._lines:
        dt = None if continuous else signal._dt
        signal._lines[continuous] = make_lines(signal._frequencies, signal._amplitudes, dt)
    return signal._lines[continuous]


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


def check_random(count: Any, modes: Any, delta: Any, seed: Any) -> tuple[float, float]:
    """Checks the arguments of `random_signals`, and returns the range of δ."""
    count = check_integer("count", count, 1, GREATEST_SIGNALS)
    check_integer("modes", modes, 1, GREATEST_RANDOM_MODES // count)
    check_integer("seed", seed, 0, 2**64)
    bounds = check_numbers("delta", delta)
    if bounds.shape not in ((), (2,)) or not 0 < bounds.flat[0] <= bounds.flat[-1] <= 0.5:
        raise ValueError(f"delta must be a number or a range in (0, 0.5], got {shown(delta)}")
    return float(bounds.flat[0]), float(bounds.flat[-1])


def random_delta(
    index: int, low: float, high: float, seed: int
) -> tuple[float, np.random.Generator]:
    """δ of one random signal, and the stream that the rest of it comes from, which is its own."""
    rng = np.random.default_rng([seed, index])
    return min(high, low * (high / low) ** rng.random()), rng


def random_label(index: int, seed: int) -> str:
    return f"random {seed}.{index}"


def random_signal(index: int, modes: int, low: float, high: float, seed: int) -> Signal:
    delta, rng = random_delta(index, low, high, seed)
    frequencies = np.r_[delta, rng.uniform(delta, 0.5, modes - 1)]
    sizes = rng.uniform(0.25, 1, modes)
    phases = rng.uniform(0, 2 * np.pi, modes)
    label = random_label(index, seed)
    return Signal.cosines(frequencies, sizes / sizes.sum(), phases=phases, label=label)


def random_signals(
    count: int, *, modes: int = 4, delta: Any = (0.01, 0.25), seed: int = 0
) -> list[Signal]:
    """`count` sums of `modes` cosines, with Σ|a| = 1 and random phases.

    δ is the number given, or log-uniform in the range given; the other frequencies are uniform
    between δ and 1/2. A signal depends on the seed and its place in the list, not on `count`.
    """
    low, high = check_random(count, modes, delta, seed)
    return [random_signal(i, int(modes), low, high, int(seed)) for i in range(int(count))]

"""`Signal`: checks a user's arguments, and holds one kind of signal with its mean and label."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Self, TypeAlias

import numpy as np
from mpmath import mpf
from numpy.typing import ArrayLike

from .._numerics.checks import GREATEST_LENGTH, check_integer, check_numbers, refuse_tracers, shown
from .._numerics.exact import Exact, approximate, exact, negative
from .finite_sum import FiniteSum
from .kind import SignalKind
from .lines import Modes
from .spectra import Spectra
from .torus import make_torus

# A number that is taken exactly as it is written, such as 0.25, Fraction(1, 3) or "sqrt(2)/pi".
ExactLike: TypeAlias = float | Fraction | mpf | str
# One such number, or several.
ExactsLike: TypeAlias = ExactLike | Sequence[ExactLike] | np.ndarray
# Checked frequencies: a float64 array if every one is a float, which keeps huge signals fast.
Frequencies: TypeAlias = np.ndarray | tuple[Exact, ...]

# Keeps every product of a frequency and a time inside float64.
_GREATEST_FREQUENCY = 1e100
# Enough bits to compare any frequency or step with its limits.
_BITS = 1024


class Signal:
    """The signal g(t) = mean + Σ a e^{2πiνt}, sampled as g(n·dt).

    A float frequency is the exact binary number that it is. A Fraction, an mpf or a string such as
    "sqrt(2)/pi" is evaluated to as many digits as a job needs, and so is `dt`.

    Parameters
    ----------
    frequencies
        One or more ν, in cycles (not radians) per unit time.
    amplitudes
        The real or complex a: one for all frequencies, or one for each. The default is 1.
    mean
        The constant term, which is 0 by default.
    dt
        The time between two samples, which is 1 by default.
    label
        A name for the signal in results and figures.

    Examples
    --------
    >>> Signal(["1/3", 1.25]).delta
    0.25
    """

    def __init__(
        self,
        frequencies: ExactsLike,
        amplitudes: ArrayLike = 1,
        *,
        mean: complex = 0,
        dt: ExactLike = 1,
        label: str | None = None,
    ) -> None:
        checked = _check_frequencies(frequencies)
        sizes = _one_each("amplitudes", amplitudes, len(checked), allow_complex=True)
        self._fill(_finite_sum(checked, sizes, dt), mean, label)

    def _fill(self, kind: SignalKind, mean: complex, label: str | None) -> None:
        if label is not None and not isinstance(label, str):
            raise TypeError(f"label must be a string, got {shown(label)}")
        self._kind = kind
        self.mean: float | complex = _check_mean(mean)
        self.label = label

    @classmethod
    def _of(cls, kind: SignalKind, mean: complex, label: str | None) -> Self:
        signal = cls.__new__(cls)
        signal._fill(kind, mean, label)
        return signal

    @classmethod
    def _unchecked(
        cls,
        frequencies: Frequencies,
        amplitudes: np.ndarray,
        mean: complex,
        dt: ExactLike,
        label: str | None,
    ) -> Self:
        """A finite sum of modes that are known to be good. There may be none."""
        return cls._of(_finite_sum(frequencies, amplitudes, dt), mean, label)

    @classmethod
    def cosines(
        cls,
        frequencies: ExactsLike,
        amplitudes: ArrayLike = 1,
        *,
        phases: ArrayLike = 0,
        mean: complex = 0,
        dt: ExactLike = 1,
        label: str | None = None,
    ) -> Self:
        """The signal g(t) = mean + Σ a cos(2πνt + phase).

        Parameters
        ----------
        frequencies
            One or more ν, in cycles per unit time. They are exact, as in `Signal`.
        amplitudes
            The a: one for all frequencies, or one for each. The default is 1.
        phases
            In radians: one for all frequencies, or one for each. The default is 0.
        mean
            The constant term, which is 0 by default.
        dt
            The time between two samples, which is 1 by default.
        label
            A name for the signal in results and figures.

        Returns
        -------
        Signal
            It holds each cosine as two exponentials.

        Examples
        --------
        >>> Signal.cosines(0.25, 2, mean=1).sample(3).round(12).tolist()
        [3.0, 1.0, -1.0]
        """
        nu = _check_frequencies(frequencies)
        sizes = _one_each("amplitudes", amplitudes, len(nu), allow_complex=True)
        angles = _one_each("phases", phases, len(nu), allow_complex=False)
        return cls._unchecked(*as_exponentials(nu, sizes, angles), mean, dt, label)

    @classmethod
    def torus(
        cls,
        rotation: ExactsLike,
        decay: float = 1,
        *,
        start: ExactsLike = 0,
        label: str | None = None,
    ) -> Self:
        """The signal gₙ = Σ exp(−decay·|k|₁) e^{2πik·(start + n·rotation)} over all k in Z^d.

        Parameters
        ----------
        rotation
            One number, or d ≤ 3 of them, in cycles per sample. They are exact, as frequencies are.
        decay
            How fast the amplitudes fall with |k|₁, from 0.5 to 500. The default is 1.
        start
            The first point, in turns: one number, or one for each angle. The default is 0.
        label
            A name for the signal in results and figures.

        Returns
        -------
        Signal
            It has the mean 1, and exists in discrete time only.

        Examples
        --------
        >>> Signal.torus(["phi", "sqrt(2)"]).dimension
        2
        """
        return cls._of(make_torus(rotation, decay, start), 1, label)

    @property
    def dimension(self) -> int:
        """The dimension of a torus; 0 for a finite sum."""
        return self._kind.dimension

    @property
    def frequencies(self) -> np.ndarray:
        """One for each exponential, rounded to float64."""
        return self._kind.frequencies()

    @property
    def amplitudes(self) -> np.ndarray:
        """One for each exponential, as complex128."""
        return self._kind.amplitudes()

    @property
    def dt(self) -> float:
        """The time between two samples."""
        return self._kind.dt

    @property
    def delta(self) -> float:
        """The least distance from any ν·dt to an integer. Modes of zero amplitude do not count."""
        return least_distances([self], continuous=False).item()

    @property
    def gap(self) -> float:
        """The least |ν|, which plays the part of `delta` in continuous time."""
        return least_distances([self], continuous=True).item()

    def sample(self, N: int) -> np.ndarray:
        """The samples g(n·dt), for n = 0 … N − 1.

        Parameters
        ----------
        N
            The number of samples, up to 1e9.

        Returns
        -------
        ndarray
            Of float64 for a real signal, and else of complex128.

        Examples
        --------
        >>> Signal.cosines(0.5).sample(3).round(12).tolist()
        [1.0, -1.0, 1.0]
        """
        return self._kind.sample(check_integer("N", N, 1, GREATEST_LENGTH), self.mean)

    def __repr__(self) -> str:
        name = "" if self.label is None else f"{self.label!r}, "
        return f"<Signal {name}{self._kind.summary()}>"


def as_exponentials(
    frequencies: Frequencies, amplitudes: np.ndarray, phases: np.ndarray
) -> tuple[Frequencies, np.ndarray]:
    """The frequencies and amplitudes of the two exponentials of each cosine."""
    half = amplitudes / 2
    turn = np.exp(1j * phases)
    halves = np.concatenate([half * turn, half * turn.conj()])
    if isinstance(frequencies, np.ndarray):
        return np.concatenate([frequencies, -frequencies]), halves
    return (*frequencies, *map(negative, frequencies)), halves


def by_kind(signals: Sequence[Signal]) -> list[tuple[np.ndarray, list[SignalKind]]]:
    """Sorts signals by their class and dimension: the places of each group, and its members."""
    places: dict[tuple[type, int], list[int]] = {}
    for place, signal in enumerate(signals):
        places.setdefault((type(signal._kind), signal._kind.dimension), []).append(place)
    return [(np.array(group), [signals[i]._kind for i in group]) for group in places.values()]


def least_distances(signals: Sequence[Signal], continuous: bool) -> np.ndarray:
    """`delta` of each signal, or in continuous time its `gap`."""
    distances = np.empty(len(signals))
    for places, members in by_kind(signals):
        distances[places] = members[0].least_distances(members, continuous)
    return distances


def resonant(signals: Sequence[Signal], continuous: bool) -> np.ndarray:
    """Which signals are known to have a mode that no average removes."""
    marks = np.empty(len(signals), bool)
    for places, members in by_kind(signals):
        marks[places] = members[0].resonant(members, continuous)
    return marks


def spectra_of(signals: Sequence[Signal], continuous: bool) -> Spectra:
    """The lines of signals that are all of one kind."""
    ((_, members),) = by_kind(signals)
    return members[0].spectra(members, continuous)


def check_signals(signals: Signal | Iterable[Signal]) -> list[Signal]:
    listed = list(signals) if isinstance(signals, Iterable) else [signals]
    if not listed:
        raise ValueError("signals is empty; give at least one Signal")
    for signal in listed:
        if not isinstance(signal, Signal):
            raise TypeError(f"signals must be Signal objects, got {shown(signal)}")
    return listed


def _check_mean(mean: complex) -> float | complex:
    if type(mean) is int and mean == 0:
        return 0.0
    checked = check_numbers("mean", mean, allow_complex=True)
    if checked.ndim:
        raise ValueError(f"mean must be one number, got {shown(checked)}")
    return checked.item()


def _finite_sum(frequencies: Frequencies, amplitudes: np.ndarray, dt: ExactLike) -> FiniteSum:
    step = exact("dt", dt)
    if step != 1 and not 1 / _GREATEST_FREQUENCY <= approximate(step, _BITS) <= _GREATEST_FREQUENCY:
        raise ValueError(f"dt must be positive, between 1e-100 and 1e100, got {shown(dt)}")
    return FiniteSum(Modes(frequencies, amplitudes.astype(complex), step))


def _check_frequencies(frequencies: ExactsLike) -> Frequencies:
    if not isinstance(frequencies, np.ndarray):
        refuse_tracers("frequencies", frequencies)
    dtype = getattr(frequencies, "dtype", np.dtype(object))
    is_float_array = dtype.kind == "f" and dtype.itemsize <= 8
    array = np.atleast_1d(np.asarray(frequencies, float if is_float_array else object))
    if array.ndim > 1 or array.size == 0:
        raise ValueError(
            f"frequencies must be a flat, non-empty sequence, got {shown(frequencies)}"
        )
    checked: Frequencies
    largest: Fraction | float
    if is_float_array or all(isinstance(nu, float) for nu in array):
        checked = check_numbers("frequencies", array.astype(float))
        largest = abs(checked).max()
    else:
        checked = tuple(exact("frequencies", nu) for nu in array)
        largest = max(abs(approximate(nu, _BITS)) for nu in checked)
    if largest > _GREATEST_FREQUENCY:
        raise ValueError(f"frequencies must be at most 1e100 in size, got {shown(frequencies)}")
    return checked


def _one_each(name: str, value: ArrayLike, count: int, *, allow_complex: bool) -> np.ndarray:
    array = check_numbers(name, value, allow_complex=allow_complex)
    if array.shape not in ((), (1,), (count,)):
        raise ValueError(
            f"{name} must be one number, or one for each of the {count} frequencies, "
            f"got shape {array.shape}"
        )
    return np.broadcast_to(array, (count,))

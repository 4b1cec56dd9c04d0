"""`Signal`: checks a user's arguments, and holds one kind of signal with its mean and label."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.checks import GREATEST_LENGTH, check_integer, shown, warn_at_users_call
from .._numerics.exact import negative
from .arguments import (
    AmplitudesLike,
    ExactLike,
    ExactsLike,
    check_amplitudes,
    check_damping,
    check_exacts,
    check_mean,
    check_phases,
)
from .false_constants import has_false_constant
from .finite_sum import FiniteSum, finite_sum, with_powers
from .kind import SignalKind
from .lines import Lines, Numbers, Spectra
from .series import make_series
from .torus import make_torus


class Signal:
    """The signal g(t) = mean + Σ a e^{(2πiν − damping)t}, sampled as g(n·dt).

    A float frequency is the exact binary number that it is. A Fraction, an mpf or a string such as
    "sqrt(2)/pi" is evaluated to as many digits as a job needs, and so are `damping` and `dt`.

    Parameters
    ----------
    frequencies
        One or more ν, in cycles (not radians) per unit time.
    amplitudes
        The real or complex a: one for all frequencies, or one for each. The default is 1.
        As a Fraction, a Decimal, an mpf, an mpc or a string, one may lie outside float64's range.
    damping
        The rate at which a mode decays, per unit time: one for all frequencies, or one for each.
        It is never negative. The default is 0, for modes that last.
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

    # The rms of what the signal leaves unexplained, if it was fitted to a series.
    _residual = 0.0
    # Whether a mode is a constant but for rounding, in discrete time and in continuous time.
    _has_false_constant = (False, False)

    def __init__(
        self,
        frequencies: ExactsLike,
        amplitudes: AmplitudesLike = 1,
        damping: ExactsLike = 0,
        *,
        mean: complex = 0,
        dt: ExactLike = 1,
        label: str | None = None,
    ) -> None:
        checked = check_exacts("frequencies", frequencies)
        sizes, powers = check_amplitudes(amplitudes, len(checked))
        rates = check_damping(damping, checked)
        self._fill_sum(finite_sum(checked, sizes, dt, rates), powers, mean, label)

    def _fill_sum(
        self, kind: FiniteSum, powers: np.ndarray | None, mean: complex, label: str | None
    ) -> None:
        """From a user's modes, whose amplitudes have the further factors 2^powers."""
        self._fill(kind if powers is None else with_powers(kind.modes, powers), mean, label)
        self._has_false_constant = (
            has_false_constant(kind.modes, continuous=False),
            has_false_constant(kind.modes, continuous=True),
        )
        # The user may never ask for discrete time, but what is constant in time always is.
        warn_of_false_constants([self], continuous=True)

    def _fill(self, kind: SignalKind, mean: complex, label: str | None) -> None:
        if label is not None and not isinstance(label, str):
            raise TypeError(f"label must be a string, got {shown(label)}")
        self._kind = kind
        self.mean: float | complex = check_mean(mean)
        self.label = label

    @classmethod
    def _of(cls, kind: SignalKind, mean: complex, label: str | None) -> Self:
        signal = cls.__new__(cls)
        signal._fill(kind, mean, label)
        return signal

    @classmethod
    def _unchecked(
        cls,
        frequencies: Numbers,
        amplitudes: np.ndarray,
        mean: complex,
        dt: ExactLike,
        label: str | None,
        damping: Numbers | None = None,
    ) -> Self:
        """A finite sum of modes that are known to be good. There may be none."""
        return cls._of(finite_sum(frequencies, amplitudes, dt, damping), mean, label)

    @classmethod
    def cosines(
        cls,
        frequencies: ExactsLike,
        amplitudes: AmplitudesLike = 1,
        damping: ExactsLike = 0,
        *,
        phases: ArrayLike = 0,
        mean: complex = 0,
        dt: ExactLike = 1,
        label: str | None = None,
    ) -> Self:
        """The signal g(t) = mean + Σ a e^{−damping·t} cos(2πνt + phase).

        Parameters
        ----------
        frequencies
            One or more ν, in cycles per unit time. They are exact, as in `Signal`.
        amplitudes
            The a, of any size as in `Signal`: one for all frequencies, or one for each. The default
            is 1.
        damping
            The rate at which a cosine decays, per unit time: one for all frequencies, or one for
            each. It is never negative. The default is 0, for cosines that last.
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
        nu = check_exacts("frequencies", frequencies)
        sizes, powers = check_amplitudes(amplitudes, len(nu))
        angles = check_phases(phases, len(nu))
        rates = for_both_exponentials(check_damping(damping, nu))
        kind = finite_sum(*as_exponentials(nu, sizes, angles), dt, rates)
        signal = cls.__new__(cls)
        signal._fill_sum(kind, None if powers is None else np.tile(powers, 2), mean, label)
        return signal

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

    @classmethod
    def series(
        cls,
        frequency: str,
        amplitude: str,
        *,
        first: int = 1,
        mean: complex = 0,
        dt: ExactLike = 1,
        law: float | str | None = None,
        power: float | str | None = None,
        label: str | None = None,
    ) -> Self:
        """The signal g(t) = mean + Σ amplitude(k)·e^{2πi·frequency(k)·t}, over all k ≥ first.

        Parameters
        ----------
        frequency, amplitude
            Real formulas in k. The frequency is in cycles, and the amplitudes must be summable.
        first
            The first k, which is 1 by default.
        mean
            The constant term, which is 0 by default.
        dt
            The time between two samples, which is 1 by default.
        law
            The exponent that you predict, as a number or a formula in zeta. `validate` tests it.
        power
            In place of `law`, the power of the length with which you predict the error to fall.
        label
            A name for the signal in results and figures.

        Returns
        -------
        Signal
            With neither prediction, `validate` only measures how fast its error falls.

        Examples
        --------
        >>> Signal.series("1/(k + 1)", "2^-k").sample(1).real.round(12).tolist()
        [1.0]
        """
        return cls._of(make_series(frequency, amplitude, first, dt, law, power), mean, label)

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
        """One for each exponential, as complex128. It warns if one is out of that range."""
        return self._kind.amplitudes()

    @property
    def damping(self) -> np.ndarray:
        """One for each exponential, rounded to float64."""
        return self._kind.damping()

    @property
    def damped(self) -> bool:
        """Whether every mode decays. Modes of zero amplitude do not count."""
        return describe_signals([self], continuous=True)["damped"].item()

    @property
    def dt(self) -> float:
        """The time between two samples."""
        return self._kind.dt

    @property
    def delta(self) -> float:
        """The least distance from any ν·dt to an integer.

        Modes of zero amplitude do not count. Nor do modes that decay, unless all of them do.
        """
        return self._kind.least_distances([self._kind], continuous=False).item()

    @property
    def gap(self) -> float:
        """The least |ν|, which plays the part of `delta` in continuous time."""
        return self._kind.least_distances([self._kind], continuous=True).item()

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
    frequencies: Numbers, amplitudes: np.ndarray, phases: np.ndarray
) -> tuple[Numbers, np.ndarray]:
    """The frequencies and amplitudes of the two exponentials of each cosine."""
    half = amplitudes / 2
    turn = np.exp(1j * phases)
    halves = np.concatenate([half * turn, half * turn.conj()])
    if isinstance(frequencies, np.ndarray):
        return np.concatenate([frequencies, -frequencies]), halves
    return (*frequencies, *map(negative, frequencies)), halves


def for_both_exponentials(damping: Numbers | None) -> Numbers | None:
    """The damping of cosines, in the order of `as_exponentials`."""
    if damping is None:
        return None
    if isinstance(damping, np.ndarray):
        return np.concatenate([damping, damping])
    return *damping, *damping


def by_kind(signals: Sequence[Signal]) -> list[tuple[np.ndarray, list[SignalKind]]]:
    """Sorts signals by their class and dimension: the places of each group, and its members."""
    places: dict[tuple[type, int], list[int]] = {}
    for place, signal in enumerate(signals):
        places.setdefault((type(signal._kind), signal._kind.dimension), []).append(place)
    return [(np.array(group), [signals[i]._kind for i in group]) for group in places.values()]


def joined_labels(parts: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The coordinates of several lists of signals, end to end. What one lacks is "" or NaN."""
    examples = {name: values for part in parts for name, values in part.items()}
    joined = {}
    for name, example in examples.items():
        blank = np.array([""], object) if example.dtype == object else np.array([np.nan])
        columns = [part.get(name, blank.repeat(len(part["kind"]))) for part in parts]
        joined[name] = np.concatenate(columns)
    return joined


def describe_signals(signals: Sequence[Signal], continuous: bool) -> dict[str, np.ndarray]:
    """The coordinates along `signal`, as each kind gives them. A label may still be None."""
    sorted_signals = by_kind(signals)
    parts = [members[0].describe(members, continuous) for _, members in sorted_signals]
    order = np.argsort(np.concatenate([places for places, _ in sorted_signals]))
    labels = {name: values[order] for name, values in joined_labels(parts).items()}
    return labels | {"label": np.array([signal.label for signal in signals], object)}


def with_constant_mode(signals: Sequence[Signal], continuous: bool) -> list[Signal]:
    """The signals whose error cannot fall at all."""
    found = np.zeros(len(signals), bool)
    for places, members in by_kind(signals):
        found[places] = members[0].has_constant_mode(members, continuous)
    return list(compress(signals, found))


def spectra_of(signals: Sequence[Signal], continuous: bool) -> Spectra:
    """The lines of signals that are all of one kind."""
    ((_, members),) = by_kind(signals)
    return members[0].spectra(members, continuous)


def lines_by_layer(signal: Signal, continuous: bool) -> list[Lines]:
    """The lines of a signal with their true amplitudes, in groups that each have their own unit."""
    return signal._kind.lines_by_layer(continuous)


def layers_of(signal: Signal) -> list[Signal]:
    """Signals whose errors add up to those of this one, and which the engines can compute."""
    return [Signal._of(layer, 0, None) for layer in signal._kind.layers] or [signal]


def name_of_first(signals: Sequence[Signal]) -> str:
    """Some signals, as a warning names them."""
    label = signals[0].label
    name = "a signal" if label is None else f"the signal {label!r}"
    return name if len(signals) == 1 else f"{name} and {len(signals) - 1} more"


def warn_of_false_constants(signals: Sequence[Signal], continuous: bool) -> None:
    found = [signal for signal in signals if signal._has_false_constant[continuous]]
    if not found:
        return
    cause = "its frequency and its damping are within rounding of 0, beside the other modes"
    if not found[0]._has_false_constant[True]:
        cause = "its frequency times dt is within rounding of a whole number, and it hardly decays"
    warn_at_users_call(
        f"{name_of_first(found)} has a mode that is a constant but for rounding: {cause}. It is "
        "not part of the mean, and takes ages to average away. Leave it out and give its amplitude "
        "as mean=, or write its numbers as strings if they are meant"
    )


def check_signals(signals: Signal | Iterable[Signal]) -> list[Signal]:
    listed = list(signals) if isinstance(signals, Iterable) else [signals]
    if not listed:
        raise ValueError("signals is empty; give at least one Signal")
    for signal in listed:
        if not isinstance(signal, Signal):
            raise TypeError(f"signals must be Signal objects, got {shown(signal)}")
    return listed

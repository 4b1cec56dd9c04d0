"""A finite sum of exponentials, Σ a e^{(2πiν − γ)t}, with exact frequencies ν and dampings γ.

The modes whose damping is 0 are called lasting. In the long run they decide the error.
"""

import sys
from collections.abc import Sequence
from typing import Self

import numpy as np

from .._numerics.arrays import blocks, groups, ragged
from .._numerics.checks import warn_at_users_call
from .._numerics.elementary import turns
from .._numerics.exact import approximate
from .amplitudes import LAYER_BITS, Amplitudes, scaled
from .arguments import ExactLike, check_step
from .kind import SignalKind
from .lines import Lines, Modes, Numbers, Spectra, make_lines, rounded

# Samples × lines that `sample` holds at once.
_BLOCK = 2**18
# Enough bits to round any step that is allowed.
_BITS = 1024
# A mode this many times as strong as the slowest may lead the error for long.
_STRONG = 10
# An odd number with well mixed bits: 2^64 over the golden ratio.
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)


def _weak_mode(layers: Sequence[Lines]) -> tuple[float, float]:
    """The decades by which the slowest line is weaker than all, and the slowest strong one's δ.

    Lines that decay count only if all do. Their distance then includes their damping.
    """
    rates = np.concatenate([lines.rates for lines in layers])
    distances = np.hypot(np.concatenate([lines.high for lines in layers]), rates / (2 * np.pi))
    levels = np.concatenate([np.log2(lines.sizes) + lines.scale for lines in layers])
    counts = (rates == 0) | rates.all()
    distances = distances[counts]
    levels = levels[counts] - levels[counts][distances.argmin()]
    is_strong = levels > np.log2(_STRONG)
    if not is_strong.any():
        return 0, 0
    decades = np.logaddexp2.reduce(levels) * np.log10(2)
    return round(decades, 3), distances[is_strong].min()


def _identities(spectra: Spectra) -> np.ndarray:
    """A hash of the lines of each signal."""
    # The last bits of an amplitude may differ between machines.
    amplitudes = (spectra.plus + np.pi * spectra.minus).astype(np.complex64)
    hashes = np.zeros(len(amplitudes), np.uint64)
    for numbers in spectra.high, spectra.low, spectra.rate, amplitudes:
        hashes = (hashes ^ numbers.view(np.uint64)) * _HASH_FACTOR
        hashes ^= hashes >> np.uint64(32)
    totals = np.zeros(len(spectra), np.uint64)
    np.add.at(totals, ragged(spectra.count)[0], hashes)
    return (totals >> np.uint64(12)).astype(float) + 1


class FiniteSum(SignalKind):
    def __init__(self, modes: Modes) -> None:
        # In a signal with `layers`, the weak amplitudes of these modes are raised into range. They
        # then say which lines there are, and only the layers may be computed with.
        self.modes = modes
        self.true_amplitudes = Amplitudes(modes.amplitudes)
        # The lines in discrete time (False) and in continuous time (True), once they are needed.
        self._lines: dict[bool, Lines] = {}

    @property
    def name(self) -> str:
        return "finite sum"

    @property
    def dt(self) -> float:
        return float(approximate(self.modes.dt, _BITS))

    def frequencies(self) -> np.ndarray:
        return rounded(self.modes.frequencies)

    def amplitudes(self) -> np.ndarray:
        values, powers = self.true_amplitudes
        if powers is None:
            return values.copy()
        amplitudes = scaled(values, powers)
        if (scaled(amplitudes, -powers) != values).any():
            warn_at_users_call(
                "some amplitudes are outside the range of float64, and this array has them rounded "
                "to it; `errors` and `plan` use their true sizes"
            )
        return amplitudes

    def damping(self) -> np.ndarray:
        return np.zeros(len(self.modes.amplitudes))

    def sample(self, N: int, mean: complex) -> np.ndarray:
        layers = self.lines_by_layer(continuous=False)
        scale = max((lines.scale for lines in layers if len(lines)), default=0)
        if not sys.float_info.min_exp <= scale <= sys.float_info.max_exp:
            warn_at_users_call(
                "the amplitudes are outside the range of float64, and the samples are rounded to "
                "it; `errors` and `plan` use their true sizes"
            )
        values = np.zeros(N, complex)
        for lines in layers:
            for rows in blocks(N, max(1, _BLOCK // max(1, len(lines)))):
                n = np.arange(rows.start, rows.stop, dtype=float)[:, None]
                wave = np.exp(2j * np.pi * turns(lines.high, lines.low, n) - lines.rates * n)
                values[rows] += scaled(wave @ lines.plus + wave.conj() @ lines.minus, lines.scale)
        if all(lines.real for lines in layers):
            return values.real + mean
        return values + mean

    def summary(self) -> str:
        (delta,) = self.least_distances([self], continuous=False)
        return f"{len(self.modes.amplitudes)} exponentials, delta={delta:.4g}"

    def check_continuous_time(self) -> None:
        """A finite sum has a value at any time."""

    @classmethod
    def spectra(cls, signals: Sequence[Self], continuous: bool) -> Spectra:
        new = [signal for signal in signals if continuous not in signal._lines]
        if new:
            found = make_lines([signal.modes for signal in new], continuous)
            for signal, lines in zip(new, found, strict=True):
                signal._lines[continuous] = lines
        return Spectra.of([signal._lines[continuous] for signal in signals])

    @classmethod
    def least_distances(cls, signals: Sequence[Self], continuous: bool) -> np.ndarray:
        return cls.spectra(signals, continuous).nearest

    @classmethod
    def has_constant_mode(cls, signals: Sequence[Self], continuous: bool) -> np.ndarray:
        return cls.least_distances(signals, continuous) == 0

    @classmethod
    def describe(cls, signals: Sequence[Self], continuous: bool) -> dict[str, np.ndarray]:
        labels = super().describe(signals, continuous)
        spectra = cls.spectra(signals, continuous)
        labels["identity"] = _identities(spectra)

        # Most signals have no two lines that differ enough to make one of them weak.
        sizes = abs(spectra.plus) + abs(spectra.minus)
        owner, _ = ragged(spectra.count)
        greatest = np.zeros(len(signals))
        np.maximum.at(greatest, owner, sizes)
        for place in np.unique(owner[_STRONG * sizes < greatest[owner]]):
            weakness, distance = _weak_mode(signals[place].lines_by_layer(continuous))
            labels["weakness"][place] = weakness
            labels["strong_distance"][place] = distance
        return labels


def _lasting_distances(lines: Lines) -> np.ndarray:
    return lines.high[lines.rates == 0]


class DampedSum(FiniteSum):
    """A finite sum in which some modes decay."""

    def damping(self) -> np.ndarray:
        assert self.modes.damping is not None
        return rounded(self.modes.damping)

    def summary(self) -> str:
        rates = self.damping()
        return f"{super().summary()}, damping={rates[rates > 0].min():.4g}"

    @classmethod
    def least_distances(cls, signals: Sequence[Self], continuous: bool) -> np.ndarray:
        """Among the lasting modes, if a signal has any."""
        return np.array(
            [
                min(_lasting_distances(lines), default=lines.nearest)
                for lines in cls.spectra(signals, continuous).members
            ]
        )

    @classmethod
    def has_constant_mode(cls, signals: Sequence[Self], continuous: bool) -> np.ndarray:
        """A mode that decays is averaged away at any frequency."""
        members = cls.spectra(signals, continuous).members
        return np.array([0 in _lasting_distances(lines) for lines in members])

    @classmethod
    def describe(cls, signals: Sequence[Self], continuous: bool) -> dict[str, np.ndarray]:
        """A signal that keeps a lasting mode is a "finite sum", since that mode decides."""
        labels = super().describe(signals, continuous)
        members = cls.spectra(signals, continuous).members
        for place, lines in enumerate(members):
            labels["damping"][place] = min(lines.rates[lines.rates > 0], default=0.0)
        for place, lines in enumerate(cls.spectra(signals, continuous=True).members):
            labels["damped"][place] = len(lines) > 0 and lines.rates.all()
        labels["kind"][labels["damped"]] = "damped sum"
        return labels


def finite_sum(
    frequencies: Numbers, amplitudes: np.ndarray, dt: ExactLike, damping: Numbers | None
) -> FiniteSum:
    return _sum_of(Modes(frequencies, amplitudes.astype(complex), check_step(dt), damping))


def _sum_of(modes: Modes) -> FiniteSum:
    return FiniteSum(modes) if modes.damping is None else DampedSum(modes)


def _picked(numbers: Numbers, places: np.ndarray) -> Numbers:
    if isinstance(numbers, np.ndarray):
        return numbers[places]
    return tuple(numbers[place] for place in places)


def _layer(modes: Modes, places: np.ndarray, scale: int) -> FiniteSum:
    damping = None if modes.damping is None else _picked(modes.damping, places)
    if damping is not None and all(rate == 0 for rate in damping):
        damping = None
    frequencies = _picked(modes.frequencies, places)
    return _sum_of(Modes(frequencies, modes.amplitudes[places], modes.dt, damping, scale))


def with_powers(modes: Modes, powers: np.ndarray) -> FiniteSum:
    """The sum of modes whose amplitudes have the further factors 2^powers."""
    top = int(powers.max())
    raised = scaled(modes.amplitudes, np.maximum(powers - top, -LAYER_BITS))
    whole = _sum_of(modes._replace(amplitudes=raised, scale=top))
    whole.true_amplitudes = Amplitudes(modes.amplitudes, powers)
    if powers.min() < top:
        whole.layers = [_layer(modes, places, int(power)) for power, places in groups(powers)]
    return whole

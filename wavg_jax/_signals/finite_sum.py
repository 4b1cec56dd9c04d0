"""A finite sum of exponentials, Σ a e^{2πiνt}, with exact frequencies."""

import sys
from collections.abc import Sequence
from typing import Self

import numpy as np

from .._numerics.arrays import blocks, ragged
from .._numerics.checks import warn_at_users_call
from .._numerics.elementary import turns
from .._numerics.exact import approximate
from .amplitudes import Amplitudes, scaled
from .kind import SignalKind
from .lines import Lines, Modes, make_lines, rounded
from .spectra import Spectra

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


class FiniteSum(SignalKind):
    def __init__(self, modes: Modes) -> None:
        # In a signal with `layers`, the weak amplitudes of these modes are raised into range. They
        # then say which lines there are, and only the layers may be computed with.
        self.modes = modes
        self.true_amplitudes = Amplitudes(modes.amplitudes)
        # The lines in discrete time (False) and in continuous time (True), once they are needed.
        self._lines: dict[bool, Lines] = {}

    @property
    def dimension(self) -> int:
        return 0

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
    def identities(cls, signals: Sequence[Self], continuous: bool) -> np.ndarray:
        spectra = cls.spectra(signals, continuous)
        # The last bits of an amplitude may differ between machines.
        amplitudes = (spectra.plus + np.pi * spectra.minus).astype(np.complex64)
        hashes = np.zeros(len(amplitudes), np.uint64)
        for numbers in spectra.high, spectra.low, spectra.rate, amplitudes:
            hashes = (hashes ^ numbers.view(np.uint64)) * _HASH_FACTOR
            hashes ^= hashes >> np.uint64(32)
        totals = np.zeros(len(signals), np.uint64)
        np.add.at(totals, ragged(spectra.count)[0], hashes)
        return (totals >> np.uint64(12)).astype(float) + 1

    @classmethod
    def weak_modes(cls, signals: Sequence[Self], continuous: bool) -> np.ndarray:
        spectra = cls.spectra(signals, continuous)
        sizes = abs(spectra.plus) + abs(spectra.minus)
        owner, _ = ragged(spectra.count)
        found = np.zeros((len(signals), 2))
        # Most signals have no two lines that differ so much.
        greatest = np.zeros(len(signals))
        np.maximum.at(greatest, owner, sizes)
        for place in np.unique(owner[_STRONG * sizes < greatest[owner]]):
            found[place] = _weak_mode(signals[place].lines_by_layer(continuous))
        return found

    @classmethod
    def resonant(cls, signals: Sequence[Self], continuous: bool) -> np.ndarray:
        return cls.least_distances(signals, continuous) == 0

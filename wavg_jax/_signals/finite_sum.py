"""A finite sum of exponentials, Σ a e^{2πiνt}, with exact frequencies."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from .._numerics.arrays import blocks
from .._numerics.exact import approximate
from .._numerics.turns import turns
from .kind import SignalKind
from .lines import Lines, Modes, Numbers, make_lines
from .spectra import Spectra

# Samples × lines that `sample` holds at once.
_BLOCK = 2**18
# Enough bits to round any frequency or step that is allowed.
_BITS = 1024


def rounded(numbers: Numbers) -> np.ndarray:
    if isinstance(numbers, np.ndarray):
        return numbers.copy()
    return np.array([float(approximate(number, _BITS)) for number in numbers])


class FiniteSum(SignalKind):
    def __init__(self, modes: Modes) -> None:
        self.modes = modes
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
        return self.modes.amplitudes.copy()

    def sample(self, N: int, mean: complex) -> np.ndarray:
        lines = self.spectra([self], continuous=False)[0]
        values = np.zeros(N, complex)
        for rows in blocks(N, max(1, _BLOCK // max(1, len(lines)))):
            n = np.arange(rows.start, rows.stop, dtype=float)[:, None]
            wave = np.exp(2j * np.pi * turns(lines.high, lines.low, n) - lines.rates * n)
            values[rows] = wave @ lines.plus + wave.conj() @ lines.minus
        values = np.ldexp(values.view(float), lines.scale).view(complex)
        if lines.real:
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
    def resonant(cls, signals: Sequence[Self], continuous: bool) -> np.ndarray:
        return cls.least_distances(signals, continuous) == 0

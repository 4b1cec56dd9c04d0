"""A finite sum in which some modes decay: Σ a e^{(2πiν − γ)t}, where γ is the damping.

The other modes, whose damping is 0, are called lasting. In the long run they decide the error.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from .finite_sum import FiniteSum
from .lines import Lines, rounded


def _lasting_distances(lines: Lines) -> np.ndarray:
    return lines.high[lines.rates == 0]


class DampedSum(FiniteSum):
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
    def resonant(cls, signals: Sequence[Self], continuous: bool) -> np.ndarray:
        """A mode that decays is averaged away at any frequency."""
        members = cls.spectra(signals, continuous).members
        return np.array([0 in _lasting_distances(lines) for lines in members])

    @classmethod
    def all_decay(cls, signals: Sequence[Self]) -> np.ndarray:
        members = cls.spectra(signals, continuous=True).members
        return np.array([len(lines) > 0 and lines.rates.all() for lines in members], bool)

    @classmethod
    def least_dampings(cls, signals: Sequence[Self], continuous: bool) -> np.ndarray:
        members = cls.spectra(signals, continuous).members
        return np.array([min(lines.rates[lines.rates > 0], default=0.0) for lines in members])

"""The lines of many signals as flat arrays, which is the form that kernels take."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._numerics.arrays import ragged
from .lines import Lines


@dataclass(frozen=True)
class Spectra:
    """Indexing gives one signal's `Lines`, which also know its exact frequencies."""

    # For each line: the fields of `Lines`, with the signals end to end.
    high: np.ndarray
    low: np.ndarray
    plus: np.ndarray
    minus: np.ndarray
    rational: np.ndarray
    level: np.ndarray
    slack: np.ndarray
    rate: np.ndarray

    # For each signal.
    first: np.ndarray  # the index of its first line
    count: np.ndarray  # the number of its lines
    total: np.ndarray  # the sum of the sizes of all its amplitudes
    least_rate: np.ndarray  # the least γ of its lines, which is 0 if one of them lasts
    log10_unit: np.ndarray  # amplitudes are in units of 10 to this power
    members: Sequence[Lines]

    @staticmethod
    def of(members: Sequence[Lines]) -> "Spectra":
        plus = np.concatenate([lines.plus for lines in members])
        minus = np.concatenate([lines.minus for lines in members])
        count = np.array([len(lines) for lines in members])
        first = np.cumsum(count) - count
        owner, _ = ragged(count)
        total = np.bincount(owner, abs(plus) + abs(minus), len(count)).astype(float)
        level = np.zeros(len(plus))
        slack = np.zeros(len(plus))
        rate = np.zeros(len(plus))
        least_rate = np.zeros(len(members))
        for i, lines in enumerate(members):
            if lines.truncation is not None:
                own = slice(first[i], first[i] + count[i])
                level[own], slack[own], total[i] = lines.truncation
            if lines.decay is not None and len(lines):
                rate[first[i] : first[i] + count[i]] = lines.rates
                least_rate[i] = lines.rates.min()
        return Spectra(
            high=np.concatenate([lines.high for lines in members]),
            low=np.concatenate([lines.low for lines in members]),
            plus=plus,
            minus=minus,
            rational=np.concatenate([lines.rational for lines in members]),
            level=level,
            slack=slack,
            rate=rate,
            first=first,
            count=count,
            total=total,
            least_rate=least_rate,
            log10_unit=np.log10(2) * np.array([lines.scale for lines in members]),
            members=members,
        )

    def __len__(self) -> int:
        return len(self.count)

    def __getitem__(self, index: int) -> Lines:
        return self.members[index]

    def select(self, which: np.ndarray | slice) -> "Spectra":
        return Spectra.of([self.members[i] for i in np.arange(len(self))[which]])

    @property
    def continuous(self) -> bool:
        return self.members[0].continuous

    @property
    def nearest(self) -> np.ndarray:
        """The least distance of each signal; inf if it has no line."""
        return np.where(self.count > 0, np.r_[self.high, 0][self.first], np.inf)

    @property
    def farthest(self) -> np.ndarray:
        """The greatest distance of each signal; 0 if it has no line."""
        return np.where(self.count > 0, np.r_[0, self.high][self.first + self.count], 0)

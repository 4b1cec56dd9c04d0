"""A set of signals as flat arrays. It is made once, at the door, and is all that engines see."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._numerics.arrays import ragged
from .lines import Lines


@dataclass(frozen=True)
class Spectra:
    """The fields of `Lines`, end to end. Signal i has `count[i]` lines from `first[i]` on.

    Their sizes add up to `total[i]`, in units of 10^`log10_unit[i]`. Indexing gives one signal's
    `Lines`, which also know the exact frequencies.
    """

    high: np.ndarray
    low: np.ndarray
    plus: np.ndarray
    minus: np.ndarray
    rational: np.ndarray
    level: np.ndarray
    slack: np.ndarray
    first: np.ndarray
    count: np.ndarray
    total: np.ndarray
    log10_unit: np.ndarray
    members: Sequence[Lines]

    @staticmethod
    def of(members: Sequence[Lines]) -> "Spectra":
        high, low, plus, minus, rational = (
            np.concatenate([getattr(lines, name) for lines in members])
            for name in ("high", "low", "plus", "minus", "rational")
        )
        count = np.array([len(lines) for lines in members])
        total = np.bincount(ragged(count)[0], abs(plus) + abs(minus), len(count))
        unit = np.log10(2) * np.array([lines.scale for lines in members])
        first = np.cumsum(count) - count
        level, slack = np.zeros((2, len(high)))
        for i in (i for i, lines in enumerate(members) if lines.torus):
            part, total[i] = slice(first[i], first[i] + count[i]), members[i].torus.peak  # type: ignore[union-attr]
            level[part], slack[part] = members[i].level, members[i].slack
        return Spectra(
            high, low, plus, minus, rational, level, slack, first, count, total, unit, members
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
    def dimension(self) -> np.ndarray:
        return np.array([lines.torus.dimension if lines.torus else 0 for lines in self.members])

    @property
    def nearest(self) -> np.ndarray:
        """The least d of each signal; inf if it has no line, and 0 for a torus."""
        least = np.where(self.count > 0, np.r_[self.high, 0][self.first], np.inf)
        return np.where(self.dimension > 0, 0, least)

    @property
    def farthest(self) -> np.ndarray:
        return np.where(self.count > 0, np.r_[0, self.high][self.first + self.count], 0)

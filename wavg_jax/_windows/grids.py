"""Where the N samples of an average sit in the window [0, 1]."""

from typing import NamedTuple

import numpy as np

from .._numerics.checks import check_choice


class Grid(NamedTuple):
    """Sample n sits at (n + offset) / (N + extra)."""

    offset: int
    extra: int

    def points(self, N: int) -> np.ndarray:
        return (np.arange(N) + self.offset) / max(1, N + self.extra)

    @property
    def least_samples(self) -> int:
        """The least N that puts a sample strictly between 0 and 1."""
        return 2 - self.extra


GRIDS = {"left": Grid(0, 0), "interior": Grid(1, 1), "closed": Grid(0, -1)}


def grid_named(name: str) -> Grid:
    return GRIDS[check_choice("grid", name, GRIDS)]

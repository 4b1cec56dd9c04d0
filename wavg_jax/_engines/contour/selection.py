"""Chooses the modes of a torus for the cells that need them.

The tables say how far down a mode at each distance is. A few good modes then say how deep a cell
lies, and so how wide each box must be. This only steers: what is left out is bounded in the kernel.
"""

import math

import numpy as np

from ..._signals.lattice import approximations, modes
from ..._signals.lines import Lines
from ..._signals.torus import Torus
from ..._windows.windows import closed_depth
from ..cells import Job
from .tables import GREATEST_XI, log_branches, tables

# Distances from an integer, a tenth apart in their logarithm. Below, N·d is nothing for any N.
_DISTANCES = np.geomspace(2.0**-64, 0.5, 440)
_ROW_SPACING = 100.0


def _depths(pair: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """−ln of the most that a window lets through from each distance on, for each length."""
    cycles = lengths[:, None] * _DISTANCES
    if pair[0] <= 0 or (table := tables(pair[None])[0]) is None:
        return closed_depth(pair[0], pair[1] * (pair[0] < 0), lengths[:, None], _DISTANCES)
    xi = np.geomspace(1e-3, GREATEST_XI, 2000)
    heights = np.logaddexp(*log_branches(table, xi).real.T)
    depth = np.maximum(-np.maximum.accumulate(heights[::-1])[::-1], 0)
    return np.sinh(np.interp(np.log(math.tau * cycles), np.log(xi), np.arcsinh(depth)))


class Selection:
    """For the rows of a job: each (pair, length), in that order."""

    def __init__(self, job: Job) -> None:
        self._depth = np.concatenate([_depths(pair, job.lengths) for pair in job.pairs])
        offsets = _ROW_SPACING * np.arange(len(self._depth))[:, None]
        self._keys = (np.arcsinh(self._depth) + offsets).ravel()

    def lines(self, torus: Torus, wanted: np.ndarray, margin: float) -> Lines:
        """The lines for the cells marked in `wanted`, of shape (pairs, lengths).

        What is left out lies `margin` e-folds below the leading mode.
        """
        rows = np.flatnonzero(wanted)[:, None]

        def depths(sizes: np.ndarray, distances: np.ndarray) -> np.ndarray:
            column = np.minimum(np.searchsorted(_DISTANCES, distances), len(_DISTANCES) - 1)
            return (self._depth[rows, column] + torus.decay * sizes).min(axis=1) + margin

        def widths(tails: np.ndarray) -> np.ndarray:
            needed = depth[:, None] + tails
            place = np.searchsorted(self._keys, np.arcsinh(needed) + _ROW_SPACING * rows)
            column = np.clip(place - rows * len(_DISTANCES), 0, len(_DISTANCES) - 1)
            return np.where(needed > 0, _DISTANCES[column], 0).max(axis=0)

        depth = depths(*approximations(torus, lambda *found: depths(*found).max() / torus.decay))
        return modes(torus, depth.max(), widths)

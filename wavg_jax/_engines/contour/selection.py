"""Chooses the modes of a torus for the cells that need them.

The depth of a mode is −ln of what it adds to the error. A window's tables say how deep it pushes a
mode at each distance. A few good modes then say how deep a cell lies, and so how wide each box of
modes must be. This only steers: what is left out is bounded in the kernel.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..._signals.lattice import approximations, modes
from ..._signals.lines import Lines
from ..._signals.torus import Torus
from ..._windows.closed_form import ClosedForm
from ..._windows.plain import Plain
from ..._windows.window import NamedWindow
from .tables import GREATEST_XI, Transform, log_branches, tables

# Distances from an integer, a tenth apart in their logarithm. Below, N·d is nothing for any N.
_DISTANCES = np.geomspace(2.0**-64, 0.5, 440)
# The ξ at which a pair's table is read, to be interpolated from.
_XI = np.geomspace(1e-3, GREATEST_XI, 2000)
# More than the arcsinh of any depth. Rows that are this far apart can be searched as one array.
_ROW_SPACING = 100.0


def closed_depths(window: ClosedForm, lengths: np.ndarray) -> np.ndarray:
    """−ln of the most that a window lets through from each distance on: (lengths, distances)."""
    return window.rough_depth(lengths[:, None], _DISTANCES)


def pair_depths(pair: NamedWindow, lengths: np.ndarray) -> np.ndarray:
    """The same for a pair, or any other window that has a table."""
    (table,) = tables([pair])
    if table is None:
        # The kernel will pass this pair over, so any depths will do.
        return closed_depths(Plain(), lengths)
    return table_depth(table)(lengths[:, None], _DISTANCES)


def table_depth(table: Transform) -> Callable[[np.ndarray | float, np.ndarray], np.ndarray]:
    """The depth as a function of the length and the distance."""
    heights = np.logaddexp(*log_branches(table, _XI).real.T)
    highest_from_here = np.maximum.accumulate(heights[::-1])[::-1]
    smooth = np.arcsinh(np.maximum(-highest_from_here, 0))

    def depth(length: np.ndarray | float, distance: np.ndarray) -> np.ndarray:
        return np.sinh(np.interp(np.log(math.tau * (length * distance)), np.log(_XI), smooth))

    return depth


class Selection:
    """For the rows of a job: each (window, length), in that order."""

    def __init__(self, depths: Sequence[np.ndarray]) -> None:
        self._depth = np.concatenate(depths)
        offsets = _ROW_SPACING * np.arange(len(self._depth))[:, None]
        self._keys = (np.arcsinh(self._depth) + offsets).ravel()

    def _distance_for(self, rows: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """The distance from which each row pushes a mode down by each of its depths."""
        place = np.searchsorted(self._keys, np.arcsinh(depths) + _ROW_SPACING * rows)
        column = np.clip(place - rows * len(_DISTANCES), 0, len(_DISTANCES) - 1)
        return np.where(depths > 0, _DISTANCES[column], 0)

    def lines(self, torus: Torus, wanted: np.ndarray, margin: float) -> Lines:
        """The lines for the cells marked in `wanted`, of shape (windows, lengths).

        What is left out lies `margin` e-folds below the leading mode.
        """
        rows = np.flatnonzero(wanted)[:, None]

        def cutoffs(orders: np.ndarray, distances: np.ndarray) -> np.ndarray:
            """For each row, the depth past which nothing counts beside the best of these modes."""
            column = np.minimum(np.searchsorted(_DISTANCES, distances), len(_DISTANCES) - 1)
            return (self._depth[rows, column] + torus.decay * orders).min(axis=1) + margin

        def useful_radius(orders: np.ndarray, distances: np.ndarray) -> float:
            return cutoffs(orders, distances).max() / torus.decay

        cutoff = cutoffs(*approximations(torus, useful_radius))

        def widths(log_tails: np.ndarray) -> np.ndarray:
            return self._distance_for(rows, cutoff[:, None] + log_tails).max(axis=0)

        return modes(torus, cutoff.max(), widths)

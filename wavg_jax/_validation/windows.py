"""Sorts the windows of a result, once, into pairs, the plain average and rivals."""

from typing import NamedTuple

import numpy as np
import xarray as xr


class SortedWindows(NamedTuple):
    """Arrays with one entry for each window. Only a pair has a law that can be tested.

    p and q are 0 for every other window, since the formulas of the theory accept that and not NaN.
    """

    names: np.ndarray
    p: np.ndarray
    q: np.ndarray
    is_pair: np.ndarray
    is_plain: np.ndarray
    is_rival: np.ndarray

    @property
    def smaller(self) -> np.ndarray:
        """r = min(p, q), on which alone the law depends."""
        return np.minimum(self.p, self.q)

    @property
    def larger(self) -> np.ndarray:
        return np.maximum(self.p, self.q)

    def part(self, rows: slice) -> "SortedWindows":
        return SortedWindows(*(field[rows] for field in self))


def sort_windows(labels: xr.Dataset) -> SortedWindows:
    """The windows of errors or of fits, in whose coords a rival has NaN for p and q."""
    p = labels.p.values
    q = labels.q.values
    return SortedWindows(
        names=np.array(labels.pair.values.tolist()),
        p=np.nan_to_num(p),
        q=np.nan_to_num(q),
        is_pair=p > 0,
        is_plain=p == 0,
        is_rival=np.isnan(p),
    )

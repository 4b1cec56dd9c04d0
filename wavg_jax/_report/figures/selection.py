"""Chooses the few pairs that stand for a whole sweep in a figure."""

import numpy as np
import xarray as xr

from ..._numerics.arrays import spread
from ..rows import deciding_exponent


def representative_pairs(table: xr.Dataset, most: int) -> np.ndarray:
    """The rows of a few weighted pairs that span the range of r, on which the law depends.

    Of the pairs with the same r, the one with the least max(p, q) is taken.
    """
    r = deciding_exponent(table)
    larger = np.maximum(table.p.values, table.q.values)
    order = np.lexsort((larger, r))
    _, first_of_each_r = np.unique(r[order], return_index=True)
    rows = order[first_of_each_r]
    rows = rows[r[rows] > 0]
    return rows[spread(len(rows), most)]

"""The table of fits as a Dataset over (pair, signal), and its blocks of pairs.

The blocks come either from the cells, by `fit_blocks`, or from a table, by `table_blocks`. Whoever
takes them one at a time never holds all the cells, nor all the fits.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ..._numerics.arrays import blocks
from ..curves import check_labels, length_name, pair_blocks
from .estimators import fit_curves
from .record import CurveFits, CurveStatus

_DIMS = ("pair", "signal")
# A block of a table holds at most this many curves, which take 29 MB, or else a single pair.
_BLOCK_CURVES = 2**18
# To read whole chunks of a store, a block may be this many times as large.
_CHUNK_ALLOWANCE = 4
# The label of each status, by its number.
_STATUS_LABELS = np.array([status.label for status in CurveStatus], object)


class FitBlock(NamedTuple):
    """The fits of a slice of the pairs with every signal, and those pairs' held exponents."""

    pairs: slice
    held: np.ndarray
    fits: CurveFits


def fit_blocks(errors: xr.Dataset, held: np.ndarray) -> Iterator[FitBlock]:
    """Fits a result that has passed `check_result`. `held` has one exponent for each pair."""
    lengths = errors[length_name(errors)].values
    dimension = errors.dimension.values
    has_transient = errors.damping.values > 0
    for pairs, parts in pair_blocks(errors):
        fits = CurveFits.empty(pairs.stop - pairs.start, len(dimension))
        for signals, curves in parts:
            part = fit_curves(
                lengths, *curves, dimension[signals], held[pairs, None], has_transient[signals]
            )
            fits.fill((slice(None), signals), part)
        yield FitBlock(pairs, held[pairs], fits)


def labelled_fits(fits: CurveFits, errors: xr.Dataset) -> xr.Dataset:
    """The table of the fits of `errors`, with its labels, its lengths and its attributes."""
    variables = {name: (_DIMS, values) for name, values in fits._asdict().items()}
    return xr.Dataset(variables, errors.coords, errors.attrs)


class _StatusLabels(BackendArray):
    """Turns the numbers of statuses into their labels as they are read, and no sooner."""

    def __init__(self, numbers: xr.Variable) -> None:
        self._numbers = numbers
        self.shape = numbers.shape
        self.dtype = np.dtype(object)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple) -> np.ndarray:
        return np.asarray(_STATUS_LABELS[self._numbers[key].values], object)


def with_status_labels(table: xr.Dataset) -> xr.Dataset:
    """The table as users get it, with words such as "ok" for its statuses."""
    labels = indexing.LazilyIndexedArray(_StatusLabels(table.status.variable))
    return table.assign(status=xr.Variable(_DIMS, labels))


def _status_numbers(status: np.ndarray) -> np.ndarray:
    if status.dtype.kind == "i":
        return status
    numbers = pd.Index(_STATUS_LABELS).get_indexer(status.ravel()).reshape(status.shape)
    if (numbers < 0).any():
        raise ValueError(
            f"the fits have the unknown status {status[numbers < 0][0]!r}; select with `sel` or "
            "`isel`, and concatenate only along 'pair' or 'signal'"
        )
    return numbers


def is_fit_table(data: object) -> bool:
    return isinstance(data, xr.Dataset) and "log10_error" not in data and "log_rate" in data


def check_fits(table: xr.Dataset) -> xr.Dataset:
    """A user's table with both its dims, and each label along its own dim alone."""
    return check_labels(table, CurveFits._fields, _DIMS)


def _pairs_in_block(table: xr.Dataset) -> int:
    """A block is made of whole chunks of a store, unless one row of chunks is too large."""
    most = max(1, _BLOCK_CURVES // table.sizes["signal"])
    chunk = table["exponent"].encoding.get("preferred_chunks", {}).get("pair", 1)
    if chunk > most:
        return min(chunk, _CHUNK_ALLOWANCE * most)
    return most - most % chunk


def table_blocks(table: xr.Dataset, held: np.ndarray) -> Iterator[FitBlock]:
    """The blocks of a table whose rates were measured at `held`. One is loaded at a time."""

    def load(name: str, pairs: slice) -> np.ndarray:
        return table[name].variable.isel(pair=pairs).compute().transpose(*_DIMS).values

    for pairs in blocks(table.sizes["pair"], _pairs_in_block(table)):
        fits = CurveFits(*(load(name, pairs) for name in CurveFits._fields))
        yield FitBlock(pairs, held[pairs], fits._replace(status=_status_numbers(fits.status)))

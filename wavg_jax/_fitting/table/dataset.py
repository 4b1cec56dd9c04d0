"""The table of fits as a Dataset over (pair, signal), and its blocks of pairs.

The blocks come either from the cells, by `fit_blocks`, or from a table, by `table_blocks`. Whoever
takes them one at a time never holds all the cells, nor all the fits.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._numerics.arrays import blocks
from ..curves import length_name, pair_blocks
from .estimators import fit_curves
from .record import CurveFits, CurveStatus

_DIMS = ("pair", "signal")
# A block of a table holds at most this many curves, which take 29 MB, or else a single pair.
_BLOCK_CURVES = 2**18


class FitBlock(NamedTuple):
    """The fits of a slice of the pairs with every signal, and those pairs' held exponents."""

    pairs: slice
    held: np.ndarray
    fits: CurveFits


def fit_blocks(errors: xr.Dataset, held: np.ndarray) -> Iterator[FitBlock]:
    """Fits a result that has passed `check_result`. `held` has one exponent for each pair."""
    lengths = errors[length_name(errors)].values
    dimension = errors.dimension.values
    for pairs, parts in pair_blocks(errors):
        fits = CurveFits.empty(pairs.stop - pairs.start, len(dimension))
        for signals, curves in parts:
            part = fit_curves(
                lengths, curves.log10_error, curves.uncertainty, dimension[signals], held[pairs]
            )
            fits.fill((slice(None), signals), part)
        yield FitBlock(pairs, held[pairs], fits)


def labelled_fits(fits: CurveFits, held: np.ndarray, labels: xr.Coordinates) -> xr.Dataset:
    """The table of `fits`. Its coords are `held` and the labels of the errors, lengths included."""
    variables = {name: xr.Variable(_DIMS, values) for name, values in fits._asdict().items()}
    variables["status"].attrs = {
        "flag_values": [status.value for status in CurveStatus],
        "flag_meanings": " ".join(status.label for status in CurveStatus),
    }
    return xr.Dataset(variables, labels).assign_coords(held=("pair", held))


def fit_table(errors: xr.Dataset, held: np.ndarray) -> xr.Dataset:
    """The whole table, in memory, of a result that has passed `check_result`."""
    fits = CurveFits.empty(errors.sizes["pair"], errors.sizes["signal"])
    for block in fit_blocks(errors, held):
        fits.fill(block.pairs, block.fits)
    return labelled_fits(fits, held, errors.coords)


def _pairs_in_block(table: xr.Dataset) -> int:
    """A block is made of whole chunks of a store, unless one row of chunks is too large."""
    most = max(1, _BLOCK_CURVES // table.sizes["signal"])
    chunk = table["exponent"].encoding.get("preferred_chunks", {}).get("pair", 1)
    if chunk > most:
        return most
    return most - most % chunk


def table_blocks(table: xr.Dataset) -> Iterator[FitBlock]:
    """The blocks of a table of fits. A lazy table is loaded one block at a time."""
    held = table["held"].values

    def load(name: str, pairs: slice) -> np.ndarray:
        return table[name].variable.isel(pair=pairs).compute().transpose(*_DIMS).values

    for pairs in blocks(table.sizes["pair"], _pairs_in_block(table)):
        fits = CurveFits(*(load(name, pairs) for name in CurveFits._fields))
        yield FitBlock(pairs, held[pairs], fits)

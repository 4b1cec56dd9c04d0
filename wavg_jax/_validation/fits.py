"""`fits`: the table of the fits of every curve, and the blocks in which `validate` takes it.

The free fit sees only N and the errors. The law of each signal gives the exponent at which a second
fit then measures the rate.

Blocks of pairs come either from the cells, by `fit_blocks`, or from a table, by `table_blocks`.
Whoever takes them one at a time never holds all the cells, nor all the fits.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from .._fitting.estimators import (
    CurveFits,
    ErrorCurves,
    fit_curves,
    fit_resident,
    fit_stretched_exponentials,
)
from .._fitting.intervals import CurveStatus
from .._fitting.resident import ResidentCurves
from .._numerics.arrays import blocks
from .._numerics.hardware import ahead, current_device
from .._numerics.progress import showing_progress
from .curves import (
    SignalLabels,
    axis_of,
    check_labels,
    check_result,
    pair_blocks,
    signal_labels,
    some_signals,
)
from .evidence import FitBlock, WindowEnds
from .laws import Law, pools_of

_DIMS = ("pair", "signal")
# A block of a table holds at most this many curves, which take 29 MB, or else a single pair.
_BLOCK_CURVES = 2**18
# To read whole chunks of a store, a block may be this many times as large.
_CHUNK_ALLOWANCE = 4
# The label of each status, by its number.
_STATUS_LABELS = np.array([status.label for status in CurveStatus], object)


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


class CurveLabels(NamedTuple):
    """What decides the law of each curve of a grid."""

    windows: WindowEnds
    signals: SignalLabels

    @staticmethod
    def of(labels: xr.Dataset) -> "CurveLabels":
        return CurveLabels(WindowEnds.of(labels), signal_labels(labels))

    def part(self, windows: slice, signals: slice) -> "CurveLabels":
        return CurveLabels(self.windows.part(windows), some_signals(self.signals, signals))

    @property
    def can_fit_resident(self) -> bool:
        """Whether every law has the usual estimator, which needs no cell on the host."""
        return all(type(pool.law).fit is Law.fit for pool in pools_of(self.signals))


def fit_under_laws(
    lengths: np.ndarray, curves: ErrorCurves, labels: CurveLabels, sweep_curves: int | None = None
) -> CurveFits:
    """Fits a block of curves on the current device. `sweep_curves` is as in `fit_curves`."""
    pairs, _, signals = curves.log10_error.shape
    fits = CurveFits.empty(pairs, signals)
    for pool in pools_of(labels.signals):
        own = ErrorCurves(*(cells[:, :, pool.places] for cells in curves))
        own_labels = some_signals(labels.signals, pool.places)
        held = labels.windows.held(pool.law.exponent(labels.windows))
        found = pool.law.fit(lengths, own, held, own_labels, sweep_curves)
        fits.fill((slice(None), pool.places), found)
    return fits


def fit_resident_under_laws(
    lengths: np.ndarray, curves: ResidentCurves, labels: CurveLabels
) -> CurveFits:
    """The same for curves that are on the device, if `labels.can_fit_resident`."""
    pairs, _, signals = curves.shape
    fits = CurveFits.empty(pairs, signals)
    for pool in pools_of(labels.signals):
        held = labels.windows.held(pool.law.exponent(labels.windows))
        fits.fill((slice(None), pool.places), fit_resident(lengths, curves, pool.chosen, held))
    return fits


def fit_blocks(errors: xr.Dataset, law: Law, held: np.ndarray) -> Iterator[FitBlock]:
    """Fits a checked result whose signals share a law. `held` has one exponent for each pair."""
    lengths = errors[axis_of(errors).name].values
    labels = signal_labels(errors)
    for pairs, parts in pair_blocks(errors):
        fits = CurveFits.empty(pairs.stop - pairs.start, errors.sizes["signal"])
        for signals, curves in parts:
            found = law.fit(lengths, curves, held[pairs], some_signals(labels, signals))
            fits.fill((slice(None), signals), found)
        yield FitBlock(pairs, held[pairs], fits)


@cache
def _compile_ahead(lengths: int, sweep_curves: int, device: jax.Device) -> None:
    def fit_one_curve() -> None:
        zeros = np.zeros((1, lengths, 1))
        N = np.arange(1.0, lengths + 1)
        fit_curves(
            fit_stretched_exponentials, N, ErrorCurves(zeros, zeros), np.ones(1), sweep_curves
        )

    ahead(fit_one_curve)


def compile_ahead(lengths: int, sweep_curves: int) -> None:
    """Starts, once, to compile the fit of curves with so many points, while cells are computed."""
    _compile_ahead(lengths, sweep_curves, current_device())


def fits(errors: xr.Dataset, *, progress: bool = True) -> xr.Dataset:
    """Fits the decay exponent of every curve, which is one window and one signal at every N.

    The exponent z of ln |error| ≈ −rate·N^z is fitted without knowledge of p, q or the law.

    Parameters
    ----------
    errors : xarray.Dataset
        A result of `errors` or `open_sweep`, or a selection from one. It is read block by block.
    progress : bool, default True
        Whether a call that lasts over two seconds shows a bar, on a terminal or in a notebook.

    Returns
    -------
    xarray.Dataset
        Its dims are (pair, signal), and it has the labels of `errors`. `exponent` is z, with its
        95% interval from `low` to `high`. `status` is that of `fit_exponent`, such as "ok" or
        "preasymptotic". One curve of a torus is a "staircase", whose slope has no interval and
        means something only in a mean over many tori. The other variables are what `validate`
        needs, and docs/statistics.md lists them.

    Examples
    --------
    >>> import wavg_jax as wj
    >>> N = np.geomspace(10, 1e12, 48).round()
    >>> found = wj.fits(wj.errors(wj.random_signals(2), [(1, 2)], N))
    >>> found.exponent.values.round(3).tolist(), found.status.values.tolist()
    ([[0.5, 0.5]], [['ok', 'ok']])
    """
    errors = check_result(errors)
    lengths = errors[axis_of(errors).name].values
    labels = CurveLabels.of(errors)
    table = CurveFits.empty(errors.sizes["pair"], errors.sizes["signal"])
    with showing_progress(progress, "curves", table.exponent.size) as meter:
        for pairs, parts in pair_blocks(errors):
            for signals, curves in parts:
                found = fit_under_laws(lengths, curves, labels.part(pairs, signals))
                table.fill((pairs, signals), found)
                meter.count.add(found.exponent.size)
    return with_status_labels(labelled_fits(table, errors))

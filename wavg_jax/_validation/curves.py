"""Reads the error curves of a result block by block, so that a sweep need not fit in memory."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .._fitting.estimators import ErrorCurves
from .._numerics.arrays import blocks
from .._numerics.constants import LN10
from .._numerics.hardware import on_cpu

# The labels that the results of older releases lack, with the value that then stands for them.
_NEWER_LABELS = {
    "dimension": 0,
    "damped": False,
    "damping": 0.0,
    "resonant": False,
    "weakness": 0.0,
    "strong_distance": 0.0,
    "identity": 0.0,
}
# Release 0.3 told its kinds of signal apart by their coordinates `dimension` and `damped`.
FIRST_KINDS = {
    "finite sum": (0, False),
    "damped sum": (0, True),
    "1-torus": (1, False),
    "2-torus": (2, False),
    "3-torus": (3, False),
}
# A block holds about this many cells, which take 8 MB. It is never less than a chunk of the store.
_BLOCK_CELLS = 2**19
# An accelerator fits this many at once, and a smaller block would leave most of it idle.
_ACCELERATOR_BLOCK_CELLS = 2**22

# The coordinates of some signals, by name.
SignalLabels = dict[str, np.ndarray]


class LengthAxis(NamedTuple):
    """The dim along which a curve runs, and the coordinate that is the distance from resonance.

    Messages and figures call each by its symbol.
    """

    name: str
    symbol: str
    distance: str
    distance_symbol: str


def axis_of(errors: xr.Dataset) -> LengthAxis:
    if "duration" in errors.coords:
        return LengthAxis("duration", "T", "gap", "gap")
    return LengthAxis("N", "N", "delta", "δ")


def lengths_of(errors: xr.Dataset) -> np.ndarray:
    """The lengths as floats, in ascending order."""
    return np.sort(np.atleast_1d(errors[axis_of(errors).name].values)).astype(float)


def signal_labels(data: xr.Dataset, dim: str = "signal") -> SignalLabels:
    """Every coordinate of the signals, with those that a result of an older release lacks."""
    count = data.sizes[dim]
    labels = {name: np.full(count, value) for name, value in _NEWER_LABELS.items()}
    for name, coordinate in data.coords.items():
        if coordinate.dims in ((dim,), ()):
            labels[str(name)] = np.broadcast_to(coordinate.values, count)
    kind = labels.get("kind", np.full(count, None)).astype(object)
    is_missing = pd.isna(kind)
    for name, (dimension, damped) in FIRST_KINDS.items():
        kind[is_missing & (labels["dimension"] == dimension) & (labels["damped"] == damped)] = name
    return labels | {"kind": kind}


def some_signals(labels: SignalLabels, which: slice | np.ndarray) -> SignalLabels:
    return {name: values[which] for name, values in labels.items()}


def whole_size(errors: xr.Dataset, dim: str) -> int:
    """The number of pairs or of signals; for a sweep's sample, that in the whole sweep."""
    return errors.attrs.get(f"sweep_{dim}s", errors.sizes[dim])


def _cell_dims(errors: xr.Dataset) -> tuple[str, str, str]:
    return "pair", axis_of(errors).name, "signal"


def check_result(errors: object) -> xr.Dataset:
    """`errors` with all three dims, also after `.sel(pair="1,1")` has dropped one.

    Each label then runs along its own dim alone, and no length is there twice.
    """
    if not isinstance(errors, xr.Dataset):
        raise TypeError(
            f"errors must be a result of `errors` or `open_sweep`, got {type(errors).__name__}"
        )
    return _without_repeated_lengths(check_labels(errors, ErrorCurves._fields, _cell_dims(errors)))


def check_labels(data: xr.Dataset, variables: Sequence[str], dims: Sequence[str]) -> xr.Dataset:
    """Errors or fits, whose variables have exactly these dims, and each label its own."""
    for name in (*variables, "p", "q", axis_of(data).name, axis_of(data).distance):
        if name not in data.variables:
            raise ValueError(f"errors has no {name!r}; pass a result of `errors` or `open_sweep`")
    missing = {name: value for name, value in _NEWER_LABELS.items() if name not in data.variables}
    data = data.assign_coords(missing)
    data = _without_extra_dims(data, variables[0], dims)
    data = _with_dims(data, variables, dims)
    return _with_flat_labels(data)


def _without_extra_dims(data: xr.Dataset, variable: str, dims: Sequence[str]) -> xr.Dataset:
    extra = [dim for dim in data[variable].dims if dim not in dims]
    if not extra:
        return data
    longest = max(extra, key=lambda dim: data.sizes[dim])
    if data.sizes[longest] > 1:
        raise ValueError(
            f"errors has the extra dim {longest!r}; select along it, or concatenate along 'signal'"
        )
    return data.squeeze(extra, drop=True)


def _with_dims(data: xr.Dataset, variables: Sequence[str], dims: Sequence[str]) -> xr.Dataset:
    for dim in dims:
        if dim not in data.dims:
            data = data.expand_dims(dim)
        if data.sizes[dim] == 0:
            raise ValueError(f"errors is empty along {dim!r}")
    for name in variables:
        if set(data[name].dims) != set(dims):
            raise ValueError(f"errors.{name} must have the dims {dims}, got {data[name].dims}")
    return data


def _with_flat_labels(errors: xr.Dataset) -> xr.Dataset:
    own_dims = {"p": "pair", "q": "pair", axis_of(errors).distance: "signal"}
    own_dims |= dict.fromkeys(_NEWER_LABELS, "signal")
    newer_dims = dict.fromkeys(["scale", "own", "left_exponent", "right_exponent"], "pair")
    newer_dims |= dict.fromkeys(["kind", "law", "predicted_power"], "signal")
    own_dims |= {name: dim for name, dim in newer_dims.items() if name in errors.coords}
    labels = {name: _label_along(errors, name, dim) for name, dim in own_dims.items()}
    for name, value in _NEWER_LABELS.items():
        labels[name] = np.where(pd.isna(labels[name]), value, labels[name]).astype(type(value))
    return errors.assign_coords({name: (dim, labels[name]) for name, dim in own_dims.items()})


def _label_along(errors: xr.Dataset, name: str, dim: str) -> np.ndarray:
    """A coordinate along its own dim alone. `concat` spreads it over others, with NaN for gaps."""
    label = errors.variables[name]
    values = label.set_dims({dim: errors.sizes[dim], **label.sizes}).values
    if values.ndim == 1:
        return values
    spread = pd.DataFrame(values.reshape(len(values), -1))
    conflicts = spread.nunique(axis=1).to_numpy() > 1
    if conflicts.any():
        raise ValueError(
            f"errors joins results in which {dim} {errors[dim].values[conflicts.argmax()]} has "
            f"different values of {name}; concatenate along {dim!r}, or validate each apart"
        )
    return spread.to_numpy()[np.arange(len(spread)), spread.notna().to_numpy().argmax(axis=1)]


def _without_repeated_lengths(errors: xr.Dataset) -> xr.Dataset:
    """A length that is there twice would count as two independent points."""
    length = axis_of(errors).name
    if len(np.unique(errors[length])) == errors.sizes[length]:
        return errors
    return errors.drop_duplicates(length)


def _load(errors: xr.Dataset, pairs: slice | ArrayLike, signals: slice | ArrayLike) -> ErrorCurves:
    def cells(name: str) -> np.ndarray:
        # A lazy array is slow to transpose, so it is loaded first.
        loaded = errors[name].variable.isel(pair=pairs, signal=signals).compute()
        return loaded.transpose(*_cell_dims(errors)).values

    return ErrorCurves(cells("log10_error"), cells("uncertainty"))


def ascending(errors: xr.Dataset) -> np.ndarray:
    """The indices that put the lengths in ascending order."""
    return np.argsort(errors[axis_of(errors).name].values, kind="stable")


def _block_shape(errors: xr.Dataset) -> tuple[int, int]:
    """The numbers of pairs and of signals in a block, which is made of whole chunks of a store."""
    chunks = errors.log10_error.encoding.get("preferred_chunks", {})
    chunk_pairs = chunks.get("pair", 1)
    chunk_signals = chunks.get("signal", 1)
    cells = _BLOCK_CELLS if on_cpu() else _ACCELERATOR_BLOCK_CELLS
    curves = max(1, cells // errors.sizes[axis_of(errors).name])

    # A block grows along the signals first, and then along the pairs if there is room left.
    chunks_of_signals = max(1, curves // (chunk_pairs * chunk_signals))
    signals = min(errors.sizes["signal"], chunks_of_signals * chunk_signals)
    chunks_of_pairs = max(1, curves // (chunk_pairs * signals))
    return chunks_of_pairs * chunk_pairs, signals


def pair_blocks(errors: xr.Dataset) -> Iterator[tuple[slice, Iterator[tuple[slice, ErrorCurves]]]]:
    """Each slice of the pairs, with an iterator that loads its slices of the signals in turn."""
    block_pairs, block_signals = _block_shape(errors)

    def along_signals(pairs: slice) -> Iterator[tuple[slice, ErrorCurves]]:
        for signals in blocks(errors.sizes["signal"], block_signals):
            yield signals, _load(errors, pairs, signals)

    for pairs in blocks(errors.sizes["pair"], block_pairs):
        yield pairs, along_signals(pairs)


def read(errors: xr.Dataset, pair: int, signals: slice | ArrayLike) -> np.ndarray:
    """One pair's curves, of shape (signals, lengths), with NaN for cells that are not trusted.

    The lengths are in ascending order.
    """
    cells = _load(errors, [pair], signals).where_trusted(np.nan)
    return cells[0, ascending(errors)].T


def local_slope(
    errors: xr.Dataset, pair: int, signals: slice | ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """The slope of ln(−ln E) against ln N over about a decade, as the median over the signals.

    It returns the length in the middle of each decade, and the slope there.
    """
    t = np.log(lengths_of(errors))
    points_in_decade = np.searchsorted(t, t[0] + LN10)
    step = int(np.clip(points_in_decade, 1, max(1, len(t) // 4)))
    digits = -read(errors, pair, signals)
    log_digits = np.ma.log(np.ma.masked_invalid(digits))
    slopes = (log_digits[:, step:] - log_digits[:, :-step]) / (t[step:] - t[:-step])
    middles = np.exp((t[step:] + t[:-step]) / 2)
    return middles, np.ma.median(slopes, axis=0).filled(np.nan)


def worst_errors(errors: xr.Dataset) -> np.ndarray:
    """log10 of the worst error over the signals: (pairs, lengths), in the order of the result."""
    rows = []
    for _, parts in pair_blocks(errors):
        rows.append(np.max([curves.worst() for _, curves in parts], axis=0))
    return np.concatenate(rows)

"""Reads the error curves of a result block by block, so that a sweep need not fit in memory."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._numerics.arrays import blocks
from .cleaning import trusted

_BLOCK_CELLS = 2**19


class Block(NamedTuple):
    """Cells of shape (lengths, pairs, signals), lengths ascending."""

    log10_error: np.ndarray
    uncertainty: np.ndarray


def check_result(errors: Any) -> xr.Dataset:
    """`errors` with all three dims, also after `.sel(pair="1,1")` has dropped one."""
    if not isinstance(errors, xr.Dataset):
        raise TypeError(
            f"errors must be a result of `errors` or `open_sweep`, got {type(errors).__name__}"
        )
    length = length_name(errors)
    for name in ("log10_error", "uncertainty", "p", "q", length, distance_name(errors)):
        if name not in errors.variables:
            raise ValueError(f"errors has no {name!r}; pass a result of `errors` or `open_sweep`")
    if "dimension" not in errors.variables:
        errors = errors.assign_coords(dimension=0)
    wanted = ("pair", length, "signal")
    if others := [dim for dim in errors.log10_error.dims if dim not in wanted]:
        if (dim := max(others, key=errors.sizes.__getitem__)) and errors.sizes[dim] > 1:
            raise ValueError(
                f"errors has the extra dim {dim!r}; select along it, or concatenate along 'signal'"
            )
        errors = errors.squeeze(others, drop=True)
    for dim in wanted:
        errors = errors if dim in errors.dims else errors.expand_dims(dim)
        if not errors.sizes[dim]:
            raise ValueError(f"errors is empty along {dim!r}")
    for name in Block._fields:
        if set(errors[name].dims) != set(wanted):
            raise ValueError(f"errors.{name} must have the dims {wanted}, got {errors[name].dims}")
    along = {"p": "pair", "q": "pair", distance_name(errors): "signal", "dimension": "signal"}
    errors = errors.assign_coords({name: _along(errors, name, dim) for name, dim in along.items()})
    errors = errors.assign_coords(dimension=errors.dimension.fillna(0).astype(int))
    # A length that is there twice would count as two independent points.
    return (
        errors.drop_duplicates(length)
        if len(np.unique(errors[length])) < errors.sizes[length]
        else errors
    )


def _along(errors: xr.Dataset, name: str, dim: str) -> tuple[str, np.ndarray]:
    """A coordinate along its own dim alone. `concat` spreads it over others, with NaN for gaps."""
    values = errors[name].broadcast_like(errors[dim]).transpose(dim, ...).values
    values = values.reshape(len(values), -1).astype(float)
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    if (low < high).any():
        raise ValueError(
            f"errors joins results in which {dim} {errors[dim].values[(low < high).argmax()]} has "
            f"different values of {name}; concatenate along {dim!r}, or validate each apart"
        )
    return dim, low


def length_name(errors: xr.Dataset) -> str:
    return "duration" if "duration" in errors.coords else "N"


def symbol_of(errors: xr.Dataset) -> str:
    return "T" if "duration" in errors.coords else "N"


def distance_name(errors: xr.Dataset) -> str:
    return "gap" if "duration" in errors.coords else "delta"


def lengths_of(errors: xr.Dataset) -> np.ndarray:
    return np.sort(errors[length_name(errors)].values).astype(float)


def _block(errors: xr.Dataset, pairs: Any, signals: Any) -> Block:
    length = length_name(errors)
    order = np.argsort(errors[length].values, kind="stable")
    parts = (errors[name].variable.isel(pair=pairs, signal=signals) for name in Block._fields)
    return Block(*(x.compute().transpose(length, "pair", "signal").values[order] for x in parts))


def read(errors: xr.Dataset, pair: int, signals: Any) -> np.ndarray:
    """One pair's curves, of shape (signals, lengths), with NaN for cells that are not trusted."""
    block = _block(errors, [pair], signals)
    return np.where(trusted(*block), block.log10_error, np.nan)[:, 0].T


def pair_blocks(errors: xr.Dataset) -> Iterator[tuple[slice, Iterator[Block]]]:
    """Each block of pairs, with its blocks of signals. Blocks follow the store's chunks."""
    chunks = errors.log10_error.encoding.get("preferred_chunks", {})
    curves = max(1, _BLOCK_CELLS // errors.sizes[length_name(errors)])
    pairs, signals = chunks.get("pair", 1), chunks.get("signal", 1)
    signals = min(errors.sizes["signal"], signals * max(1, curves // (pairs * signals)))
    pairs *= max(1, curves // (pairs * signals))

    def along_signals(part: slice) -> Iterator[Block]:
        for columns in blocks(errors.sizes["signal"], signals):
            yield _block(errors, part, columns)

    for part in blocks(errors.sizes["pair"], pairs):
        yield part, along_signals(part)


def local_slope(errors: xr.Dataset, pair: int, signals: Any) -> tuple[np.ndarray, np.ndarray]:
    """The slope of ln(−ln E) against ln N over about a decade, as the median over the signals."""
    t = np.log(lengths_of(errors))
    reach = int(np.clip(np.searchsorted(t, t[0] + np.log(10)), 1, max(1, len(t) // 4)))
    digits = -read(errors, pair, signals)
    depth = np.ma.log(np.ma.masked_invalid(digits))
    slopes = (depth[:, reach:] - depth[:, :-reach]) / (t[reach:] - t[:-reach])
    return np.exp((t[reach:] + t[:-reach]) / 2), np.ma.median(slopes, axis=0).filled(np.nan)


def worst_errors(errors: xr.Dataset) -> np.ndarray:
    """log10 of the worst error over the signals, from each length on: (pairs, lengths)."""
    rows = []
    for _, parts in pair_blocks(errors):
        known = (np.where(trusted(*block), block.log10_error, -np.inf) for block in parts)
        rows.append(np.max([x.max(axis=2) for x in known], axis=0).T)
    return np.maximum.accumulate(np.concatenate(rows)[:, ::-1], axis=1)[:, ::-1]

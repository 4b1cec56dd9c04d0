"""Weighted averages of the first N samples, for a whole grid of pairs and N."""

import math
from functools import partial
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from .._numerics.arrays import Array, is_traced, namespace, product, take
from .._numerics.checks import check_counts
from .._numerics.hardware import current_device, float64, on_cpu, usual_promotion
from .._numerics.soundness import check_arithmetic
from .._windows.arguments import WindowsLike, check_family
from .._windows.grids import grid_named
from .._windows.learned import is_learned, refusal
from .._windows.pair import family_numbers
from .._windows.tiles import Rows, RowTiles, make_rows, schedule, tile_weights
from . import moments
from .labels import FIRST_AXIS, sample_times, warn_if_list_of_series
from .precise import precise_running_average
from .sampled import average
from .sums import RowSums, anywhere, weighted_sums
from .weighting import time_first

# Rows × samples of a tile on a CPU, which wants it in the cache.
_CPU_TILE = 2**16
# Rows × samples of a tile on an accelerator, which wants few and large steps.
_ACCELERATOR_TILE = 2**22
# NumPy data are searched for very small samples if one of this many, from either end, is small.
_INSPECTED_SAMPLES = 64


@partial(jax.jit, static_argnames=("width", "finite"))
def running_kernel(
    columns: jax.Array, rows: Rows, tiles: RowTiles, width: int, finite: bool
) -> jax.Array:
    """The average of each column under each row of weights.

    A block has `width` samples, and `finite` says that they are known to be finite.
    """
    multiply = product if finite else weighted_sums

    def add_tile(totals: RowSums, tile: RowTiles) -> tuple[RowSums, None]:
        start = tile.block * width
        # The last block is moved back to fit, and the samples that it repeats are masked.
        moved_start = jnp.minimum(start, len(columns) - width)
        n = moved_start + jnp.arange(width, dtype=start.dtype)
        n = jnp.where(n >= start, n, -1).astype(rows.p.dtype)
        w, _ = tile_weights(take(rows, tile.members), n)
        samples = jax.lax.dynamic_slice_in_dim(columns, moved_start, width)
        return totals.add(tile.members, multiply(w, samples), w.sum(axis=1)), None

    empty = RowSums.zeros(len(rows.p), columns.shape[1], columns.dtype)
    totals, _ = jax.lax.scan(add_tile, empty, tiles)
    return totals.averages()


def _by_tiles(columns: Array, rows: Rows) -> Array:
    area = _CPU_TILE if on_cpu() else _ACCELERATOR_TILE
    batch = min(len(rows.p), math.isqrt(area))
    width = min(len(columns), area // batch)
    tiles = schedule(rows, width, batch)
    rows = Rows(*(field.astype(columns.dtype) for field in rows))
    return running_kernel(columns, rows, tiles, width, finite=namespace(columns) is np)


def _by_best_method(columns: Array, rows: Rows) -> Array:
    if not isinstance(columns, np.ndarray):
        return _by_tiles(columns, rows)
    check_arithmetic(current_device())
    with float64(), jax.ensure_compile_time_eval():
        if moments.is_worthwhile(columns, rows):
            return moments.averages(columns, rows)
        return np.array(_by_tiles(columns, rows))


def _real_averages(xp: ModuleType, columns: Array, rows: Rows) -> Array:
    """The average of each real column under each row.

    XLA flushes subnormal products to zero, so very small samples are scaled up and summed apart.
    Each sample is sorted by its own size, so that one of weight 0 cannot set the scale of others.
    """
    columns = columns.astype(xp.promote_types(columns.dtype, "float32"), copy=False)
    unit = float(xp.finfo(columns.dtype).tiny) ** 0.5
    if xp is np:
        # A quick look at samples that crowd towards both ends, where a transient would be.
        distances = np.geomspace(1, len(columns) - 1, _INSPECTED_SAMPLES).astype(int)
        inspected = columns[np.r_[distances, len(columns) - distances]]
        if not (np.abs(inspected) < unit).any():
            return _by_best_method(columns, rows)
    small = (xp.abs(columns) < unit) & (columns != 0)
    if not is_traced(small) and not small.any():
        return _by_best_method(columns, rows)
    without_small = _by_best_method(xp.where(small, 0, columns), rows)

    def with_small() -> Array:
        scaled_up = xp.where(small, columns, 0) / unit
        return without_small + unit * _by_best_method(scaled_up, rows)

    if is_traced(small):
        return jax.lax.cond(anywhere(small), with_small, lambda: without_small)
    return with_small()


@usual_promotion()
def running_average(
    series: ArrayLike,
    pairs: WindowsLike,
    N: ArrayLike,
    *,
    axis: int = FIRST_AXIS,
    grid: str = "left",
    precision: int | None = None,
) -> Array:
    """`average(series[:n], p, q)` for every pair and every n in N.

    Parameters
    ----------
    series
        Real or complex samples, as in `average`. They are taken as evenly spaced: uneven time
        labels give a warning, and a gap is refused.
    pairs
        A sequence of exponents (p, q), or one such pair. The pair (0, 0) is the plain average.
        Bumps from `wj.windows.bump`, or their names, may stand among them.
    N
        Numbers of samples, from 2 up to the length of the series. Under `jit` they must be static.
    axis
        The axis of time; 0 by default.
    grid
        Where the samples sit in the window: "left" (the default), "interior" or "closed".
    precision
        Decimal digits, as in `average`. Uneven time labels are then refused.

    Returns
    -------
    array
        The averages, of shape (len(pairs), len(N), *other axes of the series).

    Examples
    --------
    >>> running_average([0, 2, 4, 9], [(0, 0), (1, 1)], [2, 3]).tolist()
    [[1.0, 2.0], [2.0, 3.0]]
    """
    if any(map(is_learned, jax.tree.leaves(pairs))):
        raise refusal()
    if precision is not None:
        return precise_running_average(series, pairs, N, axis, grid, precision)
    if axis is FIRST_AXIS:
        warn_if_list_of_series(series)
    xp = namespace(series, *jax.tree.leaves(pairs))
    lengths = check_counts(N, max(2, grid_named(grid).least_samples))
    longest = int(lengths.max())
    # With an obstacle this gives no times. It only warns of uneven labels, or refuses a gap.
    sample_times(series, axis, None, obstacle="running_average", count=longest)
    values = time_first(xp, series, axis)
    if longest > len(values):
        raise ValueError(f"N must be at most the {len(values)} samples of series, got {longest}")
    if is_traced(pairs):
        # Tiles are laid out from the values of pairs, which a trace lacks. So go one by one.
        def at_every_length(pair: jax.Array) -> jax.Array:
            p, q = pair
            return jnp.stack([average(values[:n], p, q, grid=grid) for n in lengths])

        return jax.vmap(at_every_length)(jnp.asarray(pairs).reshape(-1, 2))

    numbers = family_numbers(check_family(pairs))
    # Rows of one N stand together, since they need the same samples.
    rows = make_rows(np.tile(numbers, (len(lengths), 1)), np.repeat(lengths, len(numbers)), grid)
    columns = values.reshape(len(values), values[0].size)[:longest]
    if xp.iscomplexobj(columns):
        both_parts = xp.concatenate([columns.real, columns.imag], axis=1)
        real, imaginary = xp.split(_real_averages(xp, both_parts, rows), 2, axis=1)
        result = real + 1j * imaginary
    else:
        result = _real_averages(xp, columns, rows)
    result = result.astype(values.dtype, copy=False)
    return result.reshape(len(lengths), len(numbers), *values.shape[1:]).swapaxes(0, 1)

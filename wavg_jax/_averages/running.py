"""Weighted averages of the first N samples, for a whole grid of pairs and N."""

from functools import partial
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import Array, constant, is_traced, namespace, product, take
from .._numerics.checks import check_counts, check_pairs
from .._numerics.hardware import current_device, float64, on_cpu, usual_promotion
from .._numerics.soundness import check_arithmetic
from .._weights.family import least_samples
from .._weights.tiles import Rows, make_rows, schedule, tile_weights
from . import moments
from .sampled import average, time_first

# Rows × samples of a tile. A CPU wants it in cache; an accelerator wants few, large steps.
_CPU_TILE = 2**16
_ACCELERATOR_TILE = 2**22


@partial(jax.jit, static_argnames="width")
def running_kernel(series: Array, rows: Rows, starts: Array, members: Array, width: int) -> Array:
    """The average of each column of `series` under each row of weights."""

    def add(totals: tuple[Array, Array], tile: tuple[Array, Array]) -> tuple[Any, None]:
        start, chosen = tile
        # The last block is moved back to fit, and the samples that it repeats are masked.
        begin = jnp.minimum(start, len(series) - width)
        n = begin + jnp.arange(width, dtype=start.dtype)
        n = jnp.where(n >= start, n, -1).astype(rows.p.dtype)
        w, _ = tile_weights(take(rows, chosen), n)
        part = product(w, jax.lax.dynamic_slice_in_dim(series, begin, width))
        sums, norms = totals
        sums = sums.at[chosen].add(part, mode="drop")
        return (sums, norms.at[chosen].add(w.sum(axis=1), mode="drop")), None

    zeros = jnp.zeros((len(rows.p), series.shape[1]), series.dtype), jnp.zeros_like(rows.p)
    (sums, norms), _ = jax.lax.scan(add, zeros, (starts, members))
    return sums / norms[:, None]


def _by_tiles(columns: Array, rows: Rows) -> Array:
    area = _CPU_TILE if on_cpu() else _ACCELERATOR_TILE
    batch = min(len(rows.p), int(area**0.5))
    width = min(len(columns), area // batch)
    dtype = np.promote_types(columns.dtype, "float32")
    tiles = schedule(rows, width, batch)
    return running_kernel(
        columns.astype(dtype, copy=False), Rows(*(x.astype(dtype) for x in rows)), *tiles, width
    )


def _unit(xp: ModuleType, columns: Array) -> Array | None:
    """A power of two for each column that is so small that its products with weights would be
    subnormal, which XLA flushes to zero. None if a glance finds no such column.
    """
    tiny = float(xp.finfo(xp.promote_types(columns.dtype, "float32")).tiny) ** 0.5
    if xp is np and (abs(columns[:: max(1, len(columns) // 64)]).max(axis=0) >= tiny).all():
        return None
    return xp.where(constant(abs(columns).max(axis=0)) < tiny, tiny, 1).astype(
        xp.promote_types(columns.dtype, "float32")
    )


@usual_promotion()
def running_average(series: Any, pairs: Any, N: Any, *, axis: int = 0, grid: str = "left") -> Array:
    """`average(series[:n], p, q)` for every pair and every n in N.

    The result has shape (len(pairs), len(N), *other axes). Under `jit`, N must be static.

    >>> running_average([0, 2, 4, 9], [(0, 0), (1, 1)], [2, 3]).tolist()
    [[1.0, 2.0], [2.0, 3.0]]
    """
    xp = namespace(series, *jax.tree.leaves(pairs))
    series = time_first(xp, series, axis)
    N = check_counts(N, max(2, least_samples(grid)))
    if N.max() > len(series):
        raise ValueError(f"N must be at most the {len(series)} samples of series, got {N.max()}")
    if is_traced(pairs):
        # Tiles are laid out from the values of the pairs, which a trace does not have.
        def prefixes(pair: Array) -> Array:
            return jnp.stack([average(series[:n], pair[0], pair[1], grid=grid) for n in N])

        return jax.vmap(prefixes)(jnp.asarray(pairs).reshape(-1, 2))

    pairs = check_pairs(pairs)
    rows = make_rows(np.tile(pairs, (len(N), 1)), np.repeat(N, len(pairs)), grid)
    columns = series.reshape(len(series), series[0].size)[: N.max()]
    is_complex = xp.iscomplexobj(series)
    if is_complex:
        columns = xp.concatenate([columns.real, columns.imag], axis=1)
    unit = _unit(xp, columns)
    columns = columns if unit is None else columns / unit
    if xp is np:
        check_arithmetic(current_device())
        method = moments.averages if moments.is_worthwhile(columns, rows) else _by_tiles
        with float64(), jax.ensure_compile_time_eval():
            result = np.require(method(columns, rows), requirements=["E", "W"])
    else:
        result = _by_tiles(columns, rows)
    result = result if unit is None else result * unit
    if is_complex:
        real, imaginary = xp.split(result, 2, axis=1)
        result = real + 1j * imaginary
    result = result.astype(series.dtype, copy=False).reshape(len(N), len(pairs), *series.shape[1:])
    return result.swapaxes(0, 1)

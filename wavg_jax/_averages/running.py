"""Weighted averages of the first N samples, for a whole grid of pairs and N."""

from functools import partial
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import Array, is_traced, namespace, product, take
from .._numerics.checks import check_counts, check_pairs
from .._numerics.hardware import current_device, float64, on_cpu, usual_promotion
from .._numerics.soundness import check_arithmetic
from .._windows.family import least_samples
from .._windows.tiles import Rows, make_rows, schedule, tile_weights
from . import moments
from .products import anywhere, weighted_sums
from .sampled import average, time_first
from .time_labels import sample_times

# Rows × samples of a tile. A CPU wants it in cache; an accelerator wants few, large steps.
_CPU_TILE = 2**16
_ACCELERATOR_TILE = 2**22
# NumPy data are searched for very small samples if one of this many, from either end, is small.
_GLANCE = 64


@partial(jax.jit, static_argnames=("width", "finite"))
def running_kernel(
    series: Array, rows: Rows, starts: Array, members: Array, width: int, finite: bool
) -> Array:
    """The average of each column of `series` under each row of weights.

    `finite` says that the samples are known to be finite.
    """
    multiply = product if finite else weighted_sums

    def add(totals: tuple[Array, Array], tile: tuple[Array, Array]) -> tuple[Any, None]:
        start, chosen = tile
        # The last block is moved back to fit, and the samples that it repeats are masked.
        begin = jnp.minimum(start, len(series) - width)
        n = begin + jnp.arange(width, dtype=start.dtype)
        n = jnp.where(n >= start, n, -1).astype(rows.p.dtype)
        w, _ = tile_weights(take(rows, chosen), n)
        part = multiply(w, jax.lax.dynamic_slice_in_dim(series, begin, width))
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
    tiles = schedule(rows, width, batch)
    rows = Rows(*(x.astype(columns.dtype) for x in rows))
    return running_kernel(columns, rows, *tiles, width, finite=namespace(columns) is np)


def _by_best_method(columns: Array, rows: Rows) -> Array:
    if namespace(columns) is not np:
        return _by_tiles(columns, rows)
    check_arithmetic(current_device())
    method = moments.averages if moments.is_worthwhile(columns, rows) else _by_tiles
    with float64(), jax.ensure_compile_time_eval():
        return np.require(method(columns, rows), requirements=["E", "W"])


def _averages(xp: ModuleType, columns: Array, rows: Rows) -> Array:
    """The average of each column under each row.

    XLA flushes subnormal products to zero, so very small samples are scaled up and summed apart.
    Each sample is judged by its own size, so that one of weight 0 cannot set the scale of others.
    """
    columns = columns.astype(xp.promote_types(columns.dtype, "float32"), copy=False)
    unit = float(xp.finfo(columns.dtype).tiny) ** 0.5
    if xp is np:
        glance = np.geomspace(1, len(columns) - 1, _GLANCE).astype(int)
        if (abs(columns[np.r_[glance, len(columns) - glance]]) >= unit).all():
            return _by_best_method(columns, rows)
    small = (abs(columns) < unit) & (columns != 0)
    if not is_traced(small) and not small.any():
        return _by_best_method(columns, rows)
    result = _by_best_method(xp.where(small, 0, columns), rows)

    def with_small() -> Array:
        return result + unit * _by_best_method(xp.where(small, columns, 0) / unit, rows)

    if is_traced(small):
        return jax.lax.cond(anywhere(small), with_small, lambda: result)
    return with_small()


@usual_promotion()
def running_average(series: Any, pairs: Any, N: Any, *, axis: int = 0, grid: str = "left") -> Array:
    """`average(series[:n], p, q)` for every pair and every n in N.

    The result has shape (len(pairs), len(N), *other axes). Under `jit`, N must be static.
    The samples are taken as evenly spaced: uneven time labels give a warning, and a gap is refused.

    >>> running_average([0, 2, 4, 9], [(0, 0), (1, 1)], [2, 3]).tolist()
    [[1.0, 2.0], [2.0, 3.0]]
    """
    xp = namespace(series, *jax.tree.leaves(pairs))
    N = check_counts(N, max(2, least_samples(grid)))
    sample_times(series, axis, None, "running_average", count=int(N.max()))
    series = time_first(xp, series, axis)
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
    result = _averages(xp, columns, rows)
    if is_complex:
        real, imaginary = xp.split(result, 2, axis=1)
        result = real + 1j * imaginary
    result = result.astype(series.dtype, copy=False).reshape(len(N), len(pairs), *series.shape[1:])
    return result.swapaxes(0, 1)

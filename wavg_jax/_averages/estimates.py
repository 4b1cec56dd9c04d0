"""`estimate`: the weighted average of a series, with its uncertainty."""

from types import ModuleType
from typing import Any

import jax
import numpy as np

from .._numerics.arrays import Array, blocks, constant, exponents, product, real_dtype
from .._numerics.hardware import usual_promotion
from .._windows.choice import ONE
from .labels import labelled, time_axis
from .sampled import Weighting, parts, prepared
from .time_labels import obstacle_to_times, sample_times
from .times import positions
from .uncertainty import (
    Estimate,
    Sums,
    advance,
    pair_spacing,
    probes,
    uncertainty_and_digits,
    window_spacing,
)

# NumPy takes this many samples at a time, whose probes stay in the cache.
_BLOCK = 2**12
# In the rms, a deviation counts as this many units at most. Only a sample of tiny weight can be
# larger, and its square would swell the rms, and so the digits, though the average hardly sees it.
_GREATEST_DEVIATION = 1e3


def _deviations(xp: ModuleType, columns: Array, w: Array, average: Array) -> tuple[Array, Array]:
    """The samples less their average, in a unit that keeps their squares in range, and that unit.

    The unit is the largest deviation, after each is scaled by its weight relative to the peak.
    """
    limits = xp.finfo(w.dtype)
    values = constant(columns - average)
    if xp is np:
        values[w == 0] = 0
    else:
        values = xp.where((w == 0)[:, None], 0, values)
    relative = abs(w)
    relative /= relative.max()
    sizes = abs(values)
    # The floor keeps a deviation finite when it is divided by the unit.
    sizes *= xp.maximum(relative, limits.tiny)[:, None]
    # Nothing below the rounding of the average needs to be resolved.
    unit = xp.maximum(sizes.max(axis=0), limits.eps * abs(constant(average)))
    unit = xp.where(unit > 0, unit, 1)
    values /= unit
    return values, unit


def _squares(xp: ModuleType, values: Array) -> Array:
    return xp.minimum(abs(values), _GREATEST_DEVIATION) ** 2


def _sums(xp: ModuleType, values: Array, w: Array, turns: Array) -> Sums:
    dot, rows = np.matmul if xp is np else product, probes(xp, w, turns)
    return Sums(
        dot(xp.asarray(rows, values.dtype), values),
        dot(w, _squares(xp, values)),
        rows.sum(axis=1),
        dot(rows, w),
    )


def _even_sums(values: np.ndarray, w: np.ndarray, turns: np.ndarray) -> Sums:
    """For even steps, where the probes of one block serve all the others."""
    first, parts = probes(np, np.ones(_BLOCK), turns[:_BLOCK]), blocks(len(w), _BLOCK)

    def one(part: slice) -> Sums:
        v, own, rows = values[part], w[part], first[:, : part.stop - part.start]
        return Sums(rows @ (own[:, None] * v), own @ _squares(np, v), rows @ own, rows @ own**2)

    each, turn = Sums(*map(np.stack, zip(*map(one, parts), strict=True))), advance(turns[::_BLOCK])
    moved = (np.einsum("bij,bj...->i...", turn, x) for x in (each.values, each.mass, each.overlap))
    total, mass, overlap = moved
    return Sums(total, each.squares.sum(axis=0), mass, overlap)


def _gathered(xp: ModuleType, values: Array, w: Array, turns: Array, even: bool) -> Sums:
    if xp is not np or len(w) <= _BLOCK:
        return _sums(xp, values, w, turns)
    if even:
        return _even_sums(values, w, turns)
    pieces = (_sums(np, values[part], w[part], turns[part]) for part in blocks(len(w), _BLOCK))
    return Sums(*(np.sum(x, axis=0) for x in zip(*pieces, strict=True)))


def examine(
    xp: ModuleType, series: Array, how: Weighting, stretch: float = 1
) -> tuple[Estimate, Sums]:
    """For a checked series with time first, and one window. `stretch` moves the probes apart."""
    w = how.weights(xp, slice(0, len(series)))
    centre, rest = parts(xp, series, w)
    average = (centre + rest).reshape(-1)
    dtype = real_dtype(average)
    w, x = constant(xp.asarray(w, dtype)), np.linspace(0, 1, len(series), endpoint=False)
    x = xp.asarray(x if how.times is None else positions(how.times), dtype)
    if how.window is None:
        p, q, plain = exponents(xp, dtype, how.p, how.q)
        spacing = xp.where(plain, 1, pair_spacing(xp, p, q))
    else:
        spacing = window_spacing(xp, w, x)
    values, unit = _deviations(xp, series.reshape(len(series), -1), w, average)
    sums = _gathered(xp, values, w, constant(stretch * spacing * x), how.times is None)
    uncertainty, digits = uncertainty_and_digits(xp, sums, constant(average), unit)
    found = average.astype(series.dtype), uncertainty, digits
    return Estimate(*(x.reshape(series.shape[1:])[()] for x in found)), sums


@usual_promotion()
def estimate(
    series: Any,
    p: Any = ONE,
    q: Any = ONE,
    *,
    axis: int = 0,
    dim: Any = None,
    grid: str = "left",
    times: Any = None,
    window: Any = None,
) -> Estimate:
    """`average`, with its uncertainty and its digits. A DataArray or a DataFrame keeps its labels.

    No estimate sees a mode with much less than one cycle in the series; a trend is its sign.

    >>> found = estimate(3 + np.cos(np.arange(200)))
    >>> bool(abs(found.average - 3) < found.uncertainty < 1e-6)
    True
    """
    axis = time_axis(series, axis, dim)
    times = sample_times(series, axis, times, obstacle_to_times(grid, window))
    xp, values, how = prepared(series, axis, Weighting(p, q, grid, times, window))
    if how.window is not None or np.ndim(how.p) == np.ndim(how.q) == 0:
        found = examine(xp, values, how)[0]
    else:
        p, q = xp.broadcast_arrays(xp.asarray(how.p), xp.asarray(how.q))
        each = [
            examine(xp, values, how._replace(p=a, q=b))[0]
            for a, b in zip(p.ravel(), q.ravel(), strict=True)
        ]
        found = jax.tree.map(lambda *x: xp.stack(x).reshape(p.shape + values.shape[1:]), *each)
    return jax.tree.map(lambda x: labelled(series, axis, x), found)

"""Pools the estimates of each pair's signals, on the device.

The scatter of a pooled mean is that of a bootstrap over frequency sets, in the limit of many
resamples, which has a closed form.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._fitting.fit import quantile
from .._numerics.arrays import Array, blocks, capacity, padded
from .._numerics.hardware import in_parallel, joined, light_kernel

# A call takes this many estimates, or 16, 256, … times as many; and at most this many groups.
_ESTIMATES, _GROUPS = 2**13, 256
# The share of one curve's 95% scatter that may be a bias which all share. A fit is not linear, and
# chooses its terms by the same noise. The calibration finds up to a tenth.
_HIDDEN_BIAS = 0.1


class Estimates(NamedTuple):
    """Of shape (pairs, signals); a value of NaN is not pooled. `scatter` is a 95% half-width,
    `change` is what one more term makes, and `bias` bounds what else may be amiss.
    """

    value: Array
    scatter: Array
    change: Array
    bias: Array
    x: Array


class Pooled(NamedTuple):
    """For each pair, the mean ± (scatter + drift), and the slope against x ± its own."""

    value: Array
    scatter: Array
    drift: Array
    slope: Array
    slope_width: Array


class _Sums(NamedTuple):
    """`seen` is the standard error that the values show; `known` is the half-width that their own
    scatter implies.
    """

    mean: Array
    seen: Array
    known: Array
    change: Array
    bias: Array


@light_kernel
def pool_kernel(estimates: Estimates, group: Array) -> tuple[_Sums, _Sums]:
    """The mean of each group, and its slope against x. No value weighs twice a typical one."""
    used = jnp.isfinite(sum(estimates)) & (group < _GROUPS)
    e = Estimates(*(jnp.where(used, x, 0) for x in estimates))

    def totals(*arrays: Array) -> tuple[Array, ...]:
        return jnp.unstack(jax.ops.segment_sum(jnp.stack(arrays, 1), group, _GROUPS), axis=1)

    width = e.scatter + e.bias + 1e-100
    count, log_width = totals(1.0 * used, used * jnp.log(width))
    weight = used / (1 + (width / jnp.exp(log_width / count)[group]) ** 2)
    weight = jnp.where(used, weight, 0)
    mass, x, value, change, hidden = totals(
        *(weight * y for y in (1, e.x, e.value, e.change, e.bias + _HIDDEN_BIAS * e.scatter))
    )
    x, y = e.x - (x / mass)[group], e.value - (value / mass)[group]
    checked = y + e.change - (change / mass)[group]
    weight, x, y, checked = (jnp.where(used, v, 0) for v in (weight, x, y, checked))
    pull = weight * x
    own, later, known, spread, slope, tilt = totals(
        *((weight * v) ** 2 for v in (y, checked, e.scatter)), pull * x, pull * y, pull * e.change
    )
    seen, implied = totals((pull * (y - (slope / spread)[group] * x)) ** 2, (pull * e.scatter) ** 2)
    sums = value, jnp.sqrt(jnp.maximum(own, later)), jnp.sqrt(known), change, hidden
    line = slope, jnp.sqrt(seen), jnp.sqrt(implied), tilt, 0 * tilt
    return _Sums(*(v / mass for v in sums)), _Sums(*(v / spread for v in line))


def _scatter(sums: _Sums, count: np.ndarray, fitted: int) -> np.ndarray:
    """The larger of the two half-widths, since a bootstrap of a few signals says little."""
    freedom = np.maximum(count - fitted, 1)
    seen = quantile(freedom) * sums.seen * np.sqrt(count / freedom)
    return np.where(freedom > 1, np.maximum(seen, sums.known), sums.known)


def pool(estimates: Estimates) -> Pooled:
    pairs, signals = estimates.value.shape
    size = capacity(signals, _ESTIMATES, 16)

    def run(part: slice) -> tuple[_Sums, _Sums]:
        flat = Estimates(*(np.broadcast_to(x, (pairs, signals))[part].ravel() for x in estimates))
        group = np.arange(len(flat.value), dtype=np.int32) // signals
        return pool_kernel(padded(flat, size, np.nan), padded(group, size, _GROUPS))

    rows = min(_GROUPS, size // signals)
    parts = [
        jax.tree.map(lambda x: x[:rows], found) for found in in_parallel(run, blocks(pairs, rows))
    ]
    mean, line = joined(parts, pairs)
    count = np.isfinite(sum(estimates)).sum(axis=1)
    drift, slope_width = abs(mean.change) + mean.bias, _scatter(line, count, 2) + abs(line.change)
    return Pooled(mean.mean, _scatter(mean, count, 1), drift, line.mean, slope_width)

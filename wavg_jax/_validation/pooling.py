"""Pools the estimates of each pair's signals, on the device.

The scatter of a pooled mean is that of a bootstrap over frequency sets, in the limit of many
resamples, which has a closed form.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._fitting.intervals import quantile
from .._numerics.arrays import Array, Numeric, blocks, capacity, padded
from .._numerics.hardware import in_parallel, joined, light_kernel

# A call of the kernel takes this many estimates, unless one pair has more.
_ESTIMATES = 2**13
# A larger call takes this factor more, or a power of it, so that few shapes are compiled.
_GROWTH = 16
# A call takes at most this many pairs. Padding is marked as belonging to the pair after them.
_MOST_PAIRS = 256
# The share of one curve's 95% scatter that may be a bias which all share. A fit is not linear, and
# chooses its terms by the same noise. The calibration finds up to a tenth.
_HIDDEN_BIAS = 0.1
# This is added to each width, so that estimates with no width at all get equal weights.
_LEAST_WIDTH = 1e-100


class CurveEstimates(NamedTuple):
    """Arrays that broadcast to the shape of `value`, which is (pairs, signals).

    Attributes
    ----------
    value
        Each curve's estimate. It is pooled only if it and its other fields are finite.
    scatter
        Its 95% half-width from chance.
    change
        How it moves when the fit has one more term.
    bias
        A bound on what else may be amiss with it.
    x
        The variable against which a slope is fitted.
    """

    value: Array
    scatter: Numeric = 0.0
    change: Numeric = 0.0
    bias: Numeric = 0.0
    x: Numeric = 0.0


class PooledEstimate(NamedTuple):
    """For each pair, the mean `value` ± (scatter + drift), and the `slope` against x ± its own."""

    value: np.ndarray
    scatter: np.ndarray
    drift: np.ndarray
    slope: np.ndarray
    slope_width: np.ndarray


class _Coefficient(NamedTuple):
    """A weighted mean or slope for each pair.

    `seen_error` is the standard error that the spread of the values shows. `known_scatter` is the
    95% half-width that the curves' own scatter implies. `change` and `bias` pool the curves' own.
    """

    value: Array
    seen_error: Array
    known_scatter: Array
    change: Array
    bias: Array


def _totals(pair: Array, *arrays: Array) -> tuple[Array, ...]:
    """The sum of each array over each pair's estimates. One pass serves all the arrays."""
    sums = jax.ops.segment_sum(jnp.stack(arrays, axis=1), pair, _MOST_PAIRS)
    return jnp.unstack(sums, axis=1)


def _weights(curves: CurveEstimates, used: Array, pair: Array) -> Array:
    """A wide estimate weighs little, but a narrow one at most twice as much as a typical one."""
    width = curves.scatter + curves.bias + _LEAST_WIDTH
    count, log_widths = _totals(pair, jnp.where(used, 1.0, 0.0), jnp.where(used, jnp.log(width), 0))
    typical_width = jnp.exp(log_widths / count)
    return jnp.where(used, 1 / (1 + (width / typical_width[pair]) ** 2), 0)


@light_kernel
def pool_kernel(estimates: CurveEstimates, pair: Array) -> tuple[_Coefficient, _Coefficient]:
    """Each pair's weighted mean, and its slope against x. `pair` says whose each estimate is."""
    used = jnp.isfinite(sum(estimates)) & (pair < _MOST_PAIRS)

    def only_used(values: Numeric) -> Array:
        return jnp.where(used, values, 0)

    curves = CurveEstimates(*map(only_used, estimates))
    weight = _weights(curves, used, pair)

    # The first pass finds the weighted means.
    total_weight, total_x, total_value, total_change, total_bias = _totals(
        pair,
        weight,
        weight * curves.x,
        weight * curves.value,
        weight * curves.change,
        weight * (curves.bias + _HIDDEN_BIAS * curves.scatter),
    )
    mean_x = total_x / total_weight
    mean_value = total_value / total_weight
    mean_change = total_change / total_weight

    # The second sums over the deviations from them, as they are and with one more term.
    x = only_used(curves.x - mean_x[pair])
    y = only_used(curves.value - mean_value[pair])
    changed_y = only_used(y + curves.change - mean_change[pair])
    weighted_x = weight * x
    y_squares, changed_y_squares, scatter_squares, x_squares, x_times_y, x_times_change = _totals(
        pair,
        (weight * y) ** 2,
        (weight * changed_y) ** 2,
        (weight * curves.scatter) ** 2,
        weighted_x * x,
        weighted_x * y,
        weighted_x * curves.change,
    )
    mean = _Coefficient(
        value=mean_value,
        seen_error=jnp.sqrt(jnp.maximum(y_squares, changed_y_squares)) / total_weight,
        known_scatter=jnp.sqrt(scatter_squares) / total_weight,
        change=mean_change,
        bias=total_bias / total_weight,
    )

    # The third finds the error of the slope from the residuals about the line.
    slope = x_times_y / x_squares
    residual = y - slope[pair] * x
    seen_squares, known_squares = _totals(
        pair, (weighted_x * residual) ** 2, (weighted_x * curves.scatter) ** 2
    )
    line = _Coefficient(
        value=slope,
        seen_error=jnp.sqrt(seen_squares) / x_squares,
        known_scatter=jnp.sqrt(known_squares) / x_squares,
        change=x_times_change / x_squares,
        # A bias that all curves share does not tilt the line.
        bias=jnp.zeros_like(slope),
    )
    return mean, line


def _coefficients(estimates: CurveEstimates) -> tuple[_Coefficient, _Coefficient]:
    """Runs the kernel on batches of whole pairs, which are padded to one size."""
    pairs, signals = estimates.value.shape
    size = capacity(signals, _ESTIMATES, _GROWTH)
    pairs_in_batch = min(_MOST_PAIRS, size // signals)
    full = [np.broadcast_to(field, (pairs, signals)) for field in estimates]

    def run(rows: slice) -> tuple[_Coefficient, _Coefficient]:
        flat = CurveEstimates(*(field[rows].ravel() for field in full))
        pair = np.arange(len(flat.value), dtype=np.int32) // signals
        return pool_kernel(padded(flat, size, np.nan), padded(pair, size, _MOST_PAIRS))

    batches = in_parallel(run, blocks(pairs, pairs_in_batch))
    unpadded = jax.tree.map(lambda field: field[:pairs_in_batch], batches)
    return joined(unpadded, pairs)


def _scatter(coefficient: _Coefficient, count: np.ndarray, parameters: int) -> np.ndarray:
    """The larger of the two half-widths, since a bootstrap of a few signals says little."""
    freedom = np.maximum(count - parameters, 1)
    seen = quantile(freedom) * coefficient.seen_error * np.sqrt(count / freedom)
    known = coefficient.known_scatter
    return np.where(freedom > 1, np.maximum(seen, known), known)


def pool(estimates: CurveEstimates) -> PooledEstimate:
    """Pools over the signals. A pair with no usable estimate gets NaN."""
    mean, line = _coefficients(estimates)
    count = np.isfinite(sum(estimates)).sum(axis=1)
    return PooledEstimate(
        value=np.asarray(mean.value),
        scatter=_scatter(mean, count, parameters=1),
        drift=np.add(np.abs(mean.change), mean.bias),
        slope=np.asarray(line.value),
        slope_width=_scatter(line, count, parameters=2) + np.abs(line.change),
    )

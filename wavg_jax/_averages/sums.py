"""The sums behind an average Σ w(xₙ) gₙ / Σ w(xₙ) of a checked series, and behind its uncertainty.

A weight of 0 cancels any sample, even inf and NaN in a JAX array.
"""

from functools import partial
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap
from jax.typing import DTypeLike

from .._numerics.arrays import Array, blocks, constant, product, real_dtype
from .uncertainty import (
    GREATEST_DEVIATION,
    Estimate,
    ProbeSums,
    probe_rotations,
    probe_spacing,
    probes,
    uncertainty_and_digits,
)
from .weighting import WeightedSeries, positions

# NumPy sums this many values at a time, which stay in the cache.
_BLOCK_VALUES = 2**15


# A block has at least this many samples, however many columns there are, or its overhead shows.
_LEAST_BLOCK_SAMPLES = 1024

# NumPy takes this many samples at a time, whose probes stay in the cache.
_PROBED_BLOCK = 2**12


@custom_vmap
def anywhere(marks: jax.Array) -> jax.Array:
    """`marks.any()`, taken over the batch of a `vmap` too.

    A `cond` on this still skips its rare branch, where one on a batched flag would run both.
    """
    return marks.any()


@anywhere.def_vmap
def _anywhere_in_batch(size: int, batched: list[bool], marks: jax.Array) -> tuple[jax.Array, bool]:
    """One answer for the whole batch. False tells JAX that the answer has no batch axis."""
    return anywhere(marks), False


def _non_finite_sums(w: jax.Array, values: jax.Array) -> jax.Array:
    """What the samples that are not finite add to each sum: 0, ±inf or NaN."""
    has_weight = (w > 0).astype(w.dtype)

    def any_with_weight(marks: jax.Array) -> Array:
        return product(has_weight, marks.astype(w.dtype)) > 0

    # NaN fails both comparisons, so it counts as inf − inf.
    has_plus_inf = any_with_weight(~(values < jnp.inf))
    has_minus_inf = any_with_weight(~(values > -jnp.inf))
    cases = [has_plus_inf & has_minus_inf, has_plus_inf, has_minus_inf]
    return jnp.select(cases, [jnp.nan, jnp.inf, -jnp.inf]).astype(w.dtype)


@jax.jit
def weighted_sums(w: jax.Array, values: jax.Array) -> Array:
    """`w @ values` for columns of samples. If `w` has several rows, it must not be negative."""
    finite = jnp.isfinite(values)
    if w.ndim == 1:
        # Finite samples stay, since the derivative of a weight of 0 need not be 0.
        kept = finite | (w != 0)[:, None]
        return product(w, jnp.where(kept, values, 0))
    if jnp.iscomplexobj(values):
        return jax.lax.complex(weighted_sums(w, values.real), weighted_sums(w, values.imag))
    sums = product(w, jnp.where(finite, values, 0))
    return jax.lax.cond(anywhere(~finite), lambda: sums + _non_finite_sums(w, values), lambda: sums)


class RowSums(NamedTuple):
    """What a loop over tiles has added up for each row of weights."""

    values: jax.Array  # (rows, columns): Σ w·g
    mass: jax.Array  # (rows,): Σ w

    @classmethod
    def zeros(cls, rows: int, columns: int, dtype: DTypeLike) -> "RowSums":
        return cls(jnp.zeros((rows, columns), dtype), jnp.zeros(rows, dtype))

    def add(self, members: Array, values: Array, mass: Array) -> "RowSums":
        """Adds the sums of one tile. Members past the last row are padding, and are dropped."""
        return RowSums(
            values=self.values.at[members].add(values, mode="drop"),
            mass=self.mass.at[members].add(mass, mode="drop"),
        )

    def averages(self) -> jax.Array:
        return self.values / self.mass[:, None]


def _centre(xp: ModuleType, columns: Array, w: Array) -> Array:
    """For each column, a sample at the peak of the weights. `w` may have several rows."""
    rows = w.reshape(-1, len(columns))
    peaks = xp.argmax(rows, axis=1)
    # Flat weights peak everywhere, and the middle is the least likely to hold a transient.
    middle = len(columns) // 2
    peaks_in_middle = rows[:, middle] == rows[xp.arange(len(rows)), peaks]
    peaks = xp.where(peaks_in_middle, middle, peaks)
    candidates = constant(columns[peaks])
    # The peak of one row may have no weight in another. The smallest candidate rounds away no
    # digit of any row's sum.
    sizes = xp.where(xp.isfinite(candidates), abs(candidates), xp.inf)
    smallest = xp.argmin(sizes, axis=0)
    centre = xp.take_along_axis(candidates, smallest[None], axis=0)[0]
    return xp.where(xp.isfinite(centre), centre, 0)


_compiled_centre = jax.jit(partial(_centre, jnp))


def centred_average(series: WeightedSeries, w: Array) -> tuple[Array, Array]:
    """The average of a series whose weights are `w`. Leading axes of `w` stay leading axes.

    It comes in two parts, so that a large offset in the data rounds away no digit: a sample at the
    peak of the weights, and the average of the samples less that centre.
    """
    xp = series.xp
    values = series.values
    columns = values.reshape(len(values), values[0].size)
    columns = columns.astype(xp.promote_types(values.dtype, "float32"), copy=False)
    w = xp.asarray(w, real_dtype(columns))
    if xp is np:
        centre = _centre(np, columns, w)
        size = max(_LEAST_BLOCK_SAMPLES, _BLOCK_VALUES // max(1, len(centre)))
        sums = [w[..., part] @ (columns[part] - centre) for part in blocks(len(columns), size)]
        rest = np.sum(sums, axis=0)
    else:
        centre = _compiled_centre(columns, w)
        rest = weighted_sums(w, columns - centre)
    sample_shape = values.shape[1:]
    return centre.reshape(sample_shape), rest.reshape(w.shape[:-1] + sample_shape)


def digits_of_halves(series: WeightedSeries) -> Array:
    """−log10 of the difference between the averages of the two halves of a series."""
    N = len(series.values)
    least = 2 * series.weighting.least_samples
    if least > N:
        raise ValueError(f"digits needs at least {least} samples, got {N}")
    first_half = series.part(0, N // 2)
    second_half = series.part(N // 2, N)
    first_weights = first_half.weights()
    halves_are_alike = series.times is None and N % 2 == 0
    second_weights = first_weights if halves_are_alike else second_half.weights()
    first_centre, first_rest = centred_average(first_half, first_weights)
    second_centre, second_rest = centred_average(second_half, second_weights)
    change = (second_centre - first_centre) + (second_rest - first_rest)
    with np.errstate(divide="ignore"):
        return -series.xp.log10(abs(change))


def _deviations(xp: ModuleType, columns: Array, w: Array, average: Array) -> tuple[Array, Array]:
    """The samples less their average, in a unit that keeps their squares in range, and that unit.

    The unit is the largest deviation, after each is scaled by its weight relative to the peak.
    NumPy's arrays are changed in place, since they may be long.
    """
    limits = xp.finfo(w.dtype)
    deviations = constant(columns - average)
    if xp is np:
        deviations[w == 0] = 0
    else:
        deviations = xp.where((w == 0)[:, None], 0, deviations)
    relative_weights = xp.abs(w)
    relative_weights /= relative_weights.max()
    sizes = xp.abs(deviations)
    # The floor keeps a deviation finite when it is divided by the unit.
    sizes *= xp.maximum(relative_weights, limits.tiny)[:, None]
    # Nothing below the rounding of the average needs to be resolved.
    unit = xp.maximum(sizes.max(axis=0), limits.eps * abs(constant(average)))
    unit = xp.where(unit > 0, unit, 1)
    deviations /= unit
    return deviations, unit


def _squares(xp: ModuleType, deviations: Array) -> Array:
    return xp.minimum(abs(deviations), GREATEST_DEVIATION) ** 2


def _sums_at_once(xp: ModuleType, deviations: Array, w: Array, turns: Array) -> ProbeSums:
    multiply = np.matmul if xp is np else product
    rows = probes(xp, w, turns)
    return ProbeSums(
        values=multiply(xp.asarray(rows, deviations.dtype), deviations),
        squares=multiply(w, _squares(xp, deviations)),
        mass=rows.sum(axis=1),
        overlap=multiply(rows, w),
    )


def _probe_sums(series: WeightedSeries, deviations: Array, w: Array, turns: Array) -> ProbeSums:
    """NumPy takes a long series in blocks."""
    if series.xp is not np or len(w) <= _PROBED_BLOCK:
        return _sums_at_once(series.xp, deviations, w, turns)
    parts = blocks(len(w), _PROBED_BLOCK)
    if series.times is not None:
        each = [_sums_at_once(np, deviations[part], w[part], turns[part]) for part in parts]
        return jax.tree.map(lambda *fields: np.sum(fields, axis=0), *each)

    # With even steps, the waves of the first block serve all others after a rotation.
    first_waves = probes(np, np.ones(_PROBED_BLOCK), turns[:_PROBED_BLOCK])
    rotations = probe_rotations(np.asarray(turns[::_PROBED_BLOCK]))
    each = []
    for part in parts:
        weights = w[part]
        waves = first_waves[:, : len(weights)]
        values = waves @ (weights[:, None] * deviations[part])
        squares = weights @ _squares(np, deviations[part])
        each.append(ProbeSums(values, squares, mass=waves @ weights, overlap=waves @ weights**2))
    stacked = jax.tree.map(lambda *fields: np.stack(fields), *each)
    rotated = partial(np.einsum, "bij,bj...->i...", rotations)
    return ProbeSums(
        values=rotated(stacked.values),
        squares=stacked.squares.sum(axis=0),
        mass=rotated(stacked.mass),
        overlap=rotated(stacked.overlap),
    )


def estimate_with_sums(series: WeightedSeries, stretch: float = 1) -> tuple[Estimate, ProbeSums]:
    """The estimate for one window, and the sums behind it. `stretch` moves the probes apart."""
    xp = series.xp
    values = series.values
    w = series.weights()
    centre, rest = centred_average(series, w)
    average = (centre + rest).reshape(-1)

    # Only the average is differentiable.
    w = constant(xp.asarray(w, real_dtype(average)))
    deviations, unit = _deviations(xp, values.reshape(len(values), -1), w, average)
    times = series.times
    x = np.linspace(0, 1, len(w), endpoint=False) if times is None else positions(times)
    x = xp.asarray(x, w.dtype)
    spacing = probe_spacing(xp, series.window.narrowness(w, x, xp))
    # This is the phase of the first probe at each sample.
    turns = constant(stretch * spacing * x)
    sums = _probe_sums(series, deviations, w, turns)
    extremes = deviations.real.min(axis=0), deviations.real.max(axis=0)
    uncertainty, digits = uncertainty_and_digits(xp, sums, constant(average), unit, extremes)

    flat = Estimate(average.astype(values.dtype), uncertainty, digits)
    found = jax.tree.map(lambda field: field.reshape(values.shape[1:])[()], flat)
    return found, sums


def estimate_of(series: WeightedSeries) -> Estimate:
    """The estimate of a checked series. Arrays of p and q are taken one pair at a time."""
    window = series.window
    if not window.batch_shape:
        found, _ = estimate_with_sums(series)
        return found
    each = [estimate_of(series._replace(window=one)) for one in window.unbatched(series.xp)]
    shape = window.batch_shape + series.values.shape[1:]
    return jax.tree.map(lambda *fields: series.xp.stack(fields).reshape(shape), *each)

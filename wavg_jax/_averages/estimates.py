"""`estimate`: the weighted average of a series, with its uncertainty."""

from collections.abc import Hashable
from functools import partial
from types import ModuleType

import jax
import numpy as np
from numpy.typing import ArrayLike

from .._numerics.arrays import Array, blocks, constant, is_traced, product, real_dtype
from .._numerics.hardware import usual_promotion
from .._windows.arguments import ONE, WindowLike, choose_window, wants_learning
from .labels import FIRST_AXIS, labelled
from .learned import check_for_learning, learned_estimate
from .precise.averages import precise_estimate
from .sampled import centred_average
from .times import positions
from .uncertainty import (
    GREATEST_DEVIATION,
    Estimate,
    ProbeSums,
    name_of,
    probe_rotations,
    probe_spacing,
    probes,
    uncertainty_and_digits,
)
from .weighting import WeightedSeries, Weighting, check_series

# NumPy takes this many samples at a time, whose probes stay in the cache.
_BLOCK = 2**12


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
    relative_weights = abs(w)
    relative_weights /= relative_weights.max()
    sizes = abs(deviations)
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


def _stacked(each: list[ProbeSums]) -> ProbeSums:
    """The sums of several blocks, with a first axis for the blocks."""
    return jax.tree.map(lambda *fields: np.stack(fields), *each)


def _sums_in_blocks(deviations: np.ndarray, w: np.ndarray, turns: np.ndarray) -> ProbeSums:
    parts = blocks(len(w), _BLOCK)
    each = [_sums_at_once(np, deviations[part], w[part], turns[part]) for part in parts]
    return jax.tree.map(partial(np.sum, axis=0), _stacked(each))


def _sums_in_even_blocks(deviations: np.ndarray, w: np.ndarray, turns: np.ndarray) -> ProbeSums:
    """For even steps, where the waves of the first block serve all others after a rotation."""
    first_waves = probes(np, np.ones(_BLOCK), turns[:_BLOCK])

    def block_sums(part: slice) -> ProbeSums:
        weights = w[part]
        waves = first_waves[:, : len(weights)]
        return ProbeSums(
            values=waves @ (weights[:, None] * deviations[part]),
            squares=weights @ _squares(np, deviations[part]),
            mass=waves @ weights,
            overlap=waves @ weights**2,
        )

    each = _stacked([block_sums(part) for part in blocks(len(w), _BLOCK)])
    rotations = probe_rotations(turns[::_BLOCK])

    def rotated_total(per_block: np.ndarray) -> np.ndarray:
        return np.einsum("bij,bj...->i...", rotations, per_block)

    return ProbeSums(
        values=rotated_total(each.values),
        squares=each.squares.sum(axis=0),
        mass=rotated_total(each.mass),
        overlap=rotated_total(each.overlap),
    )


def _probe_sums(series: WeightedSeries, deviations: Array, w: Array, turns: Array) -> ProbeSums:
    if series.xp is not np or len(w) <= _BLOCK:
        return _sums_at_once(series.xp, deviations, w, turns)
    if series.weighting.times is None:
        return _sums_in_even_blocks(deviations, w, turns)
    return _sums_in_blocks(deviations, w, turns)


def _probe_turns(series: WeightedSeries, w: Array, stretch: float) -> Array:
    """The phase of the first probe at each sample, in turns."""
    xp = series.xp
    times = series.weighting.times
    x = np.linspace(0, 1, len(w), endpoint=False) if times is None else positions(times)
    x = xp.asarray(x, w.dtype)
    spacing = probe_spacing(xp, series.weighting.window.narrowness(w, x, xp))
    return constant(stretch * spacing * x)


def estimate_with_sums(series: WeightedSeries, stretch: float = 1) -> tuple[Estimate, ProbeSums]:
    """The estimate for one window, and the sums behind it. `stretch` moves the probes apart."""
    xp = series.xp
    values = series.values
    w = series.weights()
    average = centred_average(series, w).total().reshape(-1)

    # Only the average is differentiable.
    w = constant(xp.asarray(w, real_dtype(average)))
    deviations, unit = _deviations(xp, values.reshape(len(values), -1), w, average)
    sums = _probe_sums(series, deviations, w, _probe_turns(series, w, stretch))
    extremes = deviations.real.min(axis=0), deviations.real.max(axis=0)
    uncertainty, digits = uncertainty_and_digits(xp, sums, constant(average), unit, extremes)

    flat = Estimate(average.astype(values.dtype), uncertainty, digits)
    found = jax.tree.map(lambda field: field.reshape(values.shape[1:])[()], flat)
    return found, sums


def estimate_of(series: WeightedSeries) -> Estimate:
    """The estimate of a checked series. Arrays of p and q are taken one pair at a time."""
    window = series.weighting.window
    if not window.batch_shape:
        found, _ = estimate_with_sums(series)
        return found
    each = [estimate_of(series.with_window(one)) for one in window.unbatched(series.xp)]
    shape = window.batch_shape + series.values.shape[1:]
    return jax.tree.map(lambda *fields: series.xp.stack(fields).reshape(shape), *each)


@usual_promotion()
def estimate(
    series: ArrayLike,
    p: float | Array = ONE,
    q: float | Array = ONE,
    *,
    axis: int = FIRST_AXIS,
    dim: Hashable | None = None,
    grid: str = "left",
    times: ArrayLike | None = None,
    window: WindowLike | None = None,
    precision: int | None = None,
) -> Estimate:
    """The weighted average of a series, with its uncertainty and its digits.

    No estimate sees a mode with much less than one cycle in the series; a trend is its sign.

    Parameters
    ----------
    series
        Real or complex samples, as in `average`.
    p, q
        The exponents of the weight; 1 and 1 by default. Arrays of them add leading axes.
    axis
        The axis of time; 0 by default.
    dim
        In place of `axis`, the name of a DataArray's time.
    grid
        Where the samples sit in the window: "left" (the default), "interior" or "closed".
    times
        The increasing times of the samples, in any unit, as in `average`.
    window
        In place of p and q, one of `wj.windows`, its name, or any function of x in [0, 1].
    precision
        Decimal digits, as in `average`. The uncertainty is then an `mpf`, which includes the
        rounding of the samples to so many digits.

    Returns
    -------
    Estimate
        The `average`, its 95% `uncertainty` and its `digits`. Each has the axes of p and q and
        then the other axes of the series. A DataArray or a DataFrame keeps its labels. `window`
        names the weights that were used.

    Examples
    --------
    >>> found = estimate(3 + np.cos(np.arange(200)))
    >>> bool(abs(found.average - 3) < found.uncertainty < 1e-6)
    True
    """
    if wants_learning(p, q, window, precision):
        checked = check_for_learning(series, axis, dim, grid, times)
        learned = learned_estimate(checked)
        found = learned.estimate()
        name = None
        if not is_traced(learned.is_filtered):
            names = np.where(learned.is_filtered, "learned", str(name_of(checked.weighting.window)))
            name = labelled(series, checked.axis, names) if names.ndim else str(names)
    else:
        weighting = Weighting(choose_window(p, q, window), grid, times)
        if precision is not None:
            found = precise_estimate(series, weighting, axis, dim, precision)
            return found._under(name_of(weighting.window))
        checked = check_series(series, weighting, axis, dim)
        found = estimate_of(checked)
        name = name_of(weighting.window)
    return jax.tree.map(partial(labelled, series, checked.axis), found)._under(name)

"""Which points of a batch of curves are fitted: not the gaps, a floor, the onset or deep dips.

Arrays have the shape (points, curves). Here t = ln N is ascending, and y = ln E. The *envelope* at
a point is the highest y from that point on, so it falls steadily where y oscillates.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.constants import LN10
from .._numerics.elementary import log, stored
from .._numerics.hardware import on_cpu
from .least_squares.model import DIP
from .least_squares.ranges import SHORTEST_RANGE
from .least_squares.regression import PackedCurves

# Cells in a kernel, or on the host.
Cells = TypeVar("Cells", Array, np.ndarray)

# The uncertainty that marks a cell as padding. A real one is never negative.
PADDING = -1.0

# A cell counts if its log10 is known to this, which is far below any curve's oscillation.
_TRUSTED_ABSOLUTE = 0.01
# A deep cell may be off by this share of its log10, which is far below any curve's drift.
_TRUSTED_RELATIVE = 1e-10

# The first e-folds of a decay follow the shape of the whole weight and of every mode. They bias a
# fit by more than its residuals show, so this many are left out.
_ONSET = 12.0
# The onset is at most this share of the whole fall.
_ONSET_SHARE = 0.25
# This many points are kept even if they lie in the onset.
_POINTS_SPARED = 2 * SHORTEST_RANGE

# A curve is deep if it falls by this many e-folds, beside which a dip hardly shows.
DEEP = 1000.0

# Rounding noise falls no faster than N^−1/2, so a floor is less steep than this.
_FLOOR_SLOPE = 0.6
# The largest of a few draws of rounding noise scatters by this many e-folds.
_FLOOR_SCATTER = 2.0
# The knee before a floor lies this far below the chord, which is about two oscillations.
_KNEE_SAG = 2.5
# The curve falls this far before the knee, which is more than a dip.
_KNEE_FALL = 6.0
# The curve is this many times as steep before the knee as after it.
_KNEE_RATIO = 3.0
# The last two points may both lie in a dip, so the bottom of a curve is read this far from its end.
_LATE_RANK = 3

# A notch is this much deeper than its neighbours, in the logarithm of the fall.
_NOTCH = 0.1
# Added to the fall before its logarithm is taken, so that an oscillation does not count as a notch.
_NOTCH_OFFSET = 100.0

# The least first guess at z.
_LEAST_GUESS = 0.1
# The greatest first guess at z, which is that of a Gaussian.
_GREATEST_GUESS = 2
# Added to a fall, so that a flat curve has a logarithm.
_LEAST_FALL = 1e-9
# Added to the length of a chord, which is 0 for a curve of one point.
_LEAST_LENGTH = 1e-300


class CleanedCurves(NamedTuple):
    """The points to fit, and what the cleaning found. Arrays have the shape (curves,)."""

    curves: PackedCurves
    guess: Array  # a first guess at z
    floor: Array  # whether a floor was cut off
    left_out: Array  # the number of cells that are not trusted


class _UsablePoints(NamedTuple):
    usable: Array  # (points, curves): marks the points to fit
    floor: Array  # (curves,): whether a floor was cut off
    top: Array  # (curves,): the highest y


class _CurvePoint(NamedTuple):
    """A point on each curve, or several."""

    t: Array
    value: Array


def trusted(log10_error: Cells, uncertainty: Cells) -> Cells:
    """Marks the cells that are known well enough to be fitted."""
    return uncertainty <= _TRUSTED_ABSOLUTE + _TRUSTED_RELATIVE * abs(log10_error)


def _at(values: Array, index: Array) -> Array:
    """The value of each curve at its own index."""
    return jnp.take_along_axis(values, index[None], axis=0)[0]


def _last_index(marked: Array) -> Array:
    """The index of each curve's last marked point, or 0 if it has none."""
    return jnp.where(marked, jnp.arange(len(marked))[:, None], 0).max(axis=0)


def _accumulate_backwards(
    combine: Callable[[Array, Array], Array], start: float, values: Array
) -> Array:
    """A running reduction from the last point on.

    On a CPU a loop compiles fastest. On an accelerator each of its trips would be a launch.
    """

    def step(total: Array, value: Array) -> tuple[Array, Array]:
        total = combine(total, value)
        return total, total

    def as_loop(values: Array) -> Array:
        _, totals = jax.lax.scan(step, jnp.full_like(values[0], start), values, reverse=True)
        return totals

    def as_tree(values: Array) -> Array:
        return jax.lax.associative_scan(combine, values, reverse=True)

    return as_loop(values) if on_cpu() else as_tree(values)


def _rank_from_end(marked: Array) -> Array:
    """1 at the last marked point, 2 at the marked point before it, and so on."""
    return _accumulate_backwards(jnp.add, 0, marked.astype(float))


def _knee_level(t: Array, envelope: Array, finite: Array, start: Array, end: Array) -> Array:
    """The level at which the curve turns flat between two indices, or −inf if it does not.

    A decaying curve is concave in t, so a knee well below the chord marks a floor.
    """

    def point(index: Array) -> _CurvePoint:
        return _CurvePoint(t[index, 0], _at(envelope, index))

    first = point(start)
    last = point(end)
    chord_slope = (last.value - first.value) / (last.t - first.t + _LEAST_LENGTH)
    chord = first.value + chord_slope * (t - first.t)
    between = finite & (t > first.t) & (t < last.t)
    sag = jnp.where(between, chord - envelope, 0)
    greatest_sag = sag.max(axis=0)
    knee = point(_last_index(sag == greatest_sag))

    fall_before = first.value - knee.value
    fall_after = knee.value - last.value
    length_before = knee.t - first.t
    length_after = last.t - knee.t
    is_knee = (greatest_sag > _KNEE_SAG) & (fall_before > _KNEE_FALL)
    flat_after = fall_after < _FLOOR_SLOPE * length_after + _FLOOR_SCATTER
    steeper_before = _KNEE_RATIO * fall_after * length_before < fall_before * length_after
    return jnp.where(is_knee & flat_after & steeper_before, knee.value, -jnp.inf)


def _floor_level(
    t: Array, envelope: Array, finite: Array, first: Array, late: Array, end: Array
) -> Array:
    """The level of a rounding floor, or −inf if there is none.

    A short floor shows only against a chord over the last stretch of the fall, so the knee is
    sought both there and in the whole curve.
    """
    well_above_end = finite & (envelope > _at(envelope, end) + 2 * _KNEE_FALL)
    last_stretch = jnp.maximum(first, _last_index(well_above_end))
    in_last_stretch = _knee_level(t, envelope, finite, last_stretch, end)
    in_whole_curve = _knee_level(t, envelope, finite, first, late)
    return stored(jnp.maximum(in_last_stretch, in_whole_curve))


def _past_onset(envelope: Array, top: Array, bottom: Array) -> Array:
    """Marks the points at which the first e-folds of the decay are over."""
    onset = jnp.minimum(_ONSET, _ONSET_SHARE * (top - bottom))
    return envelope <= stored(top - onset)


def _excess_over_line(point: _CurvePoint, one: _CurvePoint, other: _CurvePoint) -> Array:
    """How far a point lies above the line through two others, beyond what a smooth curve would.

    The allowance is the error of linear interpolation for a second derivative of 1.
    """
    position = (point.t - one.t) / (other.t - one.t)
    excess = point.value - one.value - (other.value - one.value) * position
    allowance = abs((point.t - one.t) * (other.t - point.t)) / 2
    return excess - allowance


def _notches(t: Array, y: Array, top: Array, end: Array) -> Array:
    """Marks the dips in a steep stretch, where later points are lower still.

    The envelope misses those. They show against the line through a point's neighbours, in the
    logarithm of the fall.
    """
    log_fall = log(jnp.maximum(top - y, 0) + _NOTCH_OFFSET)
    log_fall = stored(jnp.where(jnp.isfinite(y), log_fall, jnp.nan))

    inner_excess = _excess_over_line(
        _CurvePoint(t[1:-1], log_fall[1:-1]),
        _CurvePoint(t[:-2], log_fall[:-2]),
        _CurvePoint(t[2:], log_fall[2:]),
    )
    inner_excess = jnp.pad(stored(inner_excess), ((1, 1), (0, 0)))

    # The last point has no later neighbour, so it is compared with the two before it.
    last_three = jnp.maximum(end - jnp.arange(3)[:, None], 0)
    last_t = t[last_three, 0]
    last_log_fall = jnp.take_along_axis(log_fall, last_three, axis=0)
    last_excess = _excess_over_line(
        _CurvePoint(last_t[0], last_log_fall[0]),
        _CurvePoint(last_t[1], last_log_fall[1]),
        _CurvePoint(last_t[2], last_log_fall[2]),
    )
    last_excess = stored(jnp.where(end >= 2, last_excess, 0))

    at_end = jnp.arange(len(t))[:, None] == end
    return jnp.where(at_end, last_excess, inner_excess) > _NOTCH


def _without_dips(candidates: Array, outside_dips: Array) -> Array:
    """The candidates that lie outside the dips, or all of them if most lie in one.

    A curve that rises is below its envelope everywhere. It is kept, to be found not to decay.
    """
    kept = candidates & outside_dips
    keeps_most = 2 * kept.sum(axis=0) >= candidates.sum(axis=0)
    usable = jnp.where(keeps_most, kept, candidates)
    # `stored` takes only floats.
    return stored(usable.astype(float)) > 0


def _usable_points(t: Array, y: Array) -> _UsablePoints:
    """Leaves out the gaps, then a floor, then the onset, and then the dips."""
    finite = jnp.isfinite(y)
    envelope = _accumulate_backwards(jnp.maximum, -jnp.inf, jnp.where(finite, y, -jnp.inf))
    rank = _rank_from_end(finite)
    first = finite.argmax(axis=0)
    late = _last_index(rank >= _LATE_RANK)
    end = _last_index(finite)

    floor_level = _floor_level(t, envelope, finite, first, late, end)
    above_floor = finite & (envelope > floor_level + DIP)

    top = _at(envelope, first)
    bottom = jnp.maximum(_at(envelope, late), floor_level)
    points_on_floor = (finite & ~above_floor).sum(axis=0)
    spared = rank - points_on_floor <= _POINTS_SPARED
    candidates = above_floor & (_past_onset(envelope, top, bottom) | spared)

    outside_dips = (y > envelope - DIP) & ~_notches(t, y, top, end)
    usable = _without_dips(candidates, outside_dips)
    return _UsablePoints(usable, floor=floor_level > -jnp.inf, top=top)


def _pack(t: Array, y: Array, usable: Array) -> PackedCurves:
    """Moves the usable points of each curve to the front of a row, the last point first."""
    rank = _rank_from_end(usable)
    point, curve = jnp.indices(y.shape, "int32", sparse=True)
    # A point that is not usable is sent past the end of the row, and so is dropped.
    destination = jnp.where(usable, rank - 1, len(t)).astype("int32")
    source = jnp.zeros(y.T.shape, "int32").at[curve, destination].set(point, mode="drop")

    packed_t = t[source]
    packed_y = jnp.where(usable, y, 0)[source, curve.T]
    return PackedCurves(s=packed_t - packed_t[:, :1], y=packed_y, size=rank[0], end=packed_t[:, 0])


def _guess_exponent(curves: PackedCurves, top: Array) -> Array:
    """The slope of the logarithm of the fall, over the last quarter of each curve."""
    earlier = jnp.maximum(curves.size // 4, 1).astype("int32")
    earlier_fall = jnp.maximum(top - _at(curves.y.T, earlier), 0) + _LEAST_FALL
    last_fall = jnp.maximum(top - curves.y[:, 0], 0) + _LEAST_FALL
    slope = jnp.log(earlier_fall / last_fall) / _at(curves.s.T, earlier)
    return jnp.clip(jnp.nan_to_num(slope), _LEAST_GUESS, _GREATEST_GUESS)


def clean(t: Array, log10_error: Array, uncertainty: Array) -> CleanedCurves:
    """Chooses the points to fit. Cells of padding are NaN, with the uncertainty `PADDING`."""
    is_trusted = trusted(log10_error, uncertainty)
    is_padding = uncertainty < 0
    y = jnp.where(is_trusted, log10_error * LN10, jnp.nan)
    points = _usable_points(t[:, None], y)
    curves = _pack(t, y, points.usable)
    return CleanedCurves(
        curves=curves,
        guess=_guess_exponent(curves, points.top),
        floor=points.floor,
        left_out=(~is_trusted & ~is_padding).sum(axis=0),
    )


def clean_quickly(t: Array, log10_error: Array, uncertainty: Array, length: Array) -> CleanedCurves:
    """Leaves out only the onset, which is enough for a deep curve of `length` points and no gap.

    Any other curve gets no points at all.
    """
    point = jnp.arange(len(t), dtype="int32")[:, None]
    present = point < length
    y = log10_error * LN10
    is_whole = (~present | (jnp.isfinite(y) & trusted(log10_error, uncertainty))).all(axis=0)
    top = jnp.where(present, y, -jnp.inf).max(axis=0)
    in_onset = jnp.where(present & (y > top - _ONSET), point + 1, 0).max(axis=0)
    is_deep = y[length - 1] < y[0] - DEEP
    size = jnp.where(
        is_whole & is_deep & (length - in_onset >= _POINTS_SPARED), length - in_onset, 0
    )

    backwards = jnp.maximum(length - 1 - point[:, 0], 0)
    end = t[length - 1]
    curves = PackedCurves(
        s=jnp.broadcast_to(t[backwards] - end, y.T.shape),
        y=jnp.where(point < size, y[backwards], 0).T,
        size=size.astype(float),
        end=jnp.full(size.shape, end),
    )
    nothing = jnp.zeros(size.shape, int)
    return CleanedCurves(curves, _guess_exponent(curves, top), floor=nothing > 0, left_out=nothing)

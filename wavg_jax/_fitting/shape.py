"""What a line and a parabola say of each curve: whether it falls, and whether it bends.

Both are fitted to y = ln E against ln N, in the range that the model chose. Inside this module, a
number for each curve has the shape (curves, 1), so that it broadcasts along the points.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .._numerics.elementary import log
from .least_squares.model import DecayModel
from .least_squares.qr import TINY
from .least_squares.regression import LEADING, PackedCurves

# The noise of a fit to the crests is at least this share of that of the residuals themselves.
_CREST_SHARE = 0.4
# Added to the noise, so that the rounding of an exact line is not taken for a slope or a bend.
_LEAST_NOISE = 1e-9
# A step is sought against chords that reach this many points to either side.
_CHORD_REACHES = (2, 6, 18)
# The oscillation takes a curve this many e-folds below a chord, at most.
_DEEPEST_DIP = 5


class CurveShape(NamedTuple):
    """Simple descriptions of each curve in its range. Arrays have the shape (curves,)."""

    level: Array  # the value of the line at the last point
    slope: Array  # the first derivative of ln E in ln N
    slope_error: Array  # its standard error
    bend: Array  # the second derivative
    bend_error: Array  # its standard error
    step: Array  # the deepest sag of the whole curve below a chord, as a share of its fall
    loglog_z: Array  # the slope of ln(−ln E) against ln N
    loglog_log_rate: Array  # the value of that line at N = 1
    start: Array  # ln N at the first point of the range
    stop: Array  # ln N at the last point


class _CentredRange(NamedTuple):
    """The values of s in each curve's range, about their mean."""

    inside: Array  # (curves, points): marks the range
    size: Array  # the number of its points
    centre: Array  # the mean of s
    offsets: Array  # (curves, points): s less its mean
    squares: Array  # the sum of the squared offsets


class _RegressionLine(NamedTuple):
    mean: Array
    slope: Array
    residuals: Array  # (curves, points)


def _total(values: Array, inside: Array) -> Array:
    return jnp.where(inside, values, 0).sum(axis=1, keepdims=True)


def _centred_range(curves: PackedCurves, points: Array) -> _CentredRange:
    inside = curves.in_range(points)
    count = points[:, None]
    centre = _total(curves.s, inside) / (count + TINY)
    offsets = curves.s - centre
    squares = _total(offsets * offsets, inside) + TINY
    return _CentredRange(inside, count, centre, offsets, squares)


def _fit_line(span: _CentredRange, values: Array) -> _RegressionLine:
    mean = _total(values, span.inside) / (span.size + TINY)
    slope = _total(span.offsets * values, span.inside) / span.squares
    return _RegressionLine(mean, slope, residuals=values - mean - slope * span.offsets)


def _noise(span: _CentredRange, residuals: Array, parameters: int) -> Array:
    """The standard deviation of the residuals of a fit with so many parameters."""
    freedom = jnp.maximum(span.size - parameters, 1)
    return jnp.sqrt(_total(residuals**2, span.inside) / freedom)


def _fit_bend(
    span: _CentredRange, line: _RegressionLine, model_noise: Array
) -> tuple[Array, Array]:
    """The coefficient of s²/2 in what the line leaves, and its standard error."""
    parabola = _fit_line(span, span.offsets * span.offsets / 2).residuals
    squares = _total(parabola**2, span.inside) + TINY
    bend = _total(parabola * line.residuals, span.inside) / squares

    # A parabola fits a deep curve badly. That misfit is not noise, so the model's noise bounds it.
    noise = _noise(span, line.residuals - bend * parabola, parameters=3)
    noise = jnp.minimum(noise, model_noise / _CREST_SHARE) + _LEAST_NOISE
    return bend, noise / jnp.sqrt(squares)


def _deepest_step(curves: PackedCurves) -> Array:
    """A stretched exponential is concave in ln N, so only a dip takes it below a chord."""
    s = curves.s
    y = curves.y
    present = curves.in_range(curves.size)
    deepest = jnp.zeros((len(y), 1))
    for reach in _CHORD_REACHES:
        later, middle, earlier = slice(-2 * reach), slice(reach, -reach), slice(2 * reach, None)
        position = (s[:, middle] - s[:, later]) / (s[:, earlier] - s[:, later] - TINY)
        sag = y[:, later] + position * (y[:, earlier] - y[:, later]) - y[:, middle]
        sag = jnp.where(present[:, earlier], sag - _DEEPEST_DIP, 0)
        deepest = jnp.maximum(deepest, sag.max(axis=1, keepdims=True))
    fall = jnp.where(present, y, -jnp.inf).max(axis=1, keepdims=True) - y[:, :1]
    return deepest / jnp.maximum(fall, 1)


def shape_of(curves: PackedCurves, model: DecayModel) -> CurveShape:
    """Describes each curve in the range of its model."""
    span = _centred_range(curves, model.points)
    line = _fit_line(span, curves.y)
    line_noise = _noise(span, line.residuals, parameters=2) + _LEAST_NOISE
    bend, bend_error = _fit_bend(span, line, model.noise[:, None])

    log_depth = jnp.where(curves.y < 0, log(abs(curves.y)), jnp.nan)
    loglog = _fit_line(span, log_depth)

    end = curves.end[:, None]
    shape = CurveShape(
        level=line.mean - line.slope * span.centre,
        slope=line.slope,
        slope_error=line_noise / jnp.sqrt(span.squares),
        bend=bend,
        bend_error=bend_error,
        step=_deepest_step(curves),
        loglog_z=loglog.slope,
        loglog_log_rate=loglog.mean - loglog.slope * (span.centre + end),
        start=end + curves.least_s(span.inside),
        stop=end,
    )
    return jax.tree.map(lambda column: column[:, 0], shape)


def shape_of_model(curves: PackedCurves, model: DecayModel) -> CurveShape:
    """For curves so deep and smooth that the leading term of their model describes them."""
    leading = model.linear[:, LEADING]
    inside = curves.in_range(model.points)
    return CurveShape(
        level=curves.y[:, 0],
        slope=model.z * leading,
        slope_error=model.noise,
        bend=model.z**2 * leading,
        bend_error=model.noise,
        step=jnp.zeros_like(leading),
        loglog_z=model.z,
        loglog_log_rate=log(abs(leading)) - model.z * curves.end,
        start=curves.end + curves.least_s(inside)[:, 0],
        stop=curves.end,
    )

"""What a line and a parabola say of each curve: whether it falls, and whether it bends."""

from typing import NamedTuple

import jax.numpy as jnp

from .._numerics.arrays import Array
from .._numerics.elementary import log
from .ranges import Model
from .regression import TINY, Curves

# The noise of a fit to the crests is at least this share of that of the residuals themselves.
_CREST_SHARE = 0.4


class Shape(NamedTuple):
    """The line's value at the last point; the first two derivatives of ln E in ln N, with their
    standard errors; the line that ln(−ln E) follows; and ln N at the ends of the range.
    """

    level: Array
    slope: Array
    slope_error: Array
    bend: Array
    bend_error: Array
    loglog_z: Array
    loglog_log_rate: Array
    start: Array
    stop: Array


def shape_of(curves: Curves, model: Model) -> Shape:
    inside = jnp.arange(curves.s.shape[1]) < model.points[:, None]
    count = model.points[:, None]

    def total(x: Array) -> Array:
        return jnp.where(inside, x, 0).sum(axis=1, keepdims=True)

    centre = total(curves.s) / (count + TINY)
    s = curves.s - centre
    spread = total(s * s) + TINY

    def line(x: Array) -> tuple[Array, Array, Array]:
        mean, slope = total(x) / (count + TINY), total(s * x) / spread
        return mean, slope, x - mean - slope * s

    (mean, slope, flat), parabola = line(curves.y), line(s * s / 2)[2]
    size = total(parabola**2) + TINY
    bend = total(parabola * flat) / size
    noise = jnp.sqrt(total((flat - bend * parabola) ** 2) / jnp.maximum(count - 3, 1))
    noise = jnp.minimum(noise, model.noise[:, None] / _CREST_SHARE) + 1e-9
    slope_error = (jnp.sqrt(total(flat**2) / jnp.maximum(count - 2, 1)) + 1e-9) / jnp.sqrt(spread)
    depth, z, _ = line(jnp.where(curves.y < 0, log(abs(curves.y)), jnp.nan))
    end = curves.end[:, None]
    start = end + jnp.where(inside, curves.s, 0).min(axis=1, keepdims=True)
    found = (
        mean - slope * centre,
        slope,
        slope_error,
        bend,
        noise / jnp.sqrt(size),
        z,
        depth - z * (centre + end),
        start,
        end,
    )
    return Shape(*(x[:, 0] for x in found))

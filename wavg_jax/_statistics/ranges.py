"""The fitting kernel: cleans a batch of curves, picks each one's window, and measures its drift.

It sees t = ln N and y = ln E, and nothing else. Arrays are (points, curves), with t ascending.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from .._numerics.arrays import Array
from .regression import make_line, solve

# The model has four parameters, and the scatter needs a few points more.
LEAST_POINTS = 6
_SHORTEST_WINDOW = 10
# Candidate windows end at the last point and cover these shares of the range of ln N.
_SHARES = (1.0, 0.65, 0.4, 0.22, 0.1)
# The standard deviation of ln|cos·cos|, the roughest oscillation that a sum of cosines shows.
_OSCILLATION = 1.3
# A point this far below a later one, or below the fit, in ln E, lies in a dip.
_DIP = 4.0
# The first e-folds of a decay, up to a quarter of it, follow the shape of the whole weight and of
# every mode. They bias a fit by more than its residuals show.
_ONSET = 12.0
# The long look back, which sees past a flat stretch of the local exponent.
_LONG_SHIFT = 2 * math.log(10)


class Measures(NamedTuple):
    """What the kernel finds, per curve. `kept` marks the points that are not dips or floor, and the
    last three fields hold the two earlier windows, all on axis 0.
    """

    z: Array
    error: Array
    log_rate: Array
    points: Array
    first: Array
    last: Array
    floor: Array
    slope: Array
    slope_score: Array
    bend_score: Array
    loglog_z: Array
    loglog_log_rate: Array
    kept: Array
    shift: Array
    change: Array
    change_error: Array


def _at(values: Array, index: Array) -> Array:
    return jnp.take_along_axis(values, index[None], axis=0)[0]


def _backwards(combine: Callable, start: float, values: Array) -> Array:
    """A running reduction from the last point on. As a loop, it compiles fastest."""

    def step(total: Array, value: Array) -> tuple[Array, Array]:
        return (combine(total, value),) * 2

    return jax.lax.scan(step, jnp.full_like(values[0], start), values, reverse=True)[1]


def _from_end(valid: Array) -> Array:
    """1 at the last valid point, 2 at the one before, and so on."""
    return _backwards(jnp.add, 0, valid.astype(float))


def _last(mask: Array) -> Array:
    return jnp.where(mask, jnp.arange(len(mask))[:, None], 0).max(axis=0)


def _floor_level(t: Array, envelope: Array, valid: Array, start: Array, end: Array) -> Array:
    """The level at which the curve turns flat between two points, or −inf if it does not.

    A decaying curve is concave in t, so a knee well below the chord marks a floor.
    """
    t0, t1, y0, y1 = t[start, 0], t[end, 0], _at(envelope, start), _at(envelope, end)
    chord = y0 + (y1 - y0) * (t - t0) / (t1 - t0 + 1e-300)
    sag = jnp.where(valid & (t > t0) & (t < t1), chord - envelope, 0)
    knee = _last(sag == sag.max(axis=0))
    tk, yk = t[knee, 0], _at(envelope, knee)
    # Rounding noise falls no faster than N^−1/2, give or take its scatter.
    flat = (yk - y1 < 0.6 * (t1 - tk) + 2) & (3 * (yk - y1) * (tk - t0) < (y0 - yk) * (t1 - tk))
    return jnp.where((sag.max(axis=0) > 2.5) & (y0 - yk > 6) & flat, yk, -jnp.inf)


def _clean(t: Array, y: Array) -> tuple[Array, Array]:
    """The points to fit, without onset, gaps, dips or floor; and whether there was a floor."""
    valid = jnp.isfinite(y)
    envelope = _backwards(jnp.maximum, -jnp.inf, jnp.where(valid, y, -jnp.inf))
    rank = _from_end(valid)
    first, end = _last(rank == rank[0]), _last(valid)
    near = jnp.maximum(first, _last(valid & (envelope > _at(envelope, end) + 12)))
    level = jnp.maximum(
        _floor_level(t, envelope, valid, near, end),
        _floor_level(t, envelope, valid, first, _last(rank >= 3)),
    )
    above = valid & (envelope > level + _DIP)
    top, bottom = _at(envelope, first), jnp.maximum(_at(envelope, _last(rank >= 3)), level)
    begun = envelope <= top - jnp.minimum(_ONSET, (top - bottom) / 4)
    above &= begun | (_from_end(above) <= 2 * _SHORTEST_WINDOW)
    shallow = above & (y > envelope - _DIP)
    # A curve that rises is all "dip"; it is kept, to be found not to decay.
    mostly = 2 * shallow.sum(axis=0) >= above.sum(axis=0)
    return jnp.where(mostly, shallow, above), level > -jnp.inf


def _window(t: Array, valid: Array, rank: Array, start: Array, stop: Array) -> Array:
    """The valid points from `start` to `stop`, begun earlier if they would be too few.

    `rank` is `_from_end(valid)`.
    """
    later = (valid & (t > stop)).sum(axis=0)
    return valid & (t <= stop) & ((t >= start) | (rank - later <= _SHORTEST_WINDOW))


def _choose(t: Array, y: Array, valid: Array) -> tuple[Array, Array, Array]:
    """The longest window that the model fits about as well as it fits any shorter one, with its z
    and its residuals.
    """
    rank, last = _from_end(valid), _last(valid)
    t0, t1 = jnp.where(valid, t, t[-1]).min(axis=0), t[last, 0]
    starts = t1 - jnp.array(_SHARES)[:, None] * (t1 - t0) - 1e-9

    def window(start: Array) -> Array:
        return valid & ((t >= start) | (rank <= _SHORTEST_WINDOW))

    def attempt(z: Array, plan: Array) -> tuple[Array, Array]:
        weights = window(plan[0]).astype(float)
        fit = solve(t, y, weights, last, jnp.clip(z, 0.1, 2), plan[1])
        return fit.z, (weights.sum(axis=0), fit._replace(robust_error=None))

    steps = jnp.array([4] + [2] * (len(_SHARES) - 1))
    _, (counts, fits) = jax.lax.scan(attempt, jnp.full_like(t1, 0.5), (starts, steps))
    # A short window knows its noise poorly, and may look quiet by luck.
    luck = 1.2 + 6 / jnp.maximum(counts - 4, 1)
    quiet = fits.noise <= jnp.maximum((fits.noise * luck).min(axis=0), _OSCILLATION / 4)
    shorter = jnp.triu(jnp.ones((len(_SHARES),) * 2, bool), 1)[..., None]
    differs = abs(fits.z[:, None] - fits.z) > 2.5 * luck * fits.error
    good = (quiet | (fits.noise <= _OSCILLATION)) & ~(shorter & differs).any(axis=1)
    best = jnp.argmax(good.at[-1].set(True), axis=0)

    def pick(stack: Array) -> Array:
        return jnp.select([best == i for i in range(len(stack))], list(stack))

    return window(pick(starts)), pick(fits.z), pick(fits.residuals)


@jax.jit
def fit_kernel(t: Array, y: Array) -> Measures:
    t = t[:, None]
    valid, floor = _clean(t, y)
    y = jnp.where(valid, y, 0)
    window, rough_z, residuals = _choose(t, y, valid)
    # Dips in a steep stretch show only against the fit.
    typical = (window * abs(residuals)).sum(axis=0) / jnp.maximum(window.sum(axis=0), 1)
    dips = window & (residuals < -jnp.maximum(_DIP, 4 * typical))
    valid, window = valid & ~dips, window & ~dips
    rank = _from_end(valid)
    first, last = _last(window & (rank == window.sum(axis=0))), _last(window)
    t0, t1 = t[first, 0], t[last, 0]

    def refit(_: None, plan: tuple[Array, Array]) -> tuple[None, tuple[Array, ...]]:
        shift, steps = plan
        earlier = _window(t, valid, rank, t0, t1 - shift)
        end = _last(earlier)
        fit = solve(t, y, earlier.astype(float), end, rough_z, steps)
        enough = earlier.sum(axis=0) >= LEAST_POINTS
        return None, (fit.z, fit.robust_error, fit.size, fit.noise, enough * (t1 - t[end, 0]))

    shifts = jnp.stack([0 * t1, (t1 - t0) / 4, jnp.maximum(_LONG_SHIFT, (t1 - t0) / 2)])
    _, (z, error, size, noise, shift) = jax.lax.scan(refit, None, (shifts, jnp.array([2, 2, 3])))

    line = make_line(t, window.astype(float))
    flat, parabola = line.remove(y), line.remove(line.t**2)
    line_noise = jnp.sqrt(line.dot(flat, flat) / jnp.maximum(line.count - 2, 1)) + 1e-9
    bend = line.dot(parabola, flat) / jnp.sqrt(line.dot(parabola, parabola) + 1e-280)
    depth = jnp.log(jnp.where(window, -y, 1))
    loglog_z = line.slope(depth)
    return Measures(
        z=z[0],
        error=error[0],
        log_rate=jnp.log(size[0]) - z[0] * t1,
        points=window.sum(axis=0),
        first=first,
        last=last,
        floor=floor,
        slope=line.slope(y),
        slope_score=line.slope(y) * jnp.sqrt(line.spread) / line_noise,
        bend_score=bend / noise[0],
        loglog_z=loglog_z,
        loglog_log_rate=line.dot(1, depth - loglog_z * t) / line.count,
        kept=valid,
        shift=shift[1:],
        change=z[0] - z[1:],
        change_error=jnp.hypot(error[0], error[1:]),
    )

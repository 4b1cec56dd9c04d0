"""Which points of a batch of curves are fitted: not the gaps, the onset, deep dips or a floor.

Arrays are (points, curves), with t = ln N ascending, and y = ln E.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp

from .._numerics.arrays import Array
from .._numerics.elementary import log, stored
from .regression import Curves

# Four parameters, the one that checks them, and as many points again for the scatter.
SHORTEST_RANGE = 10
# A point this far below a later one, in ln E, lies in a dip. One cosine is that low 1% of the time.
DIP = 4.0
# The first e-folds of a decay, up to a quarter of it, follow the shape of the whole weight and of
# every mode. They bias a fit by more than its residuals show.
_ONSET = 12.0
# Rounding noise falls no faster than N^−1/2, and the largest of a few draws scatters by 2 e-folds.
_FLOOR_SLOPE, _FLOOR_SCATTER = 0.6, 2.0
# A knee lies two oscillations below the chord, after a fall of more than a dip, and the curve
# is three times as steep before it.
_KNEE_SAG, _KNEE_FALL, _KNEE_RATIO = 2.5, 6.0, 3.0
# A cell counts if its log10 is known to this, absolutely or relative to its size. Either is far
# below what a curve's oscillation or drift could show.
_GOOD_ABSOLUTE, _GOOD_RELATIVE = 0.01, 1e-10
# A notch is this much deeper than its neighbours, in the logarithm of the fall. The offset keeps
# an oscillation from counting as one.
_NOTCH, _NOTCH_OFFSET = 0.1, 100.0


class Cleaned(NamedTuple):
    """The curves, a first guess at z, whether a floor was cut off, and the untrusted cells."""

    curves: Curves
    guess: Array
    floor: Array
    left_out: Array


def trusted(log10_error: Array, uncertainty: Array) -> Array:
    return uncertainty <= _GOOD_ABSOLUTE + _GOOD_RELATIVE * abs(log10_error)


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
    chord = y0 + (y1 - y0) / (t1 - t0 + 1e-300) * (t - t0)
    sag = jnp.where(valid & (t > t0) & (t < t1), chord - envelope, 0)
    knee = _last(sag == sag.max(axis=0))
    tk, yk = t[knee, 0], _at(envelope, knee)
    flat = yk - y1 < _FLOOR_SLOPE * (t1 - tk) + _FLOOR_SCATTER
    flat &= _KNEE_RATIO * (yk - y1) * (tk - t0) < (y0 - yk) * (t1 - tk)
    return jnp.where((sag.max(axis=0) > _KNEE_SAG) & (y0 - yk > _KNEE_FALL) & flat, yk, -jnp.inf)


def _usable(t: Array, y: Array) -> tuple[Array, Array, Array]:
    """The points to fit, whether there was a floor, and the highest y."""
    valid = jnp.isfinite(y)
    envelope = _backwards(jnp.maximum, -jnp.inf, jnp.where(valid, y, -jnp.inf))
    rank = _from_end(valid)
    first, end, late = valid.argmax(axis=0), _last(valid), _last(rank >= 3)
    near = jnp.maximum(first, _last(valid & (envelope > _at(envelope, end) + 2 * _KNEE_FALL)))
    level = jnp.maximum(
        _floor_level(t, envelope, valid, near, end),
        _floor_level(t, envelope, valid, first, late),
    )
    level = stored(level)
    above = valid & (envelope > level + DIP)
    top, bottom = _at(envelope, first), jnp.maximum(_at(envelope, late), level)
    begun = envelope <= stored(top - jnp.minimum(_ONSET, (top - bottom) / 4))
    above &= begun | (rank - (valid & ~above).sum(axis=0) <= 2 * SHORTEST_RANGE)
    shallow = above & (y > envelope - DIP) & ~_notches(t, y, top, end)
    # A curve that rises is all "dip"; it is kept, to be found not to decay.
    mostly = 2 * shallow.sum(axis=0) >= above.sum(axis=0)
    return stored(1.0 * jnp.where(mostly, shallow, above)) > 0, level > -jnp.inf, top


def _notches(t: Array, y: Array, top: Array, end: Array) -> Array:
    """Dips in a steep stretch, where later points are lower still. They show against the line
    through a point's neighbours, in the logarithm of the fall.
    """
    depth = stored(
        jnp.where(jnp.isfinite(y), log(jnp.maximum(top - y, 0) + _NOTCH_OFFSET), jnp.nan)
    )

    def stands_out(ts: Sequence[Array], depths: Sequence[Array]) -> Array:
        """For a point and two neighbours."""
        (t, t0, t1), (d, d0, d1) = ts, depths
        excess = d - d0 - (d1 - d0) * ((t - t0) / (t1 - t0))
        return excess - abs((t - t0) * (t1 - t)) / 2

    inner = stands_out(*((x[1:-1], x[:-2], x[2:]) for x in (t, depth)))
    back = jnp.maximum(end - jnp.arange(3)[:, None], 0)
    last = stands_out(*map(jnp.unstack, (t[back, 0], jnp.take_along_axis(depth, back, axis=0))))
    at_end = jnp.arange(len(t))[:, None] == end
    inner = jnp.pad(stored(inner), ((1, 1), (0, 0)))
    return jnp.where(at_end, stored(jnp.where(end >= 2, last, 0)), inner) > _NOTCH


def _guess(curves: Curves, top: Array) -> Array:
    """The slope of the logarithm of the fall, over the last quarter of a curve."""
    back = jnp.maximum(curves.count // 4, 1).astype("int32")
    near, far = (jnp.maximum(top - y, 0) + 1e-9 for y in (_at(curves.y.T, back), curves.y[:, 0]))
    return jnp.clip(jnp.nan_to_num(jnp.log(near / far) / _at(curves.s.T, back)), 0.1, 2)


def clean(t: Array, log10_error: Array, uncertainty: Array) -> Cleaned:
    """Rows of padding are NaN, with a negative uncertainty."""
    good = trusted(log10_error, uncertainty)
    y = jnp.where(good, log10_error * math.log(10), jnp.nan)
    valid, floor, top = _usable(t[:, None], y)
    rank, (row, curve) = _from_end(valid), jnp.indices(y.shape, "int32", sparse=True)
    place = jnp.where(valid, rank - 1, len(t)).astype("int32")
    order = jnp.zeros(y.T.shape, "int32").at[curve, place].set(row, mode="drop")
    t, y = t[order], jnp.where(valid, y, 0)[order, curve.T]
    curves = Curves(t - t[:, :1], y, rank[0], t[:, 0])
    return Cleaned(curves, _guess(curves, top), floor, (~good & ~(uncertainty < 0)).sum(axis=0))

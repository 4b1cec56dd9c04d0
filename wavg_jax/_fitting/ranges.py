"""The fit of a batch of curves: the range of N and the number of terms that each one bears out.

It sees t = ln N and y = ln E, and nothing else. Every step takes z one Gauss–Newton step further.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import Array
from .._numerics.elementary import log, log1p, stored
from .cleaning import SHORTEST_RANGE, Cleaned
from .regression import LINEAR, TERMS, TINY, Curves, Factors, Origin, coefficients, factor

# Candidate ranges end at the last point, and cover these shares of the curve in ln N.
_SHARES = (0.22, 0.48, 1.0)
# The z searched. Near 0 the model turns into a parabola in t; past 2 is beyond any Gaussian.
_LEAST_Z, _GREATEST_Z = 0.005, 4.0
# One more term must stand this many times its 95% interval clear of zero.
CLEAR = 1.5
# The degrees of freedom that a further term must leave.
_LEAST_FREEDOM = 5
# The standard deviation of ln|cos·cos|, the roughest oscillation that a sum of cosines shows.
OSCILLATION = 1.3
# Below this z, every term but the first fades as N grows.
SHALLOW = 0.5
# Below this, the second term fades faster than N^−0.4, and is seldom felt.
FAINT = 0.3
# A step from a range that knows z no better than the first guess does is shortened.
_GUESS_ERROR = 0.01


class Model(NamedTuple):
    """A fit to the last `points` points. `error` is the standard error of z.

    With one more term, z would move by `change` and have the error `change_error`; the last term
    moved it by `last_change`. `trend` is the slope of the local exponent against t. `linear` holds
    a, b and each −c_k for the exponent `linear_z`, which is z unless the last step was cut short.
    """

    z: Array
    error: Array
    change: Array
    change_error: Array
    last_change: Array
    trend: Array
    trend_error: Array
    noise: Array
    terms: Array
    points: Array
    freedom: Array
    linear_z: Array
    origin: Origin
    linear: Array  # (curves, LINEAR)


def student(freedom: Array) -> Array:
    """Student's 97.5% quantile, to 5% from two degrees on. It steers the search, and no more."""
    freedom = jnp.maximum(freedom, 1)
    return 1.96 + 2.4 / freedom + 4 / freedom**2


def limited(z: Array, step: Array) -> Array:
    """z after a step, shortened to where the linearised model can be believed."""
    step = jnp.clip(jnp.nan_to_num(step), -0.6 * z, 0.2 + z / 2)
    return jnp.clip(z + step, _LEAST_Z, _GREATEST_Z)


def _model(factors: Factors, origin: Origin, points: Array) -> Model:
    """The model with the fewest terms that more of them do not clearly improve.

    Until one is chosen, arrays have the shape (curves, number of terms).
    """
    terms = 1.0 + np.arange(TERMS)
    over = np.arange(LINEAR + 3) >= 2 + terms[:, None]
    tangent, y, leading = factors.tangent, factors.y, factors.leading
    beyond, within = 1.0 * over.T, 1.0 * ~over.T[:LINEAR]
    information = tangent**2 @ beyond + TINY
    slide = (tangent * y) @ beyond / information
    # The step is the tangent's coefficient over c_0. Where z is small, c_0 changes so fast with z
    # that only its value at the origin will do; with many terms, only that after the step.
    size, lean = ((leading * x[:, :LINEAR]) @ within for x in (y, tangent))
    size -= jnp.where(origin.z[:, None] < SHALLOW, 0, slide * lean) + TINY
    freedom = factors.rows[:, None] - 3 - terms
    # No curve is known better than to the rounding of its values.
    rounding = 1e-11 + 2e-14 * abs(factors.y[:, :1])
    squares = rounding**2 + sum(
        beyond[r] * (y[:, r, None] - slide * tangent[:, r, None]) ** 2 for r in range(3, LINEAR + 3)
    )
    noise = jnp.sqrt(squares / jnp.maximum(freedom, 0.5))
    step, error = slide / size, jnp.minimum(noise / jnp.sqrt(information) / abs(size), _GREATEST_Z)

    left = freedom[:, 1:2]
    price = stored(log1p((CLEAR * student(left)) ** 2 / jnp.maximum(left, 1)))
    score = stored(jnp.nan_to_num(log(squares) + terms * price))
    # With z′ = (1 + z)/2 the second term would pass for the first, so the first must keep leading.
    leads = abs(size / size[:, :1] - 1) < 0.5
    allowed = (terms == 1) | ((freedom >= _LEAST_FREEDOM) & (terms < TERMS) & leads)
    best = jnp.argmin(jnp.where(allowed, score, jnp.inf), axis=1)

    def chosen(more: int, *arrays: Array) -> tuple[Array, ...]:
        return jnp.unstack(jnp.stack(arrays)[:, jnp.arange(len(best)), jnp.maximum(best + more, 0)])

    (later_step, later_error), (earlier_step,) = chosen(1, step, error), chosen(-1, step)
    step, error, noise, size, slide, information = chosen(
        0, step, error, noise, size, slide, information
    )
    unexplained = jnp.arange(LINEAR + 3) >= 3 + best[:, None]
    trend, tangent = unexplained * factors.trend, unexplained * tangent
    trend -= tangent * ((tangent * trend).sum(axis=-1) / information)[:, None]
    spread = (trend**2).sum(axis=-1) + TINY
    z = limited(origin.z, step)
    taken = jnp.where(abs(z - origin.z - step) < 1e-9, slide, 0)[:, None]
    return Model(
        z=z,
        error=error,
        change=jnp.nan_to_num(later_step - step),
        change_error=later_error,
        last_change=jnp.nan_to_num(step - earlier_step),
        trend=2 * (trend * (factors.y - slide[:, None] * tangent)).sum(axis=-1) / spread / size,
        trend_error=2 * noise / jnp.sqrt(spread) / abs(size),
        noise=noise,
        terms=best + 1.0,
        points=points,
        freedom=factors.rows - 4 - best,
        linear_z=jnp.where(taken[:, 0] == 0, origin.z, z),
        origin=origin,
        linear=coefficients(factors, best + 1, factors.y - taken * factors.tangent),
    )


def _width(model: Model) -> Array:
    """A rough 95% half-width."""
    return student(model.freedom - 1) * model.change_error + abs(model.change)


def _doubt(model: Model) -> Array:
    """The same, with room for a step that has not converged."""
    return _width(model) + abs(model.z - model.origin.z) / 4


def _is_better(new: Model, old: Model) -> Array:
    """Whether a longer range fits about as well as a shorter one, and agrees with it."""
    # A short range knows its noise poorly, and may look quiet by luck.
    luck = 1.2 + 6 / jnp.maximum(old.freedom, 1)
    quiet = new.noise <= jnp.maximum(luck * old.noise, 1.2 * OSCILLATION)
    agrees = abs(new.z - old.z) <= 2 * _doubt(old) + _doubt(new)
    sharper = (_width(new) < _width(old)) & (
        new.noise <= 2 * jnp.maximum(luck * old.noise, OSCILLATION)
    )
    return agrees & ((quiet & (new.terms <= old.terms)) | sharper)


def origin_of(model: Model, trust: Array) -> Origin:
    """The next point to linearise at: a share `trust` of the way to the model."""
    ratios = jnp.nan_to_num(model.linear[:, 2:] / model.linear[:, 2:3], posinf=0, neginf=0)
    # Terms that fade say nothing of z, and their coefficients are mostly noise.
    ratios = ((trust * (model.z > SHALLOW))[:, None] * jnp.clip(ratios, -2, 2)).at[:, 0].set(1)
    return Origin(model.origin.z + trust * (model.z - model.origin.z), ratios)


def either(first: Array, a: Any, b: Any) -> Any:
    """For each curve, its part of the tree a if `first`, and else of b."""
    return jax.tree.map(lambda x, y: jnp.where(first, x.T, y.T).T, a, b)


def _points(curves: Curves, share: Array) -> Array:
    inside = jnp.arange(curves.s.shape[1]) < curves.count[:, None]
    span = jnp.where(inside, curves.s, 0).min(axis=1, keepdims=True)
    points = (inside & (curves.s >= share * span)).sum(axis=1)
    return jnp.clip(points, SHORTEST_RANGE, curves.count)


def search(cleaned: Cleaned) -> Model:
    """Tries each range, from the shortest on, and then fits the best of them again."""
    curves, last = cleaned.curves, len(_SHARES) - 1
    zero = jnp.zeros_like(curves.end)

    def attempt(i: Array, state: tuple[Model, Origin]) -> tuple[Model, Origin]:
        old, origin = state
        points = _points(curves, jnp.array(_SHARES)[jnp.minimum(i, last)])
        points = jnp.where(i > last, old.points, points)
        new = _model(factor(curves, points, origin), origin, points)
        better = (i == 0) | (i > last) | _is_better(new, old)
        trust = jnp.where(i < last, 1 / (1 + (new.error / _GUESS_ERROR) ** 2), 1)
        nearer = better | (_doubt(new) < _doubt(old))
        return either(better, new, old), either(nearer, origin_of(new, trust), origin)

    origin = Origin(cleaned.guess, zero[:, None] + jnp.eye(1, TERMS))
    nothing = Model(*[zero] * 12, origin, jnp.zeros((len(zero), LINEAR)))  # type: ignore[call-arg,arg-type]
    return jax.lax.fori_loop(0, last + 2, attempt, (nothing, origin))[0]

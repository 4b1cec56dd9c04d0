"""The last step for a curve of one or two terms: a fit to the crests of all its points.

What limits such a fit is the oscillation ln|cos|, whose long lower tail says little. Residuals r
are therefore refitted as e^{kr}, where that lowers their variance: fivefold for one cosine.
Arrays have the shape (curves, points), or (curves, columns, points).
"""

import jax
import jax.numpy as jnp

from .._numerics.arrays import Array
from .cleaning import DIP
from .ranges import CLEAR, FAINT, OSCILLATION, SHALLOW, Model, either, limited, origin_of, student
from .regression import LINEAR, TINY, Curves, basis, orthogonalised, solved

# An exponent that is known this well is left as it is.
_AMPLE = 1e-7
# k in each round. A larger one needs a better start, and more points near the end of the curve.
_POWERS = (1.0, 1.5)
# kr is capped here, so that an outlier above the curve has a bounded pull.
_CAP = 3.0
# The points that k = 1 needs; k is in proportion below that.
_POINTS_PER_POWER = 25
# A slow stretch of the oscillation can mimic a faint second term, so that must be clearer.
_FAINT_CLEAR = 2.5
# The columns, in the order in which models take them in: 1, s, a term, the tangent, two more terms.
_LEADING, _TANGENT, _COLUMNS = 2, 3, 6


def _mean(x: Array, inside: Array) -> Array:
    return jnp.where(inside, x, 0).sum(1, keepdims=True) / (inside.sum(1, keepdims=True) + TINY)


def _scores(residuals: Array, inside: Array, power: Array) -> Array:
    """What stands in for the residuals: their crests, or themselves with deep dips cut off."""
    cut = jnp.maximum(residuals, -jnp.maximum(DIP, 4 * _mean(abs(residuals), inside)))
    height = jnp.exp(jnp.minimum(power * residuals, _CAP))
    crest = (height / (_mean(height, inside) + TINY) - 1) / power
    variance = _mean(cut**2, inside)
    surer = (_mean(crest**2, inside) < 0.7 * variance) & (variance < (2 * OSCILLATION) ** 2)
    return jnp.where(inside, jnp.where(surer, crest, cut), 0)


def polish(curves: Curves, model: Model) -> Model:
    wanted = (model.terms <= 2) & (model.error > _AMPLE)
    return jax.lax.cond(
        wanted.any(), lambda: either(wanted, _polished(curves, model), model), lambda: model
    )


def _polished(curves: Curves, model: Model) -> Model:
    inside = jnp.arange(curves.s.shape[1]) < model.points[:, None]
    origin = origin_of(model, jnp.ones_like(model.z))
    terms, tangent = basis(curves.s, origin, 3)
    line = jnp.stack([jnp.ones_like(curves.s), curves.s, terms[:, 0], tangent], 1)
    design = jnp.where(inside[:, None], jnp.concatenate([line, terms[:, 1:]], 1), 0)
    q, upper = orthogonalised(design)
    solve = solved(upper, jnp.broadcast_to(jnp.eye(_COLUMNS), upper.shape), transposed=True)
    column = jnp.arange(_COLUMNS)
    # Q is orthogonal to fewer digits than y has, so it is given only what the search has left over.
    known = model.linear[:, :_COLUMNS] * (column <= _LEADING)
    y = jnp.where(inside, curves.y, 0) - sum(known[:, k, None] * design[:, k] for k in range(3))

    bar = (jnp.where(origin.z < FAINT, _FAINT_CLEAR, CLEAR) * student(model.points - 5))[:, None]

    def project(x: Array) -> Array:
        return jnp.einsum("cp,ckp->ck", x, q)

    def rest(x: Array, parts: Array) -> Array:
        return x - sum(parts[:, k, None] * q[:, k] for k in range(_COLUMNS))

    def refit(i: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        parts, used, _ = state
        power = jnp.minimum(jnp.array(_POWERS)[i], model.points[:, None] / _POINTS_PER_POWER)
        scores = _scores(rest(y, used * parts), inside, power + 1e-3)
        parts = used * parts + project(scores)
        clear = bar * jnp.sqrt(_mean(scores**2, inside))
        second = (abs(parts[:, 4:5]) > clear) & (model.points[:, None] >= 10)
        second |= ((model.terms > 1) & (origin.z > SHALLOW))[:, None]
        return parts, column < 4 + second, scores

    state = project(y), column < 3 + model.terms[:, None], y
    parts, used, scores = jax.lax.fori_loop(0, len(_POWERS), refit, state)
    checked = column < used.sum(axis=1, keepdims=True) + 1
    residuals, freedom = rest(scores, used * project(scores)), model.points - used.sum(axis=1)
    rounding = 1e-12 + 4e-15 * abs(curves.y[:, 0])
    noise = jnp.sqrt((residuals**2).sum(axis=1) / jnp.maximum(freedom, 0.5)) + rounding
    leverage = sum(used[:, k, None] * q[:, k] ** 2 for k in range(_COLUMNS))

    def lean(taken: Array) -> Array:
        """How c_0 moves with the tangent's coefficient, from their covariance."""
        tangent = taken * solve[:, _TANGENT]
        return (tangent * solve[:, _LEADING]).sum(axis=1) / (tangent**2).sum(axis=1)

    def solution(taken: Array) -> tuple[Array, Array, Array]:
        """The coefficients, the step in z, and its error. The sandwich estimate guards against
        noise that grows along the curve.
        """
        linear = known + (solve * (taken * parts)[:, None]).sum(axis=-1)
        held = linear[:, _LEADING] - linear[:, _TANGENT] * lean(taken)
        size = jnp.where(origin.z < SHALLOW, held, linear[:, _LEADING]) - TINY
        pull = rest(0.0, taken * solve[:, _TANGENT])
        variances = (
            pull**2 * x
            for x in (noise[:, None] ** 2, residuals**2 / jnp.maximum(1 - leverage, 0.02))
        )
        error = jnp.sqrt(jnp.maximum(*(x.sum(axis=1) for x in variances))) / abs(size)
        return linear, linear[:, _TANGENT] / size, jnp.minimum(error, 4)

    (linear, step, error), (_, later_step, later_error) = solution(used), solution(checked)
    z = limited(origin.z, step)
    new = model._replace(
        z=z,
        error=error,
        change=jnp.nan_to_num(later_step - step),
        change_error=later_error,
        noise=noise,
        terms=used.sum(axis=1) - 3.0,
        freedom=freedom,
        linear_z=z,
        origin=origin,
        linear=jnp.pad(jnp.delete(linear, _TANGENT, axis=1), ((0, 0), (0, LINEAR + 1 - _COLUMNS))),
    )
    return either(abs(z - origin.z - step) < 1e-9, new, model)

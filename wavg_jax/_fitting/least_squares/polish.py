"""The last step for a curve of one or two terms: a robust fit to the crests of all its points.

What limits such a fit is the oscillation ln|cos|, whose long lower tail says little. So this is an
M-estimate. Each residual r is replaced by the score (e^{kr}/mean(e^{kr}) − 1)/k, and the scores
are regressed on the design again. That lowers the variance fivefold for one cosine.

The columns stand in the order in which models take them in:

    1, s, term 0, tangent, term 1, term 2.

So every model uses the first few columns of one QR decomposition.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .model import (
    CLEAR,
    DIP,
    FAINT,
    GREATEST_Z,
    LEAST_DIVISOR,
    OSCILLATION,
    OTHER_PARAMETERS,
    SHALLOW,
    DecayModel,
    is_full_step,
    next_origin,
    rough_quantile,
    select_curves,
    take_step,
)
from .qr import TINY, combine_columns, dot_with_columns, gram_schmidt, solve_triangular
from .regression import LEADING, LINEAR_COLUMNS, Linearisation, PackedCurves, terms_and_tangent

# Only a model with at most this many terms is limited by the oscillation.
_MOST_TERMS = 2
# An exponent whose standard error is already this small is left as it is.
_SMALL_ERROR = 1e-7

# The index of the tangent among the columns.
_TANGENT = 3
# The index of the second term.
_SECOND_TERM = 4
# The number of columns: those of the largest model, and one more term that checks it.
_COLUMNS = OTHER_PARAMETERS + _MOST_TERMS + 1

# k in each round. A larger one needs a better start, and more points near the end of the curve.
_SHARPNESS = (1.0, 1.5)
# The points that k = 1 needs. With fewer points, k is smaller in proportion.
_POINTS_PER_SHARPNESS = 25
# Added to k, so that it is never 0.
_LEAST_SHARPNESS = 1e-3
# kr is capped here, so that an outlier above the curve has a bounded influence.
_GREATEST_LOG_HEIGHT = 3.0
# A residual is clipped at this many mean absolute residuals below the curve, if that is a dip.
_CLIP = 4
# The crests are fitted only if their variance is below this share of that of the residuals.
_CREST_VARIANCE_SHARE = 0.7
# Residuals with a larger standard deviation than this are more than an oscillation.
_GREATEST_OSCILLATION = 2 * OSCILLATION

# A slow stretch of the oscillation can mimic a faint second term, so that must be clearer.
_CLEAR_IF_FAINT = 2.5
# A second term is tested for only in a range of this many points.
_POINTS_FOR_SECOND_TERM = 10

# No noise is taken to be smaller than this, since the values are rounded.
_ABSOLUTE_ROUNDING = 1e-12
# The same bound for a deep curve, relative to its last value.
_RELATIVE_ROUNDING = 4e-15
# 1 − leverage is kept above this, so that a point which the fit passes through has a variance.
_LEAST_RESIDUAL_SHARE = 0.02


class _CrestProblem(NamedTuple):
    """The linearised regression over all the points of each curve's range."""

    inside: Array  # (curves, points): marks the range
    q: Array  # (curves, columns, points): the factor Q of the design
    r_inverse: Array  # (curves, columns, columns): the inverse of its factor R
    known: Array  # (curves, columns): the coefficients of 1, s and term 0 found so far
    y: Array  # (curves, points): what those coefficients leave of ln E


class _CrestFit(NamedTuple):
    """What the rounds of the M-estimate carry."""

    effects: Array  # (curves, columns): the coefficients of the columns of Q
    used: Array  # (curves, columns): marks the columns of the model
    scores: Array  # (curves, points): the scores of the last round


class _CrestResiduals(NamedTuple):
    """What the final fit leaves of the scores."""

    freedom: Array  # (curves,): the degrees of freedom
    noise: Array  # (curves,): the standard deviation
    variances: Array  # (curves, points): each point's own estimate of its variance


class _CrestSolution(NamedTuple):
    """The fit in terms of the columns of the design."""

    coefficients: Array  # (curves, columns)
    step: Array  # (curves,): the step in z
    error: Array  # (curves,): its standard error


def _linearise(curves: PackedCurves, model: DecayModel, origin: Linearisation) -> _CrestProblem:
    inside = curves.in_range(model.points)
    terms, tangent = terms_and_tangent(curves.s, origin, _MOST_TERMS + 1)
    first_columns = jnp.stack([jnp.ones_like(curves.s), curves.s, terms[:, 0], tangent], axis=1)
    design = jnp.concatenate([first_columns, terms[:, 1:]], axis=1)
    design = jnp.where(inside[:, None], design, 0)

    q, upper = gram_schmidt(design)
    identity = jnp.broadcast_to(jnp.eye(_COLUMNS), upper.shape)
    r_inverse = solve_triangular(upper, identity, transposed=True)

    # Q is orthogonal to fewer digits than y has, so it is given only what the search has left over.
    known = jnp.where(jnp.arange(_COLUMNS) <= LEADING, model.linear[:, :_COLUMNS], 0)
    y = jnp.where(inside, curves.y, 0) - combine_columns(known[:, : LEADING + 1], design)
    return _CrestProblem(inside, q, r_inverse, known, y)


def _mean(values: Array, inside: Array) -> Array:
    """The mean over each curve's range, of shape (curves, 1)."""
    total = jnp.where(inside, values, 0).sum(axis=1, keepdims=True)
    return total / (inside.sum(axis=1, keepdims=True) + TINY)


def _scores(residuals: Array, inside: Array, sharpness: Array) -> Array:
    """The scores of the crests where they vary less, and otherwise the clipped residuals."""
    deepest = jnp.maximum(DIP, _CLIP * _mean(abs(residuals), inside))
    clipped = jnp.maximum(residuals, -deepest)
    variance = _mean(clipped**2, inside)

    height = jnp.exp(jnp.minimum(sharpness * residuals, _GREATEST_LOG_HEIGHT))
    crests = (height / (_mean(height, inside) + TINY) - 1) / sharpness

    crests_vary_less = _mean(crests**2, inside) < _CREST_VARIANCE_SHARE * variance
    is_oscillation = variance < _GREATEST_OSCILLATION**2
    scores = jnp.where(crests_vary_less & is_oscillation, crests, clipped)
    return jnp.where(inside, scores, 0)


def _columns_of(terms: Array) -> Array:
    """Marks the columns of a model with so many terms, of shape (curves, columns)."""
    return jnp.arange(_COLUMNS) < OTHER_PARAMETERS + terms[:, None]


def _fit_crests(problem: _CrestProblem, model: DecayModel, z: Array) -> _CrestFit:
    """Starts from least squares. Each round regresses the scores, and tests the second term."""
    clear = jnp.where(z < FAINT, _CLEAR_IF_FAINT, CLEAR)
    clear_t = clear * rough_quantile(model.points - (OTHER_PARAMETERS + _MOST_TERMS))
    can_test_second = model.points >= _POINTS_FOR_SECOND_TERM
    # A second term that grows with N stays, once the search has found it.
    keeps_second = (model.terms > 1) & (z > SHALLOW)
    greatest_sharpness = model.points[:, None] / _POINTS_PER_SHARPNESS

    def refit(i: Array, fit: _CrestFit) -> _CrestFit:
        sharpness = jnp.minimum(jnp.array(_SHARPNESS)[i], greatest_sharpness) + _LEAST_SHARPNESS
        effects = jnp.where(fit.used, fit.effects, 0)
        residuals = problem.y - combine_columns(effects, problem.q)
        scores = _scores(residuals, problem.inside, sharpness)
        effects = effects + dot_with_columns(scores, problem.q)

        # Q is orthonormal, so the standard error of each effect is the noise of the scores.
        noise = jnp.sqrt(_mean(scores**2, problem.inside))[:, 0]
        second_is_clear = abs(effects[:, _SECOND_TERM]) > clear_t * noise
        has_second = (second_is_clear & can_test_second) | keeps_second
        return _CrestFit(effects, _columns_of(jnp.where(has_second, 2, 1)), scores)

    least_squares = _CrestFit(
        effects=dot_with_columns(problem.y, problem.q),
        used=_columns_of(model.terms),
        scores=problem.y,
    )
    return jax.lax.fori_loop(0, len(_SHARPNESS), refit, least_squares)


def _residuals(
    problem: _CrestProblem, fit: _CrestFit, points: Array, last_y: Array
) -> _CrestResiduals:
    effects = jnp.where(fit.used, dot_with_columns(fit.scores, problem.q), 0)
    residuals = fit.scores - combine_columns(effects, problem.q)

    freedom = points - fit.used.sum(axis=1)
    variance = (residuals**2).sum(axis=1) / jnp.maximum(freedom, LEAST_DIVISOR)
    rounding = _ABSOLUTE_ROUNDING + _RELATIVE_ROUNDING * abs(last_y)

    leverage = sum(
        jnp.where(fit.used[:, k, None], problem.q[:, k] ** 2, 0) for k in range(_COLUMNS)
    )
    variances = residuals**2 / jnp.maximum(1 - leverage, _LEAST_RESIDUAL_SHARE)
    return _CrestResiduals(freedom, jnp.sqrt(variance) + rounding, variances)


def _leading_coefficient(
    problem: _CrestProblem, coefficients: Array, tangent_row: Array, z: Array
) -> Array:
    """The −c_0 that turns the coefficient of the tangent into a step.

    As in `terms`, it is the value before the step where z is small. That follows from the
    covariance of the two coefficients, which is the dot product of their rows of R⁻¹.
    """
    covariance = (tangent_row * problem.r_inverse[:, LEADING]).sum(axis=1)
    variance = (tangent_row**2).sum(axis=1)
    after_step = coefficients[:, LEADING]
    before_step = after_step - coefficients[:, _TANGENT] * (covariance / variance)
    return jnp.where(z < SHALLOW, before_step, after_step) - TINY


def _tangent_error(problem: _CrestProblem, tangent_row: Array, residuals: _CrestResiduals) -> Array:
    """The standard error of the coefficient of the tangent.

    It is the larger of the classical estimate and the sandwich estimate HC2, which guards against
    noise that grows along the curve.
    """
    influence = combine_columns(tangent_row, problem.q)
    classical = (influence**2 * residuals.noise[:, None] ** 2).sum(axis=1)
    sandwich = (influence**2 * residuals.variances).sum(axis=1)
    return jnp.sqrt(jnp.maximum(classical, sandwich))


def _solve(
    problem: _CrestProblem, effects: Array, residuals: _CrestResiduals, z: Array, terms: Array
) -> _CrestSolution:
    """The step from z of the model with so many terms."""
    used = _columns_of(terms)
    effects = jnp.where(used, effects, 0)
    coefficients = problem.known + (problem.r_inverse * effects[:, None]).sum(axis=-1)

    tangent_row = jnp.where(used, problem.r_inverse[:, _TANGENT], 0)
    leading = _leading_coefficient(problem, coefficients, tangent_row, z)
    step = coefficients[:, _TANGENT] / leading
    error = _tangent_error(problem, tangent_row, residuals) / abs(leading)
    return _CrestSolution(coefficients, step, jnp.minimum(error, GREATEST_Z))


def _as_linear(coefficients: Array) -> Array:
    """The coefficients in the order of `DecayModel.linear`, with 0 for the later terms."""
    linear = jnp.delete(coefficients, _TANGENT, axis=1)
    return jnp.pad(linear, ((0, 0), (0, LINEAR_COLUMNS - linear.shape[1])))


def _polished(curves: PackedCurves, model: DecayModel) -> DecayModel:
    """The fit to the crests. A curve whose step would be cut short keeps its model."""
    origin = next_origin(model, damping=jnp.ones_like(model.z))
    problem = _linearise(curves, model, origin)
    fit = _fit_crests(problem, model, origin.z)
    residuals = _residuals(problem, fit, model.points, curves.y[:, 0])

    terms = fit.used.sum(axis=1) - OTHER_PARAMETERS
    solution = _solve(problem, fit.effects, residuals, origin.z, terms)
    with_more = _solve(problem, fit.effects, residuals, origin.z, terms + 1)
    z = take_step(origin.z, solution.step)
    polished = model._replace(
        z=z,
        error=solution.error,
        change=jnp.nan_to_num(with_more.step - solution.step),
        change_error=with_more.error,
        noise=residuals.noise,
        terms=terms.astype(float),
        freedom=residuals.freedom,
        linear_z=z,
        origin=origin,
        linear=_as_linear(solution.coefficients),
    )
    return select_curves(is_full_step(origin.z, z, solution.step), polished, model)


def polish(curves: PackedCurves, model: DecayModel, chosen: Array) -> DecayModel:
    """Refits those chosen curves that the oscillation limits. A slab without any skips the work."""
    wanted = chosen & (model.terms <= _MOST_TERMS) & (model.error > _SMALL_ERROR)

    def refit_wanted() -> DecayModel:
        return select_curves(wanted, _polished(curves, model), model)

    return jax.lax.cond(wanted.any(), refit_wanted, lambda: model)

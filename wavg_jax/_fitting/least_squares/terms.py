"""The fit in one range: a Gauss–Newton step for each number of terms, and the choice among them.

Everything is read from the factor R of `regression`. By the Frisch–Waugh theorem, the coefficient
of the tangent is the slope of the residual of y against the residual of the tangent, both after
the linear columns. For K terms, those residuals are the rows of R from 2 + K on.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.elementary import log, log1p, stored
from .model import (
    CLEAR,
    GREATEST_Z,
    LEAST_DIVISOR,
    OTHER_PARAMETERS,
    SHALLOW,
    DecayModel,
    is_full_step,
    rough_quantile,
    take_step,
)
from .qr import TINY
from .regression import (
    ALL_COLUMNS,
    LEADING,
    LINEAR_COLUMNS,
    TERMS,
    DesignFactor,
    Linearisation,
    coefficients,
    explained_rows,
)

# The number of terms in each candidate. The last candidate only checks the one before it.
_TERM_COUNTS = 1.0 + np.arange(TERMS)
# A product with this matrix of 0 and 1 sums, for each candidate, the rows of R that it leaves.
_SUM_RESIDUAL = (np.arange(ALL_COLUMNS)[:, None] >= LEADING + _TERM_COUNTS).astype(float)
# A product with this one sums the rows that it explains.
_SUM_EXPLAINED = 1 - _SUM_RESIDUAL[:LINEAR_COLUMNS]

# The degrees of freedom that a further term must leave.
_LEAST_FREEDOM = 5
# Further terms may change c_0 by less than this share of its value with one term.
_GREATEST_LEADING_CHANGE = 0.5
# No residual is taken to be shorter than this, since the values are rounded.
_ABSOLUTE_ROUNDING = 1e-11
# The same bound for a deep curve, relative to the size of its values.
_RELATIVE_ROUNDING = 2e-14


class _GaussNewtonStep(NamedTuple):
    """One step in z. Arrays are (curves, candidates), or (curves,) once a candidate is chosen."""

    step: Array  # the step in z
    error: Array  # its standard error
    noise: Array  # the standard deviation of the residuals
    leading: Array  # the coefficient of the leading term, −c_0
    tangent_coefficient: Array  # −c_0 times the step
    information: Array  # the squared length of the tangent's residual


def _leading_coefficient(factor: DesignFactor, z: Array, tangent_coefficient: Array) -> Array:
    """The −c_0 that turns the coefficient of the tangent into a step, for each candidate.

    Where z is small, c_0 changes so fast with z that only its value before the step will do. With
    many terms, only its value after the step will do.
    """

    def leading_part(column: Array) -> Array:
        return (factor.leading * column[:, :LINEAR_COLUMNS]) @ _SUM_EXPLAINED

    before_step = leading_part(factor.y)
    shift = tangent_coefficient * leading_part(factor.tangent)
    shift = jnp.where(z[:, None] < SHALLOW, 0, shift)
    return before_step - (shift + TINY)


def _residual_squares(factor: DesignFactor, tangent_coefficient: Array) -> Array:
    """The sum of the squared residuals after the step, for each candidate."""

    def square(row: int) -> Array:
        residual = factor.y[:, row, None] - tangent_coefficient * factor.tangent[:, row, None]
        return _SUM_RESIDUAL[row] * residual**2

    # Every candidate explains the rows up to that of the leading term.
    squares = sum(square(row) for row in range(LEADING + 1, ALL_COLUMNS))
    rounding = _ABSOLUTE_ROUNDING + _RELATIVE_ROUNDING * abs(factor.y[:, :1])
    return jnp.asarray(rounding**2 + squares)


def _candidate_steps(
    factor: DesignFactor, z: Array, freedom: Array
) -> tuple[_GaussNewtonStep, Array]:
    """The step from z for each number of terms, and the sum of squares that it leaves."""
    information = factor.tangent**2 @ _SUM_RESIDUAL + TINY
    tangent_coefficient = (factor.tangent * factor.y) @ _SUM_RESIDUAL / information
    leading = _leading_coefficient(factor, z, tangent_coefficient)
    step = tangent_coefficient / leading

    squares = _residual_squares(factor, tangent_coefficient)
    noise = jnp.sqrt(squares / jnp.maximum(freedom, LEAST_DIVISOR))
    error = noise / jnp.sqrt(information) / abs(leading)
    error = jnp.minimum(error, GREATEST_Z)
    return _GaussNewtonStep(step, error, noise, leading, tangent_coefficient, information), squares


def _best_candidate(squares: Array, leading: Array, freedom: Array) -> Array:
    """The index of the candidate with the fewest terms that more of them do not clearly improve.

    A term with Student's statistic t divides the sum of squares by 1 + t²/freedom. So each term
    is charged the logarithm of that factor, at the t which counts as clear.
    """
    freedom_of_two_terms = freedom[:, 1:2]
    clear_t = CLEAR * rough_quantile(freedom_of_two_terms)
    penalty = stored(log1p(clear_t**2 / jnp.maximum(freedom_of_two_terms, 1)))
    criterion = stored(jnp.nan_to_num(log(squares) + _TERM_COUNTS * penalty))

    # With z′ = (1 + z)/2 the second term would pass for the first, so the first must keep leading.
    keeps_leading = abs(leading / leading[:, :1] - 1) < _GREATEST_LEADING_CHANGE
    can_be_checked = (freedom >= _LEAST_FREEDOM) & (_TERM_COUNTS < TERMS)
    allowed = (_TERM_COUNTS == 1) | (can_be_checked & keeps_leading)
    return jnp.argmin(jnp.where(allowed, criterion, jnp.inf), axis=1)


def _pick(index: Array, *arrays: Array) -> tuple[Array, ...]:
    """Each curve's entry at its index, from arrays of shape (curves, candidates), in one gather."""
    stacked = jnp.stack(arrays)
    return jnp.unstack(stacked[:, jnp.arange(len(index)), index])


def _trend(factor: DesignFactor, terms: Array, chosen: _GaussNewtonStep) -> tuple[Array, Array]:
    """The slope τ of the local exponent against ln N, and its standard error.

    With that slope the leading term is e^{zs + τs²/2}, so s·tangent has the coefficient −c_0·τ/2.
    """
    explained = explained_rows(terms)
    tangent = jnp.where(explained, 0, factor.tangent)
    column = jnp.where(explained, 0, factor.trend)
    projection = (tangent * column).sum(axis=-1) / chosen.information
    column = column - tangent * projection[:, None]
    information = (column**2).sum(axis=-1) + TINY

    residual = factor.y - chosen.tangent_coefficient[:, None] * tangent
    trend = 2 * (column * residual).sum(axis=-1) / information / chosen.leading
    error = 2 * chosen.noise / jnp.sqrt(information) / abs(chosen.leading)
    return trend, error


def best_model(factor: DesignFactor, origin: Linearisation, points: Array) -> DecayModel:
    """The model after one step from `origin`, with the number of terms that the data support."""
    freedom = factor.rows[:, None] - OTHER_PARAMETERS - _TERM_COUNTS
    candidates, squares = _candidate_steps(factor, origin.z, freedom)
    best = _best_candidate(squares, candidates.leading, freedom)
    terms = best + 1

    chosen = _GaussNewtonStep(*_pick(best, *candidates))
    step_with_more, error_with_more = _pick(best + 1, candidates.step, candidates.error)
    (step_with_fewer,) = _pick(jnp.maximum(best - 1, 0), candidates.step)
    trend, trend_error = _trend(factor, terms, chosen)

    # After a step that was cut short, the linear coefficients are those at the origin.
    z = take_step(origin.z, chosen.step)
    taken = jnp.where(is_full_step(origin.z, z, chosen.step), chosen.tangent_coefficient, 0)
    linear = coefficients(factor, terms, factor.y - taken[:, None] * factor.tangent)
    return DecayModel(
        z=z,
        error=chosen.error,
        change=jnp.nan_to_num(step_with_more - chosen.step),
        change_error=error_with_more,
        last_change=jnp.nan_to_num(chosen.step - step_with_fewer),
        trend=trend,
        trend_error=trend_error,
        noise=chosen.noise,
        terms=terms.astype(float),
        points=points,
        freedom=factor.rows - OTHER_PARAMETERS - terms,
        linear_z=jnp.where(taken == 0, origin.z, z),
        origin=origin,
        linear=linear,
    )

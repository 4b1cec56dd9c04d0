"""The rate of a curve, which is its leading coefficient c_0, with z held fixed.

If the error is a function of δN, then rate = c·(2πδ)^z. So each signal measures the constant c,
and signals with different δ together measure the power of δ.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .model import DecayModel
from .regression import (
    ALL_COLUMNS,
    LEADING,
    LINE_COLUMNS,
    LINEAR_COLUMNS,
    DesignFactor,
    PackedCurves,
    explained_rows,
    factorise,
)

# No rate is known to a smaller relative error than this, since the values are rounded.
_ROUNDING = 1e-13
# A step in z up to this is taken to first order, if what that leaves out is far below the error.
_FARTHEST = 1e-3
# It leaves out about the square of the step times s², and the leading term counts to s = −3 or so.
_SECOND_ORDER = 100


class HeldRate(NamedTuple):
    """The rate of each curve at a given exponent. Arrays have the shape (curves,)."""

    log_rate: Array  # ln(rate), or NaN if the curve has no positive rate
    change: Array  # the relative change of the rate with one more term
    error: Array  # the standard error of ln(rate) with that term
    freedom: Array  # the degrees of freedom of the residuals


class RateFactor(NamedTuple):
    """What a rate needs of a fit: parts of its `DesignFactor`, and where it was linearised."""

    leading: Array
    tangent: Array
    y: Array
    rows: Array
    terms: Array
    z: Array
    coefficient: Array  # −c_0, by which the tangent is multiplied

    @staticmethod
    def of(factor: DesignFactor, model: DecayModel) -> "RateFactor":
        parts = factor.leading, factor.tangent, factor.y, factor.rows.astype(float)
        return RateFactor(*parts, model.terms, model.origin.z, model.linear[:, LEADING])

    @staticmethod
    def empty(curves: int) -> "RateFactor":
        column = jnp.zeros((curves, ALL_COLUMNS))
        return RateFactor(column[:, :LINEAR_COLUMNS], column, column, *[jnp.zeros(curves)] * 4)


def nearby_rate(factor: RateFactor, end: Array, z: Array) -> tuple[HeldRate, Array]:
    """The rate at an exponent near that of the factor, and whether it is near enough.

    To first order, a change of the exponent adds a multiple of the tangent to the model.
    """
    step = z - factor.z
    y = factor.y - (factor.coefficient * step)[:, None] * factor.tangent

    # The first axis holds two fits: with the model's terms, and with one more.
    explained = explained_rows(jnp.stack([factor.terms, factor.terms + 1]))
    weights = jnp.where(explained[..., :LINEAR_COLUMNS], factor.leading, 0)
    c_0, c_0_with_more = -(weights * y[:, :LINEAR_COLUMNS]).sum(axis=-1)

    freedom = factor.rows - LINE_COLUMNS - factor.terms
    variance = jnp.where(explained[0], 0, y**2).sum(axis=-1) / freedom
    standard_error = jnp.sqrt(variance * (weights[1] ** 2).sum(axis=-1))

    # c_0 multiplies (N/N_last)^z, and the rate multiplies N^z.
    log_rate = jnp.log(c_0) - z * end
    rate = HeldRate(
        log_rate=jnp.where((c_0 > 0) & (freedom > 0), log_rate, jnp.nan),
        change=c_0_with_more / c_0 - 1,
        error=standard_error / c_0 + _ROUNDING,
        freedom=freedom,
    )
    return rate, (abs(step) < _FARTHEST) & (_SECOND_ORDER * step**2 < rate.error)


def held_rate(curves: PackedCurves, model: DecayModel, z: Array) -> HeldRate:
    """The rate at any exponent z, in the range and with the terms that the free fit chose."""
    at_z = model._replace(origin=model.origin._replace(z=z))
    factor = factorise(curves, model.points, at_z.origin)
    rate, _ = nearby_rate(RateFactor.of(factor, at_z)._replace(coefficient=0 * z), curves.end, z)
    return rate

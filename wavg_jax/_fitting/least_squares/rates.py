"""The rate of a curve, which is its leading coefficient c_0, with z held fixed.

If the error is a function of δN, then rate = c·(2πδ)^z. So each signal measures the constant c,
and signals with different δ together measure the power of δ.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from .model import DecayModel
from .regression import LINE_COLUMNS, LINEAR_COLUMNS, PackedCurves, explained_rows, factorise

# No rate is known to a smaller relative error than this, since the values are rounded.
_ROUNDING = 1e-13


class HeldRate(NamedTuple):
    """The rate of each curve at a given exponent. Arrays have the shape (curves,)."""

    log_rate: Array  # ln(rate), or NaN if the curve has no positive rate
    change: Array  # the relative change of the rate with one more term
    error: Array  # the standard error of ln(rate) with that term
    freedom: Array  # the degrees of freedom of the residuals


def held_rate(curves: PackedCurves, model: DecayModel, z: Array) -> HeldRate:
    """The rate at the exponent z, in the range and with the terms that the free fit chose."""
    factor = factorise(curves, model.points, model.origin._replace(z=z))

    # The first axis holds two fits: with the model's terms, and with one more.
    explained = explained_rows(jnp.stack([model.terms, model.terms + 1]))
    weights = jnp.where(explained[..., :LINEAR_COLUMNS], factor.leading, 0)
    c_0, c_0_with_more = -(weights * factor.y[:, :LINEAR_COLUMNS]).sum(axis=-1)

    freedom = factor.rows - LINE_COLUMNS - model.terms
    variance = jnp.where(explained[0], 0, factor.y**2).sum(axis=-1) / freedom
    standard_error = jnp.sqrt(variance * (weights[1] ** 2).sum(axis=-1))

    # c_0 multiplies (N/N_last)^z, and the rate multiplies N^z.
    log_rate = jnp.log(c_0) - z * curves.end
    return HeldRate(
        log_rate=jnp.where((c_0 > 0) & (freedom > 0), log_rate, jnp.nan),
        change=c_0_with_more / c_0 - 1,
        error=standard_error / c_0 + _ROUNDING,
        freedom=freedom,
    )

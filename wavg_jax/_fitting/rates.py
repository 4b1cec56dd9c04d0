"""The rate of a curve, its leading c, with z held fixed.

If the error is a function of δN, then rate = c·(2πδ)^z. So each signal measures the constant c,
and signals with different δ together measure the power of δ.
"""

from typing import NamedTuple

import jax.numpy as jnp

from .._numerics.arrays import Array
from .ranges import Model
from .regression import LINEAR, Curves, factor


class Rate(NamedTuple):
    """ln(rate), NaN if there is none; its change with one more term, and the standard error."""

    log_rate: Array
    change: Array
    error: Array
    freedom: Array


def held_rate(curves: Curves, model: Model, z: Array) -> Rate:
    """In the range and with the terms that the free fit chose."""
    factors = factor(curves, model.points, model.origin._replace(z=z))
    explained = jnp.arange(LINEAR + 3) < 2 + model.terms[:, None] + jnp.arange(2)[:, None, None]
    leading = explained[..., :LINEAR] * factors.leading
    size, later = -(leading * factors.y[:, :LINEAR]).sum(axis=-1)
    freedom = factors.rows - 2 - model.terms
    variance = (~explained[0] * factors.y**2).sum(axis=-1) / freedom
    error = jnp.sqrt(variance * (leading[1] ** 2).sum(axis=-1)) / size + 1e-13
    log_rate = jnp.where((size > 0) & (freedom > 0), jnp.log(size) - z * curves.end, jnp.nan)
    return Rate(log_rate, later / size - 1, error, freedom)

"""The fitted model of each curve in a batch, and the rules for a Gauss–Newton step in z."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..._numerics.arrays import Tree
from .regression import LEADING, LINE_COLUMNS, LINEAR_COLUMNS, Linearisation

# One more term is taken if it stands this many times its 95% half-width clear of zero.
CLEAR = 1.5
# The standard deviation of ln|cos·cos|, the roughest oscillation that a sum of cosines shows.
OSCILLATION = 1.3
# A point this far below the curve, in ln E, lies in a dip. One cosine is that low 1% of the time.
DIP = 4.0
# Below this z, every term but the first fades as N grows.
SHALLOW = 0.5
# Below this z, the second term fades faster than N^−0.4, and is seldom felt.
FAINT = 0.3
# The parameters of a model beside the coefficients of its terms: a, b and z.
OTHER_PARAMETERS = LINE_COLUMNS + 1
# The degrees of freedom that a variance is divided by, where a fit leaves none.
LEAST_DIVISOR = 0.5
# The greatest z that is searched, and so its greatest error. Past 2 is beyond any Gaussian.
GREATEST_Z = 4.0

# The least z that is searched. Near 0 the model turns into a parabola in ln N.
_LEAST_Z = 0.005
# One step lowers z by at most this share of it.
_GREATEST_FALL = 0.6
# One step raises z by at most this, plus half of z.
_GREATEST_RISE = 0.2
# A step counts as taken in full if z moved by it to within this.
_STEP_ROUNDING = 1e-9
# The tangent takes no c_k/c_0 to be larger than this, since a later term is only a correction.
_GREATEST_RATIO = 2


class DecayModel(NamedTuple):
    """A fit to the last `points` points of each curve. Arrays have the shape (curves,)."""

    z: Array  # the exponent
    error: Array  # the standard error of z
    change: Array  # what one more term would add to z
    change_error: Array  # the standard error of z with that term
    last_change: Array  # what the last term added to z
    trend: Array  # the slope of the local exponent against ln N
    trend_error: Array  # the standard error of that slope
    noise: Array  # the standard deviation of the residuals
    terms: Array  # the number of terms, K
    points: Array  # the number of points in the range
    freedom: Array  # the degrees of freedom of the residuals
    linear_z: Array  # the exponent of `linear`, which is z unless the last step was cut short
    origin: Linearisation  # where the last step began
    linear: Array  # (curves, LINEAR_COLUMNS): a, b and each −c_k

    @classmethod
    def empty(cls, origin: Linearisation) -> "DecayModel":
        """A model of zeros, which holds the place of the first fit in a loop."""
        zero = jnp.zeros_like(origin.z)
        linear = jnp.zeros((len(zero), LINEAR_COLUMNS))
        return cls._make(zero for _ in cls._fields)._replace(origin=origin, linear=linear)


def rough_quantile(freedom: Array) -> Array:
    """Student's 97.5% quantile, to 5% from two degrees of freedom on.

    It only steers the search. The intervals that are reported use the exact quantile.
    """
    freedom = jnp.maximum(freedom, 1)
    return 1.96 + 2.4 / freedom + 4 / freedom**2


def take_step(z: Array, step: Array) -> Array:
    """z after a step, which is cut short where the linearised model cannot be believed."""
    step = jnp.clip(jnp.nan_to_num(step), -_GREATEST_FALL * z, _GREATEST_RISE + z / 2)
    return jnp.clip(z + step, _LEAST_Z, GREATEST_Z)


def is_full_step(old_z: Array, new_z: Array, step: Array) -> Array:
    """Whether `take_step` went the whole way."""
    return abs(new_z - old_z - step) < _STEP_ROUNDING


def next_origin(model: DecayModel, damping: Array) -> Linearisation:
    """The next point to linearise at, which is the share `damping` of the way to the model."""
    z = model.origin.z + damping * (model.z - model.origin.z)

    ratios = model.linear[:, LEADING:] / model.linear[:, LEADING, None]
    ratios = jnp.nan_to_num(ratios, posinf=0, neginf=0)
    ratios = jnp.clip(ratios, -_GREATEST_RATIO, _GREATEST_RATIO)
    # Terms that fade say nothing of z, and their coefficients are mostly noise.
    share = jnp.where(model.z > SHALLOW, damping, 0)
    ratios = share[:, None] * ratios
    return Linearisation(z, ratios.at[:, 0].set(1))


def select_curves(condition: Array, if_true: Tree, if_false: Tree) -> Tree:
    """`jnp.where` for two trees of arrays, with one condition for each curve."""

    def select(first: Array, second: Array) -> Array:
        # Transposing puts the curves on the last axis, along which the condition broadcasts.
        return jnp.where(condition, first.T, second.T).T

    return jax.tree.map(select, if_true, if_false)

"""The choice of the range of N: the longest one that fits about as well as the shorter ones.

The ranges are tried from the shortest on. Each attempt also takes z one Gauss–Newton step further,
so the search for the range and the iteration for z are one loop.

`regression.py` states the model, with its exponent z and its variable s. The origin of an attempt
is the z, with the ratios of the terms, about which the model is linearised.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .model import OSCILLATION, DecayModel, next_origin, rough_quantile, select_curves
from .rates import RateFactor
from .regression import TERMS, Linearisation, PackedCurves, factorise, terms_and_tangent
from .terms import best_model

# The points of the shortest range: four parameters, one that checks them, and five for the scatter.
SHORTEST_RANGE = 10

# The ranges end at the last point, and cover these shares of the curve in ln N.
_SHARES = (0.22, 0.48, 1.0)
# The typical error of the first guess at z. A step that is less sure than this is damped.
_GUESS_ERROR = 0.01
# A longer range fits as well as a shorter one if its noise is larger by at most this factor.
_NOISE_MARGIN = 1.2
# A short range may look quiet by luck, so the factor grows by this over its degrees of freedom.
_LUCK = 6
# A longer range that gives a narrower interval may have this many times the noise.
_NOISE_MARGIN_IF_NARROWER = 2
# This share of the last step in z is taken to be still missing.
_UNCONVERGED_SHARE = 0.25
# A quick search has converged if the square of its last step is below this share of the error.
_LEFT_OF_ERROR = 0.002
# It is trusted only with a half-width below this, and an exponent that no power could mimic.
_SHARP = 1e-3
_LEAST_SURE_Z = 0.1
# Its model may miss a point by this many times the noise, and by this much of ln E besides.
_STRAY = 6
_NEGLIGIBLE_MISS = 0.01


class RangeSearch(NamedTuple):
    """What the loop over the ranges carries."""

    best: DecayModel
    origin: Linearisation  # where the next attempt linearises
    factor: RateFactor  # of the last attempt
    is_sure: Array  # whether the last attempt leaves nothing for a longer search to find


def _half_width(model: DecayModel) -> Array:
    """A rough 95% half-width for z, from the model with one more term."""
    return rough_quantile(model.freedom - 1) * model.change_error + abs(model.change)


def _error_bound(model: DecayModel) -> Array:
    """The half-width, with room for an iteration that has not converged."""
    return _half_width(model) + _UNCONVERGED_SHARE * abs(model.z - model.origin.z)


def _is_better(longer: DecayModel, shorter: DecayModel) -> Array:
    """Whether a longer range agrees with a shorter one, and fits about as well."""
    agrees = abs(longer.z - shorter.z) <= 2 * _error_bound(shorter) + _error_bound(longer)

    margin = _NOISE_MARGIN + _LUCK / jnp.maximum(shorter.freedom, 1)
    plausible_noise = margin * shorter.noise
    # Noise up to OSCILLATION may be the signal's own, and so does not count against a range.
    as_quiet = longer.noise <= jnp.maximum(plausible_noise, _NOISE_MARGIN * OSCILLATION)
    as_simple = longer.terms <= shorter.terms

    narrower = _half_width(longer) < _half_width(shorter)
    tolerable_noise = _NOISE_MARGIN_IF_NARROWER * jnp.maximum(plausible_noise, OSCILLATION)
    quiet_enough = longer.noise <= tolerable_noise
    return agrees & ((as_quiet & as_simple) | (narrower & quiet_enough))


def _is_sure(whole: DecayModel, shortest: DecayModel) -> Array:
    """Whether the whole range agrees with the shortest, converges, and leaves only oscillation."""
    agrees = abs(whole.z - shortest.z) <= 2 * _error_bound(shortest) + _error_bound(whole)
    has_converged = (whole.z - whole.origin.z) ** 2 < _LEFT_OF_ERROR * whole.error
    is_quiet = whole.noise <= _NOISE_MARGIN * OSCILLATION
    is_sharp = _half_width(whole) < jnp.minimum(_SHARP, _half_width(shortest))
    return agrees & has_converged & is_quiet & is_sharp & (whole.z > _LEAST_SURE_Z)


def follows_first_point(curves: PackedCurves, model: DecayModel) -> Array:
    """Whether a model holds where its later terms are largest.

    After few steps, the tangent may still carry a part of the curve, which the model then lacks.
    """
    first = jnp.maximum(model.points.astype("int32") - 1, 0)[:, None]
    s = jnp.take_along_axis(curves.s, first, axis=1)
    y = jnp.take_along_axis(curves.y, first, axis=1)
    terms, _ = terms_and_tangent(s, model.origin._replace(z=model.linear_z))
    columns = jnp.concatenate([jnp.ones_like(s), s, terms[..., 0]], axis=1)
    miss = (columns * model.linear).sum(axis=1) - y[:, 0]
    return abs(miss) < _STRAY * model.noise + _NEGLIGIBLE_MISS


def _points_in_share(curves: PackedCurves, share: Array) -> Array:
    """The number of points in the last `share` of each curve, measured in ln N."""
    present = curves.in_range(curves.size)
    # s is 0 at the last point and negative before it.
    start = share * curves.least_s(present)
    points = (present & (curves.s >= start)).sum(axis=1)
    return jnp.clip(points, SHORTEST_RANGE, curves.size)


def fit_best_range(curves: PackedCurves, guess: Array, quick: Array) -> RangeSearch:
    """Tries each range, starting from a guess at z, and then fits the best of them again.

    A `quick` search tries only the shortest range and the whole one.
    """
    longest = len(_SHARES) - 1

    def attempt(trip: Array, search: RangeSearch) -> RangeSearch:
        i = jnp.where(quick, longest * trip, trip)
        is_refit = i > longest
        share = jnp.array(_SHARES)[jnp.minimum(i, longest)]
        points = jnp.where(is_refit, search.best.points, _points_in_share(curves, share))
        factor = factorise(curves, points, search.origin)
        model = best_model(factor, search.origin, points)

        is_sure = _is_sure(model, search.best)
        accepted = (i == 0) | is_refit | quick | _is_better(model, search.best)
        best = select_curves(accepted, model, search.best)

        # A range that is rejected may still know z better, and so give the better origin.
        moves = accepted | (_error_bound(model) < _error_bound(search.best))
        damping = 1 / (1 + (model.error / _GUESS_ERROR) ** 2)
        damping = jnp.where(i < longest, damping, 1)
        origin = select_curves(moves, next_origin(model, damping), search.origin)
        return RangeSearch(best, origin, RateFactor.of(factor, model), is_sure)

    leading_term_alone = jnp.broadcast_to(jnp.eye(1, TERMS), (len(guess), TERMS))
    origin = Linearisation(guess, leading_term_alone)
    unsure = jnp.zeros(len(guess), bool)
    start = RangeSearch(DecayModel.empty(origin), origin, RateFactor.empty(len(guess)), unsure)
    return jax.lax.fori_loop(0, jnp.where(quick, 2, len(_SHARES) + 1), attempt, start)

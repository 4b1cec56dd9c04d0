"""The valleys of φ, towards which the integrand vanishes, and which of them a point leads to."""

import math
from enum import Enum
from typing import NamedTuple

import gmpy2
from gmpy2 import mpc, mpfr

from .exponent import Phi, PhiDerivatives

# In the valley of 0 or 1, f′ decides the descent: |ξ| is below this share of it.
_GREATEST_WAVE_SHARE = 0.05
# There the factor of f from the far end adds less than this share to the slope of ln f.
_GREATEST_FAR_SHARE = 0.2
# There the angle of f is within this many radians of 0. Up to π/2, e^−f falls towards the end.
_GREATEST_ANGLE_OF_F = 1.2
# There the point is within this many radians of the interval, and so clear of the branch cut at π.
_GREATEST_ANGLE_FROM_INTERVAL = 3
# In the valley of ∞, the wave decides the descent: |ξ| is above this multiple of f′.
_LEAST_WAVE_SHARE = 50


class Place(Enum):
    ZERO = "0"
    ONE = "1"
    INFINITY = "∞"


class Valley(NamedTuple):
    """With a high power, an end of the interval has several valleys, one for each turn of f."""

    place: Place
    turns: int = 0  # 0 for the valley that holds the interval


ZERO = Valley(Place.ZERO)
ONE = Valley(Place.ONE)
INFINITY = Valley(Place.INFINITY)


def distance_to_ends(x: mpc) -> mpfr:
    return min(abs(x), abs(1 - x))


def _valley_of_end(place: Place, offset: mpc, power: mpfr, far_power: mpfr) -> Valley | None:
    """The valley of an end of the interval that f leads down into, from `offset` inside that end.

    `power` is the exponent of that end, and `far_power` that of the other.
    """
    is_near = abs(offset) * (far_power + 1) < _GREATEST_FAR_SHARE * power * abs(1 - offset)
    if not is_near:
        return None
    angle = gmpy2.phase(offset)
    turns = round(float(angle * power) / math.tau)
    near_angle = angle * power - turns * math.tau
    if abs(near_angle) >= _GREATEST_ANGLE_OF_F or abs(angle) >= _GREATEST_ANGLE_FROM_INTERVAL:
        return None
    # Away from the interval, the factor from the far end turns f too.
    whole_angle = near_angle + far_power * gmpy2.phase(1 - offset)
    if turns != 0 and abs(whole_angle) >= _GREATEST_ANGLE_OF_F:
        return None
    return Valley(place, turns)


def _rises_to_infinity(phi: Phi, x: mpc) -> bool:
    """Whether the way up starts above the branch cuts, at a point where f is small."""
    # The walk of a damped wave may run along the real axis, but is never below it.
    is_clear = phi.is_damped or x.imag * (2 + phi.p + phi.q) > distance_to_ends(x)
    return is_clear and abs(phi.f(x)) < 1


def _has_died_away(phi: Phi, x: mpc, floor: mpfr) -> bool:
    """Whether damping keeps the integral below e^floor, straight down from x and then along to 1.

    On the way down, |f| is at most its value at the foot. Along the interval, f is positive.
    """
    if not (phi.is_damped and 0 < x.real < 1):
        return False
    log_bound = phi.f(mpc(x.real)).real - phi.xi.imag * x.real + gmpy2.log1p(x.imag)
    return log_bound < floor


def valley_from(phi: Phi, x: mpc, at_x: PhiDerivatives, floor: mpfr) -> Valley | None:
    """The valley that x surely leads to, without rising above the floor that it lies below."""
    if _has_died_away(phi, x, floor):
        return ONE
    wave_share = abs(phi.xi) / abs(at_x.first - phi.i_xi)
    if wave_share < _GREATEST_WAVE_SHARE:
        at_zero = _valley_of_end(Place.ZERO, x, phi.p, phi.q)
        return at_zero or _valley_of_end(Place.ONE, 1 - x, phi.q, phi.p)
    if wave_share > _LEAST_WAVE_SHARE and _rises_to_infinity(phi, x):
        return INFINITY
    return None

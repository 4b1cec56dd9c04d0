"""Walks from a saddle of φ along the steepest descent, both ways, and names the valleys it reaches.

The path is a polygon. Its corners are kept down to a floor, below which the integrand no longer
counts. From there the walk goes on in longer steps, only to learn where the path ends.
"""

import cmath
import math
from enum import Enum
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpc, mpfr

from .saddles import Phi, PhiDerivatives

# The valleys of φ, towards which the integrand vanishes, and which of them a point leads to.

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


def valley_from(phi: Phi, x: mpc, at_x: PhiDerivatives, floor: mpfr) -> Valley | None:
    """The valley that x surely leads to, without rising above the floor that it lies below."""
    if phi.is_damped and 0 < x.real < 1:
        # Damping may keep the integral below the floor, straight down from x and then along to 1.
        # On the way down, |f| is at most its value at the foot. Along the interval, f is positive.
        log_bound = phi.f(mpc(x.real)).real - phi.xi.imag * x.real + gmpy2.log1p(x.imag)
        if log_bound < floor:
            return ONE
    wave_share = abs(phi.xi) / abs(at_x.first - phi.i_xi)
    if wave_share < _GREATEST_WAVE_SHARE:
        at_zero = _valley_of_end(Place.ZERO, x, phi.p, phi.q)
        return at_zero or _valley_of_end(Place.ONE, 1 - x, phi.q, phi.p)
    # The way up must start above the branch cuts, at a point where f is small. The walk of a damped
    # wave may run along the real axis, but is never below it.
    is_clear = phi.is_damped or x.imag * (2 + phi.p + phi.q) > distance_to_ends(x)
    if wave_share > _LEAST_WAVE_SHARE and is_clear and abs(phi.f(x)) < 1:
        return INFINITY
    return None


# A step is tame if |φ′|·h, |φ″|·h² and |φ‴|·h³ are all at most this. Quadrature relies on that.
_TAME = 6
# Along a tame step, Re φ stays within this of its values at the corners: 6 + 6/2 + 6/6.
GREATEST_RISE = _TAME + _TAME // 2 + _TAME // 6
# Below the floor, a step covers this share of the distance over which φ′ changes by itself.
_LONG_STEP_SHARE = 0.5
# Keeps a derivative that vanishes from being divided by.
_TINY = mpfr("1e-300")
# A step turns from the last by one of these angles, 2.5° apart. None of them leads back.
_TURNS = np.exp(1j * np.radians(np.linspace(-70, 70, 57)))
# A walk that takes more steps than this is given up.
_MOST_STEPS = 4000
# The floor lies this many e-folds below the last bit that is wanted, for the ends to be negligible.
_FLOOR_MARGIN = 6
# Past the floor, longer steps may seem this many e-folds above it. More means that the path rises.
_RISE_MARGIN = 8


class NoPathError(ArithmeticError):
    """A path found no valley, the valleys do not join 0 to 1, or too many paths are needed."""


class Corner(NamedTuple):
    x: mpc
    height: mpfr  # Re φ


class DescentPath(NamedTuple):
    """A polygon through a saddle, and the valleys that it goes on to."""

    corners: list[Corner]
    top: mpfr  # Re φ at the saddle
    floor: mpfr  # ln of a bound on the integrand times the step, beyond either end
    start: Valley
    end: Valley

    def backwards(self) -> "DescentPath":
        return self._replace(corners=self.corners[::-1], start=self.end, end=self.start)


def _room(phi: Phi, x: mpc) -> mpfr:
    """The longest step that the singularities at 0 and 1 allow.

    It is under half the way to the nearer one, and less where high powers make f vary quickly.
    """
    return distance_to_ends(x) / (2 + float(phi.p + phi.q) / 4)


def _sizes(at_x: PhiDerivatives) -> tuple[mpfr, mpfr, mpfr]:
    """|φ′|, |φ″| and |φ‴|, none of them zero."""
    return abs(at_x.first) + _TINY, abs(at_x.second) + _TINY, abs(at_x.third) + _TINY


def _tame_length(phi: Phi, x: mpc, at_x: PhiDerivatives) -> mpfr:
    """The length of a step that will be integrated."""
    first, second, third = _sizes(at_x)
    return min(_room(phi, x), _TAME / first, gmpy2.sqrt(_TAME / second), gmpy2.cbrt(_TAME / third))


def _downhill(at_x: PhiDerivatives, length: mpfr, heading: float) -> mpc:
    """The step of this length, near the heading in radians, that leads lowest by Taylor's cubic."""
    linear = complex(at_x.first * length)
    quadratic = complex(at_x.second * length**2) / 2
    cubic = complex(at_x.third * length**3) / 6
    directions = cmath.exp(1j * heading) * _TURNS
    changes = directions * (linear + directions * (quadratic + directions * cubic))
    return length * mpc(complex(directions[np.argmin(changes.real)]))


def _descend(phi: Phi, x: mpc, step: mpc, floor: mpfr) -> tuple[list[Corner], Valley]:
    """The corners after x of a path down to `floor`, and the valley that it goes on to."""
    corners = []
    above_floor = True
    for _ in range(_MOST_STEPS):
        if phi.is_damped and (x + step).imag < 0:
            # The mirror image is no higher and no farther, and the walk then crosses no branch cut.
            step = (x + step).conjugate() - x
        x = x + step
        at_x = phi.derivatives(x)
        height = at_x.value.real
        log_contribution = height + gmpy2.log(abs(step))
        if above_floor:
            corners.append(Corner(x, height))
            above_floor = log_contribution > floor
        elif log_contribution > floor + _RISE_MARGIN:
            raise NoPathError("a path rose again")

        length = _tame_length(phi, x, at_x)
        if not above_floor:
            valley = valley_from(phi, x, at_x, floor)
            if valley is not None:
                return corners, valley
            # Here a step only has to keep going downhill.
            first, second, third = _sizes(at_x)
            by_second = _LONG_STEP_SHARE * first / second
            by_third = _LONG_STEP_SHARE * gmpy2.sqrt(first / third)
            length = max(length, min(_room(phi, x), by_second, by_third))
        heading = cmath.phase(complex(step / abs(step)))
        step = _downhill(at_x, length, heading)
    raise NoPathError("a path found no valley")


def path_through(phi: Phi, saddle: mpc, bits: int) -> DescentPath:
    """The path of steepest descent through a saddle, as far down as `bits` good bits need."""
    at_saddle = phi.derivatives(saddle)
    top = at_saddle.value.real
    length = _tame_length(phi, saddle, at_saddle)
    floor = top + gmpy2.log(length) - bits * math.log(2) - _FLOOR_MARGIN

    is_simple = abs(at_saddle.second) > abs(at_saddle.third) * length
    if phi.is_damped and is_simple:
        # Damping can turn the descent until it runs around x = 1, and not towards it.
        forward = -float(gmpy2.phase(-at_saddle.second)) / 2
    else:
        # One descent runs roughly in the direction in which logit x grows.
        forward = float(gmpy2.phase(saddle * (1 - saddle)))
    step_back = _downhill(at_saddle, length, forward + math.pi)
    step_forward = _downhill(at_saddle, length, forward)
    corners_back, start = _descend(phi, saddle, step_back, floor)
    corners_forward, end = _descend(phi, saddle, step_forward, floor)
    corners = [*reversed(corners_back), Corner(saddle, top), *corners_forward]
    return DescentPath(corners, top, floor, start, end)

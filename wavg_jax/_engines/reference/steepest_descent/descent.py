"""Walks from a saddle of φ along the steepest descent, both ways, and names the valleys it reaches.

The path is a polygon. Its corners are kept down to a floor, below which the integrand no longer
counts. From there the walk goes on in longer steps, only to learn where the path ends.
"""

import cmath
import math
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpc, mpfr

from .exponent import Phi, PhiDerivatives
from .valleys import Valley, distance_to_ends, valley_from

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


def _long_length(phi: Phi, x: mpc, at_x: PhiDerivatives) -> mpfr:
    """The length of a step that only has to keep going downhill."""
    first, second, third = _sizes(at_x)
    by_second = _LONG_STEP_SHARE * first / second
    by_third = _LONG_STEP_SHARE * gmpy2.sqrt(first / third)
    return min(_room(phi, x), by_second, by_third)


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
            length = max(length, _long_length(phi, x, at_x))
        heading = cmath.phase(complex(step / abs(step)))
        step = _downhill(at_x, length, heading)
    raise NoPathError("a path found no valley")


def _first_heading(phi: Phi, saddle: mpc, at_saddle: PhiDerivatives, length: mpfr) -> float:
    """Roughly the direction of one of the two descents from a saddle, in radians."""
    is_simple = abs(at_saddle.second) > abs(at_saddle.third) * length
    if phi.is_damped and is_simple:
        # Damping can turn the descent until it runs around x = 1, and not towards it.
        return -float(gmpy2.phase(-at_saddle.second)) / 2
    # This is the direction in which logit x grows.
    return float(gmpy2.phase(saddle * (1 - saddle)))


def path_through(phi: Phi, saddle: mpc, bits: int) -> DescentPath:
    """The path of steepest descent through a saddle, as far down as `bits` good bits need."""
    at_saddle = phi.derivatives(saddle)
    top = at_saddle.value.real
    length = _tame_length(phi, saddle, at_saddle)
    floor = top + gmpy2.log(length) - bits * math.log(2) - _FLOOR_MARGIN

    forward = _first_heading(phi, saddle, at_saddle, length)
    step_back = _downhill(at_saddle, length, forward + math.pi)
    step_forward = _downhill(at_saddle, length, forward)
    corners_back, start = _descend(phi, saddle, step_back, floor)
    corners_forward, end = _descend(phi, saddle, step_forward, floor)
    corners = [*reversed(corners_back), Corner(saddle, top), *corners_forward]
    return DescentPath(corners, top, floor, start, end)

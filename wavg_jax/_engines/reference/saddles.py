"""The exponent φ = −f + iξx, with f = scale·x^−p (1−x)^−q, and its saddles, in gmpy2's context."""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import gmpy2
from gmpy2 import mpc, mpfr

from ..._windows.pair import Pair

# Beyond this power, repeated multiplication is no faster than a logarithm.
_GREATEST_PRODUCT = 16
# The imaginary unit.
_I = mpc(0, 1)


class PhiDerivatives(NamedTuple):
    """φ and its first three derivatives at a point."""

    value: mpc
    first: mpc
    second: mpc
    third: mpc


def _quick_power(x: mpc, power: mpfr) -> mpc:
    """x to a whole or half power, on the principal branch."""
    if power.is_integer():
        return x ** int(power)
    return gmpy2.sqrt(x) ** int(2 * power)


class Phi:
    """φ for one pair and one ξ, with Re ξ ≥ 0 and Im ξ ≥ 0."""

    def __init__(self, pair: Pair, xi: mpc) -> None:
        p, q = pair.exponents
        self.p = mpfr(p)
        self.q = mpfr(q)
        self.scale = mpfr(pair.scale)
        self.xi = xi
        # The saddles are those that the scale 1 has at this ξ.
        self.unscaled_xi = xi / self.scale
        self.i_xi = _I * xi
        self.is_damped = xi.imag > 0
        # A few products and at most one square root give such a power.
        self._has_quick_powers = all(2 * r % 1 == 0 and r <= _GREATEST_PRODUCT for r in (p, q))

    def f(self, x: mpc) -> mpc:
        y = 1 - x
        if self._has_quick_powers:
            return self.scale / (_quick_power(x, self.p) * _quick_power(y, self.q))
        # MPC's complex logarithm costs twice as much as its real and imaginary parts.
        log_norm = self.p * gmpy2.log(gmpy2.norm(x)) + self.q * gmpy2.log(gmpy2.norm(y))
        angle = self.p * gmpy2.phase(x) + self.q * gmpy2.phase(y)
        return self.scale * gmpy2.exp(-log_norm / 2 - _I * angle)

    def value(self, x: mpc) -> mpc:
        return self.i_xi * x - self.f(x)

    def derivatives(self, x: mpc) -> PhiDerivatives:
        f = self.f(x)
        over_x = 1 / x
        over_y = 1 / (1 - x)
        # The first three derivatives of g = ln f.
        g1 = self.q * over_y - self.p * over_x
        g2 = self.q * over_y**2 + self.p * over_x**2
        g3 = 2 * (self.q * over_y**3 - self.p * over_x**3)
        return PhiDerivatives(
            value=self.i_xi * x - f,
            first=self.i_xi - f * g1,
            second=-f * (g1**2 + g2),
            third=-f * (g1**3 + 3 * g1 * g2 + g3),
        )


# The two saddles of φ = −f + iξx that collide where f″ = 0. Each is followed in float64 from the
# collision, at a complex ξ*, along a straight line in ln ξ to the ξ that is wanted. It is then
# polished in multiprecision. The variable is u = logit x. Further saddles lie in a ring around x =
# 1. Only a damped wave can lead a path to them.

# Below this ξ·(p + q)/pq, the main saddle is as good as at the peak, and the other does not count.
_NEGLIGIBLE_XI = 1e-9
# Float64 cannot tell ln ξ from ln ξ* when they are this close.
_AT_COLLISION = 1e-14
# The saddles are then put this far to either side in u, which is about the square root of an ulp.
_OFFSET_AT_COLLISION = 1e-8
# The step in u of a central difference, which is about the cube root of an ulp.
_DIFFERENCE_STEP = 1e-5
# The first stage in ln ξ is so short that u − u* still goes like its square root.
_FIRST_STAGE = 1e-3
# Stages then double, up to this length, so that each starts near its root and not near the other.
_LONGEST_STAGE = 0.2
# The steps of Newton's method in each stage. Each doubles the digits.
_STEPS_IN_STAGE = 4
# The most steps of Newton's method in multiprecision, which is more than any ξ needs.
_MOST_POLISHING_STEPS = 12
# |φ′|²/|φ″| is the squared distance to the saddle, in widths of the saddle. This is near enough.
_NEAR_ENOUGH = 1e-4
# A step above this share of x is no rounding of float64. It comes from φ″ ≈ 0 and is not taken.
_LONGEST_POLISHING_STEP = 1e-9
# From this Re u on, a saddle is so near to x = 1 that the other end hardly moves it.
_NEAR_ONE = 6


def _log_xi_at(p: float, q: float, u: complex) -> tuple[complex, complex]:
    """ln(f′/i), which is ln ξ for the ξ that has a saddle at u, and its derivative in u."""
    t = cmath.exp(u)
    value = cmath.log((q * t - p) / 1j) + (p + q + 1) * cmath.log(1 + t) - (p + 1) * u
    derivative = q * t / (q * t - p) - p - 1 + (p + q + 1) * t / (1 + t)
    return value, derivative


def _stages(distance: float) -> list[float]:
    """The shares of a distance in ln ξ at which the stages end. The last is 1."""
    shares = [min(1, _FIRST_STAGE / distance)]
    while shares[-1] < 1:
        shares.append(min(1, 2 * shares[-1], shares[-1] + _LONGEST_STAGE / distance))
    return shares


def _follow(p: float, q: float, u: complex, targets: list[complex]) -> complex:
    """Moves a saddle through the given values of ln ξ, by Newton's method."""
    for target in targets:
        for _ in range(_STEPS_IN_STAGE):
            value, derivative = _log_xi_at(p, q, u)
            u += (target - value) / derivative
    return u


def _from_logit(u: complex) -> mpc:
    return 1 / (1 + gmpy2.exp(-mpc(u)))


def _polish(phi: Phi, x: mpc) -> mpc:
    """Newton's method on φ′, for a saddle so narrow that float64 has missed it."""
    for _ in range(_MOST_POLISHING_STEPS):
        at_x = phi.derivatives(x)
        if abs(at_x.first) ** 2 < _NEAR_ENOUGH * abs(at_x.second):
            break
        step = at_x.first / at_x.second
        if abs(step) > _LONGEST_POLISHING_STEP * abs(x):
            break
        x -= step
    return x


def saddles(phi: Phi) -> list[mpc]:
    """x of both saddles, or only the peak of the weight if ξ is negligible."""
    p = float(phi.p)
    q = float(phi.q)
    if abs(phi.unscaled_xi) * (p + q) < _NEGLIGIBLE_XI * p * q:
        return [mpc(phi.p / (phi.p + phi.q))]

    collision = cmath.log(complex(p * q, math.sqrt(p * q * (p + q + 1))) / (q * (q + 1)))
    collision_log_xi, _ = _log_xi_at(p, q, collision)
    way = complex(gmpy2.log(phi.unscaled_xi)) - collision_log_xi
    if abs(way) < _AT_COLLISION:
        return [_from_logit(collision + sign * _OFFSET_AT_COLLISION) for sign in (-1, 1)]

    shares = _stages(abs(way))
    # The last stage is done twice, so that it converges fully.
    targets = [collision_log_xi + share * way for share in [*shares, 1]]
    _, ahead = _log_xi_at(p, q, collision + _DIFFERENCE_STEP)
    _, behind = _log_xi_at(p, q, collision - _DIFFERENCE_STEP)
    curvature = (ahead - behind) / (2 * _DIFFERENCE_STEP)
    first_offset = cmath.sqrt(2 * way * shares[0] / curvature)
    found = []
    for sign in (1, -1):
        u = _follow(p, q, collision + sign * first_offset, targets)
        found.append(_polish(phi, _from_logit(u)))
    return found


def further_saddles(phi: Phi) -> Iterator[mpc]:
    """x of the other saddles around 1 in the upper half-plane, in order of their angle.

    The k-th has ln ξ + 2πik for ln ξ. It is followed from a large |ξ|, where f′ ≈ q·e^{(q+1)u}.
    """
    p = float(phi.p)
    q = float(phi.q)
    log_xi = complex(gmpy2.log(phi.unscaled_xi))
    distance = max(_LONGEST_STAGE, _NEAR_ONE * (q + 1) - log_xi.real)
    for k in range(1, math.ceil(q / 2)):
        target = log_xi + 2j * math.pi * k
        u = (target + distance - cmath.log(q / 1j)) / (q + 1)
        targets = [target + (1 - share) * distance for share in [*_stages(distance), 1]]
        yield _polish(phi, _from_logit(_follow(p, q, u, targets)))

"""The exponent of the integrand, φ(x) = −f(x) + iξx with f = x^−p (1−x)^−q, in multiprecision."""

from typing import NamedTuple

import gmpy2
from gmpy2 import mpc, mpfr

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


def _is_quick_power(power: float) -> bool:
    """Whether a few products and at most one square root give this power."""
    return (2 * power) % 1 == 0 and power <= _GREATEST_PRODUCT


def _quick_power(x: mpc, power: mpfr) -> mpc:
    """x to such a power, on the principal branch."""
    if power.is_integer():
        return x ** int(power)
    return gmpy2.sqrt(x) ** int(2 * power)


class Phi:
    """φ for one pair and one ξ, with Re ξ ≥ 0 and Im ξ ≥ 0."""

    def __init__(self, p: float, q: float, xi: mpc) -> None:
        self.p = mpfr(p)
        self.q = mpfr(q)
        self.xi = xi
        self.i_xi = _I * xi
        self.is_damped = xi.imag > 0
        self._has_quick_powers = _is_quick_power(p) and _is_quick_power(q)

    def f(self, x: mpc) -> mpc:
        y = 1 - x
        if self._has_quick_powers:
            return 1 / (_quick_power(x, self.p) * _quick_power(y, self.q))
        # MPC's complex logarithm costs twice as much as its real and imaginary parts.
        log_norm = self.p * gmpy2.log(gmpy2.norm(x)) + self.q * gmpy2.log(gmpy2.norm(y))
        angle = self.p * gmpy2.phase(x) + self.q * gmpy2.phase(y)
        return gmpy2.exp(-log_norm / 2 - _I * angle)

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

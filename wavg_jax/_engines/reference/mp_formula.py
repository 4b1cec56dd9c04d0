"""The transform of a formula for the reference engine, by whichever method reaches its ξ."""

import math
from fractions import Fraction

import gmpy2
from flint import acb, arb, fmpq
from gmpy2 import mpc, mpfr

from ..._numerics.formulas import ball_precision
from ..._windows.formula import FormulaWindow
from ..formulas.paths import branches, has_paths
from ..formulas.sums import GREATEST_RULE_XI, GREATEST_SUM_XI, by_tanh_sinh, midpoint_sums
from .descent import NoPathError
from .mp_contour import ScaledBall

# A path is integrated by Gauss's rules of these orders, whose difference bounds its error.
_ORDERS = (12, 16)
# Its integrand is rounded to float64, which leaves this relative error.
_PATH_ROUNDING = 4e-15
# ξ itself is computed to this many bits.
_BITS = 384


def _real(value: arb) -> mpfr:
    mantissa, power = value.mid().man_exp()
    return int(mantissa) * gmpy2.exp2(max(int(power), -(2**29)))


def _scaled(scale: arb, mantissa: acb, error: arb) -> ScaledBall:
    return ScaledBall(
        _real(scale), mpc(_real(mantissa.real), _real(mantissa.imag)), _real(error.upper())
    )


def transform(window: FormulaWindow, cycles: Fraction, e_folds: Fraction, bits: int) -> ScaledBall:
    """I(2π·cycles + i·e_folds). Its scale bounds the transform at any greater ξ too."""
    with ball_precision(max(_BITS, 4 * bits)):
        turns, decay = (arb(fmpq(part.numerator, part.denominator)) for part in (cycles, e_folds))
        xi = acb(2 * arb.pi() * turns, decay).mid()
        size = abs(complex(xi))
        summed = None
        # A sum says nothing of other ξ, so it gets the scale of the window's peak.
        if has_paths(window) and size <= GREATEST_SUM_XI and midpoint_sums(window).is_bounded:
            sums = midpoint_sums(window)
            ((before, after),) = sums.parts([xi])
            with ball_precision(sums.bits):
                value = before + after
            summed = _scaled(arb(0), value, sums.error(value))
            if summed.error * 2**bits < abs(summed.mantissa):
                return summed

        found = branches(window, xi, _ORDERS) if has_paths(window) and size > 0 else None
        if found is not None:
            logs = [found[0].level, *(1j * xi + right.level.conjugate() for right in found[1:])]
            integrals = [found[0].integral, *(right.integral.conjugate() for right in found[1:])]
            scale = arb(
                max(
                    float(log.real) + math.log(abs(i))
                    for log, i in zip(logs, integrals, strict=True)
                )
            )
            terms = [
                (log - scale).exp() * integral
                for log, integral in zip(logs, integrals, strict=True)
            ]
            error = sum(2 * branch.error + _PATH_ROUNDING for branch in found)
            return _scaled(scale, sum(terms, acb(0)), arb(error))
        if summed is not None and summed.error * 2**40 < abs(summed.mantissa):
            return summed
        if size <= GREATEST_RULE_XI:
            return _scaled(arb(0), *by_tanh_sinh(window, xi, min(bits, 112)))
        if summed is not None:
            return summed
    raise NoPathError(f"no method reaches the transform of {window} at ξ = {size:g}")

"""The argument `precision`, and the way of users' numbers to gmpy2's and back to mpmath's.

gmpy2 computes, since it is many times faster. Its context belongs to one thread, and is put back.
"""

import math
import re
from contextlib import AbstractContextManager
from decimal import Decimal
from numbers import Integral, Rational, Real
from typing import TypeAlias

import gmpy2
import mpmath
import numpy as np
from mpmath import libmp

from .checks import check_integer, refuse_tracers, shown
from .exact import approximate, exact

# A real or complex number of gmpy2.
Multiprecision: TypeAlias = gmpy2.mpfr | gmpy2.mpc

# At this many digits, one weight takes milliseconds.
GREATEST_PRECISION = 10_000
# Samples times digits may be this much, which takes a few gigabytes.
GREATEST_TOTAL_DIGITS = 200_000_000
# A short number takes about as much memory as one of this many digits.
_LEAST_COUNTED_DIGITS = 100
# A weight's exponent, up to 2^40 at its peak, multiplies the rounding, and so does a recurrence.
_GUARD_BITS = 128
# A result keeps this many bits more than its digits need, so that its last digit prints right.
_SPARE_BITS = 8

_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_REAL_TEXT = re.compile(rf"[+-]?{_UNSIGNED}", re.ASCII)
_COMPLEX_TEXT = re.compile(
    rf"\(?(?:(?P<real>[+-]?{_UNSIGNED}) *(?=[+-]))?(?P<sign>[+-]?) *(?P<imag>{_UNSIGNED})j\)?",
    re.ASCII,
)
_NOT_FINITE_TEXT = re.compile(r"[+-]?(nan|inf|infinity)")


def check_precision(precision: object) -> int:
    """A number of decimal digits."""
    refuse_tracers("precision", precision)
    if isinstance(precision, bool) or not isinstance(precision, Real):
        raise TypeError(f"precision must be a whole number of digits, got {shown(precision)}")
    return check_integer("precision", precision, 1, GREATEST_PRECISION)


def check_total_digits(count: int, precision: int) -> None:
    """Refuses more numbers than memory is likely to hold at this precision."""
    most = GREATEST_TOTAL_DIGITS // max(precision, _LEAST_COUNTED_DIGITS)
    if count > most:
        raise ValueError(
            f"precision={precision} allows at most {most:,} numbers in one call, got {count:,}"
        )


def _result_bits(precision: int) -> int:
    return math.ceil(precision * math.log2(10)) + _SPARE_BITS


def working_precision(precision: int) -> AbstractContextManager[object]:
    """A fresh context of gmpy2, in which results come out right to `precision` digits."""
    return gmpy2.context(precision=_result_bits(precision) + _GUARD_BITS)


def _from_text(given: str) -> Multiprecision:
    text = given.strip().lower()
    if _REAL_TEXT.fullmatch(text):
        return gmpy2.mpfr(text)
    if _NOT_FINITE_TEXT.fullmatch(text):
        return gmpy2.nan()
    parts = _COMPLEX_TEXT.fullmatch(text)
    if parts:
        real = gmpy2.mpfr(parts["real"] or "0")
        return gmpy2.mpc(real, gmpy2.mpfr(parts["sign"] + parts["imag"]))
    return from_user(approximate(exact("a sample", given), gmpy2.get_context().precision))


def _from_mpmath(parts: tuple[int, int, int, int]) -> gmpy2.mpfr:
    is_negative, mantissa, exponent, _ = parts
    if not mantissa:
        # mpmath marks NaN and the infinities by an exponent beside a mantissa of 0.
        return gmpy2.nan() if exponent else gmpy2.mpfr(0)
    size = gmpy2.mpfr(mantissa) * gmpy2.exp2(exponent)
    return -size if is_negative else size


def from_user(value: object) -> Multiprecision:
    """A user's number in the working precision. A float is the binary number that it is."""
    if isinstance(value, float | gmpy2.mpfr):
        return gmpy2.mpfr(value)
    if isinstance(value, complex | gmpy2.mpc):
        return gmpy2.mpc(value)
    if isinstance(value, str | Decimal):
        return _from_text(str(value))
    if isinstance(value, Integral | np.bool_):
        return gmpy2.mpfr(int(value))
    if isinstance(value, Rational):
        return gmpy2.mpfr(gmpy2.mpq(int(value.numerator), int(value.denominator)))
    if hasattr(value, "_mpf_"):
        if callable(value):
            # A constant such as mpmath.pi would otherwise come at the global precision.
            value = value(prec=gmpy2.get_context().precision)
        return _from_mpmath(value._mpf_)
    if hasattr(value, "_mpc_"):
        return gmpy2.mpc(*map(_from_mpmath, value._mpc_))
    if isinstance(value, np.floating):
        if not np.isfinite(value):
            return gmpy2.nan()
        return gmpy2.mpfr(gmpy2.mpq(*value.as_integer_ratio()))
    if isinstance(value, np.complexfloating):
        return gmpy2.mpc(from_user(value.real), from_user(value.imag))
    if hasattr(value, "dtype") and np.asarray(value).ndim == 0 and not isinstance(value, np.generic):
        return from_user(np.asarray(value)[()])
    raise TypeError(f"{shown(value)} is not a number")


def _mpmath_parts(value: gmpy2.mpfr, precision: int) -> tuple[int, int, int, int]:
    if gmpy2.is_nan(value):
        return libmp.fnan
    mantissa, exponent = value.as_mantissa_exp()
    return libmp.from_man_exp(int(mantissa), int(exponent), _result_bits(precision), "n")


def to_mpmath(values: np.ndarray, precision: int) -> np.ndarray:
    """An array of mpf or mpc. They are built from their bits, past mpmath's global precision."""

    def convert(value: Multiprecision) -> object:
        if not isinstance(value, gmpy2.mpc):
            return mpmath.mp.make_mpf(_mpmath_parts(value, precision))
        real = _mpmath_parts(value.real, precision)
        imag = _mpmath_parts(value.imag, precision)
        return mpmath.mp.make_mpc((real, imag))

    return np.array([convert(value) for value in values.flat], object).reshape(values.shape)

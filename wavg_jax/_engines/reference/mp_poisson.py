"""The weighted average in multiprecision by Poisson's formula: Σₘ I(2πN(ν − m)) over Σₘ I(2πNm)."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import count
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpc, mpfr, mpq

from ..._numerics.exact import context_with
from ..._signals.lines import Lines
from .mp_contour import Lost, Value, ceiling, transform

# More aliases of a line than this would take minutes, and a plain sum is then the better method.
_MOST_ALIASES = 4000

Term = tuple[Fraction, complex, complex]


def _aliases(size: int, line: Callable[[int], Term], continuous: bool) -> Iterator[Term]:
    """(distance, a₊, a₋) in order of distance."""
    for m in count():
        for d, plus, minus in map(line, range(size)):
            yield m + d, plus, minus
        if continuous:
            return
        if 2 * m > _MOST_ALIASES:
            raise Lost("too many aliases")
        for d, plus, minus in map(line, reversed(range(size))):
            yield m + 1 - d, minus, plus


def _precision(p: float, q: float, xi_bits: int, bits: int) -> int:
    """The exponent is as large as ξ or f, and must be known to `bits` bits after the point."""
    return 64 * math.ceil((bits + max(xi_bits, p + q) + 40) / 64)


@lru_cache(maxsize=256)
def _transform(p: float, q: float, cycles: Fraction, bits: int) -> Value:
    with gmpy2.context(precision=_precision(p, q, int(cycles).bit_length(), bits)):
        return transform(p, q, 2 * gmpy2.const_pi() * mpq(cycles), bits)


def _sum(
    p: float, q: float, length: Fraction, terms: Iterator[Term], total: float, bits: int
) -> Value:
    result = None
    for distance, plus, minus in terms:
        # From here on every transform is below e^height, and they fall fast enough that a hundred
        # of them for each unit of distance outweigh the rest.
        many = gmpy2.log(mpfr(100 * total * float(1 + distance)))
        if result is not None:
            small = result.scale + gmpy2.log(abs(result.mantissa) * 2.0**-bits + result.error)
            height = ceiling(p, q, 2 * gmpy2.const_pi() * mpq(length * distance))
            if height + many < small:
                return result + Value(height + many, 0, 1)
        scale, value, error = _transform(p, q, length * distance, bits)
        term = Value(
            scale, value * plus + value.conjugate() * minus, error * (abs(plus) + abs(minus))
        )
        # Before the saddles part, the higher one is not on the path, and says too little.
        if result is not None and scale + many < small:
            return result + Value(scale + many, 0, 1)
        result = term if result is None else result + term
    assert result is not None
    return result


def _to_mpmath(value: Any) -> Any:
    mantissa, exponent = mpfr(value).as_mantissa_exp()
    return context_with(192).ldexp(int(mantissa), int(exponent))


def average(
    p: float, q: float, lines: Lines, alive: np.ndarray, length: float, bits: int
) -> tuple[Any, Any]:
    """W − mean from the lines `alive`, and a bound on its error: inf if no path is found."""
    xi_bits = max(0, math.frexp(length)[1] + math.frexp(1 + lines.high[-1])[1])
    precision = _precision(p, q, xi_bits, bits)

    def line(k: int) -> Term:
        i = alive[k]
        return lines.distance(i, precision), complex(lines.plus[i]), complex(lines.minus[i])

    terms, total = _aliases(len(alive), line, lines.continuous), float(lines.sizes.sum())
    return _normalised(p, q, length, terms, total, lines.continuous, bits, precision)


def _normalised(
    p: float,
    q: float,
    length: float,
    terms: Iterator[Term],
    total: float,
    continuous: bool,
    bits: int,
    precision: int,
) -> tuple[Any, Any]:
    constant = _aliases(1, lambda _: (Fraction(0), 0.5, 0.5), continuous)
    with gmpy2.context(precision=precision):
        try:
            top = _sum(p, q, Fraction(length), terms, total, bits)
            norm = _sum(p, q, Fraction(length), constant, 1, bits)
        except (Lost, ArithmeticError):
            return 0, math.inf
        value = mpc(top.mantissa / norm.mantissa.real)
        bound = 2 * (top.error + abs(value) * norm.error) / abs(norm.mantissa)
        if not (gmpy2.is_finite(bound) and norm.error < abs(norm.mantissa) / 2):
            return 0, math.inf
        context = context_with(192)
        unit = context.exp(_to_mpmath(top.scale - norm.scale))
        mantissa = context.mpc(*map(_to_mpmath, (value.real, value.imag)))
        return unit * mantissa, unit * _to_mpmath(bound)


def tone(p: float, q: float, length: float, distance: Fraction) -> tuple[Any, Any, Any]:
    """The average of e^{2πidn}, its error, and a bound on the average at any greater distance."""
    bits = 56
    precision = _precision(p, q, math.frexp(length)[1] + 1, bits)
    terms = _aliases(1, lambda _: (distance, 1, 0), False)
    value, error = _normalised(p, q, length, terms, 1, False, bits, precision)
    # Near a zero the value says too little. Its error is still a fixed share of the parts.
    return value, error, min(1, 8 * abs(value) + 400 * error * 2**bits)

"""The weighted average in multiprecision, by Poisson's formula.

The average of the tone e^{2πiνn} is Σₘ I(2πN(ν − m)) over Σₘ I(2πNm), where I is the transform of
the weight. The terms are called aliases. In continuous time there is only the one with m = 0.
A factor e^{−γn} adds iγN to each argument of I in the numerator.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import chain, count
from typing import NamedTuple

import gmpy2
import mpmath
import numpy as np
from gmpy2 import mpc, mpfr, mpq

from ..._numerics.exact import context_with
from ..._signals.lines import Lines
from ..._windows.closed_form import ExactTone
from ..._windows.formula import FormulaWindow
from ..._windows.pair import Pair
from . import mp_formula
from .descent import NoPathError
from .mp_contour import ScaledBall, saddle_height, transform
from .precision import line_depths

# More aliases of a line than this would take minutes, and a plain sum is then the better method.
_MOST_ALIASES = 4000
# Transforms fall so fast that this many times the first, for each unit of its distance and of
# its rate, outweighs all the later ones.
_REST_FACTOR = 100
# The working precision has these bits to spare, for rounding and for the constants in the exponent.
_GUARD_BITS = 40
# It is rounded up to whole machine words, since part of a word costs as much.
_WORD_BITS = 64
# The precision of the results, which are mpmath's numbers because those have no least exponent.
_RESULT_BITS = 192
# The transforms that are remembered. Every signal at one N has the same denominator.
_CACHED_TRANSFORMS = 256
# One tone is computed to a few bits more than float64 has.
_TONE_BITS = 56
# A tone at a greater distance is taken to have at most this multiple of the average of this one.
_CEILING_OVER_VALUE = 8
# Near a zero the value says too little, but its error is still a fixed share of the parts that
# cancel. The ceiling therefore adds this multiple of error·2^bits.
_CEILING_OVER_ERROR = 400


class _ExactAlias(NamedTuple):
    """The term plus·I(ξ) + minus·I(−ξ̄), at ξ = 2πN·distance + iN·rate."""

    distance: Fraction
    plus: complex
    minus: complex
    rate: Fraction = Fraction(0)


class _AliasSum(NamedTuple):
    """A sum that is yet to be taken."""

    aliases: Iterator[_ExactAlias]  # one that is likely the largest, then the rest by distance
    total_size: float  # Σ|a| over the lines
    least_rate: Fraction = Fraction(0)


class _Setting(NamedTuple):
    """What the numerator and the denominator of one average share."""

    window: Pair | FormulaWindow
    length: Fraction
    continuous: bool
    bits: int  # the good bits that are wanted
    precision: int  # the bits of the arithmetic


def _aliases(
    line: Callable[[int], _ExactAlias], line_count: int, continuous: bool
) -> Iterator[_ExactAlias]:
    """The aliases of some lines, in order of distance.

    `line` gives each line, nearest first. It is called only when needed, since an exact distance
    is costly and most sums end early.
    """
    for m in count():
        for index in range(line_count):
            distance, plus, minus, rate = line(index)
            yield _ExactAlias(m + distance, plus, minus, rate)
        if continuous:
            return
        # Each line has two aliases between one integer and the next.
        if 2 * m > _MOST_ALIASES:
            raise NoPathError("too many aliases")
        # Seen from the next integer, the lines come in reverse order and with the opposite sign.
        for index in reversed(range(line_count)):
            distance, plus, minus, rate = line(index)
            yield _ExactAlias(m + 1 - distance, plus=minus, minus=plus, rate=rate)


def _one_line(line: _ExactAlias, continuous: bool) -> _AliasSum:
    aliases = _aliases(lambda _: line, 1, continuous)
    return _AliasSum(aliases, total_size=abs(line.plus) + abs(line.minus))


def _integer_bits(value: float) -> int:
    """The bits of a number before its binary point."""
    return math.frexp(value)[1]


def _precision(window: Pair | FormulaWindow, xi_bits: int, bits: int) -> int:
    """The exponent is as large as ξ or f, and must be known to `bits` bits after the point."""
    # At the peak of the weight, f is at most scale·2^(p + q). A formula has NaN here.
    f_bits = sum(window.exponents) + math.log2(window.scale)
    needed = bits + np.fmax(xi_bits, f_bits) + _GUARD_BITS
    return _WORD_BITS * math.ceil(needed / _WORD_BITS)


def _xi(cycles: Fraction, e_folds: Fraction) -> mpc:
    """ξ of a wave that turns and decays by this much over the whole window."""
    return mpc(2 * gmpy2.const_pi() * mpq(cycles), mpfr(mpq(e_folds)))


@lru_cache(maxsize=_CACHED_TRANSFORMS)
def _transform(
    window: Pair | FormulaWindow, cycles: Fraction, e_folds: Fraction, bits: int
) -> ScaledBall:
    """I(ξ), at a precision of its own, so that it does not depend on who asked first."""
    xi_bits = int(max(cycles, e_folds)).bit_length()
    with gmpy2.context(precision=_precision(window, xi_bits, bits)):
        if isinstance(window, FormulaWindow):
            return mp_formula.transform(window, cycles, e_folds, bits)
        return transform(window, _xi(cycles, e_folds), bits)


def _term(setting: _Setting, alias: _ExactAlias) -> ScaledBall:
    """The weight is real, so I(−ξ̄) is the conjugate of I(ξ)."""
    cycles = setting.length * alias.distance
    e_folds = setting.length * alias.rate
    found = _transform(setting.window, cycles, e_folds, setting.bits)
    return ScaledBall(
        scale=found.scale,
        mantissa=found.mantissa * alias.plus + found.mantissa.conjugate() * alias.minus,
        error=found.error * (abs(alias.plus) + abs(alias.minus)),
    )


def _term_or_rest(
    setting: _Setting, alias: _ExactAlias, total_size: float, negligible: mpfr
) -> tuple[ScaledBall, bool]:
    """The term of an alias and False, or else a bound below e^negligible and True.

    The bound covers all aliases that are at least as distant and decay at least as fast, since the
    top of the path falls with both the real and the imaginary part of ξ.
    """
    rest_factor = _REST_FACTOR * total_size * float(1 + alias.distance + alias.rate)
    log_rest_factor = gmpy2.log(mpfr(rest_factor))

    # The height of a pair's saddles bounds the rest without any integral.
    if isinstance(setting.window, Pair):
        xi = _xi(setting.length * alias.distance, setting.length * alias.rate)
        log_rest = saddle_height(setting.window, xi) + log_rest_factor
        if log_rest < negligible:
            return ScaledBall.at_most(log_rest), True

    # The higher saddle need not be on the path, whose own top then says more.
    term = _term(setting, alias)
    log_rest = term.scale + log_rest_factor
    if log_rest < negligible:
        return ScaledBall.at_most(log_rest), True
    return term, False


def _add_up(setting: _Setting, terms: _AliasSum) -> ScaledBall:
    """Adds aliases until bounds on all the rest are negligible. Those bounds join the error."""
    total = _term(setting, next(terms.aliases))
    # The remaining aliases with at least this rate are already within the error.
    bounded_rate: Fraction | float = math.inf
    for alias in terms.aliases:
        if alias.rate >= bounded_rate:
            continue
        # Below e^negligible, an addition is lost in the last good bit, or in the error.
        negligible = total.scale + gmpy2.log(abs(total.mantissa) * 2.0**-setting.bits + total.error)
        addition, is_rest = _term_or_rest(setting, alias, terms.total_size, negligible)
        total = total + addition
        if is_rest:
            bounded_rate = alias.rate
        if bounded_rate <= terms.least_rate:
            break
    return total


def _to_mpmath(value: mpfr) -> mpmath.mpf:
    mantissa, exponent = mpfr(value).as_mantissa_exp()
    return context_with(_RESULT_BITS).ldexp(int(mantissa), int(exponent))


def _normalised(setting: _Setting, terms: _AliasSum) -> tuple[mpmath.mpc, mpmath.mpf]:
    """The sum of the terms over the sum of the weights, and a bound on its error."""
    # The sum of the weights is that of the constant 1, which is a cosine of frequency 0.
    constant = _one_line(_ExactAlias(Fraction(0), plus=0.5, minus=0.5), setting.continuous)
    with gmpy2.context(precision=setting.precision):
        try:
            numerator = _add_up(setting, terms)
            denominator = _add_up(setting, constant)
        except ArithmeticError:
            # Either no path was found, or the search for a saddle left the range of float64.
            return 0, math.inf
        value = mpc(numerator.mantissa / denominator.mantissa.real)
        # The factor 2 makes this a bound, if the denominator is known to within half of itself.
        bound = 2 * (numerator.error + abs(value) * denominator.error) / abs(denominator.mantissa)
        if not (gmpy2.is_finite(bound) and denominator.error < abs(denominator.mantissa) / 2):
            return 0, math.inf
        context = context_with(_RESULT_BITS)
        unit = context.exp(_to_mpmath(numerator.scale - denominator.scale))
        mantissa = context.mpc(_to_mpmath(value.real), _to_mpmath(value.imag))
        return unit * mantissa, unit * _to_mpmath(bound)


def average(
    window: Pair | FormulaWindow, lines: Lines, alive: np.ndarray, length: float, bits: int
) -> tuple[mpmath.mpc, mpmath.mpf]:
    """W − mean, and a bound on its error, which is infinite if no path is found.

    `alive` holds the indices of the lines to add, of which there is at least one.
    """
    fastest = max(lines.high[-1], lines.rates.max())
    xi_bits = max(0, _integer_bits(length) + _integer_bits(1 + fastest))
    precision = _precision(window, xi_bits, bits)
    setting = _Setting(window, Fraction(length), lines.continuous, bits, precision)

    def line(place: int) -> _ExactAlias:
        index = alive[place]
        return _ExactAlias(
            distance=lines.distance(index, precision),
            plus=complex(lines.plus[index]),
            minus=complex(lines.minus[index]),
            rate=lines.rate(index, precision),
        )

    aliases = _aliases(line, len(alive), lines.continuous)
    terms = _AliasSum(aliases, total_size=float(lines.sizes.sum()))
    if lines.decay is not None:
        # The nearest line need not be the largest, and beside the largest most need no integral.
        largest = int(line_depths(window, length, lines)[alive].argmin())
        rates = lines.rates[alive]
        least_rate = min(lines.rate(index, precision) for index in alive[rates == rates.min()])
        nearer = [next(aliases) for _ in range(largest)]
        terms = _AliasSum(chain([next(aliases)], nearer, aliases), terms.total_size, least_rate)
    return _normalised(setting, terms)


def tone(window: Pair | FormulaWindow, length: float, distance: Fraction) -> ExactTone:
    """The average of e^{2πi·distance·n} over `length` samples."""
    precision = _precision(window, _integer_bits(length) + 1, _TONE_BITS)
    setting = _Setting(window, Fraction(length), False, _TONE_BITS, precision)
    terms = _one_line(_ExactAlias(distance, plus=1, minus=0), continuous=False)
    value, error = _normalised(setting, terms)
    ceiling = _CEILING_OVER_VALUE * abs(value) + _CEILING_OVER_ERROR * error * 2**_TONE_BITS
    # The weights are positive, so no average of a tone exceeds 1.
    return ExactTone(value=value, error=error, ceiling=min(1, ceiling))

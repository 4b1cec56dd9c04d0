"""Exact numbers: fractions, and expressions such as "sqrt(2)/pi" evaluated to any precision."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import TypeAlias

import mpmath
from mpmath import MPContext, mpf

from .checks import refuse_tracers, shown
from .formulas import OPERATORS, Formula, parse, reading, tree_of

# The operations that keep a fraction a fraction.
_RATIONAL: dict[str, Callable] = {**OPERATORS, "abs": abs, "min": min, "max": max}
# No value in a formula may pass 2 to this power, so that "9**9**9" fails at once.
_GREATEST_BITS = 1100
# In a formula that may leave the range of float64, the limit is 2 to this power, or about 1e39456.
_GREATEST_FLOATING_BITS = 2**17
# A power of a fraction stays a fraction while it takes fewer bits than this.
_GREATEST_FRACTION_BITS = 20_000
# A formula is first evaluated with this many bits, which shows whether it is plainly a fraction.
_FIRST_BITS = 64
# A formula is also recognised as a fraction whose denominator has at most this many bits.
_DENOMINATOR_BITS = 64
# For that, the two must agree to this many bits.
_MATCHING_BITS = 900
# The precision is doubled at most this many times, until two values of a formula agree.
_MOST_DOUBLINGS = 3


@dataclass(frozen=True)
class Expression:
    """An irrational number, kept as its formula."""

    text: str


# A number that can be evaluated to any precision.
Exact = Fraction | Expression
# The value of part of a formula: a Fraction while it stays rational, and else an mpf.
_Number: TypeAlias = Fraction | mpf


def exact(name: str, value: object) -> Exact:
    """The exact number that a float, integer, Fraction, Decimal, mpf or string stands for."""
    if isinstance(value, Expression):
        return value
    refuse_tracers(name, value)
    if isinstance(value, str):
        return _parse(name, value)
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return Fraction(int(value.numerator), int(value.denominator))
    # Each context of mpmath has a class of its own for mpf, and all of them have this attribute.
    if hasattr(value, "_mpf_"):
        if _is_in_range(value):
            return _as_fraction(value)
    elif isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise TypeError(f"{name} must be real numbers or expressions, got {shown(value)}")
    elif math.isfinite(value):
        return Fraction(*value.as_integer_ratio())  # type: ignore[union-attr]
    raise ValueError(f"{name} must be finite and within the range of float64, got {shown(value)}")


def floating(name: str, text: str) -> mpf:
    """A formula to 64 significant bits or more, even if it is far outside the range of float64."""
    parse(name, text)
    with reading(name, text):
        return _significant_value(text)


def approximate(value: Exact, bits: int) -> Fraction:
    """A fraction within 2^−bits of `value`, and `value` itself if it is one."""
    return value if isinstance(value, Fraction) else _converged(value.text, bits)


def negative(value: Exact) -> Exact:
    """−value."""
    return -value if isinstance(value, Fraction) else Expression(f"-({value.text})")


def product(a: Exact, b: Exact) -> Exact:
    """a·b. It is a Fraction if it is rational, as the product of "pi" and "1/pi" is."""
    if isinstance(a, Fraction) and isinstance(b, Fraction):
        return a * b
    if b == 1:
        return a
    return _simplest(f"({_formula_of(a)})*({_formula_of(b)})")


@lru_cache(maxsize=64)
def context_with(bits: int) -> MPContext:
    """A private mpmath context, so that the user's `mp.prec` is neither read nor changed."""
    context = MPContext()
    context.prec = bits
    return context


def to_mpf(context: MPContext, value: Fraction) -> mpf:
    """A fraction, rounded to the precision of a context."""
    return context.mpf(value.numerator) / value.denominator


def _formula_of(value: Exact) -> str:
    return value.text if isinstance(value, Expression) else str(value)


def _is_in_range(value: mpf) -> bool:
    """Whether an mpf is finite, with an exponent small enough to write it as a fraction."""
    if not mpmath.isfinite(value):
        return False
    return value == 0 or abs(mpmath.mag(value)) < _GREATEST_BITS


def _as_fraction(value: _Number) -> Fraction:
    if isinstance(value, Fraction):
        return value
    is_negative, mantissa, exponent, _ = value._mpf_
    size = int(mantissa) * Fraction(2) ** int(exponent)
    return -size if is_negative else size


def _parse(name: str, text: str) -> Exact:
    """The number that a user's text stands for."""
    parse(name, text)
    with reading(name, text):
        value = _simplest(text)
        if value == 0 and _significant_value(text) != 0:
            raise ValueError("its value is too small to be told from 0")
        return value


def _significant_value(text: str) -> mpf:
    """A value that shrinks as the precision rises, as that of "sin(pi)" does, is 0."""
    bits = _FIRST_BITS + 2 * _GREATEST_BITS
    context = context_with(bits)
    values = []
    for precision in (bits, 2 * bits, 4 * bits):
        value = _FloatingEvaluator(text, precision).value()
        values.append(to_mpf(context, value) if isinstance(value, Fraction) else context.mpf(value))
        if len(values) > 1 and abs(values[-1] - values[-2]) * 2**_FIRST_BITS < abs(values[-1]):
            return values[-1]
    if values[-1] != 0 and abs(values[-1]) * 2**_FIRST_BITS > max(map(abs, values[:-1])):
        raise ValueError("its value does not settle as the precision rises")
    return context.zero


def _simplest(text: str) -> Exact:
    """A fraction if the formula is one, as "sqrt(4)" is: resonance must be recognised exactly."""
    first = _FormulaEvaluator(text, _FIRST_BITS).value()
    if isinstance(first, Fraction):
        return first
    value = _converged(text, _MATCHING_BITS + _DENOMINATOR_BITS)
    nearest = value.limit_denominator(2**_DENOMINATOR_BITS)
    if abs(value - nearest) * 2**_MATCHING_BITS < 1:
        return nearest
    return Expression(text)


@lru_cache(maxsize=4096)
def _converged(text: str, bits: int) -> Fraction:
    """The value of a formula to within 2^−bits, confirmed at twice the precision."""
    # Two more bits leave room for both the disagreement and the last rounding.
    denominator = 2 ** (bits + 2)
    # The greatest values that a formula may hold can cancel, and can then be multiplied again.
    precision = bits + 2 * _GREATEST_BITS
    previous = _as_fraction(_FormulaEvaluator(text, precision).value())
    for _ in range(_MOST_DOUBLINGS):
        precision *= 2
        value = _as_fraction(_FormulaEvaluator(text, precision).value())
        if abs(value - previous) * denominator < 1:
            return Fraction(round(value * denominator), denominator)
        previous = value
    raise ValueError("its value does not settle as the precision rises")


class _FormulaEvaluator:
    """Evaluates one formula with a given number of bits. A ValueError says what is wrong in it."""

    greatest_bits = _GREATEST_BITS

    def __init__(self, text: str, bits: int) -> None:
        self.text = text
        self.context = context_with(bits)

    def _is_negligible(self, magnitude: int) -> bool:
        """Whether a value near 2^magnitude cannot matter. Its fraction would be huge."""
        return magnitude <= -4 * self.context.prec - _GREATEST_BITS

    def value(self) -> _Number:
        return self._checked_value(tree_of(self.text))

    def _rounded(self, value: _Number) -> mpf:
        return to_mpf(self.context, value) if isinstance(value, Fraction) else value

    def _checked_value(self, node: Formula) -> _Number:
        """The value of a node, if it is real and not too large."""
        value = self._node_value(node)
        if hasattr(value, "_mpc_"):
            raise ValueError("its value is not real")
        rounded = self._rounded(value)
        if not self.context.isfinite(rounded) or self.context.mag(rounded) > self.greatest_bits:
            raise ValueError("a value in it is infinite or too large")
        if rounded != 0 and self._is_negligible(self.context.mag(rounded)):
            return self.context.zero
        return value

    def _node_value(self, node: Formula) -> _Number:
        if isinstance(node, Fraction):
            return node
        if isinstance(node, str):
            # The plus sign makes mpmath evaluate its constant.
            return +getattr(self.context, node)
        operands = [self._checked_value(operand) for operand in node.operands]
        if node.name == "^":
            return self._power(*operands)
        rational = _RATIONAL.get(node.name)
        if rational is None or not all(isinstance(operand, Fraction) for operand in operands):
            operands = [self._rounded(operand) for operand in operands]
        if node.name == "i0":
            return self.context.besseli(0, *operands)
        return (rational or getattr(self.context, node.name))(*operands)

    def _power(self, base: _Number, exponent: _Number) -> _Number:
        # The size is checked first, since computing a huge power would never end.
        if base != 0:
            log2_base = self.context.log(abs(self._rounded(base)), 2)
            if abs(self._rounded(exponent) * log2_base) > self.greatest_bits:
                raise ValueError("a power in it is too large or too small")
        if isinstance(base, Fraction) and isinstance(exponent, Fraction) and exponent % 1 == 0:
            base_bits = base.numerator.bit_length() + base.denominator.bit_length()
            if base_bits * abs(exponent) < _GREATEST_FRACTION_BITS:
                return base ** int(exponent)
        return self._rounded(base) ** self._rounded(exponent)


class _FloatingEvaluator(_FormulaEvaluator):
    """For a value whose significant digits count, however small it is."""

    greatest_bits = _GREATEST_FLOATING_BITS

    def _is_negligible(self, magnitude: int) -> bool:
        if magnitude < -self.greatest_bits:
            raise ValueError("a value in it is too small")
        return False

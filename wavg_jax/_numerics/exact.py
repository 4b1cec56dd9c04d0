"""Exact numbers: fractions, and expressions such as "sqrt(2)/pi" evaluated to any precision.

An expression is parsed into a syntax tree and walked against a whitelist. It is never executed.
"""

import ast
import numbers
import operator
import re
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

import mpmath

from .checks import refuse_tracers, shown, suggestion

_CONSTANTS = ("pi", "e", "phi")
_FUNCTIONS = ("sqrt", "cbrt", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan")
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_LONGEST_TEXT = 400
# Bounds on the size of intermediate values, so that "9**9**9" fails at once.
_GREATEST_BITS = 1100
_GREATEST_FRACTION_BITS = 20_000
# An expression that matches a fraction with a 64-bit denominator to 900 bits is that fraction.
_SNAP_BITS = 900


@dataclass(frozen=True)
class Expression:
    """An irrational number, kept as its formula."""

    text: str


Exact = Fraction | Expression


def exact(name: str, value: Any) -> Exact:
    """The exact number that a float, integer, Fraction, Decimal, mpf or string stands for."""
    if isinstance(value, Expression):
        return value
    refuse_tracers(name, value)
    if isinstance(value, str):
        return _parse(name, value)
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return Fraction(int(value.numerator), int(value.denominator))
    if hasattr(value, "_mpf_"):
        if mpmath.isfinite(value) and (value == 0 or abs(mpmath.mag(value)) < _GREATEST_BITS):
            return _fraction(value)
    elif isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise TypeError(f"{name} must be real numbers or expressions, got {shown(value)}")
    elif abs(float(value)) < float("inf"):
        return Fraction(*value.as_integer_ratio())  # type: ignore[union-attr]
    raise ValueError(f"{name} must be finite, got {shown(value)}")


def approximate(value: Exact, bits: int) -> Fraction:
    """A fraction within 2^−bits of `value`, and `value` itself if it is one."""
    return value if isinstance(value, Fraction) else _converged(value.text, bits)


def negative(value: Exact) -> Exact:
    return -value if isinstance(value, Fraction) else Expression(f"-({value.text})")


def product(a: Exact, b: Exact) -> Exact:
    if isinstance(a, Fraction) and isinstance(b, Fraction):
        return a * b
    left, right = (x.text if isinstance(x, Expression) else x for x in (a, b))
    return a if b == 1 else _simplest(f"({left})*({right})")


def to_mpf(context: Any, value: Fraction) -> Any:
    return context.mpf(value.numerator) / value.denominator


def _fraction(value: Any) -> Fraction:
    if isinstance(value, Fraction):
        return value
    sign, mantissa, exponent, _ = value._mpf_
    return (-1) ** sign * int(mantissa) * Fraction(2) ** int(exponent)


def _parse(name: str, text: str) -> Exact:
    try:
        if len(text) > _LONGEST_TEXT:
            raise ValueError(f"it is longer than {_LONGEST_TEXT} characters")
        return _simplest(" ".join(text.replace("^", "**").replace("−", "-").split()))
    except (SyntaxError, RecursionError, MemoryError):
        cause = "it is not a formula such as 'sqrt(2)/pi'"
    except ZeroDivisionError:
        cause = "it divides by zero"
    except ValueError as error:
        cause = str(error)
    raise ValueError(f"bad expression {shown(text)} in {name}: {cause}")


def _simplest(text: str) -> Exact:
    """A fraction if the formula is one, as "sqrt(4)" is: resonance must be recognised exactly."""
    if isinstance(value := _evaluate(text, 64), Fraction):
        return value
    value = _converged(text, _SNAP_BITS + 64)
    near = value.limit_denominator(2**64)
    return near if abs(value - near) * 2**_SNAP_BITS < 1 else Expression(text)


@lru_cache(maxsize=4096)
def _converged(text: str, bits: int) -> Fraction:
    precision = bits + 2 * _GREATEST_BITS
    last = _fraction(_evaluate(text, precision))
    for _ in range(3):
        precision *= 2
        value = _fraction(_evaluate(text, precision))
        if abs(value - last) * 2 ** (bits + 2) < 1:
            return Fraction(round(value * 2 ** (bits + 2)), 2 ** (bits + 2))
        last = value
    raise ValueError("its value does not settle as the precision rises")


@lru_cache(maxsize=64)
def context_with(bits: int) -> Any:
    """A private mpmath context, so that the user's `mp.prec` is neither read nor changed."""
    context = mpmath.MPContext()
    context.prec = bits
    return context


def _evaluate(text: str, bits: int) -> Any:
    """The value of a formula: a Fraction while it stays rational, else an mpf."""
    context = context_with(bits)

    def real(value: Any) -> Any:
        return to_mpf(context, value) if isinstance(value, Fraction) else value

    def power(base: Any, exponent: Any) -> Any:
        if base != 0 and abs(real(exponent) * context.log(abs(real(base)), 2)) > _GREATEST_BITS:
            raise ValueError("a power in it is too large or too small")
        if isinstance(base, Fraction) and isinstance(exponent, Fraction) and exponent % 1 == 0:
            size = base.numerator.bit_length() + base.denominator.bit_length()
            if size * abs(exponent) < _GREATEST_FRACTION_BITS:
                return base ** int(exponent)
        return real(base) ** real(exponent)

    def step(node: ast.expr) -> Any:
        source = ast.get_source_segment(text, node) or ""
        match node:
            case ast.Constant() if re.fullmatch(r"[\d_.]+([eE][-+]?\d{1,3})?", source):
                return Fraction(source)
            case ast.Name(id=word) if word in _CONSTANTS:
                return +getattr(context, word)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
                return -walk(node.operand) if isinstance(sign, ast.USub) else walk(node.operand)
            case ast.BinOp(op=ast.Pow()):
                return power(walk(node.left), walk(node.right))
            case ast.BinOp() if type(node.op) in _OPERATORS:
                a, b = walk(node.left), walk(node.right)
                rational = isinstance(a, Fraction) and isinstance(b, Fraction)
                return _OPERATORS[type(node.op)](*((a, b) if rational else (real(a), real(b))))
            case ast.Call(func=ast.Name(id=word), args=[inner], keywords=[]) if word in _FUNCTIONS:
                return getattr(context, word)(real(walk(inner)))
            case ast.Name(id=word) | ast.Call(func=ast.Name(id=word)) if word not in _FUNCTIONS:
                known = _CONSTANTS + _FUNCTIONS
                raise ValueError(f"unknown name {word!r}; {suggestion(word, known)}")
        raise ValueError(f"{shown(source)} is not allowed; use numbers, + - * / ^ and f(x)")

    def walk(node: ast.expr) -> Any:
        value = step(node)
        if hasattr(value, "_mpc_"):
            raise ValueError("its value is not real")
        size = real(value)
        if not context.isfinite(size) or context.mag(size) > _GREATEST_BITS:
            raise ValueError("a value in it is infinite or too large")
        return value if size == 0 or context.mag(size) > -4 * bits - _GREATEST_BITS else size * 0

    return walk(ast.parse(text, mode="eval").body)

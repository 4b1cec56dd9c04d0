"""Users' formulas, such as "exp(-1/sin(pi*x))": their tree, and its value in any arithmetic.

A text is parsed, and only what is listed here may stand in it. It is never executed.
"""

import ast
import math
import operator
import re
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache, partial
from types import ModuleType
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import flint
import numpy as np
from flint import acb, arb, fmpq

from .arrays import Array
from .checks import shown, suggestion

CONSTANTS = ("pi", "e", "phi")
# Every library has these under the same name, or with "arc" in place of the first "a".
_ELEMENTARY = ("sqrt", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh")
_KINKED = ("abs", "min", "max")
FUNCTIONS = (*_ELEMENTARY, "tanh", "cbrt", "erf", "i0", "gamma", *_KINKED)
OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_SYMBOLS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
# A decimal number. Its exponent has at most three digits, so that its fraction stays small.
_DECIMAL = re.compile(r"[\d_.]+([eE][-+]?\d{1,3})?")
# A formula has at most this many characters.
_LONGEST_TEXT = 400
# Its tree has at most this many levels. A sum of n terms takes n.
_DEEPEST_TREE = 200
# flint has one precision for all threads.
_FLINT_LOCK = threading.RLock()


class Operation(NamedTuple):
    """An operator or a function, with its operands."""

    name: str
    operands: tuple["Formula", ...]


# A number, the name of a constant or of the variable, or a call.
Formula: TypeAlias = Fraction | str | Operation
Value = TypeVar("Value")
Ball = TypeVar("Ball", arb, acb)


@contextmanager
def reading(name: str, text: str) -> Iterator[None]:
    """Words any fault that is found in the text of the argument `name`."""
    try:
        yield
        return
    except (SyntaxError, RecursionError, MemoryError):
        cause = "it is not a formula such as 'sqrt(2)/pi'"
    except ZeroDivisionError:
        cause = "it divides by zero"
    except ValueError as error:
        cause = str(error)
    raise ValueError(f"bad expression {shown(text)} in {name}: {cause}") from None


def parse(name: str, text: object, variable: str | None = None) -> Formula:
    """The tree of a user's argument."""
    if not isinstance(text, str):
        raise TypeError(f"{name} must be a formula in quotes, got {shown(text)}")
    with reading(name, text):
        if len(text) > _LONGEST_TEXT:
            raise ValueError(f"it is longer than {_LONGEST_TEXT} characters")
        return tree_of(text, variable)


@lru_cache(maxsize=256)
def tree_of(text: str, variable: str | None = None) -> Formula:
    """Arithmetic on fractions is done here, so an exponent such as -1/2 is one exact number."""
    source = " ".join(text.replace("^", "**").replace("−", "-").split())
    names = (*CONSTANTS, variable) if variable else CONSTANTS

    def tree(node: ast.expr, depth: int) -> Formula:
        if depth > _DEEPEST_TREE:
            raise ValueError(f"it has more than {_DEEPEST_TREE} levels")
        written = ast.get_source_segment(source, node) or ""
        match node:
            case ast.Constant() if _DECIMAL.fullmatch(written):
                # The digits are read as they were written, so "0.1" is exactly 1/10.
                return Fraction(written)
            case ast.Name(id=word) if word in names:
                return word
            case ast.UnaryOp(op=ast.UAdd()):
                return tree(node.operand, depth + 1)
            case ast.UnaryOp(op=ast.USub()):
                return _operation("*", Fraction(-1), tree(node.operand, depth + 1))
            case ast.BinOp() if type(node.op) in _SYMBOLS:
                left = tree(node.left, depth + 1)
                return _operation(_SYMBOLS[type(node.op)], left, tree(node.right, depth + 1))
            case ast.Call(func=ast.Name(id=word), keywords=[]) if word in FUNCTIONS:
                operands = [tree(operand, depth + 1) for operand in node.args]
                if word in ("min", "max") and len(operands) >= 2:
                    while len(operands) > 2:
                        operands[-2:] = [Operation(word, tuple(operands[-2:]))]
                    return Operation(word, tuple(operands))
                if word not in ("min", "max") and len(operands) == 1:
                    return Operation(word, tuple(operands))
            case ast.Name(id=word) | ast.Call(func=ast.Name(id=word)) if word not in FUNCTIONS:
                hint = f"the variable is {variable}; " if variable else ""
                raise ValueError(
                    f"unknown name {word!r}; {hint}{suggestion(word, names + FUNCTIONS)}"
                )
        raise ValueError(f"{shown(written)} is not allowed; use numbers, + - * / ^ and f(x)")

    return tree(ast.parse(source, mode="eval").body, 0)


def _operation(symbol: str, left: Formula, right: Formula) -> Formula:
    if symbol in OPERATORS and isinstance(left, Fraction) and isinstance(right, Fraction):
        return OPERATORS[symbol](left, right)
    return Operation(symbol, (left, right))


def varies(formula: Formula) -> bool:
    """Whether the variable stands in it."""
    if isinstance(formula, Operation):
        return any(map(varies, formula.operands))
    return isinstance(formula, str) and formula not in CONSTANTS


def has_kinks(formula: Formula) -> bool:
    """Whether it uses abs, min or max, which have no values off the real axis."""
    if not isinstance(formula, Operation):
        return False
    return formula.name in _KINKED or any(map(has_kinks, formula.operands))


class Arithmetic(NamedTuple, Generic[Value]):
    """How one library evaluates a tree."""

    number: Callable[[Fraction | str], Value]  # a fraction, or a constant by its name
    whole_power: Callable[[Value, int], Value]
    operations: Mapping[str, Callable[..., Value]]  # for each operator and function


def as_function(formula: Formula, arithmetic: Arithmetic[Value]) -> Callable[[Value], Value]:
    """The formula as a function of its variable. What is constant in it is evaluated now."""
    if not isinstance(formula, Operation):
        if varies(formula):
            return lambda x: x
        number = arithmetic.number(formula)
        return lambda _: number

    operation = arithmetic.operations[formula.name]
    first, last = formula.operands[0], formula.operands[-1]
    inner = as_function(first, arithmetic)
    function: Callable[[Value], Value]
    if formula.name == "^" and isinstance(last, Fraction) and last % 1 == 0 and abs(last) < 2**30:
        power = int(last)
        function = lambda x: arithmetic.whole_power(inner(x), power)  # noqa: E731
    elif len(formula.operands) == 1:
        function = lambda x: operation(inner(x))  # noqa: E731
    else:
        second = as_function(last, arithmetic)
        function = lambda x: operation(inner(x), second(x))  # noqa: E731
    if varies(formula):
        return function
    constant = function(arithmetic.number(Fraction(0)))
    return lambda _: constant


@contextmanager
def ball_precision(bits: int) -> Iterator[None]:
    """flint's precision, for one thread at a time. The user's own is put back afterwards."""
    with _FLINT_LOCK:
        before = flint.ctx.prec
        flint.ctx.prec = bits
        try:
            yield
        finally:
            flint.ctx.prec = before


def _ball(number: Fraction | str) -> arb:
    if isinstance(number, Fraction):
        return arb(fmpq(number.numerator, number.denominator))
    return {"pi": arb.pi(), "e": arb.const_e(), "phi": (1 + arb(5).sqrt()) / 2}[number]


def _by_squaring(base: Ball, power: int) -> Ball:
    """flint's own power of a ball that holds 0 is NaN."""
    if power < 0:
        return 1 / _by_squaring(base, -power)
    if power <= 1:
        return base if power else type(base)(1)
    root = _by_squaring(base, power // 2)
    return root * root * base if power % 2 else root * root


def _off_cuts(function: Callable[[acb], acb], z: acb, turned: acb) -> acb:
    """An inverse function whose cuts lie where `turned` is real and not between −1 and 1."""
    meets_cut = turned.imag.contains(0) and not abs(turned.real) < 1
    return acb(math.nan) if meets_cut else function(z)


# Real balls. A value that is not real is NaN.
BALLS: Arithmetic[arb] = Arithmetic(
    _ball,
    _by_squaring,
    {
        **OPERATORS,
        **{
            name: getattr(arb, name)
            for name in (*_ELEMENTARY, "tanh", "erf", "gamma", "min", "max")
        },
        "^": operator.pow,
        "cbrt": lambda x: x ** (arb(1) / 3),
        "i0": lambda x: x.bessel_i(0),
        "abs": abs,
    },
)
# Complex balls. A finite value proves that the formula is analytic all over the ball.
ANALYTIC_BALLS: Arithmetic[acb] = Arithmetic(
    lambda number: acb(_ball(number)),
    _by_squaring,
    {
        **OPERATORS,
        **{name: getattr(acb, name) for name in (*_ELEMENTARY, "tanh", "erf", "gamma")},
        "^": partial(acb.pow, analytic=True),
        "sqrt": partial(acb.sqrt, analytic=True),
        "log": partial(acb.log, analytic=True),
        "cbrt": lambda z: z.pow(acb(1) / 3, analytic=True),
        "asin": lambda z: _off_cuts(acb.asin, z, z),
        "acos": lambda z: _off_cuts(acb.acos, z, z),
        "atan": lambda z: _off_cuts(acb.atan, z, z * 1j),
        "i0": lambda z: z.bessel_i(0),
    },
)


def ball_value(formula: Formula) -> arb:
    """A formula without a variable, in flint's present precision."""
    return as_function(formula, BALLS)(arb(0))


def on_arrays(xp: ModuleType, dtype: np.dtype) -> Arithmetic[Array]:
    """The arithmetic of NumPy or of JAX."""
    if xp is np:
        from scipy import special
    else:
        from jax.scipy import special  # type: ignore[no-redef]

    def number(value: Fraction | str) -> Array:
        with ball_precision(64):
            return xp.asarray(float(_ball(value)), dtype)

    operations = {name: getattr(xp, name) for name in (*_ELEMENTARY, "tanh", "abs")}
    operations |= {name: getattr(special, name) for name in ("erf", "i0", "gamma")}
    operations |= {"^": operator.pow, "min": xp.minimum, "max": xp.maximum}
    return Arithmetic(
        number, operator.pow, {**OPERATORS, **operations, "cbrt": lambda x: x ** (1 / 3)}
    )


class Scaled(NamedTuple, Generic[Value]):
    """The number mantissa·e^exponent. An exponent of None stands for 0."""

    mantissa: Value
    exponent: Value | None = None


def scaled(
    base: Arithmetic[Value], larger: Callable[[Value, Value], Value]
) -> Arithmetic[Scaled[Value]]:
    """An arithmetic that keeps the argument of an exponential apart, wherever it is a factor.

    So exp(−1000/x) does not underflow, and off the real axis its phase is not lost modulo 2π.
    `larger` picks the exponent in whose units two numbers are added.
    """
    add, subtract, times, over, exp = (base.operations[name] for name in (*"+-*/", "exp"))

    def plain(a: Scaled[Value]) -> Value:
        return a.mantissa if a.exponent is None else times(a.mantissa, exp(a.exponent))

    def exponent(a: Scaled[Value]) -> Value:
        return base.number(Fraction(0)) if a.exponent is None else a.exponent

    def as_sum(combine: Callable[..., Value], a: Scaled[Value], b: Scaled[Value]) -> Scaled[Value]:
        if a.exponent is None and b.exponent is None:
            return Scaled(combine(a.mantissa, b.mantissa))
        exponents = exponent(a), exponent(b)
        unit = larger(*exponents)
        # A ball less itself is not 0, so the term that gave the unit is left as it is.
        terms = [
            term.mantissa if own is unit else times(term.mantissa, exp(subtract(own, unit)))
            for term, own in zip((a, b), exponents, strict=True)
        ]
        return Scaled(combine(*terms), unit)

    def product(a: Scaled[Value], b: Scaled[Value]) -> Scaled[Value]:
        total = a.exponent if b.exponent is None else add(exponent(a), b.exponent)
        return Scaled(times(a.mantissa, b.mantissa), total)

    def quotient(a: Scaled[Value], b: Scaled[Value]) -> Scaled[Value]:
        rest = a.exponent if b.exponent is None else subtract(exponent(a), b.exponent)
        return Scaled(over(a.mantissa, b.mantissa), rest)

    def raised(mantissa: Value, a: Scaled[Value], power: Value) -> Scaled[Value]:
        return Scaled(mantissa, None if a.exponent is None else times(a.exponent, power))

    def power(a: Scaled[Value], b: Scaled[Value]) -> Scaled[Value]:
        return raised(base.operations["^"](a.mantissa, plain(b)), a, plain(b))

    def whole_power(a: Scaled[Value], n: int) -> Scaled[Value]:
        if a.exponent is None:
            return Scaled(base.whole_power(a.mantissa, n))
        return raised(base.whole_power(a.mantissa, n), a, base.number(Fraction(n)))

    def of_plain(function: Callable[..., Value], *operands: Scaled[Value]) -> Scaled[Value]:
        return Scaled(function(*map(plain, operands)))

    operations: dict[str, Callable[..., Scaled[Value]]] = {
        name: partial(of_plain, function) for name, function in base.operations.items()
    }
    operations |= {"+": partial(as_sum, add), "-": partial(as_sum, subtract)}
    operations |= {"*": product, "/": quotient, "^": power}
    one = base.number(Fraction(1))
    operations["exp"] = lambda a: Scaled(one, plain(a))
    return Arithmetic(lambda value: Scaled(base.number(value)), whole_power, operations)


def with_exponentials(formula: Formula) -> Formula:
    """The same formula, in which `scaled` sees the exponentials of e^x, 10^x or cosh x."""
    if not isinstance(formula, Operation):
        return formula
    name = formula.name
    operands = tuple(map(with_exponentials, formula.operands))
    base, power = operands[0], operands[-1]
    is_positive = base in CONSTANTS or (isinstance(base, Fraction) and base > 0)
    if name == "^" and is_positive and varies(power):
        return Operation("exp", (Operation("*", (power, Operation("log", (base,)))),))
    # The tree would double with each cosh inside another, so only the innermost is written out.
    if name == "cosh" and "exp" not in repr(base):
        rising, falling = (
            Operation("exp", (_operation("*", Fraction(sign), base),)) for sign in (1, -1)
        )
        return Operation("/", (Operation("+", (rising, falling)), Fraction(2)))
    return Operation(name, operands)

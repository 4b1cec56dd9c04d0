"""Amplitudes of any size, each held as 53 significant bits times a power of two.

The engines hold a signal's amplitudes in one unit, so these must fit into float64 together. Modes
are therefore sorted by size into layers, each of which has its own unit and is computed apart.
"""

import re
import sys
from decimal import Decimal
from numbers import Rational
from typing import NamedTuple

import numpy as np
from mpmath import mpc, mpf

from .._numerics.checks import check_numbers, has_masked, refuse_tracers, shown
from .._numerics.exact import context_with, floating

# The sizes in one layer lie within 2 to this power of each other, so that even their squares fit.
LAYER_BITS = 480
# Amplitudes lie within 10 to plus or minus this power, so that a power of two is exact as a float.
_GREATEST_DIGITS = 10**15
# Beyond this power of two, any float64 becomes 0 or infinite.
_FLOAT_REACH = 2200
# A number is read with this many bits, before it is rounded to 53.
_BITS = 128
_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,18})?"
# A real, imaginary or complex number as Python writes it, with an exponent of any size.
_LITERAL = re.compile(rf"(?:([-+]?{_UNSIGNED})(?=[-+]|$))?(?:([-+]?)({_UNSIGNED})?(j))?")


class Amplitudes(NamedTuple):
    """The numbers values·2^powers. The modes with one power make one layer."""

    values: np.ndarray
    powers: np.ndarray | None = None  # None stands for one layer, with the power 0


def scaled(values: np.ndarray, powers: np.ndarray | int) -> np.ndarray:
    """values·2^powers as complex128, which is 0 or infinite where that is out of range."""
    powers = np.clip(powers, -_FLOAT_REACH, _FLOAT_REACH).astype(np.int32)
    result = np.empty(values.shape, complex)
    with np.errstate(over="ignore", under="ignore"):
        result.real = np.ldexp(values.real, powers)
        result.imag = np.ldexp(values.imag, powers)
    return result


def _from_text(text: str) -> mpf | mpc:
    compact = "".join(text.split()).replace("−", "-").replace("_", "").lower()
    literal = _LITERAL.fullmatch(compact.removeprefix("(").removesuffix(")"))
    is_balanced = compact.count("(") == compact.count(")")
    # Only a complex number may have spaces inside it.
    if literal and is_balanced and (literal[4] or (literal[1] and len(text.split()) == 1)):
        real, sign, imaginary, unit = literal.groups()
        imaginary = sign + (imaginary or "1") if unit else "0"
        return context_with(_BITS).mpc(real or "0", imaginary)
    if compact.rstrip(")").endswith("j"):
        raise ValueError(f"bad complex number {shown(text)} in amplitudes")
    return floating("amplitudes", text)


def _unrounded(value: object) -> mpf | mpc:
    context = context_with(_BITS)
    if isinstance(value, str):
        return _from_text(value)
    if isinstance(value, Rational):
        return context.mpf(int(value.numerator)) / int(value.denominator)
    if isinstance(value, Decimal) and value.is_finite():
        return context.mpf(str(value))
    if hasattr(value, "_mpf_") or hasattr(value, "_mpc_") or isinstance(value, np.inexact):
        return context.convert(value)
    number = check_numbers("amplitudes", value, allow_complex=True)
    if number.ndim:
        raise TypeError(f"amplitudes must be a flat sequence of numbers, got {shown(value)} in it")
    return context.convert(number.item())


def _split_number(value: object) -> tuple[complex, int]:
    """A mantissa near 1 and its power of two."""
    context = context_with(_BITS)
    number = context.mpc(_unrounded(value))
    if not context.isfinite(number):
        raise ValueError(f"amplitudes must be finite, got {shown(value)}")
    if number == 0:
        return 0, 0
    power = int(context.mag(number))
    if abs(context.log10(abs(number))) > _GREATEST_DIGITS:
        raise ValueError(f"amplitudes must be 0 or within 10^±1e15 in size, got {shown(value)}")
    return complex(number * context.ldexp(1, -power)), power


def _split(amplitudes: object) -> tuple[np.ndarray, np.ndarray]:
    """The mantissas and the powers of two, in the shape of the argument."""
    try:
        dtype = np.asarray(amplitudes).dtype
    except (TypeError, ValueError):
        refuse_tracers("amplitudes", amplitudes)
        dtype = np.dtype(object)
    is_wide = dtype.kind in "OU" or dtype.type in (np.longdouble, np.clongdouble)
    if has_masked(amplitudes) or not is_wide:
        values = check_numbers("amplitudes", amplitudes, allow_complex=True)
        _, powers = np.frexp(np.maximum(abs(values.real), abs(values.imag)))
        return scaled(values, -powers), powers.astype(np.int64)
    entries = np.asarray(amplitudes, object)
    parts = [_split_number(entry) for entry in entries.flat]
    mantissas = np.array([mantissa for mantissa, _ in parts], complex)
    powers = np.array([power for _, power in parts], np.int64)
    return mantissas.reshape(entries.shape), powers.reshape(entries.shape)


def text_if_out_of_range(amplitude: object) -> str | None:
    """A decimal that keeps the 53 bits of a number which float64 cannot hold, or else None."""
    _, power = _split_number(amplitude)
    if sys.float_info.min_exp < power < sys.float_info.max_exp:
        return None
    context = context_with(_BITS)
    return context.nstr(_unrounded(amplitude), 25)


def in_layers(amplitudes: object) -> Amplitudes:
    """A user's amplitudes, in the shape that they were given in."""
    mantissas, powers = _split(amplitudes)
    if (abs(powers) < LAYER_BITS // 2).all():
        return Amplitudes(scaled(mantissas, powers))
    top = powers[mantissas != 0].max()
    layer = np.where(mantissas != 0, (top - powers) // LAYER_BITS, 0)
    units = top - layer * LAYER_BITS
    return Amplitudes(scaled(mantissas, powers - units), units)

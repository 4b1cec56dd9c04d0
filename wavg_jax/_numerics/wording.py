"""Numbers and lists as they are written in a sentence."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, Context

import numpy as np

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def rounded_up(half_width: float, digits: int = 2) -> str:
    """A half-width to so many digits, which never looks narrower than it is."""
    rounded = Context(prec=digits, rounding=ROUND_CEILING).create_decimal(float(half_width))
    return f"{float(rounded):.{digits - 1}e}"


def counted(count: int, singular: str, plural: str = "") -> str:
    """Words such as "1 pair" or "1,024 pairs"."""
    if count == 1:
        return f"1 {singular}"
    return f"{count:,} {plural or singular + 's'}"


def listed(parts: Sequence[str]) -> str:
    """Words such as "a, b and c"."""
    if len(parts) < 2:
        return "".join(parts)
    return f"{', '.join(parts[:-1])} and {parts[-1]}"


def power_label(value: float, _position: float | None = None) -> str:
    """10⁻³ or 2×10⁵ as plain text, which is drawn many times faster than typeset mathematics."""
    if value == 0:
        return "0"
    mantissa, exponent = f"{abs(value):.6e}".split("e")
    sign = "−" if value < 0 else ""
    factor = "" if float(mantissa) == 1 else f"{float(mantissa):.7g}×"
    superscript = str(int(exponent)).translate(_SUPERSCRIPTS)
    return f"{sign}{factor}10{superscript}"


def quantity(value: float, digits: int = 6) -> str:
    """A positive number such as 250 or 2×10¹⁵, with at most so many significant digits."""
    rounded = float(f"{value:.{digits}g}")
    if 1e-4 <= rounded < 1e5:
        return f"{rounded:g}"
    return power_label(rounded)


def range_of(symbol: str, values: np.ndarray, digits: int = 6) -> str:
    """Words such as "N from 10 to 10¹⁵", or "N = 10" if the values are all alike."""
    least = quantity(values.min(), digits)
    greatest = quantity(values.max(), digits)
    if least == greatest:
        return f"{symbol} = {least}"
    return f"{symbol} from {least} to {greatest}"

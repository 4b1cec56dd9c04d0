"""Numbers and lists as they are written in a sentence."""

from collections.abc import Sequence

import numpy as np

from .style import power_label

# A number below this is written with a power of ten.
_LEAST_DECIMAL = 1e-4
# So is a number from this on.
_LEAST_LARGE = 1e5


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


def quantity(value: float, digits: int = 6) -> str:
    """A positive number such as 250 or 2×10¹⁵, with at most so many significant digits."""
    rounded = float(f"{value:.{digits}g}")
    if _LEAST_DECIMAL <= rounded < _LEAST_LARGE:
        return f"{rounded:g}"
    return power_label(rounded)


def range_of(symbol: str, values: np.ndarray, digits: int = 6) -> str:
    """Words such as "N from 10 to 10¹⁵", or "N = 10" if the values are all alike."""
    least = quantity(values.min(), digits)
    greatest = quantity(values.max(), digits)
    if least == greatest:
        return f"{symbol} = {least}"
    return f"{symbol} from {least} to {greatest}"

"""What identifies a sweep, so that a stored one is resumed only by the spec that began it."""

from .._windows.pair import Pair
from .._windows.plain import Plain
from .._windows.rivals.chebyshev import Chebyshev
from .._windows.rivals.sine import Sine
from .._windows.window import NamedWindow

# Stored fingerprints were made with these codes in place of p, so they may never change.
_CODES: dict[type, float] = {Sine: -1.0, Chebyshev: -2.0}


def window_identity(window: NamedWindow) -> list[float] | str:
    """A rival without a code is known by its name."""
    if isinstance(window, Pair | Plain):
        return list(window.exponents)
    if type(window) in _CODES:
        return [_CODES[type(window)], window.parameters[0]]
    return window.name

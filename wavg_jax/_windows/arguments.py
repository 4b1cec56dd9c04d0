"""From what a user writes, such as (1, 2), "sine(4)" or a function of x, to windows."""

import inspect
import re
from collections.abc import Callable, Iterable
from typing import TypeAlias

from numpy.typing import ArrayLike

from .._numerics.arrays import Array, Numeric
from .._numerics.checks import check_pairs, listed, shown
from .._numerics.exact import approximate, exact
from .learned import is_learned, refusal
from .pair import Pair
from .plain import Plain
from .rivals.registry import RIVALS
from .function import FunctionWindow
from .window import NamedWindow
from .window import Window

# The argument `window=` of an average.
WindowLike: TypeAlias = Window | str | Callable[[Array], Array]
# The argument `pairs` of `errors`: one pair (p, q), rival or name, or a sequence of them.
WindowsLike: TypeAlias = NamedWindow | str | ArrayLike | Iterable[NamedWindow | str | ArrayLike]

_CALL = re.compile(r"\s*(\w+)\s*\((.+)\)\s*")


class _Default(int):
    """A 1 that the user did not write."""


# The default of p and q. It tells a window that was given alone from one beside a pair.
ONE = _Default(1)


def named_window(name: str) -> NamedWindow:
    """The rival with a name such as "sine(4)"."""
    if is_learned(name):
        raise refusal()
    call = _CALL.fullmatch(name)
    if call is None or call[1] not in RIVALS:
        forms = [
            f'"{word}({", ".join(inspect.signature(maker).parameters)})"'
            for word, maker in sorted(RIVALS.items(), reverse=True)
        ]
        raise ValueError(f"unknown window {shown(name)}; use {' or '.join(forms)}")
    parameter = float(approximate(exact("window", call[2]), 128))
    return RIVALS[call[1]](parameter)


def _refuse_exponents(p: Numeric | None, q: Numeric | None) -> None:
    if any(exponent is not None and exponent is not ONE for exponent in (p, q)):
        raise ValueError("give either a window or the exponents p and q, not both")


def wants_learning(
    p: Numeric | None, q: Numeric | None, window: WindowLike | None, precision: int | None
) -> bool:
    """Whether an average is to have the learned window, which `choose_window` refuses."""
    if not is_learned(window):
        return False
    _refuse_exponents(p, q)
    if precision is not None:
        raise ValueError(
            "the learned window is fitted in float64; give either it or a precision, not both"
        )
    return True


def choose_window(p: Numeric | None, q: Numeric | None, window: WindowLike | None) -> Window:
    """The window of an average: `window` if it is given, and else the pair (p, q)."""
    if window is None:
        if p is None or q is None:
            raise TypeError("give the exponents p and q, or a window")
        return Pair(1 if p is ONE else p, 1 if q is ONE else q)
    _refuse_exponents(p, q)
    if is_learned(window):
        raise refusal()
    if isinstance(window, str):
        return named_window(window)
    if isinstance(window, Window):
        return window
    if callable(window):
        return FunctionWindow(window)
    raise TypeError(f"window must be one of `wj.windows`, or a function of x, got {shown(window)}")


def pair_window(p: float, q: float) -> NamedWindow:
    """The window of checked exponents."""
    return Plain() if p == 0 else Pair(p, q)


def _pair_windows(given: object) -> list[NamedWindow]:
    return [pair_window(p, q) for p, q in check_pairs(given).tolist()]


def _named(given: object) -> NamedWindow:
    if isinstance(given, NamedWindow):
        return given
    if is_learned(given):
        raise refusal()
    if isinstance(given, str):
        return named_window(given)
    if isinstance(given, Window) or callable(given):
        what = given if isinstance(given, Window) else "a function of x"
        raise TypeError(
            f"{what} can weigh samples in an average, but has no closed form for its true error; "
            "give a pair or a rival window"
        )
    return _pair_windows([given])[0]


def check_windows(windows: WindowsLike) -> list[NamedWindow]:
    """The windows of `errors` or of a sweep, in the order given."""
    given = [windows] if isinstance(windows, Window | str) else listed(windows)
    if isinstance(given, list) and any(isinstance(w, Window | str) or callable(w) for w in given):
        return [_named(window) for window in given]
    return _pair_windows(given)

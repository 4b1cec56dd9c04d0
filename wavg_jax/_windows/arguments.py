"""From what a user writes, such as (1, 2), "sine(4)" or a function of x, to windows."""

import inspect
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.arrays import Array, Numeric
from .._numerics.checks import (
    check_exponents,
    check_pairs,
    check_positive,
    listed,
    refuse_tracers,
    shown,
)
from .._numerics.exact import approximate, exact
from .formula import formula
from .function import FunctionWindow
from .learned import is_learned, refusal
from .pair import Pair
from .plain import Plain
from .rivals.registry import RIVALS
from .window import NamedWindow, Window

# The argument `window=` of an average.
WindowLike: TypeAlias = Window | str | Callable[[Array], Array]
# The argument `pairs` of `errors`: one pair (p, q), rival or name, or a sequence of them.
WindowsLike: TypeAlias = NamedWindow | str | ArrayLike | Iterable[NamedWindow | str | ArrayLike]

# The range of the scale of a bump.
LEAST_SCALE = 0.01
GREATEST_SCALE = 1000.0

_CALL = re.compile(r"\s*(\w+)\s*\((.+)\)\s*")


class _Default(int):
    """A 1 that the user did not write."""


# The default of p and q. It tells a window that was given alone from one beside a pair.
ONE = _Default(1)


def named_window(name: str) -> NamedWindow:
    """The window with a name such as "sine(4)" or "bump(1, 1, 8)"."""
    if is_learned(name):
        raise refusal()
    makers: dict[str, Callable[..., NamedWindow]] = {**RIVALS, "bump": bump}
    signatures = {word: inspect.signature(makers[word]) for word in sorted(makers, reverse=True)}
    forms = {word: f'"{word}({", ".join(s.parameters)})"' for word, s in signatures.items()}
    call = _CALL.fullmatch(name)
    if call is not None and call[1] == "formula":
        return formula(call[2].strip(" '\""))
    if call is None or call[1] not in makers:
        raise ValueError(
            f'unknown window {shown(name)}; use {", ".join(forms.values())} or "formula(text)"'
        )
    word, texts = call[1], call[2].split(",")
    try:
        signatures[word].bind(*texts)
    except TypeError:
        raise ValueError(f"the window {shown(name)} must have the form {forms[word]}") from None
    return makers[word](*(float(approximate(exact("window", text), 128)) for text in texts))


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


def pair_window(p: float, q: float, scale: float = 1.0) -> NamedWindow:
    """The window of checked numbers."""
    return Plain() if p == 0 else Pair(p, q, scale)


def check_scale(scale: object) -> float:
    checked = check_positive("scale", scale)
    if not LEAST_SCALE <= checked <= GREATEST_SCALE:
        raise ValueError(
            f"scale must be between {LEAST_SCALE:g} and {GREATEST_SCALE:,g}, got {shown(scale)}"
        )
    return checked


def bump(p: float, q: float, scale: float = 1) -> NamedWindow:
    """The window exp(−scale·x^−p (1−x)^−q), which can stand wherever a pair does.

    Its error has the exponent of the pair (p, q). A larger scale makes the window narrower, and
    multiplies the constant of the law by scale^(1/(r+1)), where r = min(p, q).

    Parameters
    ----------
    p, q
        The exponents at the start and at the end, between 0.01 and 20.
    scale
        A number from 0.01 to 1,000. With the default, 1, the window is the pair itself.

    Returns
    -------
    window
        A window for `window=`, `running_average`, `errors` and sweeps. Its name, such as
        "bump(1, 1, 8)", may stand in its place.

    Examples
    --------
    >>> bump(1, 1, 8)
    bump(1, 1, 8)
    """
    refuse_tracers("p, q or scale of a bump", (p, q, scale))
    if np.ndim(p) or np.ndim(q):
        raise ValueError("p and q of a bump must be single numbers; make one bump for each")
    checked_p, checked_q = check_exponents(p, q)
    return pair_window(float(checked_p), float(checked_q), check_scale(scale))


def _pair_windows(given: object) -> list[NamedWindow]:
    return [pair_window(p, q) for p, q in check_pairs(given).tolist()]


def _named(given: object) -> NamedWindow:
    if isinstance(given, NamedWindow):
        return given
    if is_learned(given):
        raise refusal()
    if isinstance(given, str):
        return named_window(given)
    if callable(given):
        return FunctionWindow(given, getattr(given, "__name__", "function").strip("<>"))
    if isinstance(given, Window):
        raise TypeError(f"{given} can weigh samples in an average, but has no true error")
    return _pair_windows([given])[0]


def check_windows(windows: WindowsLike) -> list[NamedWindow]:
    """The windows of `errors` or of a sweep, in the order given."""
    given = [windows] if isinstance(windows, Window | str) or callable(windows) else listed(windows)
    if isinstance(given, list) and any(isinstance(w, Window | str) or callable(w) for w in given):
        return _with_distinct_names([_named(window) for window in given])
    return _pair_windows(given)


def _with_distinct_names(windows: list[NamedWindow]) -> list[NamedWindow]:
    """Python functions of one name get numbers. Any other name must stand for one window."""
    counts = Counter(window.name for window in windows)
    named: dict[str, NamedWindow] = {}
    for place, window in enumerate(windows):
        if isinstance(window, FunctionWindow) and counts[window.name] > 1:
            windows[place] = replace(window, label=f"{window.name} {place}")
        elif named.setdefault(window.name, window) != window:
            raise ValueError(f"two windows have the name {window.name!r}; give each its own label")
    return windows


def check_family(windows: object) -> list[Pair]:
    """Pairs and bumps. Exponents stay as they were given, since a check rounds a Fraction."""
    given = [windows] if isinstance(windows, Window | str) else listed(windows)
    if not (isinstance(given, list) and any(isinstance(w, Window | str) for w in given)):
        check_pairs(given)
        return [Pair(p, q) for p, q in np.asarray(given, dtype=object).reshape(-1, 2)]
    members = []
    for entry in given:
        window = _named(entry)
        if not isinstance(window, Pair | Plain):
            raise TypeError(
                f"pairs may hold only pairs (p, q) and bumps, got {window}; "
                "give that window to `average`, once for each N"
            )
        is_named = isinstance(entry, Window | str)
        members += [Pair(*window.exponents, window.scale)] if is_named else check_family([entry])
    return members

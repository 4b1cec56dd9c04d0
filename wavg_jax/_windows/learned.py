"""The window that is fitted to each series. The fit itself is in `_averages/learned.py`."""

import re
from dataclasses import dataclass
from types import ModuleType

from .._numerics.arrays import Array
from .window import Window

_NAME = re.compile(r"\s*learned\s*(\(\s*\)\s*)?")


@dataclass(frozen=True)
class LearnedWindow(Window):
    is_function_of_x = False
    title = "the learned window"

    def __repr__(self) -> str:
        return "learned"

    def values(self, x: Array, xp: ModuleType) -> Array:
        raise refusal()


def learned() -> LearnedWindow:
    """Weights that are fitted to each series, for `average` and `estimate`.

    On regular motion they give many more digits than any fixed window. The fit is tried on samples
    that it has not seen. Where it is not clearly better, as for chaos and noise, the series gets
    the ordinary weight (1, 1). It needs at least 20 evenly spaced samples.

    Returns
    -------
    window
        To be given as `window=`. The name "learned" serves as well.

    Examples
    --------
    >>> import numpy as np
    >>> from wavg_jax import estimate
    >>> series = 3 + np.cos(np.arange(60))
    >>> [round(estimate(series, window=window).digits) > 12 for window in (None, learned())]
    [False, True]
    """
    return LearnedWindow()


def is_learned(window: object) -> bool:
    """Whether a user's argument stands for this window."""
    if isinstance(window, str):
        return _NAME.fullmatch(window) is not None
    return isinstance(window, LearnedWindow)


def refusal() -> ValueError:
    return ValueError(
        "the learned window is fitted to a whole stored series, so it has no weights and no true "
        "error of its own; only `average` and `estimate` can use it. Give a pair or a rival here"
    )

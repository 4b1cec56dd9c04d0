"""Rival windows. They stand beside pairs in `errors`, and serve as `window=` in averages."""

from ._windows.rivals import *  # noqa: F403
from ._windows.rivals.registry import RIVALS as _RIVALS

__all__ = sorted(_RIVALS)

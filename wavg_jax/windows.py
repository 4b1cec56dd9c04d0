"""Windows other than pairs, for `window=` in averages. The rivals also serve in `errors`."""

from ._windows.learned import learned as learned
from ._windows.rivals import *  # noqa: F403
from ._windows.rivals.registry import RIVALS as _RIVALS

__all__ = sorted([*_RIVALS, "learned"])

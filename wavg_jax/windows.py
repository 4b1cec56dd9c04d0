"""Windows other than pairs, for `window=` in averages. All but `learned` serve in `errors`."""

from ._windows.arguments import bump as bump
from ._windows.formula import formula as formula
from ._windows.learned import learned as learned
from ._windows.rivals import *  # noqa: F403
from ._windows.rivals.registry import RIVALS as _RIVALS

__all__ = sorted([*_RIVALS, "bump", "formula", "learned"])

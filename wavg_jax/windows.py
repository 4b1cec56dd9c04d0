"""Rival windows. They stand beside pairs in `errors`, and serve as `window=` in averages."""

from ._windows.windows import chebyshev, sine

__all__ = ["chebyshev", "sine"]

"""`errors`: checks the arguments, calls the engines, and labels the result."""

import math
import warnings
from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._engines.choice import ENGINES, compute
from .._engines.request import Request
from .._numerics.checks import check_choice, check_counts, check_durations
from .._numerics.progress import showing_progress
from .._signals.signal import (
    Signal,
    check_signals,
    describe_signals,
    name_of_first,
    warn_of_false_constants,
    with_constant_mode,
)
from .._windows.arguments import WindowsLike, check_windows
from .labels import ATTRIBUTES, coordinates, dimensions

# One call holds its whole result in memory. `wavg sweep` streams larger grids to disk.
GREATEST_CELLS = 10**8


def warn_of_resonance(signals: Sequence[Signal], continuous: bool) -> None:
    """Of an exact resonance, and of one that only rounding prevents."""
    warn_of_false_constants(signals, continuous)
    found = with_constant_mode(signals, continuous)
    if not found:
        return
    name = name_of_first(found)
    cause = "a frequency is 0" if continuous else "a frequency times dt is a whole number"
    warnings.warn(
        f"{name} is resonant: {cause}, so the error does not fall. Frequencies are in cycles, "
        "not radians: divide an angular one by 2π",
        stacklevel=3,
    )


def check_lengths(N: ArrayLike | None, T: ArrayLike | None) -> np.ndarray:
    if (N is None) == (T is None):
        raise TypeError(
            "give either N, numbers of samples such as [100, 1000], or T, lengths of time"
        )
    return check_counts(N) if T is None else check_durations(T)


def errors(
    signals: Signal | Iterable[Signal],
    pairs: WindowsLike,
    N: ArrayLike | None = None,
    *,
    T: ArrayLike | None = None,
    engine: str = "auto",
    progress: bool = True,
) -> xr.Dataset:
    """The true error W − mean of the weighted average, for every pair, N and signal.

    Parameters
    ----------
    signals
        One `Signal`, or several.
    pairs
        One pair (p, q), or several. The pair (0, 0) is the plain average. Bumps, formulas and
        rivals from `wj.windows`, their names, and Python functions of x may stand among the pairs.
    N
        The numbers of samples, from 2 to 2^53.
    T
        In place of N, lengths of continuous time. The signals' `dt` then plays no part.
    engine
        "auto", the default, gives each cell to the cheapest engine that meets the tolerance,
        1e-6 + 1e-11·|log10_error|. "direct", "contour" and "reference" force one engine.
    progress
        Whether a call that lasts over two seconds shows a bar, on a terminal or in a notebook.

    Returns
    -------
    xarray.Dataset
        Its dims are (pair, N, signal), in the order given, with `duration` in place of N in
        continuous time. Its variables are `log10_error` (−inf for an exact zero), `phase` in
        radians, `uncertainty` (of `log10_error`; inf for rounding noise) and `engine`.

    Examples
    --------
    >>> result = errors(Signal(0.25), [(1, 1)], [1000])
    >>> round(result.log10_error.item(), 3)
    -24.581
    """
    checked_signals = check_signals(signals)
    windows = check_windows(pairs)
    check_choice("engine", engine, ENGINES)
    request = Request(windows, check_lengths(N, T), checked_signals)
    cells = math.prod(request.shape)
    if cells > GREATEST_CELLS:
        raise ValueError(
            f"errors takes at most {GREATEST_CELLS:,} cells, got {cells:,}; use `wavg sweep`"
        )

    with showing_progress(progress, "cells", cells):
        results = compute(request, engine)
    warn_of_resonance(request.signals, request.continuous)

    dims = dimensions(request.lengths)
    variables = {
        name: (dims, values, ATTRIBUTES[name]) for name, values in results._asdict().items()
    }
    described = describe_signals(request.signals, request.continuous)
    labels = coordinates(windows, request.lengths, described)
    return xr.Dataset(variables, labels)

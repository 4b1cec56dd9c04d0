"""`bound`: checks the arguments, and labels the envelopes."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._engines.request import is_continuous
from .._numerics.checks import check_positive, listed, shown
from .._signals.kind import SignalKind
from .._signals.signal import Signal, check_signals, describe_signals
from .._windows.arguments import WindowsLike, check_windows
from .._windows.window import short_number
from .envelopes import Beyond, log10_envelopes
from .errors import GREATEST_CELLS, check_lengths, warn_of_resonance
from .labels import coordinates, dimensions


def _check_delta(given: object, continuous: bool) -> float:
    delta = check_positive("delta", given)
    if delta > 0.5 and not continuous:
        raise ValueError(
            f"delta must be at most 0.5, since no frequency is further from an integer, "
            f"got {shown(given)}"
        )
    return delta


def _check_subjects(
    given: object, continuous: bool
) -> tuple[list[Signal], list[SignalKind | Beyond]]:
    """The signals that give the result its coordinates, and what is to be bounded."""
    is_array = hasattr(given, "shape")
    items = np.atleast_1d(np.asarray(given)).tolist() if is_array else listed(given)
    entries: list = items if isinstance(items, list) else [items]
    if not entries or any(isinstance(entry, Signal) for entry in entries):
        signals = check_signals(entries)
        if continuous:
            for signal in signals:
                signal._kind.check_continuous_time()
        return signals, [signal._kind for signal in signals]
    deltas = [_check_delta(entry, continuous) for entry in entries]
    nearest = [Signal(delta, label=f"delta = {short_number(delta)}") for delta in deltas]
    return nearest, [Beyond(delta) for delta in deltas]


def bound(
    signals_or_delta: Signal | Iterable[Signal] | ArrayLike,
    windows: WindowsLike,
    N: ArrayLike | None = None,
    *,
    T: ArrayLike | None = None,
) -> xr.DataArray:
    """The envelope of the error: it lies above every true error, and does not oscillate with N.

    It adds up the sizes of all that the window lets through of each line, from the window's true
    transform. The errors of a single exponential touch it.

    Parameters
    ----------
    signals_or_delta
        One `Signal`, or several. Or else one number δ, or several. A δ stands for every signal of
        lasting modes with Σ|a| ≤ 1 whose frequencies are at least δ from an integer, or in
        continuous time from 0.
    windows
        One window or several, as for the `pairs` of `errors`.
    N
        The numbers of samples, from 2 to 2^53.
    T
        In place of N, lengths of continuous time.

    Returns
    -------
    xarray.DataArray
        log10 of the envelope, with the dims and coordinates of `errors`. Where no envelope is
        known it is +inf, and a warning says why.

    Examples
    --------
    >>> round(bound(0.01, (0, 0), [1000]).item(), 3)
    -1.497
    """
    lengths = check_lengths(N, T)
    continuous = is_continuous(lengths)
    signals, subjects = _check_subjects(signals_or_delta, continuous)
    checked_windows = check_windows(windows)
    if continuous:
        for window in checked_windows:
            window.check_continuous_time()
    cells = len(checked_windows) * len(lengths) * len(signals)
    if cells > GREATEST_CELLS:
        raise ValueError(f"bound takes at most {GREATEST_CELLS:,} cells, got {cells:,}")

    values = log10_envelopes(subjects, checked_windows, lengths.astype(float), continuous)
    warn_of_resonance(signals, continuous)
    labels = coordinates(checked_windows, lengths, describe_signals(signals, continuous))
    attributes = {"long_name": "log10 of the envelope of |W - mean|"}
    return xr.DataArray(values, labels, dimensions(lengths), "log10_bound", attributes)

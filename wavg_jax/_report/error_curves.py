"""Draws error curves with their fits, for `wj.plot` and for the report.

Errors are drawn as correct digits, −log₁₀ |error|. On logarithmic axes, the digits of a stretched
exponential lie on a straight line against N.
"""

import re
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._fitting.fit import Fit, fit_checked
from .._numerics.arrays import spread
from .._validation.curves import axis_of, lengths_of, read, whole_size
from .._validation.laws import signal_pools
from .rows import window_labels
from .style import COLOURS, DIGITS, GREY, literal, log_ticks, part_of

# The curves of more signals could not be told apart.
_MOST_SIGNALS = 4
# Up to this many digits, a linear axis shows them well enough.
_MOST_LINEAR_DIGITS = 100
# The label of a random signal, such as "random 7.2", holds its seed and its number.
_RANDOM_LABEL = re.compile(r"random \d+\.(?P<number>\d+)")


def _signal_name(errors: xr.Dataset, signal: int) -> str:
    if "label" not in errors or errors.label.ndim != 1:
        return f"signal {signal}"
    name = str(errors.label.values[signal])
    drawn = _RANDOM_LABEL.fullmatch(name)
    if drawn is None:
        return literal(name)
    # The seed and the number would read like a parameter.
    distance = errors[axis_of(errors).distance].values[signal]
    return f"signal {drawn['number']}, {axis_of(errors).distance_symbol} = {distance:.2g}"


def set_digits_axes(
    ax: Axes, N: np.ndarray, digits: np.ndarray, symbol: str, most_ticks: int = 9
) -> None:
    """Sets the scales, labels and ticks of a plot of digits against N."""
    # The axes need limits even if no point is finite.
    ax.update_datalim([(N.min(), 1), (N.max(), 1)])
    ax.set(xscale="log", xlabel=symbol, ylabel=DIGITS)
    finite_digits = digits[np.isfinite(digits)]
    if (finite_digits > _MOST_LINEAR_DIGITS).any():
        ax.set_yscale("log")
        ax.set_ylim(0.5, 2 * finite_digits.max())
        log_ticks(ax.yaxis, most_ticks)
    log_ticks(ax.xaxis, most_ticks)


def draw_fits(ax: Axes, N: np.ndarray, found: Fit) -> None:
    """Draws the fit of each curve over the range that it chose."""
    start = np.reshape(found.start, (-1, 1))
    stop = np.reshape(found.stop, (-1, 1))
    in_range = (start <= N) & (stop >= N)
    fitted_digits = np.where(in_range, -found.log10_error(N), np.nan)
    for i, digits in enumerate(fitted_digits):
        name = "fit, over its range" if i == 0 else None
        ax.plot(N, digits, color="black", lw=0.6, zorder=3, label=name)


def _draw_by_signal(
    ax: Axes, errors: xr.Dataset, signals: np.ndarray, curves: np.ndarray, markers: list[str]
) -> None:
    """Draws the curves of one pair, with a colour for each signal."""
    N = lengths_of(errors)
    for signal, curve, marker, colour in zip(signals, curves, markers, COLOURS, strict=False):
        ax.plot(N, -curve, marker, ms=3, color=colour, label=_signal_name(errors, signal))


def _draw_by_pair(
    ax: Axes, errors: xr.Dataset, pairs: np.ndarray, curves: np.ndarray, markers: list[str]
) -> None:
    """Draws the curves of several pairs, with a colour for each pair."""
    N = lengths_of(errors)
    names = window_labels(errors)
    for pair, curves_of_pair, colour in zip(pairs, curves, cycle(COLOURS), strict=False):
        name = literal(names[pair])
        for i, (curve, marker) in enumerate(zip(curves_of_pair, markers, strict=True)):
            ax.plot(N, -curve, marker, ms=3, color=colour, label=name if i == 0 else None)
    if "x" in markers:
        ax.plot([], [], "x", ms=3, color=GREY, label="staircases")


def draw_errors(
    ax: Axes,
    errors: xr.Dataset,
    pairs: np.ndarray,
    most_ticks: int = 9,
    sweep_curves: int | None = None,
) -> str:
    """Draws a few signals for the pairs with these indices in a checked result.

    Returns the words that say how many of the signals are shown. A report gives the number of
    curves in its sweep, so that the fits reuse the kernels that the sweep has compiled.
    """
    N = lengths_of(errors)
    signals = spread(errors.sizes["signal"], _MOST_SIGNALS)
    # This has the shape (pairs, signals, lengths).
    curves = np.array([read(errors, pair, signals) for pair in pairs])
    pools = signal_pools(errors.isel(signal=signals))
    has_fit = np.any([chosen & law.has_single_fits for law, chosen in pools], axis=0)
    # Curves without a fit have their own marker only where they stand beside others.
    markers = np.where(has_fit | ~has_fit.any(), ".", "x").tolist()
    if len(pairs) == 1:
        _draw_by_signal(ax, errors, signals, curves[0], markers)
    else:
        _draw_by_pair(ax, errors, pairs, curves, markers)
    if has_fit.any():
        fitted_curves = curves[:, has_fit].reshape(-1, len(N))
        draw_fits(ax, N, fit_checked(N, fitted_curves, sweep_curves))
    set_digits_axes(ax, N, -curves, axis_of(errors).symbol, most_ticks)
    return part_of(len(signals), whole_size(errors, "signal"), "signals")

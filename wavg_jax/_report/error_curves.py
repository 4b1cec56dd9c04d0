"""Draws error curves with their fits, for `wj.plot` and for the report.

Errors are drawn as correct digits, −log₁₀ |error|. On logarithmic axes, the digits of a stretched
exponential lie on a straight line against N.
"""

import re

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._fitting.fit import Fit, fit_checked
from .._numerics.arrays import spread
from .._validation.curves import axis_of, lengths_of, read, whole_size
from .._validation.laws import signal_pools
from .rows import window_labels
from .style import COLOURS, DIGITS, MARKERS, log_ticks, part_of, told_apart

# The curves of more signals could not be told apart.
_MOST_SIGNALS = 4
# Up to this many digits, a linear axis shows them well enough.
_MOST_LINEAR_DIGITS = 100
# Where several windows are drawn, a curve has about this many markers.
_MARKERS_PER_CURVE = 5
# The label of a random signal, such as "random 7.2", holds its seed and its number.
_RANDOM_LABEL = re.compile(r"random \d+\.(?P<number>\d+)")


def _signal_name(errors: xr.Dataset, signal: int) -> str:
    if "label" not in errors or errors.label.ndim != 1:
        return f"signal {signal}"
    name = str(errors.label.values[signal])
    drawn = _RANDOM_LABEL.fullmatch(name)
    if drawn is None:
        return name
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


def draw_fits(ax: Axes, N: np.ndarray, found: Fit, under_lines: bool = False) -> None:
    """Draws the fit of each curve over the range that it chose.

    A thin line over dots would hide the colour of a line, so under lines it is a pale band.
    """
    colour, width, layer = ("#dedede", 3.5, 1.5) if under_lines else ("black", 0.6, 3)
    start = np.reshape(found.start, (-1, 1))
    stop = np.reshape(found.stop, (-1, 1))
    in_range = (start <= N) & (stop >= N)
    fitted_digits = np.where(in_range, -found.log10_error(N), np.nan)
    for i, digits in enumerate(fitted_digits):
        name = "fit, over its range" if i == 0 else None
        ax.plot(N, digits, color=colour, lw=width, zorder=layer, label=name)


def window_names(errors: xr.Dataset, pairs: np.ndarray) -> list[str]:
    """What a legend calls the windows with these indices."""
    names = window_labels(errors.isel(pair=pairs))
    is_pair = errors.p.values[pairs] > 0
    return told_apart(
        [
            f"(p, q) = {name}" if has_p and name.startswith("(") else name
            for name, has_p in zip(names, is_pair, strict=True)
        ]
    )


def _draw_by_signal(ax: Axes, N: np.ndarray, curves: np.ndarray, names: list[str]) -> None:
    """Draws the curves of one window, with a colour and a shape for each signal."""
    for curve, name, marker, colour in zip(curves, names, MARKERS, COLOURS, strict=False):
        ax.plot(N, -curve, marker, ms=3, mew=0.7, mfc="none", color=colour, label=name)


def _marked_points(curve: np.ndarray, turn: float) -> np.ndarray:
    """A few points of a curve, which `turn`, from 0 to 1, shifts away from those of other curves.

    A point without a neighbour is always marked, since no line reaches it.
    """
    stride = max(1, len(curve) // _MARKERS_PER_CURVE)
    has_turn = np.arange(len(curve)) % stride == int(turn * stride)
    is_finite = np.pad(np.isfinite(curve), 1)
    return has_turn | ~(is_finite[:-2] | is_finite[2:])


def _draw_by_window(
    ax: Axes, N: np.ndarray, curves: np.ndarray, windows: list[str], signals: list[str]
) -> None:
    """Draws a colour for each window and a shape for each signal, and names both.

    Windows with the same exponent have almost the same curves, so their markers take turns.
    """
    for window, signal in np.ndindex(curves.shape[:2]):
        curve = curves[window, signal]
        turn = (window / len(windows) + signal / len(signals)) % 1
        ax.plot(
            N,
            -curve,
            color=COLOURS[window],
            lw=0.9,
            marker=MARKERS[signal],
            markevery=_marked_points(curve, turn),
            ms=4,
            mew=0.8,
            mfc="white",
        )
    # These lines have no points, and only stand in the legend.
    for name, colour in zip(windows, COLOURS, strict=False):
        ax.plot([], [], color=colour, lw=2, label=name)
    for name, marker in zip(signals, MARKERS, strict=False):
        ax.plot([], [], marker, color="black", ms=4, mew=0.8, mfc="white", label=name)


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
    names = told_apart([_signal_name(errors, signal) for signal in signals])
    has_fit = np.full(len(signals), True)
    for law, chosen in signal_pools(errors.isel(signal=signals)):
        if not law.has_single_fits:
            has_fit[chosen] = False
            for i in np.flatnonzero(chosen):
                names[i] += f" ({law.curve_note})"
    if len(pairs) == 1:
        _draw_by_signal(ax, N, curves[0], names)
    else:
        _draw_by_window(ax, N, curves, window_names(errors, pairs), names)
    if has_fit.any():
        fitted_curves = curves[:, has_fit].reshape(-1, len(N))
        draw_fits(ax, N, fit_checked(N, fitted_curves, sweep_curves), under_lines=len(pairs) > 1)
    set_digits_axes(ax, N, -curves, axis_of(errors).symbol, most_ticks)
    return part_of(len(signals), whole_size(errors, "signal"), "signals")

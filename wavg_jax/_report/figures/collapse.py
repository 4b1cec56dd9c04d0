"""Error curves of different δ, which fall onto one when they are drawn against δN."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..._numerics.arrays import spread
from ..._validation.curves import axis_of, lengths_of, read, signal_labels, whole_size
from ..rows import representative_pairs, window_labels
from ..style import DIGITS, Margins, canvas, join_parts, literal, log_ticks, part_of

# Colour stands for δ here, so only a few pairs can be told apart.
_MOST_PAIRS = 3
# So many signals show the spread of δ without filling the plot.
_MOST_SIGNALS = 16
# Unless the greatest δ is this many times the least, there is no collapse to see.
_LEAST_DELTA_RATIO = 1.2
# Errors with fewer correct digits have not begun to fall, and would stretch the logarithmic axis.
_LEAST_DIGITS = 0.3


def _signals_across(delta: np.ndarray) -> np.ndarray:
    """Some signals that span the range of δ; none if that range is too narrow."""
    ranked = np.argsort(delta)
    ranked = ranked[(delta[ranked] > 0) & np.isfinite(delta[ranked])]
    if len(ranked) == 0 or delta[ranked[-1]] < _LEAST_DELTA_RATIO * delta[ranked[0]]:
        return np.array([], int)
    return np.sort(ranked[spread(len(ranked), _MOST_SIGNALS)])


def _digits(errors: xr.Dataset, pair: int, signals: np.ndarray) -> np.ndarray:
    """The correct digits, of shape (signals, lengths), with NaN for those that are not drawn."""
    digits = -read(errors, pair, signals)
    is_drawn = (digits > _LEAST_DIGITS) & np.isfinite(digits)
    return np.where(is_drawn, digits, np.nan)


def _name_highest_point(ax: Axes, x: np.ndarray, digits: np.ndarray, name: str) -> None:
    if not np.isfinite(digits).any():
        return
    highest = np.nanargmax(digits)
    point = (x.flat[highest], digits.flat[highest])
    ax.annotate(name, point, (-8, 2), textcoords="offset points", ha="right")


def _set_axes(left: Axes, right: Axes, errors: xr.Dataset) -> None:
    symbol = axis_of(errors).symbol
    shortest = lengths_of(errors)[0]
    for ax, name in ((left, symbol), (right, f"{axis_of(errors).distance_symbol}·{symbol}")):
        # The axes need limits even if no point is finite.
        ax.update_datalim([(shortest, 1), (shortest, 10)])
        ax.set(xscale="log", yscale="log", xlabel=name)
        log_ticks(ax.xaxis, 7)
    log_ticks(left.yaxis)
    left.set_ylabel(DIGITS)


def draw(errors: xr.Dataset, table: xr.Dataset) -> Figure | None:
    # The error of a transient is no function of δN, so such a signal is given no δ.
    is_lasting = signal_labels(errors)["damping"] == 0
    delta_of_signal = np.where(is_lasting, errors[axis_of(errors).distance].values, np.nan)
    pairs = representative_pairs(table, _MOST_PAIRS)
    signals = _signals_across(delta_of_signal)
    if len(pairs) == 0 or len(signals) == 0:
        return None

    margins = Margins(right=1.25, top=0.35)
    figure, (left, right) = canvas(9, 4.2, columns=2, margins=margins, sharey=True)
    N, delta = np.broadcast_arrays(lengths_of(errors), delta_of_signal[signals, None])
    colour_scale = LogNorm(delta.min(), delta.max())
    for pair in pairs:
        digits = _digits(errors, pair, signals)
        left.scatter(N, digits, c=delta, s=4, lw=0, norm=colour_scale)
        dots = right.scatter(delta * N, digits, c=delta, s=4, lw=0, norm=colour_scale)
        _name_highest_point(right, delta * N, digits, literal(window_labels(table)[pair]))

    pairs_shown = part_of(len(pairs), whole_size(errors, "pair"), "windows")
    signals_shown = part_of(len(signals), whole_size(errors, "signal"), "signals")
    left.set_title(join_parts(pairs_shown, signals_shown), fontsize=10, y=1, loc="left")
    _set_axes(left, right, errors)
    bar_axes = right.inset_axes((1.06, 0, 0.05, 1))
    bar = figure.colorbar(dots, bar_axes, label=axis_of(errors).distance_symbol)
    log_ticks(bar.ax.yaxis)
    return figure

"""The error curves of some pairs, in one panel for each."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._numerics.arrays import spread
from ..._validation.curves import axis_of, check_result, whole_size
from ..error_curves import draw_errors
from ..rows import window_labels
from ..style import DIGITS, Margins, canvas, join_parts, literal, part_of

# Three rows of four panels fill a page.
_MOST_PANELS = 12
# The axis of a panel has room for about this many labels.
_MOST_TICKS = 5
# Its title has room for a name of this many characters.
_LONGEST_NAME = 20


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels, in rows of four unless rows of three are better filled."""
    columns = 3 if count in (5, 6, 9) else min(4, count)
    rows = math.ceil(count / columns)
    width = max(7.5, 2.7 * columns)
    height = 2.2 * rows + 1.4
    margins = Margins(left=0.9, bottom=0.65, top=1.05, columns=0.55, rows=0.6)
    figure, axes = canvas(width, height, rows, columns, margins)
    for spare in axes[count:]:
        spare.set_visible(False)
    return figure, axes[:count]


def _title(table: xr.Dataset, pair: int) -> str:
    """The pair with its pooled exponent, or with the reason why it has none."""
    name = literal(window_labels(table)[pair], _LONGEST_NAME)
    status = table.status.values[pair]
    if status == "ok":
        return f"{name}: z = {table.exponent.values[pair]:.4f}"
    return f"{name}: {status}"


def draw(errors: xr.Dataset, table: xr.Dataset) -> Figure:
    errors = check_result(errors)
    pairs = spread(errors.sizes["pair"], _MOST_PANELS)
    figure, axes = _panels(len(pairs))
    sweep_curves = whole_size(errors, "pair") * whole_size(errors, "signal")
    for ax, pair in zip(axes, pairs, strict=True):
        # Every panel shows the same signals.
        signals_shown = draw_errors(ax, errors, np.array([pair]), _MOST_TICKS, sweep_curves)
        ax.set(xlabel="", ylabel="")
        # With its height given, a title is placed without measuring the axes.
        ax.set_title(_title(table, pair), fontsize=9, y=1)
    figure.supxlabel(axis_of(errors).symbol)
    figure.supylabel(DIGITS)

    pairs_shown = part_of(len(pairs), whole_size(errors, "pair"), "windows")
    title = join_parts(pairs_shown, signals_shown) or None
    handles, names = axes[0].get_legend_handles_labels()
    figure.legend(handles, names, loc="upper center", ncols=3, frameon=False, title=title)
    return figure

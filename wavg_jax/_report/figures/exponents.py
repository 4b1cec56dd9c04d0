"""The fitted exponent over its law, and the difference of the two below.

They are drawn against min(p, q), or for damped signals against p.
"""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._windows.theory import zeta
from .. import plots
from ..exponent_points import draw_intervals
from ..rows import deciding_exponent, deciding_name, is_weighted
from ..style import COLOURS, GREY, Margins, canvas, power_label

# The points of one r are moved apart by this factor for each dimension, so that none hides another.
_DIMENSION_SPACING = 1.04
# If the widths of the intervals differ by a larger factor, only a logarithmic scale shows them all.
_GREATEST_LINEAR_RATIO = 30
# The logarithmic scale has this many ticks on each side of zero.
_TICKS_PER_SIDE = 3


def _set_symlog_scale(ax: Axes, least_width: float, reach: float) -> None:
    """A scale from −reach to reach that is linear only within the narrowest interval."""
    # The small addend keeps the logarithm of a width of zero finite.
    linear_part = 10 ** np.floor(np.log10(least_width + 1e-16))
    ax.set_yscale("symlog", linthresh=linear_part)
    powers = np.geomspace(linear_part, linear_part * 1e30, 31)
    descending = powers[powers <= reach][::-1]
    decades_per_tick = max(1, round(np.log10(reach / linear_part) / _TICKS_PER_SIDE))
    positive = descending[::decades_per_tick][:_TICKS_PER_SIDE]
    ticks = [*-positive, 0, *positive]
    ax.set_yticks(ticks, [power_label(tick) for tick in ticks])


def _draw_differences(ax: Axes, table: xr.Dataset, is_fitted: np.ndarray) -> None:
    dimension = table.dimension.values
    x = _DIMENSION_SPACING ** (dimension - dimension.mean()) * deciding_exponent(table)
    difference = table.exponent.values - table.predicted.values
    draw_intervals(ax, table, x, difference)
    ax.set(xlabel=deciding_name(table), ylabel="fitted − law")

    widths = (table.high - table.exponent).values[is_fitted]
    reach = 1.5 * (abs(difference[is_fitted]) + widths).max()
    if widths.max() > _GREATEST_LINEAR_RATIO * widths.min():
        reach = max(reach, 2 * table.margin)
        _set_symlog_scale(ax, widths.min(), reach)
    ax.axhspan(-table.margin, table.margin, color=COLOURS[2], alpha=0.1, lw=0)
    ax.set_ylim(-reach, reach)

    title = f"shaded: the margin, ±{table.margin:g}"
    if dimension.min() < dimension.max():
        title = f"dimensions rise from left to right; {title}"
    ax.set_title(title, fontsize=8, loc="right", y=0.97)


def _draw_lasting_law(ax: Axes, table: xr.Dataset, is_fitted: np.ndarray) -> None:
    """Marks the exponent that lasting modes would have, where that of damped ones differs."""
    differs = is_fitted & table.damped.values & (table.q.values < table.p.values)
    if not differs.any():
        return
    p = table.p.values[differs]
    lasting = zeta(p, table.q.values[differs])
    bottom, top = ax.get_ylim()
    ax.plot(p, lasting, "_", color=GREY, ms=9, label="ζ of lasting modes, where q < p")
    ax.set_ylim(min(bottom, 0.9 * lasting.min()), top)
    ax.legend(frameon=False)


def draw(table: xr.Dataset) -> Figure | None:
    is_fitted = np.isfinite(table.exponent.values) & is_weighted(table)
    if not is_fitted.any():
        return None
    margins = Margins(left=1, rows=0.5)
    figure, (top, bottom) = canvas(
        7.5, 6, rows=2, margins=margins, sharex=True, height_ratios=[3, 2]
    )
    plots.exponents(table, top)
    _draw_lasting_law(top, table, is_fitted)
    top.set(xlabel="")
    top.tick_params(labelbottom=True)
    _draw_differences(bottom, table, is_fitted)
    return figure

"""The fitted exponent minus its law, over the plane (p, q)."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ..._numerics.wording import power_label
from ..._validation.evidence import WindowEnds
from ..rows import laws_in, measurement
from ..style import Margins, canvas, log_ticks

# Red is above the law, and blue is below it.
_COLOUR_MAP = "RdBu_r"
# The colour of places that have no fit.
_BACKGROUND = "#cfcfcf"
# A grid of at most this many places is drawn as a grid, however few of them are filled.
_SMALL_GRID = 100
# A larger one is drawn as a grid if it has at most this many places for each pair.
_MOST_PLACES_PER_PAIR = 4
# An axis labels at most this many values. If that is all of them, each place shows its number.
_MOST_LABELS = 8
# Beyond this share of the margin, the colour is too dark for black text.
_DARK_SHARE = 0.04


class _Differences(NamedTuple):
    """The fitted exponent minus its law, for each pair that has a fit."""

    p: np.ndarray
    q: np.ndarray
    values: np.ndarray
    margin: float

    def colour_scale(self) -> SymLogNorm:
        """Three decades of colour on each side of zero, which end at the margin."""
        return SymLogNorm(self.margin / 1000, vmin=-self.margin, vmax=self.margin)

    def fill_a_grid(self) -> bool:
        places = len(np.unique(self.p)) * len(np.unique(self.q))
        return places <= max(_SMALL_GRID, _MOST_PLACES_PER_PAIR * len(self.values))


def _label_places(axis: Axis, values: np.ndarray) -> None:
    # Labels at uneven steps would run into one another.
    ticks = np.arange(0, len(values), math.ceil(len(values) / _MOST_LABELS))
    axis.set_ticks(ticks, [f"{value:.3g}" for value in values[ticks]])


def _draw_grid(ax: Axes, differences: _Differences) -> ScalarMappable:
    distinct_p, columns = np.unique(differences.p, return_inverse=True)
    distinct_q, rows = np.unique(differences.q, return_inverse=True)
    grid = np.full((len(distinct_q), len(distinct_p)), np.nan)
    grid[rows, columns] = differences.values
    image = ax.imshow(
        grid, origin="lower", aspect="auto", cmap=_COLOUR_MAP, norm=differences.colour_scale()
    )
    _label_places(ax.xaxis, distinct_p)
    _label_places(ax.yaxis, distinct_q)
    if max(grid.shape) <= _MOST_LABELS:
        for column, row, value in zip(columns, rows, differences.values, strict=True):
            colour = "white" if abs(value) > _DARK_SHARE * differences.margin else "black"
            ax.text(column, row, f"{value:.0e}", ha="center", va="center", fontsize=8, color=colour)
    return image


def _draw_dots(ax: Axes, differences: _Differences) -> ScalarMappable:
    # The more dots there are, the smaller they must be.
    area = np.clip(20000 / len(differences.values), 4, 80)
    dots = ax.scatter(
        differences.p,
        differences.q,
        c=differences.values,
        s=area,
        lw=0,
        cmap=_COLOUR_MAP,
        norm=differences.colour_scale(),
    )
    ax.set(xscale="log", yscale="log")
    log_ticks(ax.xaxis)
    log_ticks(ax.yaxis)
    return dots


def draw(table: xr.Dataset) -> Figure | None:
    difference = measurement(table).value - table.predicted.values
    windows = WindowEnds.of(table)
    in_plane = np.isfinite(difference) & windows.is_tested & np.isfinite(table.p.values)
    if not in_plane.any():
        return None
    # A place holds one window, so only the scale with the most fits is drawn, or that nearest to 1.
    scales, counts = np.unique(windows.scale[in_plane], return_counts=True)
    scale = scales[np.lexsort((abs(np.log(scales)), -counts))[0]]
    is_fitted = in_plane & (windows.scale == scale)
    if is_fitted.sum() < 2:
        return None
    differences = _Differences(
        p=table.p.values[is_fitted],
        q=table.q.values[is_fitted],
        values=difference[is_fitted],
        margin=table.margin,
    )
    has_bumps = (windows.scale != 1).any()
    margins = Margins(right=0.3, top=0.35) if has_bumps else Margins(right=0.3)
    figure, (ax,) = canvas(6.4, 5, margins=margins)
    if has_bumps:
        ax.set_title(f"the windows with the scale {scale:g}", fontsize=10, y=1)
    ax.grid(False)
    ax.set_facecolor(_BACKGROUND)
    draw_differences = _draw_grid if differences.fill_a_grid() else _draw_dots
    image = draw_differences(ax, differences)
    ax.set(xlabel="p", ylabel="q")
    name = f"{laws_in(table)[0].law.quantity} − law"
    figure.colorbar(image, label=name, extend="both", format=FuncFormatter(power_label))
    return figure

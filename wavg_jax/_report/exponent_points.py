"""Draws fitted exponents and their laws against r or p, for `wj.plot` and for the report."""

from itertools import product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._windows.theory import zeta
from .kinds import KindUnderTest, kinds_in
from .rows import deciding_exponent, is_weighted
from .style import COLOURS, DASHES, GREY

# The marker and the colour of each verdict. A later one is drawn over an earlier one.
_MARKS = {
    "confirmed": ("o", COLOURS[0]),
    "inconclusive": ("s", GREY),
    "refuted": ("X", COLOURS[1]),
}
# A law is drawn through this many points.
_LAW_POINTS = 200
# With more values of r than this, there is no room to count the pairs at each.
_MOST_COUNTS = 24
# The size of a marker, in points.
_MARKER_SIZE = 4.0


def _law_name(dimension: int, table: xr.Dataset) -> str:
    damped = bool(table.damped.values[table.dimension.values == dimension].all())
    kind = KindUnderTest(dimension, damped)
    if damped:
        return f"{kind.law}, for {kind.name}"
    if dimension == 0:
        return "ζ = r/(r+1)"
    return f"{kind.law}, on {kind.name}"


def _range_of_laws(table: xr.Dataset) -> np.ndarray:
    """Values of r that reach a little past those of the table, and further if those lie close."""
    r = deciding_exponent(table)[is_weighted(table)]
    if len(r) == 0:
        r = np.ones(1)
    room = max(1.3, 2.2 * (r.min() / r.max()) ** 0.5)
    return np.geomspace(r.min() / room, r.max() * room, _LAW_POINTS)


def draw_laws(ax: Axes, table: xr.Dataset) -> None:
    """Draws the predicted exponent for each dimension in the table."""
    r = _range_of_laws(table)
    for dimension in np.unique(table.dimension):
        law = zeta(r, r, dimension)
        name = _law_name(dimension, table)
        ax.plot(r, law, color="black", lw=1, ls=DASHES[dimension], label=name)


def count_shared_places(ax: Axes, table: xr.Dataset) -> None:
    """Writes "×3" where three pairs have the same r, since their points cover one another.

    To move them apart would move them off the curve of the law.
    """
    is_fitted = np.isfinite(table.exponent.values) & is_weighted(table)
    r = deciding_exponent(table)
    if len(np.unique(r[is_fitted])) > _MOST_COUNTS:
        return
    is_any_shared = False
    for kind, value in product(kinds_in(table), np.unique(r[is_fitted])):
        exponents = table.exponent.values[is_fitted & kind.rows(table) & (r == value)]
        if len(exponents) > 1:
            place = (value, np.median(exponents))
            ax.annotate(f"×{len(exponents)}", place, (5, -9), textcoords="offset points", size=8)
            is_any_shared = True
    if is_any_shared:
        symbol = "p" if table.damped.values.all() else "r"
        ax.plot([], [], " ", label=f"×n: n pairs share this {symbol}")


def draw_intervals(
    ax: Axes, table: xr.Dataset, x: np.ndarray, y: np.ndarray, size: float = _MARKER_SIZE
) -> None:
    """Draws each fitted row at (x, y), with the bar of its interval and the mark of its verdict."""
    exponent = table.exponent.values
    below = exponent - table.low.values
    above = table.high.values - exponent
    is_fitted = np.isfinite(exponent) & is_weighted(table)
    for damped, (verdict, (marker, colour)) in product((False, True), _MARKS.items()):
        chosen = is_fitted & (table.verdict.values == verdict) & (table.damped.values == damped)
        if not chosen.any():
            continue
        ax.errorbar(
            x[chosen],
            y[chosen],
            [below[chosen], above[chosen]],
            label=f"{verdict}, damped" if damped else verdict,
            fmt=marker,
            color=colour,
            markerfacecolor="white" if damped else colour,
            ms=size,
            lw=size / 5,
            capsize=size / 2,
        )

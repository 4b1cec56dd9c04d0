"""Draws fitted exponents and their laws against r or p, for `wj.plot` and for the report."""

from itertools import product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._windows.theory import zeta
from .rows import deciding_exponent, is_weighted
from .style import COLOURS, DASHES, GREY

# The marker and the colour of each verdict.
_MARKS = {
    "confirmed": ("o", COLOURS[0]),
    "inconclusive": ("s", GREY),
    "refuted": ("X", COLOURS[1]),
}
# A law is drawn through this many points.
_LAW_POINTS = 200


def _law_name(dimension: int, table: xr.Dataset) -> str:
    if table.damped.values[table.dimension.values == dimension].all():
        return "p/(p+1), for damped signals"
    if dimension == 0:
        return "ζ = r/(r+1)"
    if dimension == 1:
        return "ζ/(1 + ζ), on 1-tori"
    return f"ζ/(1 + {dimension}ζ), on {dimension}-tori"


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


def draw_intervals(ax: Axes, table: xr.Dataset, x: np.ndarray, y: np.ndarray) -> None:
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
            ms=4,
            lw=0.8,
            capsize=2,
        )

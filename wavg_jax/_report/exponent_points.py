"""Draws fitted exponents and their laws against r or p, for `wj.plot` and for the report."""

import textwrap
from itertools import cycle, product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._validation.laws import Law
from .rows import deciding_exponent, deciding_name, is_tested, laws_in, window_noun
from .style import COLOURS, DASHES, GREY, literal

# The marker and the colour of each verdict. A later one is drawn over an earlier one.
_MARKS = {
    "untested": ("d", COLOURS[4]),
    "confirmed": ("o", COLOURS[0]),
    "inconclusive": ("s", GREY),
    "refuted": ("X", COLOURS[1]),
}
# A law is drawn through this many points.
_LAW_POINTS = 200
# With more values of r than this, there is no room to count the pairs at each.
_MOST_COUNTS = 24
# The name of a law in the legend has at most this many characters to a line, and this many lines.
_LEGEND_WIDTH = 60
_LEGEND_LINES = 3
# The size of a marker, in points.
_MARKER_SIZE = 4.0


def _range_of_laws(table: xr.Dataset) -> np.ndarray:
    """Values of r that reach a little past those of the table, and further if those lie close."""
    r = deciding_exponent(table)[is_tested(table)]
    if len(r) == 0:
        r = np.ones(1)
    room = max(1.3, 2.2 * (r.min() / r.max()) ** 0.5)
    return np.geomspace(r.min() / room, r.max() * room, _LAW_POINTS)


def draw_laws(ax: Axes, table: xr.Dataset) -> None:
    """Draws the curve of each law in the table."""
    r = _range_of_laws(table)
    sharing: dict[str, list[Law]] = {}
    for law, _ in laws_in(table):
        if law.quantity == "exponent" and law.has_prediction:
            sharing.setdefault(law.formula, []).append(law)
    for (law, *others), dashes in zip(sharing.values(), cycle(DASHES), strict=False):
        name = f"{law.formula}, for {len(others) + 1} kinds of signal" if others else law.legend
        lines = textwrap.wrap(name, _LEGEND_WIDTH, max_lines=_LEGEND_LINES, placeholder=" …")
        name = "\n".join(literal(line, _LEGEND_WIDTH) for line in lines)
        ax.plot(r, law.curve(r), color="black", lw=1, ls=dashes, label=name)


def count_shared_places(ax: Axes, table: xr.Dataset) -> None:
    """Writes "×3" where three pairs have the same r, since their points cover one another.

    To move them apart would move them off the curve of the law.
    """
    is_fitted = np.isfinite(table.exponent.values) & is_tested(table)
    r = deciding_exponent(table)
    if len(np.unique(r[is_fitted])) > _MOST_COUNTS:
        return
    is_any_shared = False
    for (_, rows), value in product(laws_in(table), np.unique(r[is_fitted])):
        exponents = table.exponent.values[is_fitted & rows & (r == value)]
        if len(exponents) > 1:
            place = (value, np.median(exponents))
            ax.annotate(f"×{len(exponents)}", place, (5, -9), textcoords="offset points", size=8)
            is_any_shared = True
    if is_any_shared:
        symbol, *_ = deciding_name(table).split()
        ax.plot([], [], " ", label=f"×n: n {window_noun(table)}s share this {symbol}")


def draw_intervals(
    ax: Axes, table: xr.Dataset, x: np.ndarray, y: np.ndarray, size: float = _MARKER_SIZE
) -> None:
    """Draws each fitted row at (x, y), with the bar of its interval and the mark of its verdict."""
    exponent = table.exponent.values
    below = exponent - table.low.values
    above = table.high.values - exponent
    is_fitted = np.isfinite(exponent) & is_tested(table)
    apart = np.full(len(exponent), "", object)
    for law, rows in laws_in(table):
        apart[rows] = law.drawn_apart
    for word, (verdict, (marker, colour)) in product(np.unique(apart), _MARKS.items()):
        chosen = is_fitted & (table.verdict.values == verdict) & (apart == word)
        if not chosen.any():
            continue
        ax.errorbar(
            x[chosen],
            y[chosen],
            [below[chosen], above[chosen]],
            label=f"{verdict}, {word}" if word else verdict,
            fmt=marker,
            color=colour,
            markerfacecolor="white" if word else colour,
            ms=size,
            lw=size / 5,
            capsize=size / 2,
        )

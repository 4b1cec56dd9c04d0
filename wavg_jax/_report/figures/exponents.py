"""The fitted exponent over its law, and the difference of the two below.

The exponents are drawn against min(p, q), or for damped signals against p. Pairs can share that
value, so among the differences each pair has a column of its own.
"""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._numerics.wording import counted, listed, power_label
from ..._validation.evidence import WindowEnds
from .. import plots
from ..exponent_points import draw_intervals
from ..rows import (
    are_plain_pairs,
    deciding_exponent,
    deciding_name,
    has_prediction,
    is_measured,
    laws_in,
    measurement,
    window_labels,
    window_noun,
)
from ..style import COLOURS, GREY, Margins, canvas, literal

# Up to this many columns, each is labelled with its pair.
_MOST_NAMED_COLUMNS = 45
# Up to this many, those labels need not be turned on end.
_MOST_LEVEL_NAMES = 6
# The least distance between two labels of r, as a share of the axis.
_LABEL_ROOM = 0.06
# About this many characters of a small label fit across the axis.
_CHARACTERS_ACROSS = 100
# A name that would be cut to fewer says nothing.
_LEAST_CHARACTERS = 6
# The name of a column has at most this many characters.
_LONGEST_NAME = 16
# Lines part the values of r if there are at most this many.
_MOST_GROUPS = 48
# The markers of all columns together are about this wide, in points.
_ROOM_FOR_MARKERS = 450
# The least and the greatest size of a marker, in points.
_MARKER_SIZES = (1.5, 4)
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
    ax.minorticks_off()


def _in_columns(table: xr.Dataset) -> xr.Dataset:
    """The rows in the order of their columns: by law, r, the other exponent and the scale."""
    windows = WindowEnds.of(table)
    keys = (
        windows.scale,
        windows.left,
        windows.left + windows.right,
        deciding_exponent(table),
        _law_of(table),
    )
    return table.isel(pair=np.lexsort(keys))


def _law_of(table: xr.Dataset) -> np.ndarray:
    """The place of each row's law among those of the table."""
    return np.argmax([pool.chosen for pool in laws_in(table)], axis=0)


def _label_groups(ax: Axes, r: np.ndarray, starts: np.ndarray) -> None:
    """Labels the groups of columns that share an r, as far as there is room."""
    stops = np.r_[starts[1:], len(r)]
    ticks: list[float] = []
    names = []
    for start, middle in zip(starts, (starts + stops - 1) / 2, strict=True):
        if not ticks or middle - ticks[-1] >= _LABEL_ROOM * len(r):
            ticks.append(middle)
            names.append(f"{r[start]:.3g}")
    ax.set_xticks(ticks, names)


def _label_columns(ax: Axes, columns: xr.Dataset) -> None:
    count = columns.sizes["pair"]
    r = deciding_exponent(columns)
    is_new_group = (np.diff(r) != 0) | (np.diff(_law_of(columns)) != 0)
    starts = np.r_[0, np.flatnonzero(is_new_group) + 1]
    ax.grid(False, axis="x")
    ax.set_xlim(-0.5, count - 0.5)
    if len(starts) <= _MOST_GROUPS:
        for start in starts[1:]:
            ax.axvline(start - 0.5, color=GREY, lw=0.3)

    if count <= _MOST_NAMED_COLUMNS:
        names = [literal(name, _LONGEST_NAME) for name in window_labels(columns)]
        rotation = 0 if count <= _MOST_LEVEL_NAMES else 90
        ax.set_xticks(range(count), names, rotation=rotation, fontsize=8)
        ax.set_xlabel("pair (p, q)" if are_plain_pairs(columns) else "window")
    else:
        _label_groups(ax, r, starts)
        ax.set_xlabel(
            f"one column for each {window_noun(columns)}, in the order of {deciding_name(columns)}"
        )


def _label_kinds(ax: Axes, columns: xr.Dataset) -> None:
    """Names each kind of signal above its columns, if there are several."""
    laws = laws_in(columns)
    if len(laws) == 1:
        return
    for law, rows in laws:
        own = np.flatnonzero(rows)
        room = _CHARACTERS_ACROSS * len(own) // len(rows)
        if room >= _LEAST_CHARACTERS:
            name = literal(law.name, room)
            ax.text(own.mean(), 1.02, name, transform=ax.get_xaxis_transform(), ha="center", size=8)
        if own[0] > 0:
            ax.axvline(own[0] - 0.5, color="black", lw=0.8)


def _draw_differences(ax: Axes, fitted: xr.Dataset) -> None:
    columns = _in_columns(fitted)
    value, widths, is_power = measurement(columns)
    # A power takes the place of the exponent, and already has that of its interval.
    columns = columns.assign(exponent=("pair", value))
    count = columns.sizes["pair"]
    difference = columns.exponent.values - columns.predicted.values
    size = np.clip(_ROOM_FOR_MARKERS / count, *_MARKER_SIZES)
    draw_intervals(ax, columns, np.arange(count), difference, size)
    _label_columns(ax, columns)
    _label_kinds(ax, columns)

    margin = fitted.margin
    reach = 1.5 * (abs(difference) + widths).max()
    if widths.max() > _GREATEST_LINEAR_RATIO * widths.min():
        reach = max(reach, 3 * margin)
        _set_symlog_scale(ax, widths.min(), reach)
    else:
        # Matplotlib would put a common factor into the corner, where it is easily missed.
        ax.yaxis.set_major_formatter("{x:.3g}")
    ax.axhspan(-margin, margin, color=COLOURS[2], alpha=0.1, lw=0)
    name = "measured" if is_power.any() else "exponent"
    ax.set(ylim=(-reach, reach), ylabel=f"{name} − law\n(shaded: within ±{margin:g})")


def _draw_lasting_law(ax: Axes, table: xr.Dataset, is_fitted: np.ndarray) -> None:
    """Marks the exponent that lasting modes would have, where another end decides the law."""
    windows = WindowEnds.of(table)
    r = deciding_exponent(table)
    differs = is_fitted & (r != windows.smaller)
    if not differs.any():
        return
    lasting = windows.zeta[differs]
    bottom, top = ax.get_ylim()
    ax.plot(r[differs], lasting, "_", color=GREY, ms=9, label="ζ of lasting modes, where q < p")
    ax.set_ylim(min(bottom, 0.9 * lasting.min()), top)
    ax.legend(frameon=False, fontsize="small")


def _note_omissions(figure: Figure, table: xr.Dataset, is_fitted: np.ndarray) -> None:
    """Counts the rows of the report's table that have no column."""
    omitted = {
        "a prediction": is_measured(table) & ~has_prediction(table),
        "an interval": has_prediction(table) & ~is_fitted,
    }
    parts = [
        f"{counted(int(rows.sum()), 'result')} without {lack}"
        for lack, rows in omitted.items()
        if rows.any()
    ]
    if parts:
        note = f"no column for {listed(parts)}"
        figure.text(0.99, 0.01, note, ha="right", va="bottom", fontsize=9)


def draw(table: xr.Dataset) -> Figure | None:
    # Too few tori give an exponent without an interval, which the table shows.
    value, width, is_power = measurement(table)
    is_fitted = np.isfinite(value + width) & has_prediction(table)
    if not is_fitted.any():
        return None
    if is_power[is_fitted].all():
        figure, (bottom,) = canvas(7.5, 4.2, margins=Margins(left=1.15, bottom=1.45, top=0.35))
    else:
        # Names on end need more room than pairs do.
        margins = Margins(
            left=1.15, bottom=1.15 if are_plain_pairs(table) else 1.45, top=0.35, rows=0.85
        )
        figure, (top, bottom) = canvas(7.5, 7.4, rows=2, margins=margins, height_ratios=[5, 4])
        plots.exponents(table, top)
        _draw_lasting_law(top, table, is_fitted)
    _draw_differences(bottom, table.isel(pair=is_fitted))
    _note_omissions(figure, table, is_fitted)
    return figure

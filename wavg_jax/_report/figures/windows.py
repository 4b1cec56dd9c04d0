"""Which window has the least worst error at each N, and where the lead changes."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..._validation.curves import ascending, axis_of, lengths_of
from ..._validation.evidence import WindowEnds
from ..rows import representative_pairs, window_labels
from ..style import COLOURS, DIGITS, GREY, Margins, canvas, literal, log_ticks

# As many windows are shown as there are colours here.
_WINDOW_COLOURS = (*COLOURS, "#882255", "#999933", GREY)
# Where there is room, this many pairs are shown although they never lead.
_OTHER_PAIRS = 3
# The legend has room for a name of this many characters.
_LONGEST_NAME = 22
# Errors with fewer correct digits have not begun to fall, and would stretch the logarithmic axis.
_LEAST_DIGITS = 0.1


def _shown_windows(table: xr.Dataset, leader: np.ndarray) -> list[int]:
    """The windows that lead, the longest first; then the rivals; and then some other pairs."""
    lengths_led = np.bincount(leader)
    leaders = np.argsort(-lengths_led, kind="stable")[: np.count_nonzero(lengths_led)]
    rivals = np.flatnonzero(WindowEnds.of(table).is_rival)
    other_pairs = representative_pairs(table, _OTHER_PAIRS)
    without_repeats = list(dict.fromkeys([*leaders, *rivals, *other_pairs]))
    return without_repeats[: len(_WINDOW_COLOURS)]


def _from_each_length_on(worst: np.ndarray, labels: xr.Dataset) -> np.ndarray:
    """The worst error at each length or any greater one, with the lengths in ascending order."""
    longest_first = worst[:, ascending(labels)[::-1]]
    return np.maximum.accumulate(longest_first, axis=1)[:, ::-1]


def draw(errors: xr.Dataset, worst: np.ndarray, table: xr.Dataset) -> Figure | None:
    """`errors` is read only for its labels, and `worst` is what `worst_errors` gives for it."""
    N = lengths_of(errors)
    rival = WindowEnds.of(table).is_rival
    if not rival.any() or table.sizes["pair"] < 2 or len(N) < 2:
        return None
    digits = -_from_each_length_on(worst, errors)
    leader = digits.argmax(axis=0)
    shown = _shown_windows(table, leader)
    names = window_labels(table)

    margins = Margins(right=2.5, top=0.35, rows=0.1)
    figure, (ax, band) = canvas(9, 5.2, rows=2, margins=margins, sharex=True, height_ratios=[12, 1])
    # In the band, each N reaches halfway to its neighbours on the logarithmic axis.
    edges = np.r_[N[0], np.sqrt(N[1:] * N[:-1]), N[-1]]
    for window, colour in zip(shown, _WINDOW_COLOURS, strict=False):
        drawn_digits = np.where(digits[window] > _LEAST_DIGITS, digits[window], np.nan)
        dashes = "--" if rival[window] else "-"
        ax.plot(N, drawn_digits, dashes, color=colour, label=literal(names[window], _LONGEST_NAME))
        band.stairs(leader == window, edges, fill=True, color=colour)
    changes_of_lead = np.flatnonzero(np.diff(leader)) + 1
    for edge in edges[changes_of_lead]:
        ax.axvline(edge, color=GREY, lw=0.5, ls=":")

    ax.set(xscale="log", yscale="log", ylabel=f"worst {DIGITS}", xlim=(N[0], N[-1]))
    title = f"{len(shown)} of {len(names)} windows, over {errors.sizes['signal']:,} signals"
    ax.set_title(title, fontsize=10, y=1)
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    band.set(xlabel=axis_of(errors).symbol, ylim=(0, 1), yticks=[0.5], yticklabels=["best"])
    log_ticks(ax.yaxis)
    log_ticks(band.xaxis)
    return figure

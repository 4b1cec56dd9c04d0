"""The slope of ln(−ln E) against ln N. Where it settles on ζ, the asymptotic regime has begun."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..._numerics.arrays import spread
from ..._validation.curves import axis_of, lengths_of, local_slope, whole_size
from ..rows import laws_in, representative_pairs, window_labels
from ..style import COLOURS, Margins, canvas, join_parts, literal, log_ticks, part_of

# Each pair that is drawn has its own colour.
_MOST_PAIRS = 6
# A slope is the median over at most this many signals.
_MOST_SIGNALS = 32
# Fewer lengths give too few slopes for a curve.
_LEAST_LENGTHS = 4


def draw(errors: xr.Dataset, table: xr.Dataset) -> Figure | None:
    pairs = representative_pairs(table, _MOST_PAIRS)
    law = laws_in(table)[0].law
    if law.quantity != "exponent" or len(pairs) == 0 or len(lengths_of(errors)) < _LEAST_LENGTHS:
        return None
    signals = spread(errors.sizes["signal"], _MOST_SIGNALS)
    figure, (ax,) = canvas(7.5, 4.4, margins=Margins(right=1.7, top=0.35))
    for pair, colour in zip(pairs, COLOURS, strict=False):
        lengths, slopes = local_slope(errors, pair, signals)
        ax.plot(lengths, slopes, color=colour, label=literal(window_labels(table)[pair]))
        ax.axhline(table.predicted.values[pair], color=colour, ls=":", lw=1)
    name = f"local slope (dotted: {literal(law.formula)})" if law.has_prediction else "local slope"
    ax.set(xscale="log", xlabel=axis_of(errors).symbol, ylabel=name)
    log_ticks(ax.xaxis)
    # The axis shows every ζ, and the slope 2 of the early, Gaussian regime, but no wild value.
    _, top = ax.get_ylim()
    ax.set_ylim(0, np.clip(top, 1.2, 2.1))
    pairs_shown = part_of(len(pairs), whole_size(errors, "pair"), "windows")
    signals_shown = part_of(len(signals), whole_size(errors, "signal"), "signals")
    ax.set_title(join_parts(pairs_shown, signals_shown), fontsize=10, y=1)
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), title=literal(law.name))
    return figure

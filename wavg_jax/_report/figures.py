"""The figures of a sweep's report. Each shows a bounded number of pairs and signals."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .._statistics.curves import length_name, lengths_of, read
from .style import COLOURS, GREY, canvas, literal, spread

_PAIRS = 12
_SIGNALS = 4


def _symbol(data: xr.Dataset) -> str:
    return "N" if length_name(data) == "N" else "T"


def _title(table: xr.Dataset, index: int) -> str:
    return f"({table.p.values[index]:.3g}, {table.q.values[index]:.3g})"


def error_curves(errors: xr.Dataset, table: xr.Dataset) -> Figure:
    """Digits gained against N, on which a stretched exponential is a straight line."""
    pairs, signals = spread(errors.sizes["pair"], _PAIRS), spread(errors.sizes["signal"], _SIGNALS)
    columns = min(4, len(pairs))
    rows = -(-len(pairs) // columns)
    figure, axes = canvas(max(6, 2.6 * columns), 2.1 * rows + 0.9, rows, columns, sharex=True)
    N, labels = lengths_of(errors), errors.label.values[signals]
    for ax, pair in zip(axes, pairs, strict=False):
        curves = -read(errors, [pair], signals)[0][0]
        for curve, label, colour in zip(curves, labels, COLOURS, strict=False):
            ax.plot(N, curve, ".-", color=colour, lw=0.8, ms=2, label=literal(str(label)))
        start, stop, z = (table[name].values[pair] for name in ("start", "stop", "exponent"))
        if np.isfinite(start):
            ax.axvspan(start, stop, color=GREY, alpha=0.15, lw=0)
        ax.set_xscale("log")
        if (curves[np.isfinite(curves)] > 100).any():
            ax.set_yscale("log")
            ax.set_ylim(bottom=0.5)
        fitted = f"exponent {z:.4f}" if table.status.values[pair] == "ok" else None
        ax.set_title(f"{_title(table, pair)}: {fitted or table.status.values[pair]}", fontsize=10)
    for ax in axes[len(pairs) :]:
        ax.set_visible(False)
    figure.supxlabel(_symbol(errors))
    figure.supylabel("correct digits, −log₁₀ |error|")
    entries = axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside upper center", ncols=columns, frameon=False)
    return figure

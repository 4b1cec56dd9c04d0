"""The figures of a sweep's report. Each shows a bounded number of pairs and signals."""

from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from .._numerics.arrays import spread
from .._statistics.curves import (
    distance_name,
    lengths_of,
    local_slope,
    read,
    symbol_of,
    worst_errors,
)
from .._weights.theory import zeta
from .rows import labels
from .style import COLOURS, GREY, Margins, canvas, literal, log_ticks, power_label

_MARKS = {"confirmed": ("o", COLOURS[0]), "inconclusive": ("s", GREY), "refuted": ("X", COLOURS[1])}
_MOST_WINDOWS = 10
_DIGITS = "correct digits, −log₁₀ |error|"


def _title(table: xr.Dataset, index: int) -> str:
    return labels(table.isel(pair=[index]))[0]


def _weighted(table: xr.Dataset, most: int) -> np.ndarray:
    """A few pairs that span the range of min(p, q), one for each value."""
    r, larger = (
        np.minimum(table.p.values, table.q.values),
        np.maximum(table.p.values, table.q.values),
    )
    order = np.lexsort((larger, r))
    first = order[np.unique(r[order], return_index=True)[1]]
    first = first[r[first] > 0]
    return first[spread(len(first), most)]


def exponents(errors: xr.Dataset, table: xr.Dataset) -> Figure | None:
    """The fitted exponent against min(p, q) over the curve ζ, and the difference below."""
    r = np.minimum(table.p.values, table.q.values)
    fitted = np.isfinite(table.exponent.values) & (r > 0)
    if not fitted.any():
        return None
    figure, (top, bottom) = canvas(
        7.5, 5.6, 2, 1, Margins(left=1), sharex=True, height_ratios=[3, 2]
    )
    x = np.geomspace(r[fitted].min() / 1.3, r[fitted].max() * 1.3, 200)
    for d in np.unique(table.dimension):
        name = f"ζ/(1 + {d}ζ), on {d}-tori" if d else "ζ = r/(r+1)"
        top.plot(x, zeta(x, x, d), color="black", lw=1, ls=("-", "--", "-.", ":")[d], label=name)
    bottom.axhspan(-table.margin, table.margin, color=COLOURS[2], alpha=0.12, lw=0, label="margin")
    for verdict, (marker, colour) in _MARKS.items():
        if (chosen := fitted & (table.verdict.values == verdict)).any():
            z, low, high = (table[name].values[chosen] for name in ("exponent", "low", "high"))
            style = {"fmt": marker, "color": colour, "ms": 4, "lw": 1, "capsize": 2}
            top.errorbar(r[chosen], z, [z - low, high - z], label=verdict, **style)
            miss = z - table.predicted.values[chosen]
            bottom.errorbar(r[chosen], miss, [z - low, high - z], **style)
    top.set(xscale="log", ylabel="fitted exponent")
    bottom.set(xlabel="r = min(p, q)", ylabel="fitted − ζ")
    log_ticks(bottom.xaxis, 13)
    top.legend(frameon=False)
    bottom.legend(frameon=False, loc="upper left")
    return figure


def heat_map(errors: xr.Dataset, table: xr.Dataset) -> Figure | None:
    """The fitted exponent minus ζ over the plane (p, q)."""
    miss = (table.exponent - table.predicted).values
    fitted = np.isfinite(miss) & (table.p.values > 0)
    if fitted.sum() < 2:
        return None
    p, q, miss = table.p.values[fitted], table.q.values[fitted], miss[fitted]
    figure, (ax,) = canvas(6.4, 5, margins=Margins(right=0.3))
    ax.grid(False)
    ax.set_facecolor("#cfcfcf")
    scale = SymLogNorm(table.margin / 1000, vmin=-table.margin, vmax=table.margin)
    colours = {"cmap": "RdBu_r", "norm": scale}
    (ps, column), (qs, row) = (np.unique(x, return_inverse=True) for x in (p, q))
    if len(ps) * len(qs) <= max(100, 4 * len(miss)):
        grid = np.full((len(qs), len(ps)), np.nan)
        grid[row, column] = miss
        image = ax.imshow(grid, origin="lower", aspect="auto", **colours)
        for axis, values in ((ax.xaxis, ps), (ax.yaxis, qs)):
            ticks = spread(len(values), 8)
            axis.set_ticks(ticks, [f"{x:.3g}" for x in values[ticks]])
        if max(grid.shape) <= 8:
            for x, y, value in zip(column, row, miss, strict=True):
                ink = "white" if abs(value) > 0.04 * table.margin else "black"
                ax.text(x, y, f"{value:.0e}", ha="center", va="center", fontsize=8, color=ink)
    else:
        image = ax.scatter(p, q, c=miss, s=np.clip(20000 / len(p), 4, 80), lw=0, **colours)
        ax.set(xscale="log", yscale="log")
        log_ticks(ax.xaxis)
        log_ticks(ax.yaxis)
    ax.set(xlabel="p", ylabel="q")
    figure.colorbar(image, label="fitted − ζ", extend="both", format=FuncFormatter(power_label))
    return figure


def local_slopes(errors: xr.Dataset, table: xr.Dataset) -> Figure | None:
    """Where the slope of ln(−ln E) against ln N settles on ζ, the asymptotic regime has begun."""
    pairs = _weighted(table, 6)
    if not len(pairs) or len(lengths_of(errors)) < 4:
        return None
    figure, (ax,) = canvas(7.5, 4.2, margins=Margins())
    for pair, colour in zip(pairs, COLOURS, strict=False):
        slope = local_slope(errors, pair, spread(errors.sizes["signal"], 32))
        ax.plot(*slope, color=colour, label=_title(table, pair))
        ax.axhline(table.predicted.values[pair], color=colour, ls=":", lw=1)
    ax.set(xscale="log", xlabel=symbol_of(errors), ylabel="local slope (dotted: ζ)")
    log_ticks(ax.xaxis)
    ax.set_ylim(0, np.clip(ax.get_ylim()[1], 1.2, 2.1))
    ax.legend(frameon=False, ncols=2, title="(p, q)")
    return figure


def collapse(errors: xr.Dataset, table: xr.Dataset) -> Figure | None:
    """Curves of different δ, which fall onto one when drawn against δN."""
    delta, pairs = errors[distance_name(errors)].values, _weighted(table, 3)
    ranked = np.argsort(delta)
    ranked = ranked[(delta[ranked] > 0) & np.isfinite(delta[ranked])]
    if not len(pairs) or not len(ranked) or delta[ranked[-1]] < 1.2 * delta[ranked[0]]:
        return None
    signals, N, symbol = (
        np.sort(ranked[spread(len(ranked), 16)]),
        lengths_of(errors),
        symbol_of(errors),
    )
    figure, axes = canvas(9, 4.2, 1, 2, Margins(right=1.25), sharey=True)
    lengths, deltas = np.broadcast_arrays(N, delta[signals, None])
    shade = {"c": deltas, "s": 4, "lw": 0, "norm": LogNorm(deltas.min(), deltas.max())}
    for pair in pairs:
        digits = -read(errors, pair, signals)
        digits[~((digits > 0.3) & np.isfinite(digits))] = np.nan
        for ax, x in zip(axes, (lengths, deltas * lengths), strict=True):
            dots = ax.scatter(x, digits, **shade)
        if np.isfinite(digits).any():
            end = np.nanargmax(digits)
            place = (deltas * lengths).flat[end], digits.flat[end]
            axes[1].annotate(_title(table, pair), place, (4, -3), textcoords="offset points")
    # Room for the labels at the ends of the curves.
    least, most = deltas.min() * N[0], deltas.max() * N[-1]
    axes[1].update_datalim([(most * (most / least) ** 0.35, 1)])
    name = "δ" if symbol == "N" else "gap"
    for ax, label in zip(axes, (symbol, f"{name}·{symbol}"), strict=True):
        ax.update_datalim([(1, 1), (10, 10)])
        ax.set(xscale="log", yscale="log", xlabel=label)
        log_ticks(ax.xaxis, 7)
    log_ticks(axes[0].yaxis)
    axes[0].set_ylabel(_DIGITS)
    bar = figure.colorbar(dots, axes[1].inset_axes((1.06, 0, 0.05, 1)), label=name)
    log_ticks(bar.ax.yaxis)
    return figure


def curves(errors: xr.Dataset, table: xr.Dataset) -> Figure:
    """Digits gained against N, on which a stretched exponential is a straight line."""
    pairs, signals = spread(errors.sizes["pair"], 12), spread(errors.sizes["signal"], 4)
    columns = min(4, len(pairs))
    rows = -(-len(pairs) // columns)
    keys = max(2, columns)
    top = 0.4 + 0.22 * -(-len(signals) // keys)
    width, height = max(6, 2.6 * columns), 2.1 * rows + 0.3 + top
    margins = Margins(left=0.9, bottom=0.6, top=top, columns=0.55, rows=0.35)
    figure, axes = canvas(width, height, rows, columns, margins, sharex=True)
    N, names = lengths_of(errors), errors.label.values[signals]
    axes[0].set_xscale("log")
    for ax, pair in zip(axes, pairs, strict=False):
        digits = -read(errors, pair, signals)
        for curve, label, colour in zip(digits, names, COLOURS, strict=False):
            ax.plot(N, curve, ".-", color=colour, lw=0.8, ms=2, label=literal(str(label)))
        start, stop, z = (table[name].values[pair] for name in ("start", "stop", "exponent"))
        if np.isfinite(start):
            ax.axvspan(start, stop, color=GREY, alpha=0.15, lw=0)
        ax.update_datalim([(N[0], 1), (N[-1], 1)])
        if (digits[np.isfinite(digits)] > 100).any():
            ax.set_yscale("log")
            ax.set_ylim(bottom=0.5)
            log_ticks(ax.yaxis, 6)
        fitted = f"exponent {z:.4f}" if table.status.values[pair] == "ok" else None
        # With its height given, a title is placed without measuring the axes.
        title = f"{_title(table, pair)}: {fitted or table.status.values[pair]}"
        ax.set_title(title, fontsize=10, y=1)
    log_ticks(axes[0].xaxis, 5)
    for ax in axes[len(pairs) - columns : len(pairs)]:
        ax.tick_params(labelbottom=True)
    for ax in axes[len(pairs) :]:
        ax.set_visible(False)
    figure.supxlabel(symbol_of(errors))
    figure.supylabel(_DIGITS)
    entries = axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="upper center", ncols=keys, frameon=False)
    return figure


def windows(errors: xr.Dataset, table: xr.Dataset) -> Figure | None:
    """Which window has the least worst error at each N, and where the lead changes."""
    N, rival = lengths_of(errors), np.isnan(table.p.values)
    if not rival.any() or len(rival) < 2 or len(N) < 2:
        return None
    digits, names = -worst_errors(errors), labels(table)
    best = digits.argmax(axis=0)
    # The leaders, longest first, then the rivals, and then some other pairs.
    leaders = np.argsort(-np.bincount(best), kind="stable")[: len(set(best))]
    shown = list(dict.fromkeys([*leaders, *np.flatnonzero(rival), *_weighted(table, 3)]))[
        :_MOST_WINDOWS
    ]
    margins = Margins(right=2.1, top=0.35, rows=0.1)
    figure, (ax, band) = canvas(9, 5.2, 2, 1, margins, sharex=True, height_ratios=[12, 1])
    edges = np.r_[N[0], np.sqrt(N[1:] * N[:-1]), N[-1]]
    for i, colour in zip(shown, cycle(COLOURS), strict=False):
        style = "--" if rival[i] else "-"
        ax.plot(
            N, np.where(digits[i] > 0.1, digits[i], np.nan), style, color=colour, label=names[i]
        )
        band.stairs(best == i, edges, fill=True, color=colour)
    for place in np.flatnonzero(np.diff(best)) + 1:
        ax.axvline(edges[place], color=GREY, lw=0.5, ls=":")
    ax.set(xscale="log", yscale="log", ylabel="worst " + _DIGITS, xlim=(N[0], N[-1]))
    ax.set_title(
        f"{len(shown)} of {len(names)} windows, over {errors.sizes['signal']:,} signals",
        fontsize=10,
        y=1,
    )
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    band.set(xlabel=symbol_of(errors), ylim=(0, 1), yticks=[0.5], yticklabels=["best"])
    log_ticks(ax.yaxis)
    log_ticks(band.xaxis)
    return figure

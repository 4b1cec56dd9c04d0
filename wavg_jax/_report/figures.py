"""The figures of a sweep's report. Each shows a bounded number of pairs and signals."""

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from .._fitting.curves import (
    check_result,
    distance_name,
    lengths_of,
    local_slope,
    read,
    symbol_of,
    worst_errors,
)
from .._numerics.arrays import spread
from . import plots
from .rows import labels
from .style import COLOURS, DIGITS, GREY, Margins, canvas, log_ticks, power_label

_MORE_COLOURS = ("#882255", "#999933", GREY)
_MOST_WINDOWS = len(COLOURS) + len(_MORE_COLOURS)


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
    """The fitted exponent against min(p, q) over its law, and the difference below."""
    fitted = np.isfinite(table.exponent.values) & (table.p.values > 0)
    if not fitted.any():
        return None
    figure, (top, bottom) = canvas(
        7.5, 6, 2, 1, Margins(left=1, rows=0.5), sharex=True, height_ratios=[3, 2]
    )
    plots.exponents(table, top).set(xlabel="")
    top.tick_params(labelbottom=True)
    dimension = np.broadcast_to(table.dimension.values, fitted.shape)
    aside = 1.04 ** (dimension - dimension.mean())
    plots.with_intervals(bottom, table, table.predicted.values, aside)
    # The widths differ by many decades, so each bar shows only on a logarithmic scale.
    widths = (table.high - table.exponent).values[fitted]
    reach = 1.5 * (abs(table.exponent - table.predicted).values[fitted] + widths).max()
    bottom.set(xlabel="r = min(p, q)", ylabel="fitted − law")
    if widths.max() > 30 * widths.min():
        least, reach = 10 ** np.floor(np.log10(widths.min() + 1e-16)), max(reach, 2 * table.margin)
        bottom.set_yscale("symlog", linthresh=least)
        powers = np.geomspace(least, least * 1e30, 31)
        powers = powers[powers <= reach][::-1][:: max(1, round(np.log10(reach / least) / 3))][:3]
        bottom.set_yticks([*-powers, 0, *powers], list(map(power_label, [*-powers, 0, *powers])))
    bottom.axhspan(-table.margin, table.margin, color=COLOURS[2], alpha=0.1, lw=0)
    bottom.set_ylim(-reach, reach)
    order = "dimensions rise from left to right; " * bool(np.ptp(dimension))
    bottom.set_title(
        f"{order}shaded: the margin, ±{table.margin:g}", fontsize=8, loc="right", y=0.97
    )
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
    figure.colorbar(image, label="fitted − law", extend="both", format=FuncFormatter(power_label))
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
    ax.legend(
        frameon=False,
        ncols=2,
        title=plots.part_of(len(pairs), errors.sizes["pair"], "pairs") or "(p, q)",
    )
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
    figure, axes = canvas(9, 4.2, 1, 2, Margins(right=1.25, top=0.35), sharey=True)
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
            axes[1].annotate(
                _title(table, pair), place, (-8, 2), textcoords="offset points", ha="right"
            )
    shown = (
        plots.part_of(len(pairs), errors.sizes["pair"], "pairs"),
        plots.part_of(len(signals), len(delta), "signals"),
    )
    axes[0].set_title(", ".join(filter(None, shown)), fontsize=10, y=1, loc="left")
    name = "δ" if symbol == "N" else "gap"
    for ax, label in zip(axes, (symbol, f"{name}·{symbol}"), strict=True):
        ax.update_datalim([(N[0], 1), (N[0], 10)])
        ax.set(xscale="log", yscale="log", xlabel=label)
        log_ticks(ax.xaxis, 7)
    log_ticks(axes[0].yaxis)
    axes[0].set_ylabel(DIGITS)
    bar = figure.colorbar(dots, axes[1].inset_axes((1.06, 0, 0.05, 1)), label=name)
    log_ticks(bar.ax.yaxis)
    return figure


def curves(errors: xr.Dataset, table: xr.Dataset) -> Figure:
    """One panel for each of some pairs, as `plots.errors` draws it."""
    pairs, errors = spread(errors.sizes["pair"], 12), check_result(errors)
    columns = 3 if len(pairs) in (5, 6, 9) else min(4, len(pairs))
    rows = -(-len(pairs) // columns)
    margins = Margins(left=0.9, bottom=0.65, top=1.05, columns=0.55, rows=0.6)
    figure, axes = canvas(max(7.5, 2.7 * columns), 2.2 * rows + 1.4, rows, columns, margins)
    for ax, pair in zip(axes, pairs, strict=False):
        signals = plots.draw_errors(ax, errors, [pair], 5)
        status, z = table.status.values[pair], table.exponent.values[pair]
        ax.set(xlabel="", ylabel="")
        # With its height given, a title is placed without measuring the axes.
        ax.set_title(
            f"{_title(table, pair)}: {f'{z:.4f}' if status == 'ok' else status}", fontsize=10, y=1
        )
    for ax in axes[len(pairs) :]:
        ax.set_visible(False)
    figure.supxlabel(symbol_of(errors))
    figure.supylabel(DIGITS)
    shown = ", ".join(
        filter(None, (plots.part_of(len(pairs), errors.sizes["pair"], "pairs"), signals))
    )
    entries = axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="upper center", ncols=3, frameon=False, title=shown or None)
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
    for i, colour in zip(shown, (*COLOURS, *_MORE_COLOURS), strict=False):
        style = "--" if rival[i] else "-"
        ax.plot(
            N, np.where(digits[i] > 0.1, digits[i], np.nan), style, color=colour, label=names[i]
        )
        band.stairs(best == i, edges, fill=True, color=colour)
    for place in np.flatnonzero(np.diff(best)) + 1:
        ax.axvline(edges[place], color=GREY, lw=0.5, ls=":")
    ax.set(xscale="log", yscale="log", ylabel="worst " + DIGITS, xlim=(N[0], N[-1]))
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

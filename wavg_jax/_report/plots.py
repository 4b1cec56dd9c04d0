"""The plots that users and the report share. Each draws into one Axes, and returns it."""

import re
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._averages.summaries import Growth, growth
from .._averages.weighting import Weighting, check_series
from .._fitting.curves import check_result, distance_name, lengths_of, read, symbol_of
from .._fitting.fit import fit_exponent
from .._numerics.arrays import spread
from .._numerics.checks import check_numbers
from .._numerics.hardware import usual_promotion
from .._windows.choice import window_weights
from .._windows.family import weight
from .._windows.pair import Pair
from .._windows.theory import zeta
from .._windows.windows import CHEBYSHEV, Window, check_windows, window_name
from .rows import flat, interval, label
from .style import COLOURS, DIGITS, GREY, axes_for, literal, log_ticks

MARKS = {"confirmed": ("o", COLOURS[0]), "inconclusive": ("s", GREY), "refuted": ("X", COLOURS[1])}
_MOST_PAIRS, _MOST_SIGNALS, _MOST_COLUMNS = 6, 4, 6
# Dolph's window depends on N. It is drawn for this many samples.
_DRAWN_SAMPLES = 1000


def part_of(shown: int, count: int, things: str) -> str:
    return f"{shown} of {count:,} {things}" if shown < count else ""


def _signal_name(result: xr.Dataset, index: int) -> str:
    """A random signal's label holds its seed and number, which would read like a parameter."""
    name = (
        str(result.label.values[index])
        if result.get("label", np.zeros(())).ndim == 1
        else f"signal {index}"
    )
    if drawn := re.fullmatch(r"random \d+\.(\d+)", name):
        symbol = "δ" if symbol_of(result) == "N" else "gap"
        return f"signal {drawn[1]}, {symbol} = {result[distance_name(result)].values[index]:.2g}"
    return literal(name)


def _digits_axes(ax: Axes, N: np.ndarray, digits: np.ndarray, symbol: str, ticks: int = 9) -> None:
    """Digits against N, on which a stretched exponential is a straight line."""
    ax.update_datalim([(N.min(), 1), (N.max(), 1)])
    ax.set(xscale="log", xlabel=symbol, ylabel=DIGITS)
    if (digits[np.isfinite(digits)] > 100).any():
        ax.set_yscale("log")
        ax.set_ylim(0.5, 2 * digits[np.isfinite(digits)].max())
        log_ticks(ax.yaxis, ticks)
    log_ticks(ax.xaxis, ticks)


def _fitted(ax: Axes, N: np.ndarray, log10_error: np.ndarray, name: str | None) -> Any:
    """Draws the fit of each curve over its range."""
    found = fit_exponent(N, log10_error)
    inside = (np.reshape(found.start, (-1, 1)) <= N) & (np.reshape(found.stop, (-1, 1)) >= N)
    for i, curve in enumerate(np.where(inside, -found.log10_error(N), np.nan)):
        ax.plot(N, curve, color="black", lw=0.6, zorder=3, label=name if i == 0 else None)
    return found


def draw_errors(ax: Axes, result: xr.Dataset, pairs: Any, ticks: int = 9) -> str:
    """Some pairs of a checked result. Returns the words for what was left out."""
    N, signals = lengths_of(result), spread(result.sizes["signal"], _MOST_SIGNALS)
    curves = np.array([read(result, pair, signals) for pair in pairs])
    finite = result.dimension.values[signals] == 0
    for pair, own, colour in zip(pairs, curves, cycle(COLOURS), strict=False):
        name = label(*(result[x].values[pair] for x in ("p", "q", "pair")))
        for i, curve in enumerate(own):
            style: dict[str, Any] = {"color": colour, "label": name if i == 0 else None}
            if len(pairs) == 1:
                style = {"color": COLOURS[i], "label": _signal_name(result, signals[i])}
            ax.plot(N, -curve, "." if finite[i] or not finite.any() else "x", ms=3, **style)
    if finite.any() and not finite.all() and len(pairs) > 1:
        ax.plot([], [], "x", ms=3, color=GREY, label="tori")
    # One curve of a torus is a staircase, and has no fit.
    if finite.any():
        _fitted(ax, N, curves[:, finite].reshape(-1, len(N)), "fit, over its range")
    _digits_axes(ax, N, -curves, symbol_of(result), ticks)
    return part_of(len(signals), result.sizes["signal"], "signals")


def errors(errors: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The error curves of a result of `errors` or `open_sweep`, with their fits.

    At most six pairs and four signals are drawn, and the title says so.
    """
    result, ax = check_result(errors), axes_for(ax)
    pairs = spread(result.sizes["pair"], _MOST_PAIRS)
    left = part_of(len(pairs), result.sizes["pair"], "pairs"), draw_errors(ax, result, pairs)
    ax.set_title(", ".join(filter(None, left)), fontsize=10)
    ax.legend(frameon=False)
    return ax


def with_intervals(ax: Axes, table: xr.Dataset, offset: Any, aside: Any = 1) -> None:
    """Each exponent of a flat table, less an offset, against `aside` times min(p, q)."""
    r = aside * np.minimum(table.p.values, table.q.values)
    z, low, high = (table[name].values for name in ("exponent", "low", "high"))
    for verdict, (marker, colour) in MARKS.items():
        if (chosen := np.isfinite(z) & (r > 0) & (table.verdict.values == verdict)).any():
            bars = [(z - low)[chosen], (high - z)[chosen]]
            style: dict[str, Any] = {
                "fmt": marker,
                "color": colour,
                "ms": 4,
                "lw": 0.8,
                "capsize": 2,
            }
            ax.errorbar(r[chosen], (z - offset)[chosen], bars, label=verdict, **style)


def exponents(validation: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The fitted exponents of a result of `validate` against r, over each dimension's law."""
    if not isinstance(validation, xr.Dataset) or "verdict" not in validation:
        raise TypeError("validation must be a result of `validate`")
    table, ax = flat(validation), axes_for(ax)
    r = np.minimum(table.p.values, table.q.values)
    r = r[r > 0] if (r > 0).any() else np.ones(1)
    room = max(1.3, 2.2 * (r.min() / r.max()) ** 0.5)
    x = np.geomspace(r.min() / room, r.max() * room, 200)
    for d in np.unique(table.dimension):
        name = f"ζ/(1 + {d}ζ), on {d}-tori".replace("1ζ", "ζ") if d else "ζ = r/(r+1)"
        ax.plot(x, zeta(x, x, d), color="black", lw=1, ls=("-", "--", "-.", ":")[d], label=name)
    with_intervals(ax, table, 0)
    ax.set(xscale="log", xlabel="r = min(p, q)", ylabel="fitted exponent")
    ax.set_ylim(max(0, ax.get_ylim()[0]), min(1.2, ax.get_ylim()[1]))
    log_ticks(ax.xaxis, 13)
    ax.legend(frameon=False)
    return ax


def fit(N: Any, log10_error: Any, ax: Axes | None = None) -> Axes:
    """One error curve and its fit, with the exponent in the title."""
    N = check_numbers("N", N)
    values: np.ndarray = np.ma.filled(np.ma.asarray(log10_error, float), np.nan)
    if values.shape != N.shape or N.ndim != 1:
        raise ValueError(
            f"log10_error must be one curve of the shape of N, {N.shape}, got {values.shape}"
        )
    ax, order = axes_for(ax), np.argsort(N)
    ax.plot(N, -values, ".", color=COLOURS[0], label="data")
    found = _fitted(ax, N[order], values[order], "fit, over its range")
    title = str(found.status)
    if np.isfinite(found.exponent):
        bounds = interval(float(found.low), float(found.high))
        title = f"exponent {found.exponent:.5f}, 95% interval {bounds} ({title})"
    _digits_axes(ax, N, -values, "N")
    ax.set_title(title, fontsize=10)
    ax.legend(frameon=False)
    return ax


def draw_growth(ax: Axes, curves: dict[str, Growth]) -> Axes:
    for (name, curve), colour in zip(curves.items(), COLOURS, strict=False):
        ax.plot(curve.N, curve.weighted, ".-", color=colour, ms=3, lw=1, label=literal(name))
        ax.plot(curve.N, curve.plain, ":", color=colour, lw=1)
    ax.plot([], [], ":", color=GREY, label="plain mean")
    ax.update_datalim([(4, 0)])
    ax.set(xscale="log", xlabel="samples N", ylabel="digits of the average, against the spread")
    ax.legend(frameon=False)
    return ax


@usual_promotion()
def convergence(
    series: Any, p: Any = 1, q: Any = 1, ax: Axes | None = None, *, times: object = None
) -> Axes:
    """The digits of `estimate` for the first N samples, with the weight and without.

    Time runs down the first axis. At most six columns are drawn. `times` and time labels count as
    they do in `average`.
    """
    # Naming the first dim prevents the advice to give dim=, which this function does not take.
    dims = getattr(series, "dims", None)
    first_dim = dims[0] if dims else None
    checked = check_series(series, Weighting(Pair(p, q), times=times), dim=first_dim)
    columns = np.asarray(checked.values).reshape(len(checked.values), -1).T
    if hasattr(series, "columns"):
        names = [str(name) for name in series.columns]
    elif len(columns) > 1:
        names = [f"column {i + 1}" for i in range(len(columns))]
    else:
        names = [label(p, q, "")]
    curves = {}
    for name, column in zip(names, columns[:_MOST_COLUMNS], strict=False):
        curves[name] = growth(column, checked.weighting)
    ax = draw_growth(axes_for(ax), curves)
    ax.set_title(part_of(_MOST_COLUMNS, len(columns), "columns"), fontsize=10)
    return ax


def weights(pairs: Any, ax: Axes | None = None) -> Axes:
    """Pairs and rival windows on [0, 1], each with integral 1. Dolph's is that of 1,000 samples."""
    rows, ax = check_windows(pairs), axes_for(ax)
    for (p, q), colour in zip(rows, cycle(COLOURS), strict=False):
        # A narrow weight would slip between even points.
        x = np.union1d(
            np.linspace(0, 1, _DRAWN_SAMPLES),
            np.linspace(-0.01, 0.01, 401) + p / (p + q) if p > 0 else [],
        )
        if p < 0:
            y = _DRAWN_SAMPLES * window_weights(_DRAWN_SAMPLES, Window(int(p), q), "closed", np)
            length = f", N = {_DRAWN_SAMPLES:,}" * bool(p == CHEBYSHEV)
            ax.plot(x, y, "--", color=colour, label=window_name(p, q) + length)
        else:
            ax.plot(x, weight(x, p, q), color=colour, label=label(p, q, ""))
    ax.set(xlabel="x", ylabel="weight", xlim=(0, 1))
    if len(rows) <= 2 * len(COLOURS):
        ax.legend(frameon=False)
    return ax

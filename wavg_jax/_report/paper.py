"""The four figures of the paper, as PDF and PNG with their data as CSV, and a page of claims."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._windows.theory import zeta
from .files import write_csv, write_file
from .page import write_page
from .paper_example import PAIRS, Example
from .style import COLOURS, GREY, canvas, rendered

Drawn = tuple[Figure, dict[str, np.ndarray]]

# The width of a journal's text, in inches.
_WIDTH = 6.3
_NAMES = ("unweighted", *(f"({p:g}, {q:g})" for p, q in PAIRS))
_KEYS = ("unweighted", *(f"p{p:g}_q{q:g}" for p, q in PAIRS))
_INKS = (GREY, *COLOURS[:4])
_DASHES = ("-", "--", "-.", ":")


def _columns(prefix: str, rows: np.ndarray) -> dict[str, np.ndarray]:
    return {f"{prefix}_{key}": row for key, row in zip(_KEYS[-len(rows) :], rows, strict=True)}


def _window_data(window: xr.Dataset, name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    slack = _columns("log10_uncertainty", window.uncertainty.values[-len(values) :])
    return {"N": window.N.values, **_columns(name, values), **slack}


def _curves(ax: Axes, N: np.ndarray, rows: np.ndarray, style: str = "-") -> None:
    for row, name, ink in zip(rows, _NAMES, _INKS, strict=True):
        ax.plot(N, row, style, color=ink, lw=0.7, ms=2.5, label=name)
    ax.set_xlim(N[0], N[-1])


def _legend(figure: Figure) -> None:
    entries = figure.axes[0].get_legend_handles_labels()
    legend = figure.legend(*entries, loc="outside upper center", ncols=5, frameon=False, fontsize=9)
    for line in legend.get_lines():
        line.set_linewidth(2)


def weights(example: Example) -> Drawn:
    figure, (ax,) = canvas(_WIDTH, 3.6)
    for row, name, ink, dash in zip(example.weights, _NAMES[1:], _INKS[1:], _DASHES, strict=True):
        ax.plot(example.x, row, dash, color=ink, label=name)
    ax.set(xlabel="$x$", ylabel="$w_{p,q}(x)$", xlim=(0, 1), ylim=(0, None))
    ax.legend(title="$(p, q)$", frameon=False)
    return figure, {"x": example.x, **_columns("weight", example.weights)}


def running(example: Example) -> Drawn:
    window = example.early
    signed = (10**window.log10_error * np.sign(np.cos(window.phase))).values
    figure, (top, bottom) = canvas(_WIDTH, 5.6, 2, sharex=True)
    bottom.set_yscale("symlog", linthresh=1e-36, linscale=3)
    # (4, 4) swings so widely at first that the others need a closer look.
    inset = top.inset_axes((0.42, 0.62, 0.56, 0.38), ylim=(-0.02, 0.02))
    inset.tick_params(labelsize=7)
    for ax, style in ((top, "-"), (inset, "-"), (bottom, ".")):
        _curves(ax, window.N.values, signed, style)
    _legend(figure)
    top.set(ylabel="running average", ylim=(-0.6, 1))
    bottom.set_xlabel("$N$")
    powers = 10.0 ** np.array([0, -10, -20, -30])
    bottom.set(ylabel="deviation from 0 (symlog)", yticks=[*-powers, 0, *powers], ylim=(-10, 10))
    bottom.minorticks_off()
    return figure, _window_data(window, "average", signed)


def errors(example: Example) -> Drawn:
    window = example.late
    figure, (ax,) = canvas(_WIDTH, 4)
    _curves(ax, window.N.values, 10**window.log10_error.values)
    _legend(figure)
    ax.set(yscale="log", xlabel="$N$", ylabel="error $E_N$")
    return figure, _window_data(window, "log10_error", window.log10_error.values)


def stretched(example: Example) -> Drawn:
    window, exponents = example.late, zeta(*np.array(PAIRS).T)
    xs, ys = window.N.values ** exponents[:, None], window.log10_error.values[1:]
    figure, axes = canvas(_WIDTH, 5, 2, 2)
    for ax, x, y, z, name, ink in zip(axes, xs, ys, exponents, _NAMES[1:], _INKS[1:], strict=True):
        ax.plot(x, y, ".", color=ink, ms=2)
        ax.plot(x, np.polynomial.Polynomial.fit(x, y, 1)(x), color="black", lw=0.8)
        ax.set_title(rf"{name}, $\zeta$ = {z:.3g}", fontsize=10)
        ax.set(xlabel=r"$N^\zeta$", ylabel=r"$\log_{10} E_N$")
    return figure, _window_data(window, "log10_error", ys) | _columns("N_to_zeta", xs)


_FIGURES = {
    "figure1_weights": weights,
    "figure2_running": running,
    "figure3_errors": errors,
    "figure4_stretched": stretched,
}
FILES = {f"{name}.{kind}" for name in _FIGURES for kind in ("pdf", "png", "csv")}
FILES |= {"claims.csv", "paper.html"}
HEADERS = ("claim", "holds", "measured")


def claim_rows(example: Example) -> list[list[str]]:
    return [[c.claim, "yes" if c.holds else "no", c.measured] for c in example.claims]


def write_paper(directory: Path, example: Example) -> None:
    images = {}
    for name, draw in _FIGURES.items():
        figure, data = draw(example)
        images[name] = rendered(figure, dpi=150)
        write_file(directory / f"{name}.png", images[name])
        write_file(directory / f"{name}.pdf", rendered(figure, "pdf"))
        columns = (column.tolist() for column in data.values())
        write_csv(directory / f"{name}.csv", list(data), zip(*columns, strict=True))
    rows = claim_rows(example)
    write_csv(directory / "claims.csv", HEADERS, rows)
    write_page(directory / "paper.html", "paper.html", images, headers=HEADERS, rows=rows)

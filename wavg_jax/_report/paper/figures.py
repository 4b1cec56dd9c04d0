"""The paper's four figures as PDF and PNG, with their data as CSV, and a page with the claims."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._windows.theory import zeta
from ..files import write_csv, write_file, write_page
from ..style import COLOURS, DASHES, GREY, canvas, rendered
from .example import PAIRS, Claim, PaperExample, weighted_only

# The width of a journal's text, in inches.
_WIDTH = 6.3


class FigureWithData(NamedTuple):
    figure: Figure
    columns: dict[str, np.ndarray]  # the columns of its CSV file


class _Appearance(NamedTuple):
    """How one average appears in every figure."""

    name: str  # in a legend
    key: str  # in the header of a column
    colour: str


# The appearances of the rows of `weighted_only`.
_WEIGHTED = [
    _Appearance(f"({p:g}, {q:g})", f"p{p:g}_q{q:g}", colour)
    for (p, q), colour in zip(PAIRS, COLOURS, strict=False)
]
# The appearances of the rows of `early` and `late`.
_ALL = [_Appearance("unweighted", "unweighted", GREY), *_WEIGHTED]


def _columns(
    quantity: str, rows: np.ndarray, averages: Sequence[_Appearance]
) -> dict[str, np.ndarray]:
    return {f"{quantity}_{average.key}": row for average, row in zip(averages, rows, strict=True)}


def _error_columns(
    result: xr.Dataset, quantity: str, rows: np.ndarray, averages: Sequence[_Appearance]
) -> dict[str, np.ndarray]:
    """N, a quantity that comes from the errors in `result`, and the uncertainty of those."""
    return {
        "N": result.N.values,
        **_columns(quantity, rows, averages),
        **_columns("log10_uncertainty", result.uncertainty.values, averages),
    }


def _draw_all(ax: Axes, N: np.ndarray, rows: np.ndarray, style: str = "-") -> None:
    for row, average in zip(rows, _ALL, strict=True):
        ax.plot(N, row, style, color=average.colour, lw=0.7, ms=2.5, label=average.name)
    ax.set_xlim(N[0], N[-1])


def _add_legend(figure: Figure) -> None:
    handles, names = figure.axes[0].get_legend_handles_labels()
    legend = figure.legend(
        handles, names, loc="outside upper center", ncols=len(_ALL), frameon=False, fontsize=9
    )
    # The curves are too thin for their colours to show in a legend.
    for line in legend.get_lines():
        line.set_linewidth(2)


def weights(example: PaperExample) -> FigureWithData:
    """Figure 1: the four weights."""
    figure, (ax,) = canvas(_WIDTH, 3.6)
    for row, average, dashes in zip(example.weights, _WEIGHTED, DASHES, strict=True):
        ax.plot(example.x, row, dashes, color=average.colour, label=average.name)
    ax.set(xlabel="$x$", ylabel="$w_{p,q}(x)$", xlim=(0, 1), ylim=(0, None))
    ax.legend(title="$(p, q)$", frameon=False)
    columns = {"x": example.x, **_columns("weight", example.weights, _WEIGHTED)}
    return FigureWithData(figure, columns)


def running(example: PaperExample) -> FigureWithData:
    """Figure 2: the running averages, on a linear and on a symmetric logarithmic scale."""
    result = example.early
    N = result.N.values
    # The signal is real and its mean is 0, so an average is its error with the sign of its phase.
    sign = np.sign(np.cos(result.phase.values))
    averages = 10**result.log10_error.values * sign

    figure, (top, bottom) = canvas(_WIDTH, 5.6, rows=2, sharex=True)
    bottom.set_yscale("symlog", linthresh=1e-36, linscale=3)
    # (4, 4) swings so widely at first that the others need a closer look.
    inset = top.inset_axes((0.42, 0.62, 0.56, 0.38), ylim=(-0.02, 0.02))
    inset.tick_params(labelsize=7)
    _draw_all(top, N, averages)
    _draw_all(inset, N, averages)
    _draw_all(bottom, N, averages, ".")
    _add_legend(figure)

    top.set(ylabel="running average", ylim=(-0.6, 1))
    bottom.set_xlabel("$N$")
    powers = 10.0 ** np.array([0, -10, -20, -30])
    bottom.set(ylabel="deviation from 0 (symlog)", yticks=[*-powers, 0, *powers], ylim=(-10, 10))
    bottom.minorticks_off()
    return FigureWithData(figure, _error_columns(result, "average", averages, _ALL))


def errors(example: PaperExample) -> FigureWithData:
    """Figure 3: the errors against N."""
    result = example.late
    log10_error = result.log10_error.values
    figure, (ax,) = canvas(_WIDTH, 4)
    _draw_all(ax, result.N.values, 10**log10_error)
    _add_legend(figure)
    ax.set(yscale="log", xlabel="$N$", ylabel="error $E_N$")
    return FigureWithData(figure, _error_columns(result, "log10_error", log10_error, _ALL))


def stretched(example: PaperExample) -> FigureWithData:
    """Figure 4: the logarithm of each pair's error against N^ζ."""
    result = weighted_only(example.late)
    log10_error = result.log10_error.values
    exponents = zeta(result.p.values, result.q.values)
    N_to_zeta = result.N.values ** exponents[:, None]
    figure, axes = canvas(_WIDTH, 5, rows=2, columns=2)
    for i, (ax, average) in enumerate(zip(axes, _WEIGHTED, strict=True)):
        x, y = N_to_zeta[i], log10_error[i]
        least_squares_line = np.polynomial.Polynomial.fit(x, y, 1)
        ax.plot(x, y, ".", color=average.colour, ms=2)
        ax.plot(x, least_squares_line(x), color="black", lw=0.8)
        ax.set_title(rf"{average.name}, $\zeta$ = {exponents[i]:.3g}", fontsize=10)
        ax.set(xlabel=r"$N^\zeta$", ylabel=r"$\log_{10} E_N$")
    columns = _error_columns(result, "log10_error", log10_error, _WEIGHTED)
    columns |= _columns("N_to_zeta", N_to_zeta, _WEIGHTED)
    return FigureWithData(figure, columns)


# The name of each figure's files, and the function that draws it.
_FIGURES = {
    "figure1_weights": weights,
    "figure2_running": running,
    "figure3_errors": errors,
    "figure4_stretched": stretched,
}
_FIGURE_FILES = {f"{name}.{kind}" for name in _FIGURES for kind in ("pdf", "png", "csv")}
# Every file that is written. A folder that holds any other is not written into.
FILES = _FIGURE_FILES | {"claims.csv", "paper.html"}


def claim_rows(claims: Sequence[Claim]) -> list[list[str]]:
    return [[claim.claim, "yes" if claim.holds else "no", claim.measured] for claim in claims]


def write_paper(directory: Path, example: PaperExample, claims: Sequence[Claim]) -> None:
    images = {}
    for name, draw in _FIGURES.items():
        figure, columns = draw(example)
        images[name] = rendered(figure, dpi=150)
        write_file(directory / f"{name}.png", images[name])
        write_file(directory / f"{name}.pdf", rendered(figure, "pdf"))
        values = [column.tolist() for column in columns.values()]
        write_csv(directory / f"{name}.csv", list(columns), zip(*values, strict=True))
    rows = claim_rows(claims)
    write_csv(directory / "claims.csv", Claim._fields, rows)
    write_page(directory / "paper.html", "paper.html", images, rows=rows)

"""Plots of a user's own data: how an average converges, and a fitted error curve."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .._averages.summaries import Growth
from .._statistics.fit import Fit
from .files import write_file
from .rows import interval
from .style import COLOURS, GREY, canvas, literal, rendered

_KINDS = (".png", ".pdf", ".svg")


def check_plot(path: Path, source: Path) -> None:
    if path.suffix.lower() not in _KINDS or path.is_dir():
        raise ValueError(f"the plot must be a file that ends in {', '.join(_KINDS)}, got {path}")
    if path.resolve() == source.resolve():
        raise ValueError(f"the plot would overwrite the data in {source}")


def save(figure: Figure, path: Path) -> None:
    write_file(path, rendered(figure, path.suffix[1:].lower()))


def convergence(curves: Mapping[str, Growth]) -> Figure:
    figure, (ax,) = canvas(7, 4.4)
    for (name, (N, weighted, plain)), colour in zip(curves.items(), COLOURS, strict=False):
        ax.plot(N, weighted, ".-", color=colour, ms=3, lw=1, label=literal(name))
        ax.plot(N, plain, ":", color=colour, lw=1)
    ax.plot([], [], ":", color=GREY, label="plain mean")
    ax.update_datalim([(4, 0)])
    ax.set(
        xscale="log", xlabel="samples N", ylabel="digits of the average, against the signal's rms"
    )
    ax.legend(frameon=False)
    return figure


def fitted_curve(N: np.ndarray, log10_error: np.ndarray, fit: Fit) -> Figure:
    figure, (ax,) = canvas(7, 4.4)
    ax.plot(N, -log10_error, ".", color=COLOURS[0], label="data")
    title = str(fit.status)
    if np.isfinite(fit.exponent):
        window = (fit.start <= N) & (fit.stop >= N) & np.isfinite(log10_error)
        ax.plot(N[window], -fit.log10_error(N[window]), color=COLOURS[1], label="fit, in its range")
        bounds = interval(float(fit.low), float(fit.high))
        title = f"exponent {fit.exponent:.5f}, 95% interval {bounds} ({title})"
    ax.set(xscale="log", xlabel="N", ylabel="correct digits, −log₁₀ |error|", title=title)
    if (-log10_error[np.isfinite(log10_error)] > 100).any():
        ax.set_yscale("log")
    ax.legend(frameon=False)
    return figure

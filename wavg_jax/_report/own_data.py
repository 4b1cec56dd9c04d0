"""Plots of a user's own data: how an average converges, and a fitted error curve."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .._averages.summaries import Growth
from . import plots
from .files import write_file
from .style import canvas, rendered

_KINDS = (".png", ".pdf", ".svg")


def check_plot(path: Path, source: Path) -> None:
    if path.suffix.lower() not in _KINDS or path.is_dir():
        raise ValueError(f"the plot must be a file that ends in {', '.join(_KINDS)}, got {path}")
    if path.resolve() == source.resolve():
        raise ValueError(f"the plot would overwrite the data in {source}")


def save(figure: Figure, path: Path) -> None:
    write_file(path, rendered(figure, path.suffix[1:].lower()))


def convergence(curves: dict[str, Growth]) -> Figure:
    figure, (ax,) = canvas(7, 4.4)
    plots.draw_growth(ax, curves)
    return figure


def fitted_curve(N: np.ndarray, log10_error: np.ndarray) -> Figure:
    figure, (ax,) = canvas(7, 4.4)
    plots.fit(N, log10_error, ax)
    return figure

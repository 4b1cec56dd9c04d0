"""Plots of a user's own data: how an average converges, its lines, and a fitted error curve."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .._averages.spectra.spectrum import Spectrum
from .._averages.summaries import Growth
from . import plots
from .files import write_file
from .spectral_lines import draw_lines
from .style import PLOT_SIZE, canvas, rendered

# The kinds of file that a plot can be saved as.
_SUFFIXES = (".png", ".pdf", ".svg")


def check_plot(path: Path, source: Path) -> None:
    """Refuses a bad path for the plot of the data in `source`, before any work is done."""
    if path.suffix.lower() not in _SUFFIXES or path.is_dir():
        raise ValueError(f"the plot must be a file that ends in {', '.join(_SUFFIXES)}, got {path}")
    if path.resolve() == source.resolve():
        raise ValueError(f"the plot would overwrite the data in {source}")


def save(figure: Figure, path: Path) -> None:
    kind = path.suffix.removeprefix(".").lower()
    write_file(path, rendered(figure, kind))


def convergence(curves: dict[str, Growth]) -> Figure:
    figure, (ax,) = canvas(*PLOT_SIZE)
    plots.draw_growth(ax, curves)
    return figure


def spectral_lines(spectra: Sequence[tuple[str, Spectrum]], unit: str) -> Figure:
    figure, (ax,) = canvas(*PLOT_SIZE)
    draw_lines(ax, spectra, unit)
    return figure


def fitted_curve(N: np.ndarray, log10_error: np.ndarray) -> Figure:
    figure, (ax,) = canvas(*PLOT_SIZE)
    plots.fit(N, log10_error, ax)
    return figure

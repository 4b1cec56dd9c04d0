"""Draws spectral lines as stems, on a logarithmic axis of amplitude."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from .._averages.spectra.columns import ColumnSpectrum
from .style import COLOURS, GREY, MARKERS, literal, log_ticks

# The axis reaches this factor beyond the weakest and the strongest line.
_HEADROOM = 3
# A residual is drawn if it is at least this share of the weakest line. Rounding lies far lower.
_LEAST_DRAWN_RESIDUAL = 1e-3


def _amplitude_limits(spectra: Sequence[ColumnSpectrum]) -> tuple[float, float]:
    amplitudes = np.concatenate([found.amplitudes for found in spectra])
    lowest = _LEAST_DRAWN_RESIDUAL * amplitudes.min() if amplitudes.size else 0
    residuals = [found.residual for found in spectra if found.rms and found.residual > lowest]
    heights = [*amplitudes, *residuals] or [1]
    return min(heights) / _HEADROOM, max(heights) * _HEADROOM


def draw_lines(ax: Axes, spectra: Sequence[tuple[str, ColumnSpectrum]], unit: str) -> None:
    """Draws the lines of each named column, and the level of its residual."""
    bottom, top = _amplitude_limits([found for _, found in spectra])
    ax.set(yscale="log", ylim=(bottom, top))
    # The columns of one orbit share their frequencies, so each has an open marker of its own.
    for (name, found), colour, marker in zip(spectra, COLOURS, MARKERS, strict=False):
        label = literal(name) if found.frequencies.size else f"{literal(name)}: no lines"
        ax.vlines(found.frequencies, bottom, found.amplitudes, color=colour, lw=1)
        ax.plot(found.frequencies, found.amplitudes, marker, color=colour, mfc="none", label=label)
        if found.residual > bottom:
            ax.axhline(found.residual, color=colour, ls=":", lw=1)
    if any(found.residual > bottom for _, found in spectra):
        ax.plot([], [], ":", color=GREY, label="residual (rms)")
    # The frequency 0 is always in view.
    ax.update_datalim([(0, top)])
    ax.autoscale_view(scaley=False)
    ax.set(xlabel=f"frequency, in cycles per {literal(unit)}", ylabel="amplitude")
    log_ticks(ax.yaxis)
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))

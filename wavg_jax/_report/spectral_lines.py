"""Draws spectral lines as stems, on a logarithmic axis of amplitude."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba

from .._averages.spectra.spectrum import Spectrum
from .style import COLOURS, GREY, MARKERS, literal, log_ticks

# The axis reaches this factor beyond the weakest and the strongest line.
_HEADROOM = 3
# A residual is drawn if it is at least this share of the weakest line. Rounding lies far lower.
_LEAST_DRAWN_RESIDUAL = 1e-3
# The shape of a damped line is drawn at these distances from its centre, in units of γ/2π.
_OFFSETS = np.sinh(np.linspace(-10, 10, 201))
_SHAPE_OPACITY = 0.15


def _amplitude_limits(spectra: Sequence[Spectrum]) -> tuple[float, float]:
    sizes = np.concatenate([np.r_[each.amplitudes, abs(each.decay_amplitudes)] for each in spectra])
    sizes = sizes[sizes > 0]
    lowest = _LEAST_DRAWN_RESIDUAL * sizes.min() if sizes.size else 0
    residuals = [float(found.residual) for found in spectra if found.residual > lowest]
    heights = [*sizes.tolist(), *residuals] or [1]
    return min(heights) / _HEADROOM, max(heights) * _HEADROOM


def _draw_shapes(ax: Axes, found: Spectrum, bottom: float, colour: str) -> None:
    """Shades the size of each damped line's Fourier transform, scaled to peak at its amplitude."""
    centres = np.r_[found.frequencies, 0 * found.decay_rates]
    heights = np.r_[found.amplitudes, abs(found.decay_amplitudes)]
    widths = np.r_[abs(found.damping), found.decay_rates] / math.tau
    shapes = []
    for centre, height, width in zip(centres, heights, widths, strict=True):
        if width:
            outline = np.maximum(height / np.hypot(1, _OFFSETS), bottom)
            outline[[0, -1]] = bottom
            shapes.append(np.column_stack([centre + width * _OFFSETS, outline]))
    # The tails must not widen the axis.
    ax.add_collection(PolyCollection(shapes, fc=colour, alpha=_SHAPE_OPACITY), autolim=False)


def _draw_series(
    ax: Axes, name: str, found: Spectrum, bottom: float, colour: str, marker: str
) -> None:
    label = literal(name) if found.frequencies.size else f"{literal(name)}: no lines"
    frequencies = np.r_[found.frequencies, 0 * found.decay_rates]
    amplitudes = np.r_[found.amplitudes, abs(found.decay_amplitudes)]
    is_steady = np.r_[found.steady, np.full(len(found.decay_rates), False)]
    for which, style in (is_steady, "-"), (~is_steady, "--"):
        ax.vlines(frequencies[which], bottom, amplitudes[which], color=colour, lw=1, ls=style)
    # The columns of one orbit share their frequencies, so each has an open marker of its own.
    ax.plot(frequencies, amplitudes, marker, color=colour, mfc="none", label=label)
    if found.frequencies.size:
        bars = (found.amplitude_uncertainty, found.uncertainty)
        # They are broad and pale, so that a dashed stem shows through.
        pale = to_rgba(colour, 0.35)
        ax.errorbar(found.frequencies, found.amplitudes, *bars, "none", ecolor=pale, elinewidth=4)
    _draw_shapes(ax, found, bottom, colour)
    if found.residual > bottom:
        ax.axhline(float(found.residual), color=colour, ls=":", lw=1)


def draw_lines(
    ax: Axes, spectra: Sequence[tuple[str, Spectrum]], unit: str, *, has_room: bool = True
) -> None:
    """Draws each named spectrum, which has no blanks. With room, the legend is beside the axes."""
    each = [found for _, found in spectra]
    bottom, top = _amplitude_limits(each)
    ax.set(yscale="log", ylim=(bottom, top))
    for (name, found), colour, marker in zip(spectra, COLOURS, MARKERS, strict=False):
        _draw_series(ax, name, found, bottom, colour, marker)
    if any(found.decay_rates.size or not found.steady.all() for found in each):
        ax.plot([], [], "--", color=GREY, lw=1, label="not steady")
    if any(found.decay_rates.size or found.damping.any() for found in each):
        ax.plot([], [], color=GREY, lw=8, alpha=2 * _SHAPE_OPACITY, label="width from damping")
    if any(found.residual > bottom for found in each):
        ax.plot([], [], ":", color=GREY, label="residual (rms)")
    # The frequency 0 is always in view.
    ax.update_datalim([(0, top)])
    ax.autoscale_view(scaley=False)
    ax.set(xlabel=f"frequency, in cycles per {literal(unit)}", ylabel="amplitude")
    log_ticks(ax.yaxis)
    ax.legend(
        frameon=False,
        loc="upper left" if has_room else "best",
        bbox_to_anchor=(1, 1) if has_room else None,
    )

"""The look that all figures share. Those for files are drawn without pyplot or its backend."""

import io
import math
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from .._numerics.wording import power_label

# The Okabe–Ito colours, which stay distinct to colour-blind readers and in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# The colour of what is only there for comparison, such as the plain average.
GREY = "#777777"
# Matplotlib's four styles of line, the solid one first.
DASHES = ("-", "--", "-.", ":")
# Shapes that stay distinct when they are small and open.
MARKERS = ("o", "s", "^", "D", "v", "P")
# The label of every axis that shows errors.
DIGITS = "correct digits, −log₁₀ |error|"
# The width and height of a figure with one plot, in inches.
PLOT_SIZE = (7, 4.4)

_ZERO_WIDTH_SPACE = "\u200b"
# A label with more characters would crowd out the plot.
_LONGEST_LABEL = 32
# zlib's level 3 is faster than its default, for files that are a few per cent larger.
_PNG_LEVEL = 3
# Matplotlib's code for TrueType fonts. Many publishers refuse its default, Type 3.
_TRUETYPE = 42


class Margins(NamedTuple):
    """The inches around a grid of axes, and between its columns and its rows."""

    left: float = 0.8
    right: float = 0.2
    bottom: float = 0.55
    top: float = 0.15
    columns: float = 0.25
    rows: float = 0.15


def canvas(
    width: float,
    height: float,
    rows: int = 1,
    columns: int = 1,
    margins: Margins | None = None,
    *,
    sharex: bool = False,
    sharey: bool = False,
    height_ratios: Sequence[float] | None = None,
) -> tuple[Figure, list[Axes]]:
    """A figure of a size in inches, and its axes as a flat list.

    Without `margins` they are fitted to the labels, which takes longer than the drawing itself.
    """
    if margins is None:
        figure = Figure(figsize=(width, height), layout="constrained")
    else:
        figure = Figure(figsize=(width, height))
        _set_margins(figure, rows, columns, margins)
    grid = figure.subplots(
        rows, columns, squeeze=False, sharex=sharex, sharey=sharey, height_ratios=height_ratios
    )
    return figure, [_styled(ax) for ax in grid.flat]


def _set_margins(figure: Figure, rows: int, columns: int, margins: Margins) -> None:
    """Matplotlib takes margins as shares of the figure, and gaps as shares of one Axes."""
    width, height = figure.get_size_inches()
    width_of_axes = width - margins.left - margins.right - (columns - 1) * margins.columns
    height_of_axes = height - margins.bottom - margins.top - (rows - 1) * margins.rows
    figure.subplots_adjust(
        left=margins.left / width,
        right=1 - margins.right / width,
        bottom=margins.bottom / height,
        top=1 - margins.top / height,
        wspace=margins.columns * columns / width_of_axes,
        hspace=margins.rows * rows / height_of_axes,
    )


def _styled(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def axes_for(ax: Axes | None) -> Axes:
    """The user's Axes as it is, or a new one of pyplot's, which a notebook shows."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    _, new = pyplot.subplots(figsize=PLOT_SIZE, layout="constrained")
    return _styled(new)


def literal(text: str, longest: int = _LONGEST_LABEL) -> str:
    """Users' text for a label: short, and not read as mathematics or hidden from the legend."""
    text = "".join(character if character.isprintable() else " " for character in text)
    if len(text) > longest:
        text = text[: longest - 1] + "…"
    if text.startswith("_"):
        # Matplotlib leaves such a label out of the legend.
        text = _ZERO_WIDTH_SPACE + text
    return text.replace("$", r"\$")


def told_apart(names: Sequence[str]) -> list[str]:
    """Labels for a legend. Those that would read the same gain their place in it."""
    names = [literal(name) for name in names]
    return [f"{name} #{i + 1}" if names.count(name) > 1 else name for i, name in enumerate(names)]


def part_of(shown: int, count: int, things: str) -> str:
    """Words such as "6 of 8 pairs", or none if all are shown."""
    if shown < count:
        return f"{shown} of {count:,} {things}"
    return ""


def join_parts(*parts: str) -> str:
    """Several results of `part_of` as one title."""
    return ", ".join(part for part in parts if part)


def _tick_multiples(decades: float, most: int) -> tuple[int, ...]:
    """The multiples of each power of ten for which an axis has room."""
    if 3 * decades < most - 1:
        return 1, 2, 5
    if decades < 2:
        return 1, 3
    return (1,)


def log_ticks(axis: Axis, most: int = 9) -> None:
    """Gives a logarithmic axis about `most` labels at most. Its limits must be final."""
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high) - math.log10(low)
    multiples = _tick_multiples(decades, most)
    as_decimals = len(multiples) > 1 and low > 1e-4 and high < 1e5
    axis.set_major_locator(LogLocator(subs=multiples, numticks=most))
    axis.set_major_formatter("{x:g}" if as_decimals else power_label)
    axis.set_minor_locator(NullLocator())


def rendered(figure: Figure, kind: str = "png", dpi: int = 130) -> bytes:
    """The content of a file of the kind "png", "pdf" or "svg"."""
    buffer = io.BytesIO()
    with rc_context({"pdf.fonttype": _TRUETYPE}):
        if kind == "png":
            figure.savefig(buffer, format=kind, dpi=dpi, pil_kwargs={"compress_level": _PNG_LEVEL})
        else:
            # Without a date, the same figure gives the same file.
            date_key = "CreationDate" if kind == "pdf" else "Date"
            figure.savefig(buffer, format=kind, dpi=dpi, metadata={date_key: None})
    return buffer.getvalue()

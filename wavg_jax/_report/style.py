"""The look that all figures share. Those for files are drawn without pyplot or its backend."""

import io
import math
from typing import Any, NamedTuple

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

# The Okabe–Ito colours, which stay distinct to colour-blind readers and in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#777777"
DIGITS = "correct digits, −log₁₀ |error|"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# zlib's level 3 is faster than its default, for files that are a few per cent larger.
_PNG_LEVEL = 3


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
    **shared: Any,
) -> tuple:
    """A figure, and its axes as a flat list.

    Without `margins` they are fitted to the labels, which takes longer than the drawing itself.
    """
    figure = Figure(figsize=(width, height), layout=None if margins else "constrained")
    if margins:
        across = width - margins.left - margins.right - (columns - 1) * margins.columns
        down = height - margins.bottom - margins.top - (rows - 1) * margins.rows
        figure.subplots_adjust(
            left=margins.left / width,
            right=1 - margins.right / width,
            bottom=margins.bottom / height,
            top=1 - margins.top / height,
            wspace=margins.columns * columns / across,
            hspace=margins.rows * rows / down,
        )
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    return figure, list(map(_styled, axes))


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

    return _styled(pyplot.subplots(figsize=(7, 4.4), layout="constrained")[1])


def literal(text: str) -> str:
    """Users' text for a label: short, and not read as mathematics or hidden from the legend."""
    text = "".join(c if c.isprintable() else " " for c in text)
    text = text if len(text) <= 32 else text[:31] + "…"
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def power_label(value: float, _position: float | None = None) -> str:
    """10⁻³ or 2×10⁵ as plain text, which is drawn many times faster than typeset mathematics."""
    if value == 0:
        return "0"
    mantissa, exponent = f"{abs(value):.6e}".split("e")
    factor = "" if float(mantissa) == 1 else f"{float(mantissa):.7g}×"
    return "−" * bool(value < 0) + f"{factor}10{str(int(exponent)).translate(_RAISED)}"


def log_ticks(axis: Axis, most: int = 9) -> None:
    """Gives a logarithmic axis about `most` labels at most. Its limits must be final."""
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high) - math.log10(low)
    subs = (1, 2, 5) if 3 * decades < most - 1 else (1, 3) if decades < 2 else (1,)
    plain = len(subs) > 1 and low > 1e-4 and high < 1e5
    axis.set_major_locator(LogLocator(subs=subs, numticks=most))
    axis.set_major_formatter("{x:g}" if plain else power_label)
    axis.set_minor_locator(NullLocator())


def rendered(figure: Figure, kind: str = "png", dpi: int = 130) -> bytes:
    buffer = io.BytesIO()
    options: dict[str, Any] = {
        "png": {"pil_kwargs": {"compress_level": _PNG_LEVEL}},
        # Without a date, the same figure gives the same file.
        "pdf": {"metadata": {"CreationDate": None}},
        "svg": {"metadata": {"Date": None}},
    }
    # Many publishers refuse Matplotlib's default, Type 3 fonts.
    with rc_context({"pdf.fonttype": 42}):
        figure.savefig(buffer, format=kind, dpi=dpi, **options.get(kind, {}))
    return buffer.getvalue()

"""The look that all figures share. They are drawn without pyplot, so no backend is chosen."""

import io
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

# The Okabe–Ito colours, which stay distinct to colour-blind readers and in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#777777"


def canvas(width: float, height: float, rows: int = 1, columns: int = 1, **shared: Any) -> tuple:
    """A figure, and its axes as a flat list."""
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#e6e6e6", linewidth=0.6)
        ax.set_axisbelow(True)
    return figure, axes


def literal(text: str) -> str:
    """Users' text for a label: short, and not read as mathematics or hidden from the legend."""
    text = "".join(c if c.isprintable() else " " for c in text)
    text = text if len(text) <= 32 else text[:31] + "…"
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def plain_log_ticks(axis: Any) -> None:
    """Labels a logarithmic axis of a decade or two with 0.5, 1, 2, 5, and so on."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def rendered(figure: Figure, kind: str = "png", dpi: int = 130) -> bytes:
    buffer = io.BytesIO()
    # Without a date, the same figure gives the same file.
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=undated)
    return buffer.getvalue()

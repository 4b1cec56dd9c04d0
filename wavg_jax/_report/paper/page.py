"""Writes the paper's figures as PDF and PNG with their data as CSV, and a page with the claims."""

from collections.abc import Sequence
from pathlib import Path

from ..files import write_csv, write_file, write_page
from ..style import rendered
from . import figures
from .claims import Claim
from .example import PaperExample

# The name of each figure's files, and the function that draws it.
_FIGURES = {
    "figure1_weights": figures.weights,
    "figure2_running": figures.running,
    "figure3_errors": figures.errors,
    "figure4_stretched": figures.stretched,
}
_FIGURE_FILES = {f"{name}.{kind}" for name in _FIGURES for kind in ("pdf", "png", "csv")}
# Every file that is written. A folder that holds any other is not written into.
FILES = _FIGURE_FILES | {"claims.csv", "paper.html"}


def claim_rows(claims: Sequence[Claim]) -> list[list[str]]:
    return [[claim.claim, "yes" if claim.holds else "no", claim.measured] for claim in claims]


def _write_figure(directory: Path, name: str, drawn: figures.FigureWithData) -> bytes:
    """Writes the files of a figure, and returns its PNG."""
    image = rendered(drawn.figure, dpi=150)
    write_file(directory / f"{name}.png", image)
    write_file(directory / f"{name}.pdf", rendered(drawn.figure, "pdf"))
    columns = [column.tolist() for column in drawn.columns.values()]
    write_csv(directory / f"{name}.csv", list(drawn.columns), zip(*columns, strict=True))
    return image


def write_paper(directory: Path, example: PaperExample, claims: Sequence[Claim]) -> None:
    images = {}
    for name, draw in _FIGURES.items():
        images[name] = _write_figure(directory, name, draw(example))
    rows = claim_rows(claims)
    write_csv(directory / "claims.csv", Claim._fields, rows)
    write_page(directory / "paper.html", "paper.html", images, rows=rows)

"""Writes files whole or not at all. In CSV and HTML, users' text stays text."""

import base64
import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

# A spreadsheet evaluates a cell whose text starts with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_file(path: Path, content: bytes) -> None:
    """Writes a draft and renames it, so that an interruption leaves no half of a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.new")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _escape_formula(cell: object) -> object:
    if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in [header, *rows]:
        writer.writerow([_escape_formula(cell) for cell in row])
    write_file(path, text.getvalue().encode())


def write_page(path: Path, template: str, images: Mapping[str, bytes], **values: object) -> None:
    """Fills an HTML template with escaped values, and puts the PNG images inside the page."""
    loader = PackageLoader("wavg_jax._report")
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    encoded = {name: base64.b64encode(image).decode() for name, image in images.items()}
    page = templates.get_template(template).render(images=encoded, **values)
    write_file(path, page.encode())

"""Assembles report.html, a single file with its figures inside."""

import base64
from pathlib import Path

import xarray as xr
from jinja2 import Environment, PackageLoader, StrictUndefined

from . import figures
from .files import write_file
from .style import rendered
from .tables import HEADERS, display_rows


def write_report(directory: Path, errors: xr.Dataset, table: xr.Dataset) -> None:
    image = rendered(figures.error_curves(errors, table))
    write_file(directory / "figures" / "curves.png", image)
    loader = PackageLoader("wavg_jax._report")
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    page = templates.get_template("report.html").render(
        headers=HEADERS,
        rows=display_rows(table),
        images={"curves": base64.b64encode(image).decode()},
        attrs=errors.attrs,
    )
    write_file(directory / "report.html", page.encode())

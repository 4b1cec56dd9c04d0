"""Writes a sweep's verdicts.csv, figures and report.html, a single file with its figures inside."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr
from jinja2 import Environment, PackageLoader, StrictUndefined

from .._fitting.curves import lengths_of, symbol_of
from . import figures, summary
from .files import write_csv, write_file
from .rows import display_rows, flat, headers, records
from .style import rendered

_FIGURES = (
    figures.exponents,
    figures.heat_map,
    figures.local_slopes,
    figures.collapse,
    figures.curves,
    figures.windows,
)
_SPEC_CHARACTERS = 20_000


def write_page(path: Path, template: str, images: Mapping[str, bytes], **values: Any) -> None:
    loader = PackageLoader("wavg_jax._report")
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    encoded = {name: base64.b64encode(image).decode() for name, image in images.items()}
    write_file(path, templates.get_template(template).render(images=encoded, **values).encode())


def write_report(directory: Path, errors: xr.Dataset, table: xr.Dataset, kind: str = "png") -> None:
    """Figures are PNG, and also of `kind`. A vector figure of an earlier report is drawn again."""
    table = flat(table)
    rows = records(table)
    write_csv(directory / "verdicts.csv", list(rows[0]), (row.values() for row in rows))
    images, least = {}, table.dimension.values.min()
    # The figures that draw curves take those of the least dimension.
    mixed = (table.dimension != least).any()
    part = errors.isel(signal=errors.dimension.values == least) if mixed else errors
    for draw in _FIGURES:
        if figure := draw(
            part,
            table if draw is figures.exponents else table.isel(pair=slice(errors.sizes["pair"])),
        ):
            if mixed and draw is not figures.exponents:
                only = f"{least}-tori only" if least else "finite sums only"
                figure.text(0.99, 0.01, only, ha="right", va="bottom", fontsize=9)
            images[draw.__name__] = rendered(figure)
            write_file(directory / "figures" / f"{draw.__name__}.png", images[draw.__name__])
            for vector in ("pdf", "svg"):
                path = directory / "figures" / f"{draw.__name__}.{vector}"
                if vector == kind or path.exists():
                    write_file(path, rendered(figure, vector))
    spec = errors.attrs["spec"]
    write_page(
        directory / "report.html",
        "report.html",
        images,
        headline=summary.headline(table),
        headers=headers(table),
        rows=display_rows(table),
        claims=summary.claim_rows(table),
        controls=summary.control_rows(table),
        left_out=summary.left_out(table),
        audit=summary.audit_sentence(errors.attrs),
        failed=(errors.attrs.get("audit") or {}).get("failed"),
        sizes=errors.sizes,
        tested=table.sizes["pair"],
        lengths=lengths_of(errors),
        symbol=symbol_of(errors),
        methods=summary.methods(errors, table),
        spec=spec[:_SPEC_CHARACTERS] + "\n…" * (len(spec) > _SPEC_CHARACTERS),
    )

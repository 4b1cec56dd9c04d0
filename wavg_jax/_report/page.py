"""Writes a sweep's verdicts.csv, figures and report.html, a single file with its figures inside."""

from collections.abc import Iterator
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from .._fitting.curves import lengths_of, symbol_of
from . import summary
from .figures import collapse, curves, exponents, heat_map, local_slopes, windows
from .files import write_csv, write_file, write_page
from .rows import display_rows, flat, headers, records
from .style import rendered

# The page quotes at most this many characters of the spec.
_SPEC_CHARACTERS = 20_000
# The kinds of file that a figure can have beside its PNG.
_VECTOR_KINDS = ("pdf", "svg")


def _figures_of_one_dimension(
    errors: xr.Dataset, table: xr.Dataset
) -> Iterator[tuple[str, Figure | None]]:
    yield "heat_map", heat_map.draw(table)
    yield "local_slopes", local_slopes.draw(errors, table)
    yield "collapse", collapse.draw(errors, table)
    yield "curves", curves.draw(errors, table)
    yield "windows", windows.draw(errors, table)


def _figures(errors: xr.Dataset, table: xr.Dataset) -> Iterator[tuple[str, Figure | None]]:
    """Each figure with its name. Only the exponents show every dimension; the rest, the least."""
    yield "exponents", exponents.draw(table)

    least = table.dimension.values.min()
    if (table.dimension == least).all():
        yield from _figures_of_one_dimension(errors, table)
        return
    errors = errors.isel(signal=errors.dimension.values == least)
    table = table.isel(pair=table.dimension.values == least)
    note = f"{least}-tori only" if least else "finite sums only"
    for name, figure in _figures_of_one_dimension(errors, table):
        if figure is not None:
            figure.text(0.99, 0.01, note, ha="right", va="bottom", fontsize=9)
        yield name, figure


def _write_figure(folder: Path, name: str, figure: Figure, kind: str) -> bytes:
    """Writes the files of a figure, and returns its PNG."""
    image = rendered(figure)
    write_file(folder / f"{name}.png", image)
    for vector_kind in _VECTOR_KINDS:
        path = folder / f"{name}.{vector_kind}"
        # The file of an earlier report is drawn again, since it might contradict this one.
        if vector_kind == kind or path.exists():
            write_file(path, rendered(figure, vector_kind))
    return image


def _write_verdicts(path: Path, table: xr.Dataset) -> None:
    rows = records(table)
    header = list(rows[0])
    write_csv(path, header, (row.values() for row in rows))


def _quoted_spec(errors: xr.Dataset) -> str:
    spec = errors.attrs["spec"]
    if len(spec) > _SPEC_CHARACTERS:
        return spec[:_SPEC_CHARACTERS] + "\n…"
    return spec


def write_report(
    directory: Path, errors: xr.Dataset, validation: xr.Dataset, kind: str = "png"
) -> None:
    """Writes the report of a stored sweep. Its figures are PNG files, and also files of `kind`."""
    table = flat(validation)
    _write_verdicts(directory / "verdicts.csv", table)
    images = {}
    for name, figure in _figures(errors, table):
        if figure is not None:
            images[name] = _write_figure(directory / "figures", name, figure, kind)
    audit = errors.attrs.get("audit") or {}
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
        audit=summary.audit_sentence(errors),
        failed=audit.get("failed"),
        sizes=errors.sizes,
        tested=table.sizes["pair"],
        lengths=lengths_of(errors),
        symbol=symbol_of(errors),
        methods=summary.methods(errors, table),
        spec=_quoted_spec(errors),
    )

"""Writes a sweep's verdicts as CSV and TeX, its figures, and report.html, which holds them all."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .._numerics.wording import listed
from .._sweep.storage.opening import SweepDigest
from .._validation.joining import flat
from .._validation.laws import first_signals
from . import methods, summary, tex
from .figures import collapse, curves, exponents, heat_map, local_slopes, windows
from .files import write_csv, write_file, write_page
from .rows import (
    has_prediction,
    is_measured,
    laws_in,
    measurement,
    records,
    shown_table,
    window_noun,
)
from .style import literal, part_of, rendered

# The page quotes at most this many characters of the spec.
_SPEC_CHARACTERS = 20_000
# The kinds of file that a figure can have beside its PNG.
_VECTOR_KINDS = ("pdf", "svg")


def _figures_of_one_kind(
    sweep: SweepDigest, table: xr.Dataset
) -> Iterator[tuple[str, Figure | None]]:
    """`table` has the rows of the first kind of signal."""
    signals = first_signals(sweep.whole)
    sample = sweep.sample.isel(signal=first_signals(sweep.sample))
    sample = sample.assign_attrs(sweep_signals=int(signals.sum()))
    sampled_rows = table.isel(pair=np.isin(table.pair.values, sample.pair.values))
    yield "heat_map", heat_map.draw(table)
    yield "local_slopes", local_slopes.draw(sample, sampled_rows)
    yield "collapse", collapse.draw(sample, sampled_rows)
    yield "curves", curves.draw(sample, sampled_rows)
    if sweep.worst is not None:
        yield "windows", windows.draw(sweep.whole.isel(signal=signals), sweep.worst, table)


def _figures(sweep: SweepDigest, table: xr.Dataset) -> Iterator[tuple[str, Figure | None]]:
    """Each figure with its name. Only the exponents show every kind; the rest, the first."""
    laws = laws_in(table)
    for word in dict.fromkeys(law.drawn_apart for law, _ in laws):
        rows = np.any([rows for law, rows in laws if law.drawn_apart == word], axis=0)
        yield f"{word}_exponents".lstrip("_"), exponents.draw(table.isel(pair=rows))

    first_law, is_first_kind = laws[0]
    if is_first_kind.all():
        yield from _figures_of_one_kind(sweep, table)
        return
    note = f"{literal(first_law.name)} only"
    table = table.isel(pair=is_first_kind)
    for name, figure in _figures_of_one_kind(sweep, table):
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


def _sample_words(sweep: SweepDigest) -> str:
    """What the figures of single curves choose from; "" if that is the whole sweep."""
    windows = part_of(sweep.sample.sizes["pair"], sweep.whole.sizes["pair"], "windows")
    signals = part_of(sweep.sample.sizes["signal"], sweep.whole.sizes["signal"], "signals")
    parts = [part for part in (windows, signals) if part]
    return f"a random sample of {listed(parts)}" if parts else ""


def _main_figure(names: list[str]) -> str:
    """The first figure of exponents; without one, the best window, or else the curves."""
    of_exponents = [name for name in names if name.endswith("exponents")]
    return next(name for name in [*of_exponents, "windows", "curves"] if name in names)


def write_report(
    directory: Path, sweep: SweepDigest, validation: xr.Dataset, kind: str, kept_cells: bool
) -> None:
    """Writes the report of a stored sweep. Its figures are PNG files, and also files of `kind`.

    `kept_cells` is False if the sweep stores only its fits and a sample of its curves.
    """
    errors = sweep.whole
    table = flat(validation)
    _write_verdicts(directory / "verdicts.csv", table)
    write_file(directory / "verdicts.tex", tex.verdicts(table).encode("ascii"))
    images = {}
    panels = {}
    for name, figure in _figures(sweep, table):
        if figure is not None:
            images[name] = _write_figure(directory / "figures", name, figure, kind)
            panels[name] = len(figure.axes)

    scope = methods.scope_of(errors)
    pairs = table.isel(pair=is_measured(table))
    audit = errors.attrs.get("audit") or {}
    write_page(
        directory / "report.html",
        "report.html",
        images,
        scope=scope,
        margin=f"{table.margin:g}",
        noun=window_noun(table),
        is_test=has_prediction(table).any(),
        has_powers=measurement(pairs).is_power.any(),
        has_untested=not has_prediction(pairs).all(),
        panels=panels,
        main_figure=_main_figure(list(images)),
        opening=summary.opening(table),
        answers=summary.answers(table),
        verdicts=shown_table(table),
        statuses=set(pairs.status.values),
        advice=summary.advice_lines(pairs),
        left_out=summary.left_out(table),
        comparisons=summary.comparison_rows(table, scope.symbol),
        claims=summary.claim_rows(table, scope.symbol),
        tests_constant=summary.has_verdicts(table.constant_verdict),
        untested_claims=summary.untested_claims(table, scope.symbol),
        controls=summary.control_rows(table),
        audit=summary.audit_sentence(errors),
        failed=audit.get("failed"),
        sample=_sample_words(sweep),
        kept_cells=kept_cells,
        methods=methods.paragraphs(errors, table, scope, kept_cells),
        spec=_quoted_spec(errors),
    )

"""What `wavg average` prints: a row for each column, and notes below them."""

import cmath
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from .output import show, show_table
from .reading import MOST_REMARKS, column_fields, notes_on_reading

if TYPE_CHECKING:
    from .._averages.precise import WrittenSummary
    from .._averages.summaries import ColumnSummary, Rotation
    from .._readers.series import Series

# The last line below the table.
_ABOUT_DIGITS = (
    "digits: how many powers of ten the uncertainty lies below the column's standard deviation. "
    "Chaos, noise and short runs give few digits."
)
# The note on the learned window.
_ABOUT_WEIGHTS = (
    "weights: the filter that was fitted to the column, or the ordinary weight (1, 1) where that "
    "filter was not clearly better."
)
# The headings that the table may have, in their order.
_HEADINGS = (
    "series",
    "column",
    "weighted average",
    "uncertainty",
    "weights",
    "rotation",
    "its uncertainty",
    "its weights",
    "plain mean",
    "samples",
    "digits",
)


class AveragedColumn(NamedTuple):
    """The results for one column of one series. Only an angle has a `rotation`."""

    name: str
    series: "Series"
    summary: "ColumnSummary"
    rotation: "Rotation | None"
    written: "WrittenSummary | None" = None  # with --precision


def json_fields(column: AveragedColumn) -> dict[str, object]:
    fields = column_fields(column.name, column.series)
    fields.update(column.summary._asdict())
    fields["time"] = column.series.time_name
    if column.rotation is not None:
        fields["rotation"] = column.rotation.number
        fields["rotation_uncertainty"] = column.rotation.uncertainty
        fields["rotation_filtered"] = column.rotation.filtered
    if column.written is not None:
        fields.update(column.written._asdict())
    return fields


def notes_on_series(found: Sequence["Series"]) -> list[str]:
    notes = notes_on_reading(found)
    if any(any(series.angles) for series in found):
        notes.append(
            "rotation: the mean step of an angle, in turns per sample and modulo 1. An angle that "
            "keeps going round has no average."
        )
    return notes


def notes_on_columns(columns: Sequence[AveragedColumn]) -> list[str]:
    """What a reader of the table could overlook."""
    notes = []
    for column in columns:
        if math.isnan(column.summary.relative_digits):
            notes.append(f"{column.name} has too few samples for an uncertainty.")
        elif column.summary.middle_is_suspect:
            notes.append(
                f"The halves of {column.name} agree with each other far better than with the "
                "whole: a sample may be lost or wrong near the middle."
            )
    return notes[:MOST_REMARKS]


def _every_digit(value: complex) -> str:
    """A value is not rounded, since its uncertainty stands beside it."""
    if cmath.isnan(value):
        return "-"
    if isinstance(value, complex):
        return repr(complex(value)).strip("()")
    return repr(float(value))


def _one_digit(uncertainty: float) -> str:
    return "-" if math.isnan(uncertainty) else f"{uncertainty:.0e}"


def _weights_name(filtered: bool) -> str:
    return "fitted filter" if filtered else "ordinary"


def _cells(column: AveragedColumn) -> dict[str, str]:
    """One row of the table, by heading."""
    summary = column.summary
    cells = {
        "column": column.name,
        "weighted average": _every_digit(summary.average),
        "uncertainty": _one_digit(summary.uncertainty),
        "plain mean": _every_digit(summary.mean),
        "samples": f"{summary.samples:,}",
        "digits": f"{summary.relative_digits:.1f}",
    }
    if column.series.label is not None:
        cells["series"] = str(column.series.label)
    if summary.filtered is not None:
        cells["weights"] = "-" if cmath.isnan(summary.average) else _weights_name(summary.filtered)
    if column.rotation is not None:
        cells["rotation"] = _every_digit(column.rotation.number)
        cells["its uncertainty"] = _one_digit(column.rotation.uncertainty)
        if column.rotation.filtered is not None:
            cells["its weights"] = _weights_name(column.rotation.filtered)
    if column.written is not None:
        cells["weighted average"] = column.written.precise_average
        cells["uncertainty"] = column.written.precise_uncertainty or "-"
        cells["plain mean"] = column.written.precise_mean
        cells["digits"] = f"{column.written.precise_digits:.1f}"
    return cells


def show_averages(columns: Sequence[AveragedColumn], notes: Sequence[str]) -> None:
    rows = [_cells(column) for column in columns]
    used = {heading for row in rows for heading in row}
    headings = [heading for heading in _HEADINGS if heading in used]
    show_table(headings, [[row.get(heading, "") for heading in headings] for row in rows])
    show("")
    for note in notes:
        show(note)
    if "weights" in used:
        show(_ABOUT_WEIGHTS)
    show(_ABOUT_DIGITS)

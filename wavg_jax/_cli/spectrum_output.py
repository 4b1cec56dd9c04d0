"""What `wavg spectrum` prints: a row for each line, a row for each column, and notes."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context, Decimal
from typing import TYPE_CHECKING, NamedTuple

from .output import show, show_table
from .reading import MOST_REMARKS, column_fields, column_title

if TYPE_CHECKING:
    from .._averages.spectra.columns import ColumnSpectrum
    from .._readers.series import Series
    from .._readers.steps import TimeStep

# A residual of this share of the rms gets a remark.
_LARGE_SHARE = 0.1
# A clock that fixes its step less well than this, as a share of it, gets a remark.
_ROUNDED_CLOCK = 1e-13
# A float64 has no more significant digits than this.
_MOST_DIGITS = 17
# The table gives amplitudes and phases to this share of their scale at best. JSON has all digits.
_FINEST_SHARE = 1e-6
# The last line below the tables.
_LEGEND = (
    "uncertainty: of the frequency, at 95%. phase: in radians, at the earliest sample. "
    "residual: the rms that the lines leave."
)


class AnalysedColumn(NamedTuple):
    """The lines of one column of one series, in cycles per unit of its `step`."""

    name: str
    series: "Series"
    step: "TimeStep"
    spectrum: "ColumnSpectrum"


def json_fields(column: AnalysedColumn) -> dict[str, object]:
    fields = column_fields(column.name, column.series)
    fields["time"] = column.series.time_name
    fields["dt"] = column.step.size
    fields["unit"] = f"cycles per {column.step.unit}"
    fields.update(column.spectrum._asdict())
    return fields


def _note_on_unit(column: AnalysedColumn) -> str:
    step = column.step
    series = column.series
    note = f"Frequencies are in cycles per {step.unit}"
    if step.unit == "sample":
        return f"{note}, since no clock is used; --dt gives the time between samples."
    note += f", with samples {step.size:.12g} apart."
    if series.step is not None and step != series.step:
        note += f" That takes the place of the step of {series.time_name}."
    if step.relative_uncertainty > _ROUNDED_CLOCK:
        note += (
            f" The times are rounded, which adds {step.relative_uncertainty:.0e} of each frequency "
            "to its uncertainty; give --dt if you know the step."
        )
    return note


def notes_on_units(columns: Sequence[AnalysedColumn]) -> list[str]:
    """What the frequencies are measured in, and what was analysed of an angle."""
    notes = list(dict.fromkeys(map(_note_on_unit, columns)))[:MOST_REMARKS]
    if any(any(column.series.angles) for column in columns):
        notes.append("The lines of an angle are those of exp(2πi·angle/period).")
    return notes


def _note_on_residual(column: AnalysedColumn, count: int) -> str | None:
    name = column_title(column.name, column.series)
    found = column.spectrum
    if not found.rms:
        return f"{name} is constant, and has no lines."
    if found.residual_share < _LARGE_SHARE:
        return None
    causes = "noise or chaos, or else a trend or a transient"
    if not found.frequencies.size:
        return f"{name} has no lines: it is {causes}, or too short to tell its lines apart."
    left = f"The lines of {name} leave {found.residual_share:.0%} of its rms"
    if len(found.frequencies) < count:
        return f"{left}, and no more can be found: the rest is {causes}."
    return f"{left}. The rest may be noise or chaos, or further lines: raise --count to see."


def notes_on_residuals(columns: Sequence[AnalysedColumn], count: int) -> list[str]:
    """A remark on each column that its lines do not describe."""
    remarks = (_note_on_residual(column, count) for column in columns)
    notes = [remark for remark in remarks if remark is not None]
    if len(notes) > MOST_REMARKS:
        others = len(notes) - MOST_REMARKS
        return [*notes[:MOST_REMARKS], f"{others:,} more columns are constant or leave much."]
    return notes


def _supported_digits(value: float, uncertainty: float) -> str:
    """The value, down to the place of the first digit of its uncertainty."""
    if uncertainty == 0:
        return repr(float(value))
    last_place = Decimal(uncertainty).adjusted()
    digits = min(Decimal(value).adjusted() - last_place + 1, _MOST_DIGITS)
    if value == 0 or digits < 1:
        return "0"
    return f"{value:#.{digits}g}".replace(".e", "e").removesuffix(".")


def _rounded_up(uncertainty: float) -> str:
    one_digit = Context(prec=1, rounding=ROUND_CEILING).create_decimal(uncertainty)
    return f"{float(one_digit):.0e}"


def _line_cells(column: AnalysedColumn, line: int) -> dict[str, str]:
    found = column.spectrum
    uncertainty = found.uncertainty[line]
    amplitude = found.amplitudes[line]
    # An error of the frequency turns the phase by this much between the middle and the start.
    # The relative error of the amplitude is of the same order.
    turn = math.pi * uncertainty * column.step.size * found.samples
    share = max(turn, _FINEST_SHARE)
    return {
        "frequency": _supported_digits(found.frequencies[line], uncertainty),
        "uncertainty": _rounded_up(uncertainty),
        "cycles per": column.step.unit,
        "amplitude": _supported_digits(amplitude, min(share, 1) * amplitude),
        "phase": _supported_digits(found.phases[line], share),
    }


def _mean_text(found: "ColumnSpectrum") -> str:
    """The mean, to the digits that it would have if the residual were white noise."""
    scatter = found.residual / math.sqrt(found.samples)
    real = _supported_digits(found.mean.real, scatter)
    if not isinstance(found.mean, complex):
        return real
    imaginary = _supported_digits(found.mean.imag, scatter)
    sign = "" if imaginary.startswith("-") else "+"
    return f"{real}{sign}{imaginary}j"


def _column_cells(column: AnalysedColumn) -> dict[str, str]:
    found = column.spectrum
    return {
        "lines": str(len(found.frequencies)),
        "mean": _mean_text(found),
        "rms": f"{found.rms:.3g}",
        "residual": f"{found.residual:.3g}",
        "samples": f"{found.samples:,}",
    }


def _naming_cells(column: AnalysedColumn) -> dict[str, str]:
    if column.series.label is None:
        return {"column": column.name}
    return {"series": column.series.label, "column": column.name}


def _show_rows(rows: Sequence[dict[str, str]]) -> None:
    if rows:
        show_table(list(rows[0]), [list(row.values()) for row in rows])
        show("")


def show_spectra(columns: Sequence[AnalysedColumn], notes: Sequence[str]) -> None:
    line_rows = []
    for column in columns:
        for line in range(len(column.spectrum.frequencies)):
            line_rows.append(_naming_cells(column) | _line_cells(column, line))
    _show_rows(line_rows)
    _show_rows([_naming_cells(column) | _column_cells(column) for column in columns])
    for note in notes:
        show(note)
    show(_LEGEND)

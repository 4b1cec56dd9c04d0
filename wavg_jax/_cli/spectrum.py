"""`wavg spectrum`: reads a file, and finds the strongest lines of its columns."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .._numerics.refusals import within
from .arguments import File, Mark, MissingValues
from .output import show_json
from .reading import (
    MOST_PLOTTED_COLUMNS,
    ReadingOptions,
    angle_period,
    column_title,
    notes_on_reading,
    place_of,
    read_series,
    warn_if_wrapped,
)
from .spectrum_output import (
    AnalysedColumn,
    json_fields,
    notes_on_residuals,
    notes_on_units,
    show_spectra,
)

if TYPE_CHECKING:
    import numpy as np

    from .._readers.series import Series
    from .._readers.steps import TimeStep

# What messages call the method.
_METHOD = "a spectrum"


def _step_of(series: "Series", dt: float | None) -> "TimeStep":
    """The user's word comes first, and then the file's clock."""
    from .._readers.steps import TimeStep

    if dt is not None:
        return TimeStep(dt, 0, "unit of --dt")
    return series.step or TimeStep(1, 0, "sample")


def _samples_of(series: "Series", period: float) -> list["np.ndarray"]:
    """What is analysed of each column."""
    from .._averages.spectra.columns import on_unit_circle
    from .._averages.spectra.spectrum import LEAST_SAMPLES
    from .._readers.table import real_if_possible

    samples = []
    for name, values, is_angle in zip(series.names, series.columns, series.angles, strict=True):
        if len(values) < LEAST_SAMPLES:
            raise ValueError(
                f"{_METHOD} needs at least {LEAST_SAMPLES} samples, and {name} has {len(values)}"
            )
        if is_angle:
            samples.append(on_unit_circle(values, period))
        else:
            warn_if_wrapped(name, values, "spectrum")
            samples.append(real_if_possible(values))
    return samples


def _analyse_all(
    found: Sequence["Series"], count: int, dt: float | None, period: float, source: str
) -> list[AnalysedColumn]:
    """The columns of every series. An error names the file and the series that caused it."""
    from .._averages.spectra.columns import column_spectra

    samples = []
    for series in found:
        with within(place_of(series, source)):
            samples += _samples_of(series, period)
    spectra = iter(column_spectra(samples, count))

    analysed = []
    for series in found:
        step = _step_of(series, dt)
        for name in series.names:
            lines = next(spectra).per_unit_time(step.size, step.relative_uncertainty)
            analysed.append(AnalysedColumn(name, series, step, lines))
    return analysed


def _plot_lines(columns: Sequence[AnalysedColumn], path: Path) -> int:
    """Draws the first columns that share one unit of frequency, and tells how many there are."""
    from .._report import own_data

    unit = columns[0].step.unit
    alike = [column for column in columns if column.step.unit == unit]
    drawn = [
        (column_title(column.name, column.series), column.spectrum)
        for column in alike[:MOST_PLOTTED_COLUMNS]
    ]
    own_data.save(own_data.spectral_lines(drawn, unit), path)
    return len(drawn)


def spectrum(
    file: File,
    /,
    *,
    count: int = 8,
    dt: float | None = None,
    columns: str | None = None,
    time: str | None = None,
    axis: int | None = None,
    by: str | None = None,
    angle: str | None = None,
    period: str | None = None,
    sheet: str | None = None,
    decimal: Mark = None,
    missing: MissingValues = None,
    plot: Path | None = None,
    json: bool = False,
) -> None:
    """Find the strongest frequencies in each column of a file.

    The command writes each column as its mean plus a sum of oscillations, which are its spectral
    lines. It prints the frequency of each line with its uncertainty, and its amplitude and phase.

    Parameters
    ----------
    file
        The samples, which must be evenly spaced, in any format that `wavg average` reads. Give - to
        read standard input.
    count
        The greatest number of lines to report for each column, up to 1000.
    dt
        The time between two samples. By default it is taken from the file's column of times. If
        there is none, frequencies are in cycles per sample.
    columns
        The columns to use, with commas between them. Give their names, or their numbers counted
        from 1. By default all are used, except those that hold times or count the rows.
    time
        The column that holds the times, by its name or number. Give "none" to count every row
        alike. By default it is recognised from the names and values of the columns.
    axis
        The axis of an array along which time runs. With 0 each column is a series, and with 1 each
        row is. By default it is recognised from the file.
    by
        Split the rows into one series for each value of this column, such as a particle's number.
    angle
        The columns that hold angles, with commas between them.
        For each, the command finds the lines of exp(2πi·angle/period).
    period
        One full turn of those angles, such as 360 or 1. By default it is 2*pi.
    sheet
        The one sheet of a workbook to read, by its name or by its number, counted from 1.
    decimal
        The decimal mark, a point or a comma. Give it if the file could be read either way.
    missing
        A value that the file uses for a missing sample, such as -999.9. The command then stops at
        that value, and does not take it for data. Repeat the option for several values.
    plot
        Draw the spectral lines into this .png, .pdf or .svg file.
    json
        Print one JSON document in place of the tables.
    """
    from .._numerics.checks import check_positive

    if dt is not None:
        check_positive("dt", dt)
    one_turn = angle_period(period, angle)
    if plot:
        from .._report import own_data

        own_data.check_plot(plot, file)

    options = ReadingOptions(columns, time, axis, by, angle, decimal, missing, sheet)
    found, source = read_series(file, options, even_steps_for=_METHOD)

    analysed = _analyse_all(found, count, dt, one_turn, source)
    notes = notes_on_reading(found) + notes_on_units(analysed) + notes_on_residuals(analysed, count)
    if plot:
        drawn = _plot_lines(analysed, plot)
        notes.append(f"Plot of {drawn} of the {len(analysed)} columns: {plot}")

    if json:
        fields = [json_fields(column) for column in analysed]
        show_json({"columns": fields, "count": count, "notes": notes})
    else:
        show_spectra(analysed, notes)

"""`wavg spectrum`: reads a file, and finds the strongest lines of its columns."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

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
            samples.append(values)
    return samples


def _analyse_all(
    found: Sequence["Series"], count: int, dt: float | None, period: float, source: str
) -> list[AnalysedColumn]:
    """The columns of every series. An error names the file and the series that caused it."""
    from .._averages.spectra.columns import column_spectra

    samples = []
    for series in found:
        try:
            samples += _samples_of(series, period)
        except ValueError as error:
            raise ValueError(f"{place_of(series, source)}: {error}") from None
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
    decimal: Mark = None,
    missing: MissingValues = None,
    plot: Path | None = None,
    json: bool = False,
) -> None:
    """Find the strongest spectral lines of each column of a file, with their uncertainty.

    Parameters
    ----------
    file
        Any file that `wavg average` reads, with evenly spaced samples; - for standard input.
    count
        The most lines to give for a column, up to 1000.
    dt
        The time between two samples. By default it is that of the file's clock, and without a
        clock, frequencies are in cycles per sample.
    columns
        Names, or numbers from 1, with commas between them. By default, all but time.
    time
        The column of times, or none. By default one is looked for.
    axis
        The axis of an array along which time runs: 0 down the columns, 1 along the rows.
    by
        A column whose values tell several series apart, such as a particle's number.
    angle
        Columns that are angles. Each gets the lines of exp(2πi·angle/period).
    period
        One turn of those angles, such as 360 or 1. By default, 2*pi.
    decimal
        The decimal mark, for a file in which it is ambiguous.
    missing
        A value that marks a missing sample, such as -999.9. It may be given several times.
    plot
        Draw the lines into this .png, .pdf or .svg file.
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

    options = ReadingOptions(columns, time, axis, by, angle, decimal, missing)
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

"""`wavg average`: reads a file, averages its columns, and prints a row for each, with notes."""

import cmath
import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

from .._numerics.refusals import within
from .arguments import File, Mark, MissingValues
from .output import show, show_json, show_table
from .reading import (
    MOST_PLOTTED_COLUMNS,
    MOST_REMARKS,
    angle_period,
    column_fields,
    column_title,
    notes_on_reading,
    place_of,
    warn_if_wrapped,
)

if TYPE_CHECKING:
    from .._averages.precise import WrittenSummary
    from .._averages.summaries import ColumnSummary, Rotation
    from .._averages.weighting import Weighting
    from .._readers.series import Series
    from .._windows.window import Window


# What the learned window chose, by whether it filtered. Other windows choose nothing.
_WEIGHTS = {True: "fitted filter", False: "ordinary", None: None}


class _AveragedColumn(NamedTuple):
    """The results for one column of one series. Only an angle has a `rotation`."""

    name: str
    series: "Series"
    summary: "ColumnSummary"
    rotation: "Rotation | None"
    written: "WrittenSummary | None" = None  # with --precision


def _json_fields(column: _AveragedColumn) -> dict[str, object]:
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


def _notes(found: Sequence["Series"], columns: Sequence[_AveragedColumn]) -> list[str]:
    """How the file was read, and what a reader of the table could overlook."""
    notes = notes_on_reading(found)
    if any(any(series.angles) for series in found):
        notes.append(
            "rotation: the mean step of an angle, in turns per sample and modulo 1. An angle that "
            "keeps going round has no average."
        )
    remarks = []
    for column in columns:
        if math.isnan(column.summary.relative_digits):
            remarks.append(f"{column.name} has too few samples for an uncertainty.")
        elif column.summary.middle_is_suspect:
            remarks.append(
                f"The halves of {column.name} agree with each other far better than with the "
                "whole: a sample may be lost or wrong near the middle."
            )
    return notes + remarks[:MOST_REMARKS]


def _every_digit(value: complex) -> str:
    """A value is not rounded, since its uncertainty stands beside it."""
    if cmath.isnan(value):
        return "-"
    if isinstance(value, complex):
        return repr(complex(value)).strip("()")
    return repr(float(value))


def _one_digit(uncertainty: float) -> str:
    return "-" if math.isnan(uncertainty) else f"{uncertainty:.0e}"


def _cells(column: _AveragedColumn) -> dict[str, str | None]:
    """One row of the table, by heading. A heading is left out if every row has None under it."""
    _, series, summary, rotation, written = column
    weights = _WEIGHTS[summary.filtered]
    cells = {
        "series": series.label,
        "column": column.name,
        "weighted average": _every_digit(summary.average),
        "uncertainty": _one_digit(summary.uncertainty),
        "weights": "-" if weights and cmath.isnan(summary.average) else weights,
        "rotation": _every_digit(rotation.number) if rotation else None,
        "its uncertainty": _one_digit(rotation.uncertainty) if rotation else None,
        "its weights": _WEIGHTS[rotation.filtered] if rotation else None,
        "plain mean": _every_digit(summary.mean),
        "samples": f"{summary.samples:,}",
        "digits": f"{summary.relative_digits:.1f}",
    }
    if written is not None:
        cells["weighted average"] = written.precise_average
        cells["uncertainty"] = written.precise_uncertainty or "-"
        cells["plain mean"] = written.precise_mean
        cells["digits"] = f"{written.precise_digits:.1f}"
    return cells


def _show_averages(columns: Sequence[_AveragedColumn], notes: Sequence[str]) -> None:
    rows = [_cells(column) for column in columns]
    used = [heading for heading in rows[0] if any(row[heading] is not None for row in rows)]
    show_table(used, [[row[heading] or "" for heading in used] for row in rows])
    show("")
    for note in notes:
        show(note)
    if "weights" in used:
        show(
            "weights: the filter that was fitted to the column, or the ordinary weight (1, 1) "
            "where that filter was not clearly better."
        )
    show(
        "digits: how many powers of ten the uncertainty lies below the column's standard "
        "deviation. Chaos, noise and short runs give few digits."
    )


def _chosen_window(p: float, q: float, name: str | None) -> "Window":
    from .._numerics.checks import check_exponents
    from .._windows.arguments import named_window
    from .._windows.learned import is_learned, learned
    from .._windows.pair import Pair

    check_exponents(p, q)
    if name is None:
        return Pair(p, q)
    if (p, q) != (1, 1):
        raise ValueError("give either --window or --p and --q, not both")
    return learned() if is_learned(name) else named_window(name)


def _check_precision(precision: int | None, angle: str | None, window: str | None) -> None:
    from .._numerics.multiprecision import check_precision
    from .._windows.learned import is_learned

    if precision is None:
        return
    check_precision(precision)
    if is_learned(window):
        raise ValueError(
            "the learned window is fitted in float64; give either it or --precision, not both"
        )
    if angle is not None:
        raise ValueError(
            "angles are unwrapped in float64, so --angle cannot be used with --precision; "
            "average a column of the angle's steps instead"
        )


def _average_series(
    series: "Series", weighting: "Weighting", period: float, precision: int | None
) -> list[_AveragedColumn]:
    from .._averages.summaries import summarise, summarise_angle

    weighting = weighting._replace(times=series.uneven_times)
    summaries = summarise(series.columns, weighting)
    averaged = []
    for i, name in enumerate(series.names):
        if not series.angles[i]:
            warn_if_wrapped(name, series.columns[i], "average")
            averaged.append(_AveragedColumn(name, series, summaries[i], rotation=None))
            continue
        summary, rotation = summarise_angle(series.columns[i], period, weighting)
        if rotation.is_ambiguous:
            warnings.warn(
                f"the steps of {name} take values all round the circle, so the number of whole "
                "turns between samples is a guess; check --period, or sample the angle more often",
                stacklevel=2,
            )
        averaged.append(_AveragedColumn(name, series, summary, rotation))
    names = [column.name for column in averaged if column.summary.trend]
    if names:
        warnings.warn(
            f"there is a trend in {', '.join(names[:MOST_REMARKS])}, or an oscillation of two "
            "cycles at most; the uncertainty cannot allow for that, so run for longer",
            stacklevel=2,
        )
    if precision is None:
        return averaged
    from .._averages.precise import written_summary

    return [
        column._replace(written=written_summary(values, weighting, precision))
        for column, values in zip(averaged, series.unrounded, strict=True)
    ]


def _plot_convergence(found: Sequence["Series"], weighting: "Weighting", path: Path) -> int:
    """Draws the first columns that are not angles, and tells how many curves there are."""
    from .._averages.summaries import growth
    from .._report import own_data

    candidates = []
    for series in found:
        for name, values, is_angle in zip(series.names, series.columns, series.angles, strict=True):
            if not is_angle:
                candidates.append((column_title(name, series), values, series.uneven_times))
    curves = {}
    for title, values, times in candidates[:MOST_PLOTTED_COLUMNS]:
        curves[title] = growth(values, weighting._replace(times=times))
    own_data.save(own_data.convergence(curves), path)
    return len(curves)


def average(
    file: File,
    /,
    *,
    p: float = 1,
    q: float = 1,
    window: str | None = None,
    columns: str | None = None,
    time: str | None = None,
    axis: int | None = None,
    by: str | None = None,
    angle: str | None = None,
    period: str | None = None,
    grid: Literal["left", "interior", "closed"] = "left",
    sheet: str | None = None,
    decimal: Mark = None,
    missing: MissingValues = None,
    precision: int | None = None,
    plot: Path | None = None,
    json: bool = False,
) -> None:
    """Average each column of a file with the weight exp(−x^−p (1−x)^−q).

    Here x runs from 0 at the start of the series to 1 at its end. For each column, the command
    prints the weighted average, its uncertainty and the plain mean.

    Parameters
    ----------
    file
        A text table, an .xlsx workbook, JSON Lines, Parquet, .npy, .npz, .mat, HDF5 or NetCDF. It
        may be compressed. Give - to read standard input.
    p
        How fast the weight vanishes at the start of the series. With p and q both 0, all samples
        have the same weight.
    q
        How fast the weight vanishes at the end of the series.
    window
        Another weight, in place of p and q. "sine(4)" is the fourth power of a sine.
        "bump(1, 1, 8)" is the pair (1, 1) with the scale 8, which is exp(−8/(x(1−x))).
        "formula(exp(-1/sin(pi*x)))" is your own weight on [0, 1].
        "chebyshev(0.01)" is the Dolph–Chebyshev window for frequencies of at least 0.01 cycles per
        sample. "learned" fits the weights to each column, and needs at least 20 evenly spaced
        samples.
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
        Each gets its rotation number, which is its mean step in turns per sample.
    period
        One full turn of those angles, such as 360 or 1. By default it is 2*pi.
    grid
        The x of sample n among N evenly spaced ones, counted from 0. It is n/N for "left",
        (n+1)/(N+1) for "interior", and n/(N−1) for "closed".
    sheet
        The one sheet of a workbook to read, by its name or by its number, counted from 1.
    decimal
        The decimal mark, a point or a comma. Give it if the file could be read either way.
    missing
        A value that the file uses for a missing sample, such as -999.9. The command then stops at
        that value, and does not take it for data. Repeat the option for several values.
    precision
        Compute with this many decimal digits, up to 10,000, and read every digit of the samples.
        By default they are rounded to float64.
    plot
        Draw how the average converges as samples are added, into this .png, .pdf or .svg file.
    json
        Print one JSON document in place of the table.
    """
    from .._averages.weighting import Weighting
    from .._readers.files import read_series
    from .._readers.table import ReadingOptions
    from .._windows.learned import LearnedWindow, is_learned

    weighting = Weighting(_chosen_window(p, q, window), grid)
    one_turn = angle_period(period, angle)
    _check_precision(precision, angle, window)
    if plot:
        from .._report import own_data

        own_data.check_plot(plot, file)

    options = ReadingOptions(time, axis, by, sheet, decimal, missing or ())._replace(
        columns=[] if columns is None else [columns],
        angles=[] if angle is None else [angle],
        even_steps_for=LearnedWindow.title if is_learned(window) else None,
        all_digits=precision is not None,
    )
    found, source = read_series(file, options)

    averaged = []
    for series in found:
        with within(place_of(series, source)):
            averaged += _average_series(series, weighting, one_turn, precision)
    notes = _notes(found, averaged)
    if plot:
        drawn = _plot_convergence(found, weighting, plot)
        notes.append(f"Plot of {drawn} of the {len(averaged)} columns: {plot}")

    if not json:
        _show_averages(averaged, notes)
        return
    show_json(
        {
            "columns": [_json_fields(column) for column in averaged],
            "p": p if window is None else None,
            "q": q if window is None else None,
            "time": found[0].time_name,
            "notes": notes,
            "precision": precision,
            "window": None if window is None else str(weighting.window),
        }
    )

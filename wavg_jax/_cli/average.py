"""`wavg average`: reads a file, averages its columns, and warns of what looks wrong."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from .._numerics.refusals import within
from .arguments import File, Mark, MissingValues
from .average_output import (
    AveragedColumn,
    json_fields,
    notes_on_columns,
    notes_on_series,
    show_averages,
)
from .output import show_json
from .reading import (
    MOST_PLOTTED_COLUMNS,
    MOST_REMARKS,
    ReadingOptions,
    angle_period,
    column_title,
    place_of,
    read_series,
    warn_if_wrapped,
)

if TYPE_CHECKING:
    from .._averages.weighting import Weighting
    from .._readers.series import Series
    from .._windows.window import Window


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


def _warn_of_trends(columns: Sequence[AveragedColumn]) -> None:
    names = [column.name for column in columns if column.summary.trend]
    if names:
        warnings.warn(
            f"there is a trend in {', '.join(names[:MOST_REMARKS])}, or an oscillation of two "
            "cycles at most; the uncertainty cannot allow for that, so run for longer",
            stacklevel=2,
        )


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


def _with_all_digits(
    columns: list[AveragedColumn], series: "Series", weighting: "Weighting", precision: int
) -> list[AveragedColumn]:
    from .._averages.precise.written import written_summary

    weighting = weighting._replace(times=series.times)
    return [
        column._replace(written=written_summary(values, weighting, precision))
        for column, values in zip(columns, series.unrounded, strict=True)
    ]


def _average_series(
    series: "Series", weighting: "Weighting", period: float
) -> list[AveragedColumn]:
    from .._averages.angles import summarise_angle
    from .._averages.summaries import summarise

    weighting = weighting._replace(times=series.times)
    summaries = summarise(series.columns, weighting)
    averaged = []
    for i, name in enumerate(series.names):
        if not series.angles[i]:
            warn_if_wrapped(name, series.columns[i], "average")
            averaged.append(AveragedColumn(name, series, summaries[i], rotation=None))
            continue
        summary, rotation = summarise_angle(series.columns[i], period, weighting)
        if rotation.is_ambiguous:
            warnings.warn(
                f"the steps of {name} take values all round the circle, so the number of whole "
                "turns between samples is a guess; check --period, or sample the angle more often",
                stacklevel=2,
            )
        averaged.append(AveragedColumn(name, series, summary, rotation))
    _warn_of_trends(averaged)
    return averaged


def _average_all(
    found: Sequence["Series"],
    weighting: "Weighting",
    period: float,
    source: str,
    precision: int | None,
) -> list[AveragedColumn]:
    """The columns of every series. An error names the file and the series that caused it."""
    averaged = []
    for series in found:
        with within(place_of(series, source)):
            columns = _average_series(series, weighting, period)
            if precision is not None:
                columns = _with_all_digits(columns, series, weighting, precision)
            averaged += columns
    return averaged


def _plot_convergence(found: Sequence["Series"], weighting: "Weighting", path: Path) -> int:
    """Draws the first columns that are not angles, and tells how many curves there are."""
    from .._averages.summaries import growth
    from .._report import own_data

    candidates = []
    for series in found:
        for name, values, is_angle in zip(series.names, series.columns, series.angles, strict=True):
            if not is_angle:
                candidates.append((column_title(name, series), values, series.times))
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
    from .._windows.learned import LearnedWindow, is_learned

    weighting = Weighting(_chosen_window(p, q, window), grid)
    one_turn = angle_period(period, angle)
    _check_precision(precision, angle, window)
    if plot:
        from .._report import own_data

        own_data.check_plot(plot, file)

    options = ReadingOptions(columns, time, axis, by, angle, decimal, missing, sheet)
    even_steps_for = LearnedWindow.title if is_learned(window) else None
    found, source = read_series(file, options, even_steps_for, all_digits=precision is not None)

    averaged = _average_all(found, weighting, one_turn, source, precision)
    notes = notes_on_series(found) + notes_on_columns(averaged)
    if plot:
        drawn = _plot_convergence(found, weighting, plot)
        notes.append(f"Plot of {drawn} of the {len(averaged)} columns: {plot}")

    if not json:
        show_averages(averaged, notes)
        return
    show_json(
        {
            "columns": [json_fields(column) for column in averaged],
            "p": p if window is None else None,
            "q": q if window is None else None,
            "time": found[0].time_name,
            "notes": notes,
            "precision": precision,
            "window": None if window is None else str(weighting.window),
        }
    )

"""`wavg average`: reads a file, averages its columns, and warns of what looks wrong."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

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
            f"there is a trend in {', '.join(names[:MOST_REMARKS])}, or a mode of a cycle or "
            "two at most; the uncertainty cannot allow for that, so run for longer",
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
                f"the steps of {name} fill the circle, so its whole turns are a guess; check "
                "--period, or sample it more often",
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
        try:
            columns = _average_series(series, weighting, period)
            if precision is not None:
                columns = _with_all_digits(columns, series, weighting, precision)
            averaged += columns
        except ValueError as error:
            raise ValueError(f"{place_of(series, source)}: {error}") from None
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
    decimal: Mark = None,
    missing: MissingValues = None,
    precision: int | None = None,
    plot: Path | None = None,
    json: bool = False,
) -> None:
    """Average each column of a file with the weight exp(−x^−p (1−x)^−q).

    Parameters
    ----------
    file
        Text, .npy, .npz, .mat, HDF5 or NetCDF, perhaps compressed; - for standard input.
    p
        The exponent of the weight at the start.
    q
        The exponent of the weight at the end.
    window
        In place of p and q, a rival window: "sine(4)" or "chebyshev(0.01)". Or "learned", which
        fits the weights to each column, and needs 20 evenly spaced samples.
    columns
        Names, or numbers from 1, with commas between them. By default, all but time.
    time
        The column of times, or none. By default one is looked for.
    axis
        The axis of an array along which time runs: 0 down the columns, 1 along the rows.
    by
        A column whose values tell several series apart, such as a particle's number.
    angle
        Columns that are angles. Each gets its rotation number, in turns per sample.
    period
        One turn of those angles, such as 360 or 1. By default, 2*pi.
    grid
        Where evenly spaced samples sit in the window.
    decimal
        The decimal mark, for a file in which it is ambiguous.
    missing
        A value that marks a missing sample, such as -999.9. It may be given several times.
    precision
        Read all the digits of the samples, and average them to this many, up to 10,000.
    plot
        Draw the convergence against N into this .png, .pdf or .svg file.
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

    options = ReadingOptions(columns, time, axis, by, angle, decimal, missing)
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

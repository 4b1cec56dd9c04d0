"""`wavg average`."""

import math
import shlex
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from .fit import File, Mark
from .output import show, show_json, show_table

if TYPE_CHECKING:
    from .._averages.sampled import Weighting
    from .._readers.series import Series

_PLOTTED_COLUMNS = 6
_MOST_REMARKS = 8
# An average with this many digits is limited by rounding, and not by a lost sample.
_ROUNDING_DIGITS = 13
_DIGITS = "digits: against the column's own spread. Few mean chaos, noise or a short run."

Row = dict[str, Any]


def _full(value: Any) -> str:
    """Every digit of a float, since the uncertainty stands beside it."""
    return repr(value.item()).strip("()") if value == value else "-"


def _remarks(rows: Sequence[dict[str, Any]]) -> list[str]:
    """What a reader of these summaries could overlook."""
    found = []
    for row in rows:
        expected = max(10.0 ** -row["digits"], 1e-13 * abs(row["average"]))
        if math.isnan(row["relative_digits"]):
            found.append(f"{row['name']} has too few samples for an uncertainty.")
        elif row["relative_digits"] < _ROUNDING_DIGITS and row["uncertainty"] > max(
            1000 * expected, 1e-14
        ):
            found.append(
                f"The halves of {row['name']} agree with each other far better than with the "
                "whole: a sample may be lost or wrong near the middle."
            )
    return found[:_MOST_REMARKS]


def _keys(option: str | None, names: Sequence[str]) -> list[str]:
    if option is None:
        return []
    return [option] if option in names else [key.strip() for key in option.split(",")]


def _period(period: str | None, angle: str | None) -> float:
    from .._numerics.checks import check_positive
    from .._numerics.exact import approximate, exact

    if period is None:
        return math.tau
    if angle is None:
        raise ValueError("--period needs --angle, to say which columns are angles")
    spelled = period.replace("π", "pi").replace("2pi", "2*pi")
    return check_positive("period", float(approximate(exact("period", spelled), 128)))


def _rows(series: "Series", period: float, how: "Weighting") -> list[Row]:
    from .._averages.angles import LEAST_GAP, summarise_angle, wrapped_by
    from .._averages.summaries import summarise

    how = how._replace(times=series.times)
    rows = summarise(series.columns, how)
    for i, (name, values) in enumerate(zip(series.names, series.columns, strict=True)):
        if series.angles[i]:
            rows[i], gap = summarise_angle(values, period, how)
            if gap < LEAST_GAP:
                warnings.warn(
                    f"the steps of {name} fill the circle, so its whole turns are a guess; check "
                    "--period, or sample it more often",
                    stacklevel=2,
                )
        elif (option := wrapped_by(values)) is not None:
            key = name.removeprefix("column ")
            warnings.warn(
                f"{name} looks like a wrapped angle, whose average means nothing; if it is, give "
                f"--angle {shlex.quote(key)}{option}",
                stacklevel=2,
            )
    if trending := [name for name, row in zip(series.names, rows, strict=True) if row["trend"]]:
        warnings.warn(
            f"there is a trend in {', '.join(trending[:_MOST_REMARKS])}, or a mode of a cycle or "
            "two at most; the uncertainty cannot allow for that, so run for longer",
            stacklevel=2,
        )
    about = {} if series.label is None else {"series": series.label, "lines": series.lines}
    return [{"name": name, **about, **row} for name, row in zip(series.names, rows, strict=True)]


def _notes(found: Sequence["Series"]) -> list[str]:
    notes = list(dict.fromkeys(note for series in found for note in series.notes))
    for series in found[:_MOST_REMARKS]:
        if series.label is not None and series.lines:
            notes.append("Series {} is from lines {} to {}.".format(series.label, *series.lines))
    if any(True in series.angles for series in found):
        notes.append(
            "rotation: turns per sample, modulo 1. An angle that circulates has no average."
        )
    return notes


def _show(rows: Sequence[Row]) -> None:
    def brief(value: float) -> str:
        return "-" if math.isnan(value) else f"{value:.0e}"

    shown = {
        "series": ("series", str),
        "name": ("column", str),
        "average": ("weighted average", _full),
        "uncertainty": ("uncertainty", brief),
        "rotation": ("rotation", _full),
        "rotation_uncertainty": ("its uncertainty", brief),
        "mean": ("plain mean", _full),
        "samples": ("samples", "{:,}".format),
        "relative_digits": ("digits", "{:.1f}".format),
    }
    keys = [key for key in shown if any(key in row for row in rows)]
    cells = [[shown[key][1](row[key]) if key in row else "" for key in keys] for row in rows]  # type: ignore[operator]
    show_table([shown[key][0] for key in keys], cells)


def average(
    file: File,
    /,
    *,
    p: float = 1,
    q: float = 1,
    window: str | None = None,
    columns: str | None = None,
    time: str | None = None,
    by: str | None = None,
    angle: str | None = None,
    period: str | None = None,
    grid: Literal["left", "interior", "closed"] = "left",
    decimal: Mark = None,
    plot: Path | None = None,
    json: bool = False,
) -> None:
    """Average each column of a file with the weight exp(−x^−p (1−x)^−q).

    Parameters
    ----------
    file
        Text, .npy, .npz, .mat or HDF5, perhaps compressed; - for standard input.
    p
        The exponent of the weight at the start.
    q
        The exponent of the weight at the end.
    window
        In place of p and q, a rival window: "sine(4)" or "chebyshev(0.01)".
    columns
        Names, or numbers from 1, with commas between them. By default, all but time.
    time
        The column of times, or none. By default one is looked for.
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
    plot
        Draw the convergence against N into this .png, .pdf or .svg file.
    json
        Print one JSON document in place of the table.
    """
    from .._averages.sampled import Weighting
    from .._averages.summaries import growth
    from .._numerics.checks import check_exponents
    from .._readers.files import read_tables
    from .._readers.series import Request, find_series
    from .._windows.choice import ONE
    from .._windows.windows import named_window

    check_exponents(p, q)
    if window is not None and (p, q) != (1, 1):
        raise ValueError("give either --window or --p and --q, not both")
    how = (
        Weighting(p, q, grid, None, None)
        if window is None
        else Weighting(ONE, ONE, grid, None, named_window(window))
    )
    turn = _period(period, angle)
    if plot:
        from .._report import own_data

        own_data.check_plot(plot, file)
    tables = read_tables(file, decimal=decimal)
    names = [name for table in tables for name in table.names]
    found = find_series(tables, Request(_keys(columns, names), _keys(angle, names), time, by))
    rows = []
    for series in found:
        try:
            rows += _rows(series, turn, how)
        except ValueError as error:
            which = "" if series.label is None else f", series {series.label}"
            raise ValueError(f"{tables[0].source}{which}: {error}") from None
    notes = _notes(found) + _remarks(rows)
    if plot:
        drawn = [
            (name if series.label is None else f"{name} ({series.label})", values, series.times)
            for series in found
            for name, values, is_angle in zip(
                series.names, series.columns, series.angles, strict=True
            )
            if not is_angle
        ]
        curves = {
            name: growth(x, how._replace(times=times))
            for name, x, times in drawn[:_PLOTTED_COLUMNS]
        }
        own_data.save(own_data.convergence(curves), plot)
        notes.append(f"Plot of {len(curves)} of the {len(rows)} columns: {plot}")
    if json:
        used = {"p": None, "q": None} if window else {"p": p, "q": q}
        about = {"time": found[0].time_name, "notes": notes, "window": window and str(how.window)}
        show_json({"columns": rows, **used, **about})
        return
    _show(rows)
    for note in ("", *notes, _DIGITS):
        show(note)

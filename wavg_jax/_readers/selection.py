"""Which columns of a table are averaged, over which clocks, and why the others are not."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from .._numerics.clock_names import ClockName, clock_name
from .._numerics.spacing import is_even
from .clock import Clocks, find_clocks
from .missing import is_all_missing
from .table import FEW_COLUMNS, Table

# The message about a table without a series gives the reason for at most this many columns.
_MOST_REASONS = 3
# A header of two names or more, as in "t,x" or "time energy". A unit in brackets is no name.
_SEVERAL_NAMES = re.compile(r"(?P<first>\w+)[\s,;|]+(?P<others>\w.*)")


class SeriesRequest(NamedTuple):
    """What the user asked for. Each column is given by its name, or by its number from 1."""

    # The columns to average. If there are none, all that hold data are averaged.
    columns: Sequence[str]
    # The columns that are angles.
    angles: Sequence[str]
    # The column of time, "none" if there is no such column, or None to look for one.
    time: str | None
    # The column whose values tell several series apart, if any.
    by: str | None
    # The axis of time, or None if the user did not give it.
    axis: int | None = None
    # The values that mark a missing sample, as the user typed them.
    missing: Sequence[str] = ()
    # The name of the method that needs even steps, or None if uneven ones will do.
    even_steps_for: str | None = None
    # Whether the samples are also wanted as they were written.
    all_digits: bool = False


class ChosenColumns(NamedTuple):
    """The columns to average."""

    # The columns that each clock times. Those without a clock stand under None.
    columns_of_clock: dict[int | None, list[int]]
    # Sentences that tell the user what was left out.
    notes: list[str]


def find_columns(table: Table, keys: Sequence[str]) -> list[int]:
    return [column for key in keys for column in table.find_all(key)]


def has_own_clocks(table: Table) -> bool:
    return any(origin.clock is not None for origin in table.origins)


def _clock_of_each_column(table: Table, clocks: Clocks, time: str | None) -> list[int | None]:
    """The column's own clock where the file gives it one, and otherwise that of the table."""
    if time is not None or not has_own_clocks(table):
        return [clocks.time] * table.width
    return [
        origin.clock if origin.clock is not None or origin.runs_in_time else clocks.time
        for origin in table.origins
    ]


def _exclusion(table: Table, column: int) -> str | None:
    return table.origins[column].exclusion if table.origins else None


def _fits_clock(table: Table, column: int, clock: int | None) -> bool:
    return clock is None or len(table.cells[column]) == len(table.cells[clock])


def _default_columns(table: Table, clocks: Clocks, clock_of: list[int | None]) -> list[int]:
    """The columns of numbers, without those that count the samples unless there are no others."""
    times = set(clock_of)
    numbers = [
        column
        for column in table.columns_of_kind("number")
        if column not in times and _exclusion(table, column) is None
    ]
    chosen = [column for column in numbers if column not in clocks.counters] or numbers
    return [column for column in chosen if _fits_clock(table, column, clock_of[column])]


def _reason_for_leaving_out(table: Table, column: int, clocks: Clocks) -> str | None:
    """Why a column is not averaged, or None if the user need not be told."""
    if table.kinds[column] in ("label", "date part"):
        return None
    if column in clocks.counters:
        return "counts the samples"
    if not table.names[column] and not (table.cells[column] != "").any():
        return None
    return "has another length" if table.kinds[column] == "number" else "is not numbers"


def _notes_on_other_columns(table: Table, used: set[int | None], clocks: Clocks) -> list[str]:
    notes = []
    for column in range(table.width):
        if column in used:
            continue
        name = table.column_name(column)
        reason = _exclusion(table, column)
        if reason is None:
            reason = _reason_for_leaving_out(table, column, clocks)
        else:
            name = table.origins[column].array
        if reason is not None:
            notes.append(f"{name} {reason}, and is left out.")
    return list(dict.fromkeys(notes))


def _check_columns(table: Table, chosen: list[int], notes: list[str]) -> None:
    if not chosen:
        reasons = " ".join(notes[:_MOST_REASONS])
        raise ValueError(f"{table.source} has no column of numbers to use. {reasons}".strip(". "))
    for column in chosen:
        if table.origins and table.origins[column].doubt is not None:
            raise ValueError(f"{table.source}: {table.origins[column].doubt}")
        if table.kinds[column] == "date":
            raise ValueError(
                f"{table.source}: {table.column_name(column)} holds dates, which have no average"
            )


def _check_not_only_times(table: Table) -> None:
    """Refuses times under a header such as "t,x", whose rows lack even the delimiter before x."""
    header = _SEVERAL_NAMES.fullmatch(table.names[0])
    if table.kinds != ["number"] or header is None:
        return
    if clock_name(header["first"]) not in (ClockName.TIME, ClockName.COUNTER):
        return
    values = table.times(0)
    if values.dtype.kind in "iuf" and values[-1] > values[0] and is_even(values):
        raise ValueError(
            f"{table.source}: the column {header['others']} is empty, and the rows hold only "
            f"{header['first']}"
        )


def _empty_columns(table: Table, chosen: list[int], marks: Sequence[str]) -> list[int]:
    """The `chosen` columns without a single sample, unless there are no others."""
    empty = [column for column in chosen if is_all_missing(table, column, marks)]
    return empty if len(empty) < len(chosen) else []


def _notes_on_shape(table: Table, chosen: list[int], request: SeriesRequest) -> list[str]:
    """Remarks on a table that may lie on its side. The axes of arrays were judged before."""
    if table.origins or request.axis is not None or len(chosen) <= max(FEW_COLUMNS, table.length):
        return []
    return ["There are more columns than rows; samples are read down the columns."]


def _table_clocks(table: Table, time: str | None, angles: list[int]) -> Clocks:
    """The counters, and the clock for the columns that have none of their own."""
    excluded = [column for column in range(table.width) if _exclusion(table, column) is not None]
    clocks = find_clocks(table, time, {*angles, *excluded})
    if clocks.time is not None or time is not None:
        return clocks
    own_clocks = (origin.clock for origin in table.origins if origin.clock is not None)
    return clocks._replace(time=next(own_clocks, None))


def select_columns(table: Table, request: SeriesRequest) -> ChosenColumns:
    """The columns that the user named, or else all that hold data, each under its clock."""
    asked = find_columns(table, request.columns)
    angles = find_columns(table, request.angles)
    clocks = _table_clocks(table, request.time, angles)
    clock_of = _clock_of_each_column(table, clocks, request.time)
    if asked:
        chosen = list(dict.fromkeys(asked + angles))
        notes = []
    else:
        _check_not_only_times(table)
        chosen = _default_columns(table, clocks, clock_of)
        notes = _notes_on_other_columns(table, {*chosen, *clock_of}, clocks)
        for column in _empty_columns(table, chosen, request.missing):
            chosen.remove(column)
            notes.append(f"{table.column_name(column)} is all missing, and is left out.")
    _check_columns(table, chosen, table.notes + notes)
    notes += _notes_on_shape(table, chosen, request)

    columns_of_clock: dict[int | None, list[int]] = {}
    for column in chosen:
        columns_of_clock.setdefault(clock_of[column], []).append(column)
    return ChosenColumns(columns_of_clock, notes)

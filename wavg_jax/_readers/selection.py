"""Which columns of a table are averaged, over which clocks, and why the others are not."""

import re
from collections.abc import Sequence

from .._numerics.clock_names import ClockName, clock_name
from .._numerics.spacing import is_even
from .clock import Clocks, find_clocks
from .missing import is_all_missing
from .table import FEW_COLUMNS, ReadingOptions, Table

# A header of two names or more, as in "t,x" or "time energy". A unit in brackets is no name.
_SEVERAL_NAMES = re.compile(r"(?P<first>\w+)[\s,;|]+(?P<others>\w.*)")


def find_columns(table: Table, keys: Sequence[str]) -> list[int]:
    return [column for key in keys for column in table.find_all(key)]


def _exclusion(table: Table, column: int) -> str | None:
    return table.origins[column].exclusion if table.origins else None


def _default_columns(table: Table, clocks: Clocks, clock_of: list[int | None]) -> list[int]:
    """The columns of numbers, without those that count the samples unless there are no others."""
    times = set(clock_of)
    numbers = [
        column
        for column in table.columns_of_kind("number")
        if column not in times and _exclusion(table, column) is None
    ]
    chosen = [column for column in numbers if column not in clocks.counters] or numbers
    lengths = list(map(len, table.cells))
    return [
        column
        for column in chosen
        if (clock := clock_of[column]) is None or lengths[column] == lengths[clock]
    ]


def _notes_on_other_columns(table: Table, used: set[int | None], clocks: Clocks) -> list[str]:
    """Why each column that is not `used` is left out, where the user needs to be told."""
    notes = []
    for column, kind in enumerate(table.kinds):
        if column in used:
            continue
        name = table.column_name(column)
        reason = _exclusion(table, column)
        if reason is not None:
            name = table.origins[column].array
        elif kind in ("label", "date part"):
            continue
        elif column in clocks.counters:
            reason = "counts the samples"
        elif table.names[column] or (table.cells[column] != "").any():
            reason = "has another length" if kind == "number" else "is not numbers"
        else:
            continue
        notes.append(f"{name} {reason}, and is left out.")
    return list(dict.fromkeys(notes))


def _check_columns(table: Table, chosen: list[int], notes: list[str]) -> None:
    if not chosen:
        reasons = " ".join(notes[:3])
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


def select_columns(
    table: Table, options: ReadingOptions
) -> tuple[dict[int | None, list[int]], list[str]]:
    """The columns that the user named, or else all that hold data, and notes on the others.

    The columns stand under their clocks, and those without a clock under None.
    """
    asked = find_columns(table, options.columns)
    angles = find_columns(table, options.angles)
    excluded = [column for column in range(table.width) if _exclusion(table, column) is not None]
    clocks = find_clocks(table, options.time, {*angles, *excluded})
    clock_of = [clocks.time] * table.width
    own_clocks = [origin.clock for origin in table.origins if origin.clock is not None]
    if options.time is None and own_clocks:
        # A column has its own clock where the file gives it one, and otherwise that of the table.
        shared = own_clocks[0] if clocks.time is None else clocks.time
        clock_of = [
            origin.clock if origin.clock is not None or origin.runs_in_time else shared
            for origin in table.origins
        ]

    if asked:
        chosen = list(dict.fromkeys(asked + angles))
        notes = []
    else:
        _check_not_only_times(table)
        chosen = _default_columns(table, clocks, clock_of)
        notes = _notes_on_other_columns(table, {*chosen, *clock_of}, clocks)
        empty = [column for column in chosen if is_all_missing(table, column, options.missing)]
        if len(empty) < len(chosen):
            for column in empty:
                chosen.remove(column)
                notes.append(f"{table.column_name(column)} is all missing, and is left out.")
    _check_columns(table, chosen, table.notes + notes)
    # The table may lie on its side. The axes of arrays were judged before.
    if not table.origins and options.axis is None and len(chosen) > max(FEW_COLUMNS, table.length):
        notes.append("There are more columns than rows; samples are read down the columns.")

    columns_of_clock: dict[int | None, list[int]] = {}
    for column in chosen:
        columns_of_clock.setdefault(clock_of[column], []).append(column)
    return columns_of_clock, notes

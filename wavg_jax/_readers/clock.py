"""Which column of a table is time, and whether it has a gap."""

import warnings
from collections.abc import Collection
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .._numerics.spacing import COUNTER_NAME, TIME_NAME, elapsed, first_gap, regular
from .table import Table

# A column with the name of a clock is time if this share of its steps go forward, and the first
# column is if this share of its steps are equal.
_MOSTLY = 0.8
# So many rows are enough to rule a column out as time.
_GLANCE_ROWS = 1000
# A column of no more rows than this may rise by chance.
_BY_CHANCE_ROWS = 4
# Restarts repeat a time less often than this, on average. A column that does so more is a cycle.
_MOST_REPEATS = 20


class Clocks(NamedTuple):
    """The columns of a table that are not data."""

    # The column that is read as time, if any.
    time: int | None
    # All the columns that look like time or like a count of the samples.
    counters: list[int]


class _ClockEvidence(IntEnum):
    """Why a column is taken for time. The greater is the surer."""

    NONE = 0
    EVEN_FIRST_COLUMN = 1
    NAMED_AS_COUNTER = 2
    NAMED_AS_TIME = 3


def _glance(table: Table, column: int) -> np.ndarray | None:
    """The first values of a column, or None if they could not be times."""
    head = replace(table, cells=[cells[:_GLANCE_ROWS] for cells in table.cells])
    try:
        values = head.numbers(column)
    except ValueError:
        return None
    if values.dtype.kind in "bc" or len(values) < 2:
        return None
    return values


def _first_column(table: Table) -> int:
    """The first column, but for one that the rows were split by."""
    return 1 if table.kinds[0] == "label" else 0


def _evidence_of_name(table: Table, column: int) -> _ClockEvidence:
    """What the name of a column says. Dates count as named, whatever they are called."""
    name = table.names[column].lower()
    if table.lines is None:
        # The name of a dataset starts with the groups that it is in.
        name = name.rpartition("/")[2]
    if table.kinds[column] == "date" or TIME_NAME.fullmatch(name):
        return _ClockEvidence.NAMED_AS_TIME
    if COUNTER_NAME.fullmatch(name):
        return _ClockEvidence.NAMED_AS_COUNTER
    return _ClockEvidence.NONE


def is_named_clock(table: Table, column: int) -> bool:
    """Whether a column holds dates, or has a usual name for time or for a counter."""
    return _evidence_of_name(table, column) != _ClockEvidence.NONE


def _evidence(table: Table, column: int) -> _ClockEvidence:
    """What the name, the place and the first values of a column say together."""
    named = is_named_clock(table, column)
    if not named and column != _first_column(table):
        return _ClockEvidence.NONE
    values = _glance(table, column)
    if values is None:
        # Faulty dates are still time, so that the faulty cell is reported.
        if table.kinds[column] == "date":
            return _ClockEvidence.NAMED_AS_TIME
        return _ClockEvidence.NONE
    steps = np.diff(elapsed(values))
    if named:
        if (steps > 0).mean() >= _MOSTLY or (steps < 0).all():
            return _evidence_of_name(table, column)
    elif len(values) > 2 and np.median(steps) > 0 and regular(values).mean() >= _MOSTLY:
        return _ClockEvidence.EVEN_FIRST_COLUMN
    return _ClockEvidence.NONE


def check_steps(table: Table, column: int, times: np.ndarray, named_by_user: bool) -> None:
    """Refuses a gap in even steps, or only warns of it if the user named the column."""
    row = first_gap(times)
    if row is None:
        return
    place = table.cell_name(row, column)
    message = f"{place}: there is a gap between {times[row - 1]} and {times[row]}"
    if not named_by_user:
        raise ValueError(
            f"{message}; fill it, cut the series short, or give --time {column + 1} to "
            "integrate across it, which converges slowly"
        )
    warnings.warn(f"{message}, which limits the accuracy", stacklevel=2)


def _only_rises(table: Table, column: int) -> bool:
    """Whether a column of numbers rises at every row, restarts and new blocks aside."""
    if table.kinds[column] != "number":
        return False
    glance = _glance(table, column)
    # Floats are used because the differences of unsigned integers wrap around.
    if glance is None or (np.diff(glance * 1.0) > 0).mean() < 0.5:
        return False
    try:
        values = table.numbers(column) * 1.0
    except ValueError:
        return False
    rises = np.diff(values) > 0
    if rises.all():
        return len(values) > _BY_CHANCE_ROWS
    # After a restart, the times are ones that have been before.
    falls = np.setdiff1d(np.flatnonzero(~rises) + 1, [pause.row for pause in table.pauses])
    _, first_appearances = np.unique(values, return_index=True)
    return (
        rises.mean() >= _MOSTLY
        and not np.isin(falls, first_appearances).any()
        and len(first_appearances) > len(values) / _MOST_REPEATS
    )


def _has_independent_columns(table: Table) -> bool:
    """Whether the columns are separate arrays of a binary file, whose order means nothing."""
    lengths = {len(cells) for cells in table.cells}
    return len(lengths) > 1 or (table.lines is None and bool(table.names[0]))


def find_clocks(table: Table, time: str | None, data: Collection[int] = ()) -> Clocks:
    """The column of time, and all that count the samples. The columns `data` do neither.

    `time` is the user's choice: a column, "none", or None to look for one.
    """
    if time == "none":
        return Clocks(None, [])
    usable = table.columns_of_kind("number", "date")
    # A table's only column of numbers is data, whatever it looks like.
    candidates = [column for column in usable if len(usable) > 1 and column not in data]
    evidence = {column: _evidence(table, column) for column in candidates}
    counters = [column for column in candidates if evidence[column] != _ClockEvidence.NONE]
    if time is not None:
        return Clocks(table.find(time), counters)
    if counters:
        return Clocks(max(counters, key=lambda column: evidence[column]), counters)
    first = _first_column(table)
    if first in candidates and not _has_independent_columns(table) and _only_rises(table, first):
        return Clocks(first, [first])
    return Clocks(None, [])

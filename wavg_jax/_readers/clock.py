"""Finds which column of a table is time.

A column is a clock if its name says so and its values run one way, or if it rises and is the first
after any labels. Of several clocks the surest is taken, so a time comes before a count of steps.
"""

import re
import shlex
from collections.abc import Collection
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .._numerics.checks import shown, warn_at_users_call
from .._numerics.clock_names import ClockName, clock_name
from .._numerics.spacing import elapsed, is_even, regular
from .table import FEW_COLUMNS, Table
from .text.cells import standard_spelling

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
    NAMED_BY_SYMBOL = 3
    NAMED_AS_TIME = 4
    NAMED_AS_SIMULATED_TIME = 5


# The kinds of name that make a column a clock, if it runs one way.
_EVIDENCE_OF_NAME = {
    ClockName.COUNTER: _ClockEvidence.NAMED_AS_COUNTER,
    ClockName.TIME_STEP: _ClockEvidence.NAMED_AS_COUNTER,
    ClockName.TIME_SYMBOL: _ClockEvidence.NAMED_BY_SYMBOL,
    ClockName.TIME: _ClockEvidence.NAMED_AS_TIME,
    ClockName.SIMULATED_TIME: _ClockEvidence.NAMED_AS_SIMULATED_TIME,
}


def _is_constant(table: Table, column: int) -> bool:
    """Whether the first rows all have the same cell in a column."""
    cells = table.cells[column][:_GLANCE_ROWS]
    return bool(cells[-1] == cells[0] and (cells == cells[0]).all())


def _name_in_rows(table: Table, column: int) -> str:
    """The word that every row has before a column, as in "time: 0.25" or "t = 0.25", or ""."""
    for before in reversed(range(column)):
        if table.kinds[before] != "text" or not _is_constant(table, before):
            break
        word = str(table.cells[before][0]).strip(" :=")
        if word:
            return word
    return ""


def _kind_of_name(table: Table, column: int) -> ClockName:
    """What the name of a column says. Dates are time, whatever they are called."""
    if table.kinds[column] == "date":
        return ClockName.TIME
    name = table.names[column]
    if not table.origins:
        return clock_name(name or _name_in_rows(table, column))
    # The name of a dataset starts with the groups that it is in, but a slash may also lead a unit.
    kind = clock_name(name.rpartition("/")[2])
    if kind is ClockName.HINT_OF_TIME and clock_name(name) is ClockName.TIME:
        return ClockName.TIME
    return kind


def is_named_clock(table: Table, column: int) -> bool:
    """Whether a column holds dates, or has a usual name for time or for a counter."""
    return _kind_of_name(table, column) in _EVIDENCE_OF_NAME


def _possible_times(table: Table, column: int) -> np.ndarray | None:
    """The values of a column, or None if they could not be times."""
    try:
        values = table.times(column)
    except ValueError:
        return None
    if values.dtype.kind in "bc" or len(values) < 2:
        return None
    return values


def _glance(table: Table, column: int) -> np.ndarray | None:
    """The first values of a column, or None if they could not be times."""
    count = min(_GLANCE_ROWS, len(table.cells[column]))
    if count == 0:
        return None
    return _possible_times(table.take(np.arange(count)), column)


def _first_column(table: Table) -> int:
    """The first column after those that label the rows, with words or with one number for all."""
    for column, kind in enumerate(table.kinds):
        is_fixed_number = kind == "number" and not table.origins and _is_constant(table, column)
        if kind not in ("label", "text") and not is_fixed_number:
            return column
    return 0


def _rises_evenly(values: np.ndarray) -> bool:
    steps = np.diff(elapsed(values))
    return bool(len(values) > 2 and np.median(steps) > 0 and regular(values).mean() >= _MOSTLY)


def _evidence(table: Table, column: int) -> _ClockEvidence:
    """What the name, the place and the first values of a column say together."""
    kind = _kind_of_name(table, column)
    if kind not in _EVIDENCE_OF_NAME:
        values = _glance(table, column) if column == _first_column(table) else None
        is_clock = values is not None and _rises_evenly(values)
        return _ClockEvidence.EVEN_FIRST_COLUMN if is_clock else _ClockEvidence.NONE
    values = _glance(table, column)
    # A time with a faulty cell is still the time, so that the cell is reported.
    if values is None and table.kinds[column] == "date":
        return _ClockEvidence.NAMED_AS_TIME
    if values is None and kind in (ClockName.TIME, ClockName.SIMULATED_TIME):
        cells = table.cells[column][:_GLANCE_ROWS]
        spellings = [standard_spelling(str(cell), table.decimal) for cell in cells]
        numbers = np.array([complex(text) for text in spellings if text], complex)
        sound = numbers[np.isfinite(numbers) & (numbers.imag == 0)].real
        values = sound if len(sound) > max(_BY_CHANCE_ROWS, len(cells) / 2) else None
    if values is None:
        return _ClockEvidence.NONE
    steps = np.diff(elapsed(values))
    runs_one_way = (steps > 0).mean() >= _MOSTLY or (steps < 0).all()
    # A "time step" may be the size of a step that grows, and not the number of the step.
    is_size = kind is ClockName.TIME_STEP and (values % 1).any() and not _rises_evenly(values)
    return _EVIDENCE_OF_NAME[kind] if runs_one_way and not is_size else _ClockEvidence.NONE


def _only_rises(table: Table, column: int) -> bool:
    """Whether a column of numbers rises at every row, restarts and new blocks aside."""
    if table.kinds[column] != "number":
        return False
    glance = _glance(table, column)
    if glance is None or (np.diff(elapsed(glance)) > 0).mean() < 0.5:
        return False
    values = _possible_times(table, column)
    if values is None:
        return False
    since_start = elapsed(values)
    rises = np.diff(since_start) > 0
    if rises.all():
        return len(values) > _BY_CHANCE_ROWS
    if float(rises.mean()) < _MOSTLY:
        return False
    # A restart falls at a pause, or to a value that has been before, and is no cycle.
    falls = np.flatnonzero(~rises) + 1
    falls_amid_rows = np.setdiff1d(falls, [pause.row for pause in table.pauses])
    _, first_appearances = np.unique(since_start, return_index=True)
    falls_to_new_value = np.isin(falls_amid_rows, first_appearances).any()
    is_cycle = len(first_appearances) <= len(values) / _MOST_REPEATS
    return not falls_to_new_value and not is_cycle


def _candidates(table: Table, data: Collection[int]) -> list[int]:
    """The columns that may be clocks."""
    usable = table.columns_of_kind("number", "date")
    if len(usable) == 1:
        # A table's only column of numbers is data, unless it is the time of some text beside it.
        is_time = _kind_of_name(table, usable[0]) in (ClockName.TIME, ClockName.SIMULATED_TIME)
        if not is_time or not table.columns_of_kind("text"):
            return []
    return [
        column
        for column in usable
        if column not in data and _kind_of_name(table, column) is not ClockName.STEP_SIZE
    ]


def find_clocks(table: Table, time: str | None, data: Collection[int] = ()) -> Clocks:
    """The column of time, and all that count the samples. The columns `data` do neither.

    `time` is the user's choice: a column, "none", or None to look for one.
    """
    if time == "none":
        return Clocks(None, [])
    candidates = _candidates(table, data)
    evidence = {column: _evidence(table, column) for column in candidates}
    counters = [column for column in candidates if evidence[column] != _ClockEvidence.NONE]
    if time is not None:
        return Clocks(table.find(time), counters)
    if counters:
        return Clocks(max(counters, key=lambda column: evidence[column]), counters)

    # Without a sure clock, the time is a rising column that is the first, or is some kind of time.
    suspects = [
        column for column in candidates if _kind_of_name(table, column) is ClockName.QUALIFIED_TIME
    ]
    first = _first_column(table)
    # Words that change from row to row may be times that cannot be read, such as 1960Q1.
    has_fixed_labels = all(_is_constant(table, column) for column in range(first))
    # The order of the separate arrays of a binary file means nothing.
    are_separate = len(set(map(len, table.cells))) > 1 or bool(table.origins and table.names[0])
    if first in candidates and has_fixed_labels and not are_separate:
        suspects.insert(0, first)
    for column in suspects:
        if _only_rises(table, column):
            return Clocks(column, [column])
    return Clocks(None, [])


def _rises_unevenly(table: Table, column: int) -> bool:
    return _only_rises(table, column) and not is_even(table.times(column))


def _doubt_about_rival(table: Table, rival: int, present_choice: str) -> str:
    return (
        f"{table.source}: {table.column_name(rival)} rises in uneven steps, and may be the time; "
        f"give --time {option_value(table, rival)} to average over it, or "
        f"--time {present_choice} to count every row alike"
    )


def check_choice(table: Table, clock: int, data: Collection[int] = ()) -> None:
    """Refuses or warns where the `clock` that was found, and not named by the user, is in doubt."""
    if _kind_of_name(table, clock) is ClockName.COMPUTER_TIME and _rises_unevenly(table, clock):
        warn_at_users_call(
            f"{table.source}: the samples are weighted by {table.column_name(clock)}; if that is "
            "only the time that the computer took, give --time none"
        )
    counting = (_ClockEvidence.EVEN_FIRST_COLUMN, _ClockEvidence.NAMED_AS_COUNTER)
    if _evidence(table, clock) not in counting:
        return
    # Another column may be the time whose steps this one counts.
    for rival in _candidates(table, data):
        if rival == clock or len(table.cells[rival]) != len(table.cells[clock]):
            continue
        kind = _kind_of_name(table, rival)
        is_unknown_neighbour = kind is ClockName.OTHER and rival == clock + 1
        may_be_time = kind in (ClockName.QUALIFIED_TIME, ClockName.HINT_OF_TIME)
        if (may_be_time or is_unknown_neighbour) and _rises_unevenly(table, rival):
            doubt = _doubt_about_rival(table, rival, option_value(table, clock))
            if kind is ClockName.QUALIFIED_TIME:
                raise ValueError(doubt)
            warn_at_users_call(f"{doubt}, as is done now")


def warn_of_overlooked_time(table: Table, averaged: list[int]) -> None:
    """Warns if a table in which no clock was found may have one after all."""
    for column in table.columns_of_kind("text"):
        cell = str(table.cells[column][0]).strip()
        is_named_time = _kind_of_name(table, column) is ClockName.TIME
        if re.search(r"\d:\d\d", cell) or (is_named_time and any(map(str.isdigit, cell))):
            warn_at_users_call(
                f"{table.cell_name(0, column)}: {shown(cell)} cannot be read as a time, so a gap "
                "would go unseen; write it as 2020-01-31 23:59, or give --time none if the steps "
                "are even"
            )
            break
    if len(averaged) < 2:
        return
    for column in averaged[:FEW_COLUMNS]:
        if _rises_unevenly(table, column):
            warn_at_users_call(f"{_doubt_about_rival(table, column, 'none')}, as is done now")
            return


def option_value(table: Table, column: int) -> str:
    """What the user can type to name a column."""
    name = table.names[column]
    if name and table.names.count(name) == 1:
        return shlex.quote(name)
    return str(column + 1)

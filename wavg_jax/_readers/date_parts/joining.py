"""Chooses among the readings of a date, and puts the chosen one into the table."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._numerics.spacing import elapsed, is_even, regular
from ..table import Table
from ..text.dates import on_consecutive_days
from .columns import Reading
from .days import readings_with_year, readings_without_year
from .hours import readings_within_day, with_halves_of_day

# A reading is like a clock if this share of its steps go one way, or are equal.
_MOSTLY = 0.8


class _Merit(NamedTuple):
    """How much a reading is like a clock. Merits are compared field by field."""

    always_advances: bool
    mostly_advances: bool
    is_even: bool
    sure_count: int
    is_mostly_even: bool


def _merit(reading: Reading) -> _Merit:
    steps = np.diff(elapsed(reading.dates))
    advancing = float(max((steps > 0).mean(), (steps < 0).mean()))
    return _Merit(
        always_advances=advancing == 1,
        mostly_advances=advancing >= _MOSTLY,
        is_even=is_even(reading.dates),
        sure_count=reading.sure_count,
        is_mostly_even=regular(reading.dates).mean() >= _MOSTLY,
    )


def _best_reading(table: Table, coarse: list[Reading]) -> Reading:
    """The best of the `coarse` readings and their refinements. Of equals, it is the coarsest."""
    readings = coarse + readings_within_day(table, coarse[-1])
    return readings[0] if len(readings) == 1 else max(readings, key=_merit)


def _reading_without_year(table: Table) -> Reading | None:
    """A date without a year, if it never goes back. It would at the turn of a month or a year."""
    coarse = readings_without_year(table)
    if not coarse:
        return None
    if coarse[-1].columns:
        reading = _best_reading(table, coarse)
    else:
        midnight = coarse[-1].dates
        timed = [
            reading._replace(dates=on_consecutive_days(reading.dates - midnight))
            for reading in readings_within_day(table, coarse[-1])
        ]
        reading = max(timed, key=_merit, default=coarse[-1])
    if reading.sure_count < 2 or (reading.dates[1:] < reading.dates[:-1]).any():
        return None
    return reading


def _find_reading(table: Table) -> Reading | None:
    """The date of each row, or None if the table has none that is finer than a year."""
    coarse = readings_with_year(table)
    if not coarse:
        return _reading_without_year(table)
    reading = _best_reading(table, coarse)
    is_year_alone = reading.dates.dtype == np.dtype("datetime64[Y]")
    return None if is_year_alone else reading


def _note(table: Table, columns: list[int]) -> str:
    names = [table.column_name(column) for column in columns]
    return f"{', '.join(names[:-1])} and {names[-1]} are read together as the date."


def with_joined_date(table: Table, data: Collection[int]) -> Table:
    """The table with the whole date in each column that held a part of it.

    The finest of them has the kind "date", and the others "date part". Nothing is joined if one of
    them is among the columns `data`.
    """
    if table.length < 2 or table.width < 2:
        return table
    table = with_halves_of_day(table)
    try:
        reading = _find_reading(table)
    except ValueError:
        # A column with a faulty date is still taken for time, and its cell is reported then.
        return table
    if reading is None or any(column in data for column in reading.columns):
        return table
    parts = [column for column in reading.columns if table.kinds[column] != "label"]
    if not parts:
        return table
    cells = list(table.cells)
    kinds = list(table.kinds)
    for column in parts:
        cells[column] = reading.dates
        kinds[column] = "date part"
    kinds[parts[-1]] = "date"
    notes = list(table.notes)
    if len(reading.columns) > 1:
        notes.insert(0, _note(table, sorted(reading.columns)))
    return replace(table, cells=cells, kinds=kinds, notes=notes)

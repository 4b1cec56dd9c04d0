"""Dates that are spread over several columns, which are joined to be checked like any clock.

The day is read first, and is then refined down to the second. Each further column gives one more
reading of the date. The reading that is most like a clock is taken, so that a column "min" of
temperatures is not the minutes of a daily record.
"""

import re
from collections.abc import Collection
from dataclasses import replace
from enum import Enum
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._numerics.clock_names import ClockName, clock_name, words_of_name
from .._numerics.spacing import elapsed, is_even, regular
from .table import Table
from .text.cells import HALF_OF_DAY, is_time_of_day, on_consecutive_days, read_times_of_day

# What may follow the name of a part: a zone, or a unit such as that of "Hour (h)".
_AFTER_NAME = r"( (utc|gmt|lst|local|lt|h|hh|min|s))?"

# Numbers without a name may be years if they are in this range.
_LIKELY_YEARS = range(1800, 2200)
# Years of two digits are counted from 2000 below this, and from 1900 otherwise.
_FIRST_YEAR_OF_OLD_CENTURY = 50
# Dates without a year are put in one of these, according to whether they have a 29 February.
_STAND_IN_YEARS = (1970, 1972)
# The formats of numbers that spell a date, such as 20200131, by the count of their digits.
_COMPACT_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# Further names for such numbers, besides those of time.
_COMPACT_NAME = re.compile(r"y+m+d+h*m*s*|(.* )?dat(e|um)|day")

# Hours with two decimals miss the whole minute that they stand for by less than this many minutes.
_ROUNDING_OF_HOURS = 0.31

# A reading is like a clock if this share of its steps go one way, or are equal.
_MOSTLY = 0.8


class _Part(Enum):
    """A part of a date, with the names that surely mean it and those that may."""

    YEAR = ("year|yr|yy|yyyy|jahr|ann[ée]e|año|anno", "y")
    MONTH = ("month|mon|mo|mm|monat|mois|mes|mese", "m")
    DAY = ("day|dy|dd|da|date|datum|tag|jour|d[ií]a|giorno", "d")
    DAY_OF_YEAR = ("doy|yday|jday|day ?of ?year|julian day", "")
    HOUR = ("hour|hr|hh|hhmm|stunde|heure|hora|ora", "h|hours|time")
    MINUTE = ("minute|mn|mi|mm|minuto", "m|min|minutes")
    SECOND = ("second|ss|sekunde|seconde", "s|sec|seconds")


class _Reading(NamedTuple):
    """The dates that some columns give together."""

    columns: tuple[int, ...]
    dates: np.ndarray
    # How many of the columns have a name that leaves no doubt.
    sure_count: int

    def refined(self, table: Table, column: int, part: _Part, dates: np.ndarray) -> "_Reading":
        """The reading with one more column, which gives the `dates`."""
        sure_count = self.sure_count + _is_surely(table, column, part)
        return _Reading((*self.columns, column), dates, sure_count)


def _plain_name(table: Table, column: int) -> str:
    """The words of a column's name, without the groups that a dataset is in."""
    name = table.names[column]
    if table.lines is None:
        name = name.rpartition("/")[2]
    return words_of_name(name.lstrip("#"))


def _is_surely(table: Table, column: int, part: _Part) -> bool:
    sure_names, _ = part.value
    return bool(re.fullmatch(f"({sure_names}){_AFTER_NAME}", _plain_name(table, column)))


def _may_be(table: Table, column: int, part: _Part) -> bool:
    _, possible_names = part.value
    name = _plain_name(table, column)
    if name and re.fullmatch(f"({possible_names}){_AFTER_NAME}", name):
        return True
    return _is_surely(table, column, part)


def _find_part(table: Table, part: _Part, used: tuple[int, ...]) -> int | None:
    """The column of a part, by its name, or without names by its place after the columns `used`."""
    free = [column for column in table.columns_of_kind("number", "label") if column not in used]
    if not any(table.names):
        following = max(used, default=-1) + 1
        return following if following in free else None
    named = [column for column in free if _may_be(table, column, part)]
    if part is _Part.MONTH:
        # After the hour, "mm" is the minute.
        named = [
            column
            for column in named
            if not (column > 0 and _may_be(table, column - 1, _Part.HOUR))
        ]
    return max(named, key=lambda column: _is_surely(table, column, part), default=None)


def _values_within(
    table: Table, column: int | None, least: float, most: float
) -> np.ndarray | None:
    """The numbers of a column, if it has one for every row and all are from `least` to `most`."""
    if column is None or len(table.cells[column]) != table.length:
        return None
    try:
        # The first row rules out most columns of data at no cost.
        first = table.take(np.arange(1)).numbers(column)
        if first.dtype.kind not in "iuf" or not least <= first[0] <= most:
            return None
        values = table.numbers(column)
    except ValueError:
        return None
    if values.dtype.kind not in "iuf" or values.min() < least or values.max() > most:
        return None
    return values.astype(float)


def _whole_values(table: Table, column: int | None, least: float, most: float) -> np.ndarray | None:
    values = _values_within(table, column, least, most)
    if values is None or (values % 1).any():
        return None
    return values.astype(np.int64)


def _from_years(years: np.ndarray) -> np.ndarray:
    if years.max() < 100:
        years = years + np.where(years < _FIRST_YEAR_OF_OLD_CENTURY, 2000, 1900)
    return (years - 1970).astype("datetime64[Y]")


def _with_day(table: Table, reading: _Reading, part: _Part) -> list[_Reading]:
    column = _find_part(table, part, reading.columns)
    days = _whole_values(table, column, 1, 366)
    if column is None or days is None:
        return []
    dates = reading.dates.astype("datetime64[D]") + (days - 1)
    # A day that its month or year does not have runs over into the next.
    all_exist = (dates.astype(reading.dates.dtype) == reading.dates).all()
    return [reading.refined(table, column, part, dates)] if all_exist else []


def _with_month_and_day(table: Table, years: _Reading) -> list[_Reading]:
    column = _find_part(table, _Part.MONTH, years.columns)
    months = _whole_values(table, column, 1, 12)
    if column is None or months is None:
        return []
    dates = years.dates.astype("datetime64[M]") + (months - 1)
    monthly = years.refined(table, column, _Part.MONTH, dates)
    return [monthly, *_with_day(table, monthly, _Part.DAY)]


def _readings_from_year(table: Table) -> list[_Reading]:
    """The years, and then the months and the days, as far as the table has them."""
    column = _find_part(table, _Part.YEAR, ())
    if column is None:
        return []
    if _is_surely(table, column, _Part.YEAR):
        years = _whole_values(table, column, 0, 9999)
    else:
        years = _whole_values(table, column, _LIKELY_YEARS[0], _LIKELY_YEARS[-1])
    if years is None:
        return []
    yearly = _Reading((column,), _from_years(years), sure_count=1)
    by_month = _with_month_and_day(table, yearly)
    if len(by_month) == 2:
        return [yearly, *by_month]
    by_day = _with_day(table, yearly, _Part.DAY_OF_YEAR)
    if not by_day and not by_month:
        by_day = _with_day(table, yearly, _Part.DAY)
    return [yearly, *by_month, *by_day]


def _readings_without_year(table: Table) -> list[_Reading]:
    """Months and days, or else a count of days, or else a day that only its hours will fill."""
    parts = (_Part.DAY, _Part.DAY_OF_YEAR, _Part.HOUR)
    if not any(table.names) or all(_find_part(table, part, ()) is None for part in parts):
        return []
    for year in _STAND_IN_YEARS:
        yearly = _Reading((), _from_years(np.full(table.length, year)), sure_count=0)
        by_month = _with_month_and_day(table, yearly)
        if len(by_month) == 2:
            return by_month
    start = _Reading((), np.zeros(table.length, "datetime64[D]"), sure_count=0)
    for part in (_Part.DAY, _Part.DAY_OF_YEAR):
        column = _find_part(table, part, ())
        days = _whole_values(table, column, 0, 10**6)
        if column is not None and days is not None:
            return [start.refined(table, column, part, start.dates + days)]
    return [start]


def _compact_dates(table: Table, column: int) -> np.ndarray | None:
    """The dates that a column of numbers such as 20200131 or 202001312330 spells, if it does."""
    for digits, form in _COMPACT_FORMATS.items():
        scale = 10 ** (digits - 4)
        numbers = _whole_values(table, column, _LIKELY_YEARS[0] * scale, _LIKELY_YEARS[-1] * scale)
        if numbers is not None:
            dates = pd.to_datetime(numbers.astype(str), format=form, errors="coerce")
            return None if dates.hasnans else dates.to_numpy().astype("datetime64[s]")
    return None


def _readings_with_year(table: Table) -> list[_Reading]:
    """Ever finer readings of the date, down to the day. A faulty date raises a ValueError."""
    # The first column that holds whole dates is taken, if there is one.
    for column in table.columns_of_kind("date"):
        if len(table.cells[column]) == table.length and not _holds_times_of_day(table, column):
            return [_Reading((column,), table.numbers(column), sure_count=1)]
    for column in table.columns_of_kind("number"):
        name = _plain_name(table, column)
        is_named = clock_name(name) is ClockName.TIME or _COMPACT_NAME.fullmatch(name)
        may_be_compact = is_named if name else column == 0
        dates = _compact_dates(table, column) if may_be_compact else None
        if dates is not None:
            return [_Reading((column,), dates, sure_count=1)]
    return _readings_from_year(table)


def _holds_times_of_day(table: Table, column: int) -> bool:
    return len(table.cells[column]) == table.length and is_time_of_day(
        str(table.cells[column][0]).strip()
    )


def _with_halves_of_day(table: Table) -> Table:
    """The table with AM and PM added to their times, where a delimiter has cut them off."""
    cells = list(table.cells)
    for column in table.columns_of_kind("text"):
        follows_time = column > 0 and table.kinds[column - 1] == "date"
        if follows_time and HALF_OF_DAY.fullmatch(str(table.cells[column][0]).strip()):
            pairs = zip(cells[column - 1], cells[column], strict=True)
            cells[column - 1] = np.array([f"{time} {half}" for time, half in pairs], object)
    return replace(table, cells=cells)


def _later(dates: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    if (seconds % 1).any():
        return dates + np.round(seconds * 1e6).astype("timedelta64[us]")
    return dates + seconds.astype("timedelta64[s]")


def _with_time_of_day(table: Table, daily: _Reading, column: int) -> _Reading:
    since_midnight = read_times_of_day(table.cells[column])
    is_faulty = np.isnat(since_midnight)
    if is_faulty.any():
        raise table.cell_error(int(is_faulty.argmax()), column)
    dates = _later(daily.dates, since_midnight / np.timedelta64(1, "s"))
    # A column such as "sunrise" holds times of day too, and is no part of the date.
    name = table.names[column]
    is_sure = (
        not name or clock_name(name) is ClockName.TIME or _is_surely(table, column, _Part.HOUR)
    )
    return _Reading((*daily.columns, column), dates, daily.sure_count + is_sure)


def _seconds_of_hours(hours: np.ndarray) -> np.ndarray | None:
    """The seconds since midnight of hours such as 13, 13.5 or 1330; None if they are no hours."""
    if hours.max() > 24:
        whole_hours, minutes = np.divmod(hours, 100)
        if (minutes % 1).any() or minutes.max() >= 60:
            return None
        return 3600 * whole_hours + 60 * minutes
    minutes = 60 * hours
    if abs(minutes - minutes.round()).max() < _ROUNDING_OF_HOURS:
        return 60 * minutes.round()
    return 60 * minutes


def _readings_within_day(table: Table, daily: _Reading) -> list[_Reading]:
    """Ever finer readings that add a time of day to some days. There are none for other dates."""
    unit, _ = np.datetime_data(daily.dates.dtype)
    if unit in ("Y", "M") or (daily.dates != daily.dates.astype("datetime64[D]")).any():
        return []
    written = [
        _with_time_of_day(table, daily, column)
        for column in table.columns_of_kind("date")
        if _holds_times_of_day(table, column)
    ]
    if written:
        return written
    column = _find_part(table, _Part.HOUR, daily.columns)
    hours = _values_within(table, column, 0, 2400)
    seconds = None if hours is None else _seconds_of_hours(hours)
    if column is None or seconds is None:
        return []
    if clock_name(table.names[column]) is ClockName.TIME and (np.diff(seconds) > 0).all():
        # A time that never starts again is a clock of its own, in any unit.
        return []
    readings = [daily.refined(table, column, _Part.HOUR, _later(daily.dates, seconds))]
    for part, seconds_in_part in {_Part.MINUTE: 60, _Part.SECOND: 1}.items():
        coarser = readings[-1]
        column = _find_part(table, part, coarser.columns)
        values = _values_within(table, column, 0, 60)
        if column is None or values is None:
            break
        dates = _later(coarser.dates, seconds_in_part * values)
        readings.append(coarser.refined(table, column, part, dates))
    return readings


def _merit(reading: _Reading) -> tuple[bool, bool, bool, int, bool]:
    """How much a reading is like a clock. The signs of that are compared in their order."""
    steps = np.diff(elapsed(reading.dates))
    advancing = float(max((steps > 0).mean(), (steps < 0).mean()))
    even = is_even(reading.dates)
    mostly_even = float(regular(reading.dates).mean()) >= _MOSTLY
    return advancing == 1, advancing >= _MOSTLY, even, reading.sure_count, mostly_even


def _best_reading(table: Table, coarse: list[_Reading]) -> _Reading:
    """The best of the `coarse` readings and their refinements. Of equals, it is the coarsest."""
    readings = coarse + _readings_within_day(table, coarse[-1])
    return readings[0] if len(readings) == 1 else max(readings, key=_merit)


def _reading_without_year(table: Table) -> _Reading | None:
    """A date without a year, if it never goes back. It would at the turn of a month or a year."""
    coarse = _readings_without_year(table)
    if not coarse:
        return None
    if coarse[-1].columns:
        reading = _best_reading(table, coarse)
    else:
        midnight = coarse[-1].dates
        timed = [
            reading._replace(dates=on_consecutive_days(reading.dates - midnight))
            for reading in _readings_within_day(table, coarse[-1])
        ]
        reading = max(timed, key=_merit, default=coarse[-1])
    if reading.sure_count < 2 or (reading.dates[1:] < reading.dates[:-1]).any():
        return None
    return reading


def with_joined_date(table: Table, data: Collection[int]) -> Table:
    """The table with the whole date in each column that held a part of it.

    The finest of them has the kind "date", and the others "date part". Nothing is joined if one of
    them is among the columns `data`.
    """
    if table.length < 2 or table.width < 2:
        return table
    table = _with_halves_of_day(table)
    try:
        coarse = _readings_with_year(table)
        reading = _best_reading(table, coarse) if coarse else _reading_without_year(table)
    except ValueError:
        # A column with a faulty date is still taken for time, and its cell is reported then.
        return table
    # A date must be finer than a year.
    if reading is None or reading.dates.dtype == np.dtype("datetime64[Y]"):
        return table
    parts = [column for column in reading.columns if table.kinds[column] != "label"]
    if not parts or any(column in data for column in reading.columns):
        return table
    cells = list(table.cells)
    kinds = list(table.kinds)
    for column in parts:
        cells[column] = reading.dates
        kinds[column] = "date part"
    kinds[parts[-1]] = "date"
    notes = list(table.notes)
    if len(reading.columns) > 1:
        names = [table.column_name(column) for column in sorted(reading.columns)]
        notes.insert(0, f"{', '.join(names[:-1])} and {names[-1]} are read together as the date.")
    return replace(table, cells=cells, kinds=kinds, notes=notes)

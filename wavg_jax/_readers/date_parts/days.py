"""The day of each row, from a column of dates or from those of the year, the month and the day."""

import re

import numpy as np
import pandas as pd

from ..._numerics.clock_names import ClockName, clock_name
from ..table import Table
from .columns import Part, Reading, find_part, is_surely, plain_name, whole_values
from .hours import holds_times_of_day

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


def _from_years(years: np.ndarray) -> np.ndarray:
    if years.max() < 100:
        years = years + np.where(years < _FIRST_YEAR_OF_OLD_CENTURY, 2000, 1900)
    return (years - 1970).astype("datetime64[Y]")


def _on_days(periods: np.ndarray, days: np.ndarray) -> np.ndarray | None:
    """The `days`, counted from 1, of some years or months. It is None if one does not exist."""
    dates = periods.astype("datetime64[D]") + (days - 1)
    return dates if (dates.astype(periods.dtype) == periods).all() else None


def _with_day(table: Table, reading: Reading, part: Part) -> list[Reading]:
    column = find_part(table, part, reading.columns)
    days = whole_values(table, column, 1, 366)
    dates = None if days is None else _on_days(reading.dates, days)
    if column is None or dates is None:
        return []
    return [reading.refined(table, column, part, dates)]


def _with_month_and_day(table: Table, years: Reading) -> list[Reading]:
    column = find_part(table, Part.MONTH, years.columns)
    months = whole_values(table, column, 1, 12)
    if column is None or months is None:
        return []
    dates = years.dates.astype("datetime64[M]") + (months - 1)
    monthly = years.refined(table, column, Part.MONTH, dates)
    return [monthly, *_with_day(table, monthly, Part.DAY)]


def _readings_from_year(table: Table) -> list[Reading]:
    """The years, and then the months and the days, as far as the table has them."""
    column = find_part(table, Part.YEAR, ())
    if column is None:
        return []
    if is_surely(table, column, Part.YEAR):
        years = whole_values(table, column, 0, 9999)
    else:
        years = whole_values(table, column, _LIKELY_YEARS[0], _LIKELY_YEARS[-1])
    if years is None:
        return []
    yearly = Reading((column,), _from_years(years), sure_count=1)
    by_month = _with_month_and_day(table, yearly)
    if len(by_month) == 2:
        return [yearly, *by_month]
    by_day = _with_day(table, yearly, Part.DAY_OF_YEAR)
    if not by_day and not by_month:
        by_day = _with_day(table, yearly, Part.DAY)
    return [yearly, *by_month, *by_day]


def readings_without_year(table: Table) -> list[Reading]:
    """Months and days, or else a count of days, or else a day that only its hours will fill."""
    parts = (Part.DAY, Part.DAY_OF_YEAR, Part.HOUR)
    if not any(table.names) or all(find_part(table, part, ()) is None for part in parts):
        return []
    for year in _STAND_IN_YEARS:
        yearly = Reading((), _from_years(np.full(table.length, year)), sure_count=0)
        by_month = _with_month_and_day(table, yearly)
        if len(by_month) == 2:
            return by_month
    start = Reading((), np.zeros(table.length, "datetime64[D]"), sure_count=0)
    for part in (Part.DAY, Part.DAY_OF_YEAR):
        column = find_part(table, part, ())
        days = whole_values(table, column, 0, 10**6)
        if column is not None and days is not None:
            return [start.refined(table, column, part, start.dates + days)]
    return [start]


def _compact_dates(table: Table, column: int) -> np.ndarray | None:
    """The dates that a column of numbers such as 20200131 or 202001312330 spells, if it does."""
    for digits, form in _COMPACT_FORMATS.items():
        scale = 10 ** (digits - 4)
        numbers = whole_values(table, column, _LIKELY_YEARS[0] * scale, _LIKELY_YEARS[-1] * scale)
        if numbers is not None:
            dates = pd.to_datetime(numbers.astype(str), format=form, errors="coerce")
            return None if dates.hasnans else dates.to_numpy().astype("datetime64[s]")
    return None


def _may_be_compact(table: Table, column: int) -> bool:
    name = plain_name(table, column)
    if not name:
        return column == 0
    return clock_name(name) is ClockName.TIME or bool(_COMPACT_NAME.fullmatch(name))


def _readings_of_one_column(table: Table) -> list[Reading]:
    """The dates in the first column that holds whole ones, if there is such a column."""
    for column in table.columns_of_kind("date"):
        if len(table.cells[column]) == table.length and not holds_times_of_day(table, column):
            return [Reading((column,), table.numbers(column), sure_count=1)]
    for column in table.columns_of_kind("number"):
        dates = _compact_dates(table, column) if _may_be_compact(table, column) else None
        if dates is not None:
            return [Reading((column,), dates, sure_count=1)]
    return []


def readings_with_year(table: Table) -> list[Reading]:
    """Ever finer readings of the date, down to the day. A faulty date raises a ValueError."""
    return _readings_of_one_column(table) or _readings_from_year(table)

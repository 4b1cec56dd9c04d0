"""Finds the column that holds a part of a date, by its name or by its place."""

import re
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..._numerics.clock_names import words_of_name
from ..table import Table

# What may follow the name of a part: a zone, or a unit such as that of "Hour (h)".
_AFTER_NAME = r"( (utc|gmt|lst|local|lt|h|hh|min|s))?"


class Part(Enum):
    """A part of a date, with the names that surely mean it and those that may."""

    YEAR = ("year|yr|yy|yyyy|jahr|ann[ée]e|año|anno", "y")
    MONTH = ("month|mon|mo|mm|monat|mois|mes|mese", "m")
    DAY = ("day|dy|dd|da|date|datum|tag|jour|d[ií]a|giorno", "d")
    DAY_OF_YEAR = ("doy|yday|jday|day ?of ?year|julian day", "")
    HOUR = ("hour|hr|hh|hhmm|stunde|heure|hora|ora", "h|hours|time")
    MINUTE = ("minute|mn|mi|mm|minuto", "m|min|minutes")
    SECOND = ("second|ss|sekunde|seconde", "s|sec|seconds")


class Reading(NamedTuple):
    """The dates that some columns give together."""

    columns: tuple[int, ...]
    dates: np.ndarray
    # How many of the columns have a name that leaves no doubt.
    sure_count: int

    def refined(self, table: Table, column: int, part: Part, dates: np.ndarray) -> "Reading":
        """The reading with one more column, which gives the `dates`."""
        sure_count = self.sure_count
        if is_surely(table, column, part):
            sure_count += 1
        return Reading((*self.columns, column), dates, sure_count)


def plain_name(table: Table, column: int) -> str:
    """The words of a column's name, without the groups that a dataset is in."""
    name = table.names[column]
    if table.lines is None:
        name = name.rpartition("/")[2]
    return words_of_name(name.lstrip("#"))


def is_surely(table: Table, column: int, part: Part) -> bool:
    sure_names, _ = part.value
    return bool(re.fullmatch(f"({sure_names}){_AFTER_NAME}", plain_name(table, column)))


def _may_be(table: Table, column: int, part: Part) -> bool:
    _, possible_names = part.value
    name = plain_name(table, column)
    if name and re.fullmatch(f"({possible_names}){_AFTER_NAME}", name):
        return True
    return is_surely(table, column, part)


def find_part(table: Table, part: Part, used: tuple[int, ...]) -> int | None:
    """The column of a part, by its name, or without names by its place after the columns `used`."""
    free = [column for column in table.columns_of_kind("number", "label") if column not in used]
    if not any(table.names):
        following = max(used, default=-1) + 1
        return following if following in free else None
    named = [column for column in free if _may_be(table, column, part)]
    if part is Part.MONTH:
        # After the hour, "mm" is the minute.
        named = [column for column in named if not _follows_hour(table, column)]
    return max(named, key=lambda column: is_surely(table, column, part), default=None)


def _follows_hour(table: Table, column: int) -> bool:
    return column > 0 and _may_be(table, column - 1, Part.HOUR)


def values_within(table: Table, column: int | None, least: float, most: float) -> np.ndarray | None:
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


def whole_values(table: Table, column: int | None, least: float, most: float) -> np.ndarray | None:
    values = values_within(table, column, least, most)
    if values is None or (values % 1).any():
        return None
    return values.astype(np.int64)

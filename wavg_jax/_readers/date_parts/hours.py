"""The time of day of each row, from one column or from those of hours, minutes and seconds."""

from dataclasses import replace

import numpy as np

from ..._numerics.clock_names import ClockName, clock_name
from ..table import Table
from ..text.dates import HALF_OF_DAY, is_time_of_day, read_times_of_day
from .columns import Part, Reading, find_part, is_surely, values_within

# Hours with two decimals miss the whole minute that they stand for by less than this many minutes.
_ROUNDING_OF_HOURS = 0.31
# The seconds in each part that may follow the hour.
_SECONDS_IN_PART = {Part.MINUTE: 60, Part.SECOND: 1}


def _first_cell(table: Table, column: int) -> str:
    return str(table.cells[column][0]).strip()


def holds_times_of_day(table: Table, column: int) -> bool:
    return len(table.cells[column]) == table.length and is_time_of_day(_first_cell(table, column))


def with_halves_of_day(table: Table) -> Table:
    """The table with AM and PM added to their times, where a delimiter has cut them off."""
    cells = list(table.cells)
    for column in table.columns_of_kind("text"):
        follows_time = column > 0 and table.kinds[column - 1] == "date"
        if follows_time and HALF_OF_DAY.fullmatch(_first_cell(table, column)):
            pairs = zip(cells[column - 1], cells[column], strict=True)
            cells[column - 1] = np.array([f"{time} {half}" for time, half in pairs], object)
    return replace(table, cells=cells)


def _later(dates: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    if (seconds % 1).any():
        return dates + np.round(seconds * 1e6).astype("timedelta64[us]")
    return dates + seconds.astype("timedelta64[s]")


def _with_time_of_day(table: Table, daily: Reading, column: int) -> Reading:
    since_midnight = read_times_of_day(table.cells[column])
    is_faulty = np.isnat(since_midnight)
    if is_faulty.any():
        raise table.cell_error(int(is_faulty.argmax()), column)
    dates = _later(daily.dates, since_midnight / np.timedelta64(1, "s"))
    # A column such as "sunrise" holds times of day too, and is no part of the date.
    name = table.names[column]
    is_sure = not name or clock_name(name) is ClockName.TIME or is_surely(table, column, Part.HOUR)
    sure_count = daily.sure_count + 1 if is_sure else daily.sure_count
    return Reading((*daily.columns, column), dates, sure_count)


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


def _with_numbered_parts(table: Table, daily: Reading) -> list[Reading]:
    column = find_part(table, Part.HOUR, daily.columns)
    hours = values_within(table, column, 0, 2400)
    seconds = None if hours is None else _seconds_of_hours(hours)
    if column is None or seconds is None:
        return []
    if clock_name(table.names[column]) is ClockName.TIME and (np.diff(seconds) > 0).all():
        # A time that never starts again is a clock of its own, in any unit.
        return []
    readings = [daily.refined(table, column, Part.HOUR, _later(daily.dates, seconds))]
    for part, seconds_in_part in _SECONDS_IN_PART.items():
        coarser = readings[-1]
        column = find_part(table, part, coarser.columns)
        values = values_within(table, column, 0, 60)
        if column is None or values is None:
            break
        dates = _later(coarser.dates, seconds_in_part * values)
        readings.append(coarser.refined(table, column, part, dates))
    return readings


def readings_within_day(table: Table, daily: Reading) -> list[Reading]:
    """Ever finer readings that add a time of day to some days. There are none for other dates."""
    unit, _ = np.datetime_data(daily.dates.dtype)
    if unit in ("Y", "M") or (daily.dates != daily.dates.astype("datetime64[D]")).any():
        return []
    written = [
        _with_time_of_day(table, daily, column)
        for column in table.columns_of_kind("date")
        if holds_times_of_day(table, column)
    ]
    return written or _with_numbered_parts(table, daily)

"""The steps of a clock: rows that a restart repeated, gaps, and the time between two samples.

Every kind of clock is held to the same rules.
"""

from typing import NamedTuple

import numpy as np

from .._numerics.checks import warn_at_users_call
from .._numerics.spacing import elapsed, first_gap, regular
from .table import ReadingOptions, Table

# The advice for the case that the column was wrongly taken for time.
_NOT_TIME = "give --time none if this column is not the time"

# So many distinct dates are needed to tell their usual step.
_LEAST_DATES = 4

# Dates that count in these units of NumPy's have no fixed length in seconds.
_CALENDAR_UNITS = {"Y": "year", "M": "month"}
# Other dates are measured in the first of these units that fits into a step, or else in the last.
_FIXED_UNITS = {
    "day": np.timedelta64(1, "D"),
    "hour": np.timedelta64(1, "h"),
    "second": np.timedelta64(1, "s"),
}


def without_repeats(table: Table, clock: int, columns: list[int]) -> Table:
    """The table with one row for each time in the column `clock`; itself, if it has no more.

    A row that goes back in time must repeat an earlier one in all the `columns`, or it is refused.
    """
    times = table.times(clock)
    if (times[1:] > times[:-1]).all() or (times[1:] < times[:-1]).all():
        return table

    t = elapsed(times)
    runs_backwards = np.sign(np.diff(t)).sum() < 0
    if runs_backwards:
        t = -t
    latest_before = np.r_[-np.inf, np.maximum.accumulate(t)[:-1]]
    is_new = t > latest_before
    kept = np.flatnonzero(is_new)
    repeats = np.flatnonzero(~is_new)
    # The original of a repeat is the first row that had reached its time.
    originals = kept[np.searchsorted(t[kept], t[repeats])]

    agreement = {}
    for column in columns:
        values = table.numbers(column)
        agreement[column] = values[originals] == values[repeats]
    same_time = t[originals] == t[repeats]
    is_copy = np.all([same_time, *agreement.values()], axis=0)

    if not is_copy.all():
        first = is_copy.argmin()
        row = int(repeats[first])
        if same_time[first]:
            differing = [column for column, agrees in agreement.items() if not agrees.all()]
            listed = ", ".join(map(table.column_name, differing[:4]))
            some_agree = len(differing) < len(agreement)
            advice = "choose the columns that agree with --columns" if some_agree else _NOT_TIME
            problem = (
                f"has other values for that time, in {listed}; delete one of the runs, or {advice}"
            )
        else:
            problem = f"already has a later time; delete one of the runs, or {_NOT_TIME}"
        raise ValueError(
            f"{table.cell_name(row, clock)}: time goes from {times[row - 1]} to {times[row]}, and "
            f"{table.row_name(int(originals[first]))} {problem}"
        )
    message = f"{table.source}: {table.row_name(repeats[0])} repeats {table.row_name(originals[0])}"
    if len(repeats) > 1:
        message += f", and {len(repeats) - 1:,} more rows repeat earlier ones"
    warn_at_users_call(f"{message}; each repeated row is counted once")
    return table.take(kept)


def _gap_message(table: Table, column: int, times: np.ndarray, row: int) -> str:
    place = table.cell_name(row, column)
    return f"{place}: there is a gap between {times[row - 1]} and {times[row]}"


def check_uneven_steps(
    table: Table, column: int, times: np.ndarray, options: ReadingOptions
) -> None:
    """Refuses a gap in even steps, or only warns of it if the user named the column.

    For a method that needs even steps, it names the first step that is not.
    """
    row = first_gap(times)
    gap = None if row is None else _gap_message(table, column, times, row)
    if options.even_steps_for is None:
        if gap and options.time is None:
            raise ValueError(
                f"{gap}; fill it, cut the series short, or give --time {column + 1} to "
                "average across the gap with less accuracy"
            )
        if gap:
            warn_at_users_call(f"{gap}, which limits the accuracy")
        return
    need = f"{options.even_steps_for} needs evenly spaced samples"
    if gap:
        raise ValueError(f"{gap}, but {need}; fill it, or cut the series short")
    message = f"{table.source}: the steps of {table.column_name(column)} slowly change in length"
    odd_steps = np.flatnonzero(~regular(times))
    if odd_steps.size:
        row = int(odd_steps[0]) + 1
        step = f"the step from {times[row - 1]} to {times[row]} is not the usual one"
        message = f"{table.cell_name(row, column)}: {step}"
    raise ValueError(
        f"{message}, but {need}; sample it again, or give --time none to count every row alike"
    )


def check_coarse_dates(table: Table) -> None:
    """Refuses a gap in dates that are too coarse to be the time, as days are for hourly rows."""
    for column in table.columns_of_kind("date"):
        try:
            dates = table.numbers(column)
        except ValueError:
            continue
        distinct, first_rows = np.unique(dates, return_index=True)
        if len(distinct) < _LEAST_DATES or (dates[1:] < dates[:-1]).any():
            continue
        after_gap = first_gap(distinct)
        if after_gap is not None:
            message = _gap_message(table, column, dates, int(first_rows[after_gap]))
            raise ValueError(
                f"{message}; fill it, cut the series short, or give --time none if nothing is lost"
            )


class TimeStep(NamedTuple):
    """The time between two samples."""

    size: float
    # What the rounding of the times leaves open, as a share of the size.
    relative_uncertainty: float
    # The words that follow "cycles per", such as "day" or "unit of t".
    unit: str


def time_step(times: np.ndarray, time_name: str) -> TimeStep | None:
    """The step of times that rise evenly but for their rounding. A single time has none."""
    since = elapsed(times)
    span = float(since[-1])
    if span <= 0:
        return None
    # The first and the last time may each be rounded by as much as the others are seen to be.
    rounding = abs(since - np.linspace(0, span, len(since))).max()
    relative_uncertainty = float(2 * rounding / span)
    size = span / (len(since) - 1)
    if times.dtype.kind != "M":
        return TimeStep(size, relative_uncertainty, f"unit of {time_name}")
    code, _ = np.datetime_data(times.dtype)
    if code in _CALENDAR_UNITS:
        return TimeStep(size, relative_uncertainty, _CALENDAR_UNITS[code])
    tick = np.array(1, f"timedelta64[{code}]")
    sizes = {unit: size / float(length / tick) for unit, length in _FIXED_UNITS.items()}
    unit = next((unit for unit in sizes if sizes[unit] >= 1), "second")
    return TimeStep(sizes[unit], relative_uncertainty, unit)

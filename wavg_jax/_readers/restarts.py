"""Rows that a simulation wrote twice, because it was restarted from an earlier checkpoint."""

import warnings

import numpy as np

from .._numerics.spacing import elapsed
from .table import Table

# The message about an overlap names at most this many of the columns that differ.
_MOST_LISTED_COLUMNS = 4
# The advice for the case that the column was wrongly taken for time.
_NOT_TIME = "give --time none if this column is not the time"


def _forward_times(times: np.ndarray) -> np.ndarray:
    """The elapsed times, with the sign that makes most of their steps positive."""
    t = elapsed(times)
    runs_backwards = np.sign(np.diff(t)).sum() < 0
    return -t if runs_backwards else t


def _other_values(table: Table, agreement: dict[int, np.ndarray]) -> str:
    """The end of the message about a time that comes twice, with different values."""
    differing = [column for column, agrees in agreement.items() if not agrees.all()]
    listed = ", ".join(map(table.column_name, differing[:_MOST_LISTED_COLUMNS]))
    if len(differing) < len(agreement):
        advice = "choose the columns that agree with --columns"
    else:
        advice = _NOT_TIME
    return f"has other values for that time, in {listed}; delete one of the runs, or {advice}"


def _warn_of_repeats(table: Table, repeats: np.ndarray, originals: np.ndarray) -> None:
    message = f"{table.source}: {table.row_name(repeats[0])} repeats {table.row_name(originals[0])}"
    if len(repeats) > 1:
        message += f", and {len(repeats) - 1:,} more rows repeat earlier ones"
    warnings.warn(f"{message}; each repeated row is counted once", stacklevel=3)


def without_repeats(table: Table, clock: int, columns: list[int]) -> Table:
    """The table with one row for each time in the column `clock`; itself, if it has no more.

    A row that goes back in time must repeat an earlier one in all the `columns`, or it is refused.
    """
    times = table.times(clock)
    if (times[1:] > times[:-1]).all() or (times[1:] < times[:-1]).all():
        return table

    t = _forward_times(times)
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
            problem = _other_values(table, agreement)
        else:
            problem = f"already has a later time; delete one of the runs, or {_NOT_TIME}"
        raise ValueError(
            f"{table.cell_name(row, clock)}: time goes from {times[row - 1]} to {times[row]}, and "
            f"{table.row_name(int(originals[first]))} {problem}"
        )
    _warn_of_repeats(table, repeats, originals)
    return table.take(kept)

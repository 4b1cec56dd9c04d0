"""Refuses a clock that shows lost samples. Every kind of clock is held to the same rule."""

import warnings

import numpy as np

from .._numerics.spacing import first_gap, regular
from .table import Table

# So many distinct dates are needed to tell their usual step.
_LEAST_DATES = 4


def _gap_message(table: Table, column: int, times: np.ndarray, row: int) -> str:
    place = table.cell_name(row, column)
    return f"{place}: there is a gap between {times[row - 1]} and {times[row]}"


def check_steps(table: Table, column: int, times: np.ndarray, named_by_user: bool) -> None:
    """Refuses a gap in even steps, or only warns of it if the user named the column."""
    row = first_gap(times)
    if row is None:
        return
    message = _gap_message(table, column, times, row)
    if not named_by_user:
        raise ValueError(
            f"{message}; fill it, cut the series short, or give --time {column + 1} to "
            "average across the gap with less accuracy"
        )
    warnings.warn(f"{message}, which limits the accuracy", stacklevel=2)


def uneven_steps_error(table: Table, column: int, times: np.ndarray, method: str) -> ValueError:
    """The error for a `method` that needs even steps. It names the first step that is not."""
    need = f"{method} needs evenly spaced samples"
    after_gap = first_gap(times)
    if after_gap is not None:
        message = _gap_message(table, column, times, after_gap)
        return ValueError(f"{message}, but {need}; fill it, or cut the series short")
    odd_steps = np.flatnonzero(~regular(times))
    if odd_steps.size:
        row = int(odd_steps[0]) + 1
        step = f"the step from {times[row - 1]} to {times[row]} is not the usual one"
        message = f"{table.cell_name(row, column)}: {step}"
    else:
        message = (
            f"{table.source}: the steps of {table.column_name(column)} slowly change in length"
        )
    return ValueError(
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

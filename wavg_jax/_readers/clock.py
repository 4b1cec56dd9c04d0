"""Which column of a table is time, and whether it has a gap."""

import warnings
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from .._numerics.spacing import COUNTER_NAME, TIME_NAME, elapsed, first_gap, regular
from .table import Table

# A column with the name of a clock is time if this share of its steps go forward, and the first
# column is if this share of its steps are equal.
_MOSTLY = 0.8
# Enough rows to rule a column out as time.
_GLANCE = 1000
# A column of no more rows than this may rise by chance.
_BY_CHANCE = 4


def _glance(table: Table, column: int) -> np.ndarray | None:
    try:
        values = replace(table, cells=[c[:_GLANCE] for c in table.cells]).numbers(column)
    except ValueError:
        return None
    return None if values.dtype.kind in "bc" or len(values) < 2 else values


def _name(table: Table, column: int) -> str:
    """In lower case; of a dataset, without the groups that it is in."""
    name = table.names[column].lower()
    return name.rpartition("/")[2] if table.lines is None else name


def _first(table: Table) -> int:
    """The first column, but for one that the rows were split by."""
    return int(table.kinds[0] == "label")


def _clock_rank(table: Table, column: int) -> int:
    """0 for data. Else the column is a counter or time, and the surer, the higher."""
    name = _name(table, column)
    named = 3 if TIME_NAME.fullmatch(name) else 2 if COUNTER_NAME.fullmatch(name) else 0
    named = 3 if table.kinds[column] == "date" else named
    if not (named or column == _first(table)) or (values := _glance(table, column)) is None:
        return 3 * (table.kinds[column] == "date")
    steps = np.diff(elapsed(values))
    if named:
        return named if max((steps > 0).mean(), (steps < 0).all()) >= _MOSTLY else 0
    return int(len(values) > 2 and np.median(steps) > 0 and regular(values).mean() >= _MOSTLY)


def check_steps(table: Table, column: int, times: np.ndarray, insisted: bool) -> None:
    """Refuses a gap in even steps, unless the user named the column."""
    row = first_gap(times)
    if row is not None:
        message = (
            f"{table.place(row, column)}: there is a gap between {times[row - 1]} and {times[row]}"
        )
        if not insisted:
            raise ValueError(
                f"{message}; fill it, cut the series short, or give --time {column + 1} to "
                "integrate across it, which converges slowly"
            )
        warnings.warn(f"{message}, which limits the accuracy", stacklevel=2)


def _only_rises(table: Table, column: int) -> bool:
    """Whether a column rises at every row, restarts and new blocks aside."""
    if (glance := _glance(table, column)) is None or (np.diff(glance * 1.0) > 0).mean() < 0.5:
        return False
    try:
        values = table.numbers(column) * 1.0
    except ValueError:
        return False
    rises = np.diff(values) > 0
    if rises.all():
        return len(values) > _BY_CHANCE
    # After a restart, the times are ones that have been before.
    falls = np.setdiff1d(np.flatnonzero(~rises) + 1, [pause.row for pause in table.pauses])
    again = np.unique(values, return_index=True)[1]
    return (
        rises.mean() >= _MOSTLY
        and not np.isin(falls, again).any()
        and len(again) > len(values) / 20
    )


def is_named_clock(table: Table, column: int) -> bool:
    name = _name(table, column)
    return table.kinds[column] == "date" or bool(
        TIME_NAME.fullmatch(name) or COUNTER_NAME.fullmatch(name)
    )


def find_clocks(
    table: Table, time: str | None, data: Collection[int] = ()
) -> tuple[int | None, list[int]]:
    """The column of time, and all that count the samples. The columns `data` do neither.

    `time` is a column, "none", or None to look for one.
    """
    usable = [i for i, kind in enumerate(table.kinds) if kind in ("number", "date")]
    if time == "none":
        return None, []
    ranks = {i: _clock_rank(table, i) for i in usable if len(usable) > 1 and i not in data}
    clocks = [i for i in ranks if ranks[i]]
    if time is not None:
        return table.find(time), clocks
    alone = len({len(x) for x in table.cells}) > 1 or (table.lines is None and table.names[0])
    if not clocks and (first := _first(table)) in ranks and not alone and _only_rises(table, first):
        clocks = [first]
    return max(clocks, key=ranks.__getitem__, default=None), clocks

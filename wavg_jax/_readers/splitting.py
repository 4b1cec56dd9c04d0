"""Several series in one table, which are told apart by a column of labels or by pauses.

A label, such as the number of a particle, says which series a row belongs to. The rows of the
series may be interleaved (1, 2, 1, 2) or stacked (1, 1, 2, 2). Such a table is split only at the
user's word, and is otherwise refused. Blocks of rows with pauses between them are split unasked.
"""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from .._numerics.arrays import groups
from .._numerics.checks import shown
from .._numerics.spacing import elapsed
from .clock import find_clocks, is_named_clock, option_value
from .table import Pause, Table, real_if_possible

# A usual name for a label, such as "id" or "particle". Other words may lead it, as in "test body",
# and a word for a number may follow, as in "atom_index".
_LABEL_NAME = re.compile(
    r"(.*[ _])?(id|pid|number|particle|atom|body|planet|track|trajectory|traj|orbit|walker|replica"
    r"|run|series)([ _]?(id|no|number|index))?"
)
# The name of a part of a date, singular or plural. Its values recur within one series.
_CALENDAR_NAME = re.compile(r"(year|yr|month|mon?|day|doy|hour|hr|minute|min|week)s?")
# A word that announces what its row holds, such as "probe:".
_TAG = re.compile(r".*[:=]\s*")
# A series has at least this many rows.
_LEAST_ROWS = 3
# So many of the first columns are tried as labels and as time, whatever their names are.
_LEADING_COLUMNS = 4
# A fraction in so many of its first rows rules a column out as a label, without a look at the rest.
_GLANCE_ROWS = 100
# A step of time across a pause is compared with the steps between so many rows before it.
_RECENT_ROWS = 9


def _as_times(table: Table, column: int) -> np.ndarray | None:
    """The elapsed time at each row, or None if the column could not be time."""
    if table.kinds[column] not in ("number", "date"):
        return None
    try:
        values = table.times(column)
    except ValueError:
        return None
    if values.dtype.kind in "bc" or len(values) != table.length:
        return None
    return elapsed(values)


def _as_labels(table: Table, column: int) -> np.ndarray | None:
    """The group of each row, if the column has a few whole numbers or words that recur.

    The groups are numbered from 0, in the order in which they first appear.
    """
    values = real_if_possible(table.cells[column])
    is_date = table.kinds[column] in ("date", "date part")
    if len(values) < table.length or values.dtype.kind == "c" or is_date:
        return None
    if values.dtype.kind == "f" and not _are_whole(values[:_GLANCE_ROWS]):
        return None
    if values.dtype.kind in "iuf" and _rises(values):
        return None
    group_of_row, distinct = pd.factorize(values, use_na_sentinel=False)
    if len(distinct) < 2 or np.median(np.bincount(group_of_row)) < _LEAST_ROWS:
        return None
    return group_of_row


def _are_whole(values: np.ndarray) -> bool:
    return bool((values == values.round()).all())


def _rises(values: np.ndarray) -> bool:
    return bool((np.diff(values) > 0).all())


def _is_named_label(table: Table, column: int) -> bool:
    return bool(_LABEL_NAME.fullmatch(table.names[column].lower()))


def _separates_series(
    table: Table, label: int, group_of_row: np.ndarray, times: dict[int, np.ndarray]
) -> bool:
    """Whether the rows with each value in the column `label` are a series of their own."""
    name = table.names[label].lower()
    if _CALENDAR_NAME.fullmatch(name):
        return False
    group_count = group_of_row.max() + 1
    changes = np.flatnonzero(np.diff(group_of_row)) + 1
    stacked = len(changes) == group_count - 1
    if stacked and set(changes.tolist()) <= {pause.row for pause in table.pauses}:
        # The series are blocks, which `split_into_blocks` will find.
        return False

    # A time of the series rises within each group of rows, but not through the whole table.
    order = np.argsort(group_of_row, kind="stable")
    within_group = np.diff(group_of_row[order]) == 0
    for clock, t in times.items():
        if clock == label or _rises(t) or not (np.diff(t[order])[within_group] > 0).all():
            continue
        # Years beside months have the same pattern, and are one series.
        may_be_months = not name and group_count == 12
        first_time = table.times(clock)[0].astype(float)
        return not (may_be_months and 1000 < first_time < 3000)

    interleaved = (group_of_row[group_count:] == group_of_row[:-group_count]).all()
    return _is_named_label(table, label) and bool(stacked or interleaved)


def _check_one_tag(table: Table) -> None:
    """Refuses rows such as "step: 200" among rows such as "probe: 0.5", which they resemble."""
    cells = table.cells[0]
    if table.kinds[0] != "text" or not any(_TAG.fullmatch(str(cell)) for cell in cells[:2]):
        return
    if (cells == cells[0]).all():
        return
    tags = [str(cell).strip() for cell in cells]
    usual, count = Counter(tags).most_common(1)[0]
    if not _TAG.fullmatch(usual) or not len(tags) / 2 < count < len(tags):
        return
    row = next(row for row, tag in enumerate(tags) if tag != usual)
    raise ValueError(
        f"{table.cell_name(row, 0)}: this row starts with {shown(tags[row])}, and most with "
        f"{shown(usual)}; delete it if it is a message, or give --by 1 if the rows are several "
        "series, or --time none if they are one"
    )


def check_unmixed(table: Table) -> None:
    """Refuses a table whose rows interleave or stack several series."""
    _check_one_tag(table)
    if table.width < 2:
        return
    columns = range(table.width)
    named_labels = [column for column in columns if _is_named_label(table, column)]
    tried = dict.fromkeys([*named_labels, *columns[:_LEADING_COLUMNS], columns[-1]])
    labels = {column: found for column in tried if (found := _as_labels(table, column)) is not None}
    if not labels:
        return
    named_clocks = [column for column in columns if is_named_clock(table, column)]
    clocks = [column for column in named_clocks if column not in named_labels]
    tried = dict.fromkeys(clocks or columns[:_LEADING_COLUMNS])
    times = {column: t for column in tried if (t := _as_times(table, column)) is not None}
    # One time runs through all the rows. Whole numbers would not show that: they may count rows.
    if any(_rises(t) and not _are_whole(t) for t in times.values()):
        return
    separating = [
        column
        for column, group_of_row in labels.items()
        if _separates_series(table, column, group_of_row, times)
    ]

    def doubt(column: int) -> tuple[bool, bool, int]:
        """Time and the label split each other alike, so names decide, and then the fewer values."""
        value_count = len(pd.unique(table.cells[column]))
        return column not in named_labels, column in named_clocks, value_count

    if separating:
        label = min(separating, key=doubt)
        raise ValueError(
            f"{table.source}: its rows belong to several series, one for each value of "
            f"{table.column_name(label)}; give --by {option_value(table, label)} to split "
            "them, or --time none if they are one"
        )


def split_by_value(tables: list[Table], key: str) -> list[tuple[str, Table]]:
    """Each value of the column `key`, in the order of first appearance, with a table of its rows.

    In those tables the column has the kind "label", so that it is not averaged.
    """
    table = tables[0]
    if any(other.names != table.names for other in tables):
        raise ValueError(f"{table.source}: --by needs tables that all have the same columns")
    if len(tables) > 1:
        parts_of_columns = zip(*(other.cells for other in tables), strict=True)
        lines = np.concatenate([other.lines for other in tables])
        table = replace(table, cells=list(map(np.concatenate, parts_of_columns)), lines=lines)
    column = table.find(key)
    if len(table.cells[column]) < table.length:
        raise ValueError(
            f"{table.source}: {table.column_name(column)} must have a value for each row"
        )
    group_of_row, values = pd.factorize(table.cells[column], use_na_sentinel=False)
    # Whole numbers are printed without ".0", even if they were read as floats.
    are_whole = values.dtype.kind == "f" and _are_whole(values)
    labels = [f"{value:.0f}" if are_whole else str(value).strip() for value in values]
    kinds = list(table.kinds)
    kinds[column] = "label"
    table = replace(table, kinds=kinds, pauses=[])
    return [(labels[group], table.take(rows)) for group, rows in groups(group_of_row)]


def _time_starts_anew(pause: Pause, t: np.ndarray) -> bool:
    """Whether the time `t`, which runs forward, shows that another series follows the pause."""
    before = t[pause.row - 1]
    after = t[pause.row]
    if after <= t[0]:
        return True
    if after <= before:
        # Time that goes only part of the way back is a restart, unless an empty line alone parts
        # the rows. A restart writes the header again, or nothing.
        return pause.empty_lines > 0 and not pause.has_header
    if pause.empty_lines < 2:
        return False
    recent_steps = np.diff(t[: pause.row][-_RECENT_ROWS:])
    return bool(after - before > 2 * np.abs(recent_steps).max(initial=0))


def split_into_blocks(table: Table, time: str | None) -> list[Table]:
    """The table, cut at each pause that ends a series. `time` is as in `find_clocks`."""
    if not table.pauses:
        return [table]
    clock = find_clocks(table, time).time
    times = None if clock is None else _as_times(table, clock)
    if times is None:
        # A block starts after two empty lines, or after one if it has a title or all are as long.
        # For that there must be three blocks or more, and not tiny ones.
        cuts = [pause.row for pause in table.pauses if pause.empty_lines]
        lengths = np.diff([0, *cuts, table.length])
        equal_blocks = len(lengths) > 2 and np.ptp(lengths) == 0 and lengths[0] > 2 * _LEAST_ROWS
        starts = []
        for pause in table.pauses:
            titled = pause.has_comment or pause.has_header
            if pause.empty_lines > 1 or (pause.empty_lines == 1 and (titled or equal_blocks)):
                starts.append(pause.row)
    else:
        # A block starts at a pause where time goes back, or leaps across two empty lines.
        t = times if times[1] >= times[0] else -times
        goes_back = np.diff(times) * (times[1] - times[0]) <= 0
        suspects = [
            pause for pause in table.pauses if pause.empty_lines > 1 or goes_back[pause.row - 1]
        ]
        starts = [pause.row for pause in suspects if _time_starts_anew(pause, t)]
    edges = [0, *starts, table.length]
    # A block of a single row is no series, so such pauses must mean something else.
    if not starts or np.diff(edges).min() < 2:
        return [table]
    return [table.take(np.arange(start, stop)) for start, stop in pairwise(edges)]

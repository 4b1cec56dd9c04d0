"""Which column of a table is time, and whether its steps are even."""

import re
import warnings
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from .table import Table

_TIME = re.compile(
    r"(t|tau|time|times|timestamp|date|datetime|zeit|temps|tiempo|tempo)([\s_(\[/].*)?"
)
_COUNTER = re.compile(
    r"n|i|k|#|no\.?|id|idx|index|step|steps|iter|iteration|sample|frame|row|count|turn|turns"
)
# A column with such a name is time if this share of its steps go forward. With this share of equal
# steps, a longer one is a gap.
_MOSTLY = 0.8
# Enough rows to rule a column out as time, or to tell how many digits it was printed with.
_GLANCE = 1000
# A column of no more rows than this may rise by chance.
_BY_CHANCE = 4


def elapsed(times: np.ndarray) -> np.ndarray:
    exact = times.astype(float if times.dtype.kind == "f" else np.int64, copy=False)
    return (exact - exact[0]).astype(float, copy=False)


def _resolution(times: np.ndarray) -> float:
    """The last place that the largest times were written to, or that their type resolves."""
    if times.dtype.kind != "f":
        return 1.0
    ends = abs(np.r_[times[:_GLANCE], times[-_GLANCE:]]).astype(float)
    ends = ends[ends > 0] if ends.any() else np.ones(1)
    decades, rounding = 10 ** np.floor(np.log10(ends)), 4 * float(np.finfo(times.dtype).eps)
    for place in 10.0 ** -np.arange(17):
        if (
            abs(ends - decades * place * np.round(ends / decades / place)) <= rounding * ends
        ).all():
            break
    if ends.max() < 1e38 and all(float(str(np.float32(x))) == x for x in ends[-100:]):
        # Single precision, printed in full.
        rounding = max(rounding, float(np.finfo(np.float32).eps))
    return max(place * decades.max(), rounding * ends.max())


def regular(times: np.ndarray) -> np.ndarray:
    """Which steps are the usual one, but for the rounding of the times."""
    steps = np.diff(elapsed(times))
    usual = np.quantile(steps[:_GLANCE], 0.5, method="lower")
    return abs(steps - usual) < min(1.2 * _resolution(times) + 1e-9 * abs(usual), 0.4 * abs(usual))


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
    named = 3 if _TIME.fullmatch(name) else 2 if _COUNTER.fullmatch(name) else 0
    named = 3 if table.kinds[column] == "date" else named
    if not (named or column == _first(table)) or (values := _glance(table, column)) is None:
        return 3 * (table.kinds[column] == "date")
    steps = np.diff(elapsed(values))
    if named:
        return named if max((steps > 0).mean(), (steps < 0).all()) >= _MOSTLY else 0
    return int(len(values) > 2 and np.median(steps) > 0 and regular(values).mean() >= _MOSTLY)


def check_steps(table: Table, column: int, times: np.ndarray, insisted: bool) -> None:
    """Refuses a gap in even steps, unless the user named the column."""
    steps = np.diff(elapsed(times))
    steps *= np.sign(np.median(steps))
    ratio = steps / np.quantile(steps, 0.5, method="lower")
    if (regular(times) | (abs(ratio - 1) < 0.01)).mean() >= min(
        _MOSTLY, 1 - 1.5 / len(steps)
    ) and ratio.max() > 1.9:
        row = int((ratio > 1.9).argmax()) + 1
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
    return table.kinds[column] == "date" or bool(_TIME.fullmatch(name) or _COUNTER.fullmatch(name))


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

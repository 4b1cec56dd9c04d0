"""A table's series: which column is time, whether its steps are even, and where it has gaps."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .table import Table

_TIME = re.compile(
    r"(t|tau|time|times|timestamp|date|datetime|zeit|temps|tiempo|tempo)([\s_(\[/].*)?"
)
_COUNTER = re.compile(
    r"n|i|k|#|no\.?|id|idx|index|step|steps|iter|iteration|sample|frame|row|count"
)
# A column with such a name is time if this share of its steps go forward. With this share of equal
# steps, a longer one is a gap.
_MOSTLY = 0.8
# Enough rows to rule a column out as time, or to tell how many digits it was printed with.
_GLANCE = 1000


class Series(NamedTuple):
    """Columns of samples. `times` is None if the steps are even; `notes` tell what was decided."""

    names: list[str]
    columns: list[np.ndarray]
    times: np.ndarray | None
    time_name: str | None
    notes: list[str]


def _elapsed(times: np.ndarray) -> np.ndarray:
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


def _regular(times: np.ndarray) -> np.ndarray:
    """Which steps are the usual one, but for the rounding of the times."""
    steps = np.diff(_elapsed(times))
    usual = np.quantile(steps[:_GLANCE], 0.5, method="lower")
    return abs(steps - usual) < min(1.2 * _resolution(times) + 1e-9 * abs(usual), 0.4 * abs(usual))


def _glance(table: Table, column: int) -> np.ndarray | None:
    try:
        values = replace(table, cells=[c[:_GLANCE] for c in table.cells]).numbers(column)
    except ValueError:
        return None
    return None if values.dtype.kind in "bc" or len(values) < 2 else values


def _clock_rank(table: Table, column: int) -> int:
    """0 for data. Else the column is a counter or time, and the surer, the higher."""
    name = table.names[column].lower()
    named = 3 if _TIME.fullmatch(name) else 2 if _COUNTER.fullmatch(name) else 0
    named = 3 if table.kinds[column] == "date" else named
    if not (named or column == 0) or (values := _glance(table, column)) is None:
        return 3 * (table.kinds[column] == "date")
    steps = np.diff(_elapsed(values))
    if named:
        return named if max((steps > 0).mean(), (steps < 0).all()) >= _MOSTLY else 0
    return int(len(values) > 2 and np.median(steps) > 0 and _regular(values).mean() >= _MOSTLY)


def _check_steps(table: Table, column: int, times: np.ndarray, insisted: bool) -> None:
    """Refuses times that go back, and a gap in even steps unless the user named the column."""
    steps = np.diff(_elapsed(times))
    steps *= np.sign(np.median(steps))
    if (back := np.flatnonzero(steps <= 0)).size:
        row = int(back[0]) + 1
        raise ValueError(
            f"{table.place(row, column)}: time goes from {times[row - 1]} to {times[row]}; "
            "sort or split the file, or give --time none if this column is not time"
        )
    ratio = steps / np.quantile(steps, 0.5, method="lower")
    if (_regular(times) | (abs(ratio - 1) < 0.01)).mean() >= min(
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


def _check_empty_rows(table: Table) -> None:
    if table.gaps:
        raise ValueError(
            f"{table.source}, line {table.gaps[0] + 1}, column 1: an empty row amid the data may "
            "be a missing sample; fill it, or delete it if it is not"
        )
    if table.breaks:
        line = table.breaks[0] + 1
        warnings.warn(
            f"{table.source}: the series is read across the empty line {line}", stacklevel=2
        )


def find_series(table: Table, columns: Sequence[str] | None, time: str | None) -> Series:
    """`time` is a column, "none", or None to look for one."""
    usable = [i for i, kind in enumerate(table.kinds) if kind != "text"]
    chosen = [i for key in columns or () for i in table.find_all(key)]
    ranks = {i: _clock_rank(table, i) for i in usable if len(usable) > 1 and time != "none"}
    clocks = [i for i in ranks if ranks[i]]
    clock = max(clocks, key=ranks.__getitem__, default=None)
    if time not in (None, "none"):
        clock = table.find(str(time))
    notes = []
    if not chosen:
        chosen = [i for i in usable if i not in (*clocks, clock) and table.kinds[i] == "number"]
        chosen = chosen or [i for i in clocks if i != clock and table.kinds[i] == "number"]
        if clock is not None:
            chosen = [i for i in chosen if len(table.cells[i]) == len(table.cells[clock])]
        for i in sorted(set(range(len(table.names))) - {*chosen, clock}):
            if table.names[i] or i in clocks or (table.cells[i] != "").any():
                reason = "has another length" if table.kinds[i] == "number" else "is not numbers"
                reason = "counts the samples" if i in clocks else reason
                notes.append(f"{table.name(i)} {reason}, and is not averaged.")
    if not chosen:
        raise ValueError(f"{table.source} has no column of numbers to average")
    if dates := [i for i in chosen if table.kinds[i] == "date"]:
        raise ValueError(
            f"{table.source}: {table.name(dates[0])} holds dates, which have no average"
        )
    names, values = [table.name(i) for i in chosen], [table.numbers(i) for i in chosen]
    if len(values) > max(4, len(values[0])):
        notes.append("There are more columns than rows; samples are read down the columns.")
    if clock is None:
        _check_empty_rows(table)
        rising = (
            len(values) > 1 and len(values[0]) > 4 and (np.diff(values[0].real * 1.0) > 0).all()
        )
        if rising and time is None:
            notes.append(f"{names[0]} only rises; if it is time, give --time {chosen[0] + 1}.")
        return Series(names, values, None, None, notes)

    times = table.numbers(clock)
    if times.dtype.kind in "bc" or any(len(column) != len(times) for column in values):
        raise ValueError(
            f"{table.source}: {table.name(clock)} must hold one real time for each sample"
        )
    even = len(times) < 2 or _regular(times).all()
    if not even:
        _check_steps(table, clock, times, insisted=time is not None)
        _check_empty_rows(replace(table, breaks=[]))
    steps = "even steps" if even else "uneven steps, by which the samples are weighted"
    notes.insert(0, f"{table.name(clock)} is read as time, with {steps}.")
    if times[-1] < times[0]:
        times, values = times[::-1], [column[::-1] for column in values]
        notes.insert(1, "It runs backwards, so the rows are reversed.")
    return Series(names, values, None if even else times, table.name(clock), notes)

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
    """The last decimal place that the largest times were written to."""
    if times.dtype.kind != "f":
        return 0.0
    top = float(abs(times[[0, -1]]).max())
    largest = np.r_[times[:_GLANCE], times[-_GLANCE:]].astype(float)
    largest = largest[abs(largest) >= 10 ** np.floor(np.log10(top or 1)) * 0.5]
    rounding = 4 * float(np.finfo(times.dtype).eps) * top
    for unit in 10.0 ** (np.floor(np.log10(top or 1)) - np.arange(15)):
        if (abs(largest - unit * np.round(largest / unit)) <= rounding).all():
            return max(unit, rounding)
    # Times that a program added up step by step carry the rounding of every addition.
    return rounding * len(times)


def _is_even(times: np.ndarray) -> bool:
    elapsed = _elapsed(times)
    step = elapsed[-1] / max(1, len(times) - 1)
    elapsed -= step * np.arange(len(times))
    return step != 0 and abs(elapsed).max() <= abs(step) * 1e-9 + min(
        1.01 * _resolution(times), 0.2 * abs(step)
    )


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
    if table.kinds[column] == "date":
        return 3
    if not (named or column == 0) or (values := _glance(table, column)) is None:
        return 0
    steps = np.diff(_elapsed(values))
    if named:
        return named if max((steps > 0).mean(), (steps < 0).all()) >= _MOSTLY else 0
    typical = np.median(steps)
    regular = np.isclose(steps, typical, rtol=1e-6, atol=0).mean() >= _MOSTLY or _is_even(values)
    return int(len(values) > 2 and typical > 0 and regular)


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
    if (abs(ratio - 1) < 0.01).mean() >= min(_MOSTLY, 1 - 1.5 / len(steps)) and ratio.max() > 1.9:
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
    chosen = [table.find(key) for key in columns or ()]
    ranks = {i: _clock_rank(table, i) for i in usable if len(usable) > 1 and time != "none"}
    clocks = [i for i in ranks if ranks[i]]
    clock = max(clocks, key=ranks.__getitem__, default=None)
    if time not in (None, "none"):
        clock = table.find(str(time))
    notes = []
    if not chosen:
        chosen = [i for i in usable if i not in (*clocks, clock) and table.kinds[i] == "number"]
        chosen = chosen or [i for i in clocks if i != clock and table.kinds[i] == "number"]
        for i in sorted(set(range(len(table.names))) - {*chosen, clock}):
            if table.names[i] or i in clocks or (table.cells[i] != "").any():
                reason = "counts the samples" if i in clocks else "does not hold numbers"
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
        return Series(names, values, None, None, notes)

    times = table.numbers(clock)
    if times.dtype.kind in "bc" or any(len(column) != len(times) for column in values):
        raise ValueError(
            f"{table.source}: {table.name(clock)} must hold one real time for each sample"
        )
    even = len(times) < 2 or _is_even(times)
    if not even:
        _check_steps(table, clock, times, insisted=time is not None)
        _check_empty_rows(replace(table, breaks=[]))
    steps = "even steps" if even else "uneven steps, by which the samples are weighted"
    notes.insert(0, f"{table.name(clock)} is read as time, with {steps}.")
    if times[-1] < times[0]:
        times, values = times[::-1], [column[::-1] for column in values]
        notes.insert(1, "It runs backwards, so the rows are reversed.")
    return Series(names, values, None if even else times, table.name(clock), notes)

"""The series in a file's tables: their columns, their times, and what was decided about them."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._numerics.spacing import is_even
from .clock import check_steps, find_clocks
from .splitting import blocks_of, by_value, check_unmixed, without_repeats
from .table import Table


class Request(NamedTuple):
    """What the user asked for. `time` is a column, "none", or None to look for one."""

    columns: Sequence[str]
    angles: Sequence[str]
    time: str | None
    by: str | None


class Series(NamedTuple):
    """Columns of samples, from the first to the last of `lines`, and which of them are angles.

    `label` is None for a file's only series, and `times` if the steps are even. `notes` tell what
    was decided.
    """

    label: str | None
    lines: tuple[int, int] | None
    names: list[str]
    columns: list[np.ndarray]
    angles: list[bool]
    times: np.ndarray | None
    time_name: str | None
    notes: list[str]


def _check_pauses(table: Table, timed: bool, even: bool) -> None:
    """Even steps of time show that no sample is lost at a pause. Without them, it may be."""
    for pause in table.pauses if not even else ():
        if pause.gap or pause.prose:
            what = "an empty row" if pause.gap else "text"
            raise ValueError(
                f"{table.source}, line {pause.line + 1}, column 1: {what} amid the data may be a "
                "missing sample; fill it, or delete it if it is not"
            )
    for wanted, what in (
        (lambda pause: pause.header, "the header that is repeated at"),
        (lambda pause: pause.prose, "the text at"),
        (lambda pause: pause.empty and not timed, "the empty"),
    ):
        if first := next(filter(wanted, table.pauses), None):
            message = f"{table.source}: the series is read across {what} line {first.line + 1}"
            warnings.warn(message, stacklevel=2)


def _chosen(
    table: Table, asked: list[int], clock: int | None, clocks: list[int]
) -> tuple[list[int], list[str]]:
    """The columns to average, and a note on each that is left out unasked."""
    if asked:
        return asked, []
    numbers = [i for i, kind in enumerate(table.kinds) if kind == "number" and i != clock]
    chosen = [i for i in numbers if i not in clocks] or numbers
    if clock is not None:
        chosen = [i for i in chosen if len(table.cells[i]) == len(table.cells[clock])]
    notes = []
    for i in sorted(set(range(len(table.names))) - {*chosen, clock}):
        if table.kinds[i] != "label" and (
            table.names[i] or i in clocks or (table.cells[i] != "").any()
        ):
            reason = "has another length" if table.kinds[i] == "number" else "is not numbers"
            reason = "counts the samples" if i in clocks else reason
            notes.append(f"{table.name(i)} {reason}, and is not averaged.")
    return chosen, notes


def _one_series(label: str | None, table: Table, request: Request) -> Series:
    asked, angles = (
        [i for key in keys for i in table.find_all(key)]
        for keys in (request.columns, request.angles)
    )
    clock, clocks = find_clocks(table, request.time, angles)
    chosen, notes = _chosen(table, asked and list(dict.fromkeys(asked + angles)), clock, clocks)
    if not chosen:
        raise ValueError(f"{table.source} has no column of numbers to average")
    if dates := [i for i in chosen if table.kinds[i] == "date"]:
        raise ValueError(
            f"{table.source}: {table.name(dates[0])} holds dates, which have no average"
        )
    values, times, even = [table.numbers(i) for i in chosen], None, False
    if len(values) > max(4, len(values[0])):
        notes.append("There are more columns than rows; samples are read down the columns.")
    if clock is not None:
        times = table.numbers(clock)
        if times.dtype.kind in "bc" or any(len(column) != len(times) for column in values):
            raise ValueError(
                f"{table.source}: {table.name(clock)} must hold one real time for each sample"
            )
        if (once := without_repeats(table, clock, chosen)) is not table:
            table, times, values = once, once.numbers(clock), [once.numbers(i) for i in chosen]
        even = is_even(times)
        if not even:
            check_steps(table, clock, times, insisted=request.time is not None)
        steps = "even steps" if even else "uneven steps, by which the samples are weighted"
        notes.insert(0, f"{table.name(clock)} is read as time, with {steps}.")
        if times[-1] < times[0]:
            times, values = times[::-1], [column[::-1] for column in values]
            notes.insert(1, "It runs backwards, so the rows are reversed.")
    _check_pauses(table, clock is not None, even)
    return Series(
        label,
        None if table.lines is None else (int(table.lines[0]) + 1, int(table.lines[-1]) + 1),
        [table.name(i) for i in chosen],
        values,
        [i in angles for i in chosen],
        None if even else times,
        None if clock is None else table.name(clock),
        notes + table.notes,
    )


def _holds(table: Table, request: Request) -> bool:
    try:
        return all(table.find_all(key) for key in (*request.columns, *request.angles))
    except ValueError:
        return False


def find_series(tables: list[Table], request: Request) -> list[Series]:
    """Each series in the tables of a file. Several are never averaged as one."""
    if request.by is not None:
        return [_one_series(*found, request) for found in by_value(tables, request.by)]
    for table in tables if request.time != "none" else ():
        check_unmixed(table)
    blocks = [block for table in tables for block in blocks_of(table, request.time)]
    if len(blocks) == 1:
        return [_one_series(None, blocks[0], request)]
    numbered = [(str(i + 1), block) for i, block in enumerate(blocks)]
    wanted = [(label, block) for label, block in numbered if _holds(block, request)] or numbered
    series = [_one_series(*found, request) for found in wanted]
    if lacking := sorted(dict(numbered).keys() - dict(wanted).keys(), key=int):
        series[0].notes.append(
            f"Series {', '.join(lacking)}: not all the columns that were asked for."
        )
    return series

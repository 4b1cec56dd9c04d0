"""The series in a file's tables. Samples and clocks of every format are checked here."""

from typing import NamedTuple

import numpy as np

from .._numerics.checks import warn_at_users_call
from .._numerics.spacing import is_even
from .clock import check_choice, warn_of_overlooked_time
from .date_parts import with_joined_date
from .missing import check_none_missing, warn_of_marks
from .selection import find_columns, select_columns
from .sideways import check_upright
from .splitting import check_unmixed, split_by_value, split_into_blocks
from .steps import TimeStep, check_coarse_dates, check_uneven_steps, time_step, without_repeats
from .table import ReadingOptions, Table


class Series(NamedTuple):
    """Columns of samples that were taken at the same times."""

    # What tells its rows from those of other series in its file, or None if it has all the rows.
    label: str | None
    # Its first and its last line in a text file, counted from 1.
    lines: tuple[int, int] | None
    names: list[str]
    columns: list[np.ndarray]
    # Whether each column is an angle.
    angles: list[bool]
    # The time of each sample, or None if the file has no clock.
    times: np.ndarray | None
    time_name: str | None
    # Sentences that tell the user what was decided.
    notes: list[str]
    # The time between two samples, or None if the steps are uneven or unknown.
    step: TimeStep | None
    # The columns with all the digits that were written, if those were asked for.
    unrounded: list[np.ndarray]
    # The times if the samples are to be weighted by their steps, and otherwise None.
    uneven_times: np.ndarray | None


def _check_no_lost_sample(table: Table) -> None:
    """Refuses a pause that may stand for a sample. Only even steps of time could rule that out."""
    for pause in table.pauses:
        if pause.has_empty_row or pause.has_prose:
            what = "an empty row" if pause.has_empty_row else "text"
            raise ValueError(
                f"{table.source}, line {pause.line + 1}, column 1: {what} amid the data may be a "
                "missing sample; fill it, or delete it if it is not"
            )


def _one_series(
    label: str | None, table: Table, chosen: list[int], clock: int | None, options: ReadingOptions
) -> Series:
    """The `chosen` columns in the order of their `clock`, checked for missing samples and gaps."""
    angles = find_columns(table, options.angles)
    for column in chosen:
        check_none_missing(table, column, options.missing)
        warn_of_marks(table, column, table.numbers(column))

    times = time_name = step = None
    even = True
    order = slice(None)
    notes = []
    if clock is None:
        if options.time is None:
            check_coarse_dates(table)
            warn_of_overlooked_time(table, [column for column in chosen if column not in angles])
        _check_no_lost_sample(table)
    else:
        if options.time is None:
            check_choice(table, clock, angles)
        time_name = table.column_name(clock)
        times = table.times(clock)
        lengths = {len(table.cells[column]) for column in chosen}
        if times.dtype.kind in "bc" or lengths != {len(times)}:
            raise ValueError(f"{table.source}: {time_name} must hold one real time for each sample")
        distinct = without_repeats(table, clock, chosen)
        if distinct is not table:
            table = distinct
            times = table.times(clock)
        even = is_even(times)
        if not even:
            check_uneven_steps(table, clock, times, options)
            _check_no_lost_sample(table)
        steps = "even steps" if even else "uneven steps, by which the samples are weighted"
        notes.append(f"{time_name} is read as time, with {steps}.")
        if times[-1] < times[0]:
            order = slice(None, None, -1)
            notes.append("It runs backwards, so the rows are reversed.")
        times = times[order]
        step = time_step(times, time_name) if even else None

    pauses_of_kind = {
        "the header that is repeated at": [pause for pause in table.pauses if pause.has_header],
        "the text at": [pause for pause in table.pauses if pause.has_prose],
        "the empty": [pause for pause in table.pauses if pause.empty_lines and clock is None],
    }
    for what, pauses in pauses_of_kind.items():
        if pauses:
            line = pauses[0].line + 1
            warn_at_users_call(f"{table.source}: the series is read across {what} line {line}")
    return Series(
        label=label,
        lines=None if table.lines is None else (int(table.lines[0]) + 1, int(table.lines[-1]) + 1),
        names=[table.column_name(column) for column in chosen],
        columns=[table.numbers(column)[order] for column in chosen],
        angles=[column in angles for column in chosen],
        times=times,
        time_name=time_name,
        notes=notes,
        step=step,
        unrounded=[table.unrounded(column)[order] for column in chosen if options.all_digits],
        uneven_times=None if even else times,
    )


def _series_of_table(label: str | None, table: Table, options: ReadingOptions) -> list[Series]:
    """One series for each clock that the columns to average have."""
    columns_of_clock, notes = select_columns(table, options)
    found = [
        _one_series(label, table, columns, clock, options)
        for clock, columns in columns_of_clock.items()
    ]
    if len(found) > 1:
        for series in found:
            names = ", ".join(series.names[:4]) + (" and more" if series.names[4:] else "")
            note = f"{series.time_name} is read as the time of {names}."
            if series.time_name is None:
                note = f"No times are found for {names}, so the steps are taken as even."
            found[-1].notes.append(note)
    found[-1].notes.extend(notes + table.notes)
    return found


def _has_requested_columns(table: Table, options: ReadingOptions) -> bool:
    try:
        find_columns(table, [*options.columns, *options.angles])
    except ValueError:
        return False
    return True


def _with_whole_date(table: Table, options: ReadingOptions) -> Table:
    has_own_clocks = any(origin.clock is not None for origin in table.origins)
    if options.time == "none" or has_own_clocks or not _has_requested_columns(table, options):
        return table
    return with_joined_date(table, find_columns(table, [*options.columns, *options.angles]))


def find_series(tables: list[Table], options: ReadingOptions) -> list[Series]:
    """Each series in the tables of a file. Several are never averaged as one.

    There is one for each value of the column `options.by`, or else one for each block of rows,
    which is labelled by its place from 1, and within those one for each clock.
    """
    for table in tables:
        check_upright(table, options)
    found = []
    if options.by is not None:
        for label, table in split_by_value(tables, options.by):
            found += _series_of_table(label, _with_whole_date(table, options), options)
        return found
    tables = [_with_whole_date(table, options) for table in tables]
    if options.time != "none":
        for table in tables:
            check_unmixed(table)
    blocks = [block for table in tables for block in split_into_blocks(table, options.time)]
    if len(blocks) == 1:
        return _series_of_table(None, blocks[0], options)

    numbered = {str(number): block for number, block in enumerate(blocks, start=1)}
    lacking = [label for label in numbered if not _has_requested_columns(numbered[label], options)]
    for label, block in numbered.items():
        # If every block lacks a column, reading the first raises the error that names it.
        if label not in lacking or len(lacking) == len(blocks):
            found += _series_of_table(label, block, options)
    if lacking:
        note = "These series lack a column that was asked for, and are left out"
        found[0].notes.append(f"{note}: {', '.join(lacking)}.")
    return found

"""The series in a file's tables. Samples and clocks of every format are checked here."""

import warnings
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .._numerics.spacing import is_even
from .clock import check_choice, warn_of_overlooked_time
from .date_parts.joining import with_joined_date
from .gaps import check_coarse_dates, check_steps, uneven_steps_error
from .missing import check_none_missing, warn_of_marks
from .restarts import without_repeats
from .selection import SeriesRequest, find_columns, has_own_clocks, select_columns
from .sideways import check_upright
from .splitting import check_unmixed, split_by_value, split_into_blocks
from .steps import TimeStep, time_step
from .table import Pause, Table

# The note on a clock names at most this many of its columns.
_MOST_LISTED_COLUMNS = 4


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
    # The time of each sample, or None if the steps are even or unknown.
    times: np.ndarray | None
    time_name: str | None
    # Sentences that tell the user what was decided.
    notes: list[str]
    # The time between two samples, or None if the steps are uneven or unknown.
    step: TimeStep | None = None
    # The columns with all the digits that were written, if those were asked for.
    unrounded: Sequence[np.ndarray] = ()


class _Samples(NamedTuple):
    """The values to average, in the order of time, and the table of the rows that they are from."""

    table: Table
    columns: list[np.ndarray]
    uneven_times: np.ndarray | None
    notes: list[str]
    step: TimeStep | None = None
    # Whether the columns run against the rows of the table.
    is_reversed: bool = False


def _checked_values(table: Table, column: int, marks: Sequence[str]) -> np.ndarray:
    check_none_missing(table, column, marks)
    values = table.numbers(column)
    warn_of_marks(table, column, values)
    return values


def _check_no_lost_sample(table: Table) -> None:
    """Refuses a pause that may stand for a sample. Only even steps of time could rule that out."""
    for pause in table.pauses:
        if pause.has_empty_row or pause.has_prose:
            what = "an empty row" if pause.has_empty_row else "text"
            raise ValueError(
                f"{table.source}, line {pause.line + 1}, column 1: {what} amid the data may be a "
                "missing sample; fill it, or delete it if it is not"
            )


def _warn_of_pauses(table: Table, has_time: bool) -> None:
    """Warns of the first pause of each kind that the series is read across."""

    def warn(what: str, pauses: list[Pause]) -> None:
        if pauses:
            message = f"{table.source}: the series is read across {what} line {pauses[0].line + 1}"
            warnings.warn(message, stacklevel=3)

    warn("the header that is repeated at", [pause for pause in table.pauses if pause.has_header])
    warn("the text at", [pause for pause in table.pauses if pause.has_prose])
    if not has_time:
        warn("the empty", [pause for pause in table.pauses if pause.empty_lines])


def _untimed_samples(table: Table, values: list[np.ndarray]) -> _Samples:
    _check_no_lost_sample(table)
    return _Samples(table, values, uneven_times=None, notes=[])


def _timed_samples(
    table: Table, chosen: list[int], values: list[np.ndarray], clock: int, request: SeriesRequest
) -> _Samples:
    """The `values` of the `chosen` columns, once for each time in the column `clock`."""
    time_name = table.column_name(clock)
    times = table.times(clock)
    if times.dtype.kind in "bc" or any(len(column) != len(times) for column in values):
        raise ValueError(f"{table.source}: {time_name} must hold one real time for each sample")

    distinct = without_repeats(table, clock, chosen)
    if distinct is not table:
        table = distinct
        times = table.times(clock)
        values = [table.numbers(column) for column in chosen]

    even = is_even(times)
    if even:
        steps = "even steps"
    elif request.even_steps_for is not None:
        raise uneven_steps_error(table, clock, times, request.even_steps_for)
    else:
        check_steps(table, clock, times, named_by_user=request.time is not None)
        _check_no_lost_sample(table)
        steps = "uneven steps, by which the samples are weighted"
    notes = [f"{time_name} is read as time, with {steps}."]

    is_reversed = bool(times[-1] < times[0])
    if is_reversed:
        times = times[::-1]
        values = [column[::-1] for column in values]
        notes.append("It runs backwards, so the rows are reversed.")
    if even:
        return _Samples(table, values, None, notes, time_step(times, time_name), is_reversed)
    return _Samples(table, values, times, notes, is_reversed=is_reversed)


def _unrounded_columns(samples: _Samples, chosen: list[int]) -> list[np.ndarray]:
    columns = [samples.table.unrounded(column) for column in chosen]
    return [column[::-1] for column in columns] if samples.is_reversed else columns


def _first_and_last_line(table: Table) -> tuple[int, int] | None:
    if table.lines is None:
        return None
    return int(table.lines[0]) + 1, int(table.lines[-1]) + 1


def _one_series(
    label: str | None,
    table: Table,
    chosen: list[int],
    clock: int | None,
    request: SeriesRequest,
) -> Series:
    """The `chosen` columns over their `clock`, checked for missing samples and gaps."""
    angles = find_columns(table, request.angles)
    values = [_checked_values(table, column, request.missing) for column in chosen]
    if clock is None:
        if request.time is None:
            check_coarse_dates(table)
            warn_of_overlooked_time(table, [column for column in chosen if column not in angles])
        samples = _untimed_samples(table, values)
        time_name = None
    else:
        if request.time is None:
            check_choice(table, clock, angles)
        samples = _timed_samples(table, chosen, values, clock, request)
        time_name = table.column_name(clock)
    _warn_of_pauses(samples.table, has_time=clock is not None)

    return Series(
        label=label,
        lines=_first_and_last_line(samples.table),
        names=[table.column_name(column) for column in chosen],
        columns=samples.columns,
        angles=[column in angles for column in chosen],
        times=samples.uneven_times,
        time_name=time_name,
        notes=samples.notes,
        step=samples.step,
        unrounded=_unrounded_columns(samples, chosen) if request.all_digits else (),
    )


def _series_of_table(label: str | None, table: Table, request: SeriesRequest) -> list[Series]:
    """One series for each clock that the columns to average have."""
    selection = select_columns(table, request)
    found = [
        _one_series(label, table, columns, clock, request)
        for clock, columns in selection.columns_of_clock.items()
    ]
    if len(found) > 1:
        found[-1].notes.extend(map(_note_on_clock, found))
    found[-1].notes.extend(selection.notes + table.notes)
    return found


def _note_on_clock(series: Series) -> str:
    """Says which columns a clock was used for, in a file that has several."""
    names = ", ".join(series.names[:_MOST_LISTED_COLUMNS])
    if len(series.names) > _MOST_LISTED_COLUMNS:
        names += " and more"
    if series.time_name is None:
        return f"No times are found for {names}, so the steps are taken as even."
    return f"{series.time_name} is read as the time of {names}."


def _series_of_tables(parts: Iterable[tuple[str, Table]], request: SeriesRequest) -> list[Series]:
    return [series for label, table in parts for series in _series_of_table(label, table, request)]


def _has_requested_columns(table: Table, request: SeriesRequest) -> bool:
    try:
        find_columns(table, [*request.columns, *request.angles])
    except ValueError:
        return False
    return True


def _with_whole_date(table: Table, request: SeriesRequest) -> Table:
    if (
        request.time == "none"
        or has_own_clocks(table)
        or not _has_requested_columns(table, request)
    ):
        return table
    return with_joined_date(table, find_columns(table, [*request.columns, *request.angles]))


def _numbered_series(blocks: list[Table], request: SeriesRequest) -> list[Series]:
    """A series from each block that has the requested columns, labelled by its place from 1."""
    numbered = {str(number): block for number, block in enumerate(blocks, start=1)}
    wanted = {
        label: block for label, block in numbered.items() if _has_requested_columns(block, request)
    }
    if not wanted:
        # Reading the blocks will then raise the error that names the missing column.
        wanted = numbered
    series = _series_of_tables(wanted.items(), request)
    left_out = ", ".join(label for label in numbered if label not in wanted)
    if left_out:
        series[0].notes.append(
            f"These series lack a column that was asked for, and are left out: {left_out}."
        )
    return series


def find_series(tables: list[Table], request: SeriesRequest) -> list[Series]:
    """Each series in the tables of a file. Several are never averaged as one.

    Parameters
    ----------
    tables
        What `read_tables` gives.
    request
        The columns that the user named.

    Returns
    -------
    list of Series
        One for each value of the column `request.by`, or else one for each block of rows, and
        within those one for each clock.
    """
    for table in tables:
        check_upright(table, request)
    if request.by is not None:
        parts = split_by_value(tables, request.by)
        dated = [(label, _with_whole_date(table, request)) for label, table in parts]
        return _series_of_tables(dated, request)
    tables = [_with_whole_date(table, request) for table in tables]
    if request.time != "none":
        for table in tables:
            check_unmixed(table)
    blocks = [block for table in tables for block in split_into_blocks(table, request.time)]
    if len(blocks) == 1:
        return _series_of_table(None, blocks[0], request)
    return _numbered_series(blocks, request)

"""Which column of a table is N, and which is the error."""

import re
from enum import Enum, auto

import numpy as np

from .._numerics.clock_names import ClockName, clock_name
from .table import Table

# The following patterns are for a name in lower case, without its unit, and with one space for
# each run of spaces, underscores, hyphens and points.

# What may stand before the thing that is counted, as in "ndofs" and "number of cells".
_NUMBER_OF = r"((#|n|nb|no|nr|num|number|total) ?(of )?)?"
# What may stand after it, as in "cell count".
_IN_TOTAL = r"( ?(count|total))?"
# A name for the size of a problem.
_SIZE_NAME = re.compile(
    rf"n|length|{_NUMBER_OF}(samples|steps|dofs?|degrees of freedom|unknowns|cells|elements|elems?"
    rf"|nodes|vertices|(grid ?)?points|pts|terms|modes|particles){_IN_TOTAL}"
    r"|(n|num) ?(sample|step|cell|element|node|point)"
    r"|(sample|step|cell|element|node|point) ?count|sample size"
)
# A name for another count, which may only tell the work that a problem of some size took.
_WORK_NAME = re.compile(
    rf"{_NUMBER_OF}(step|sample|iter(ation)?s?|f?eval(uation)?s?|fev|calls){_IN_TOTAL}"
)
# A name for the length of an average, which nobody uses for a run time.
_DURATION_NAME = re.compile(r"t|duration")
# A name for a mesh width, a time step or a tolerance, which falls as N grows.
_WIDTH_NAME = re.compile(
    r"h( ?(max|min))?|(d|δ|delta ?)[xyzt]|(mesh|cell|element|step) ?(size|width)"
    r"|(grid )?spacing|time ?step|[ar]?tol(erance)?"
)
# A part of a name that speaks of time, which may be the length of an average or a run time.
_TIME_WORD = re.compile(r"time|cpu|wall|elapsed|sec(ond)?s\b")
# A unit in parentheses or brackets, and anything after it.
_UNIT = re.compile(r"[(\[].*")
# What parts the words of a name.
_BETWEEN_WORDS = re.compile(r"[\s_.-]+")
# The message about an ambiguous column lists at most this many candidates.
_MOST_LISTED_COLUMNS = 10


class _Meaning(Enum):
    """What the name and the values of a column say that it holds."""

    SIZE = auto()
    WORK = auto()
    DURATION = auto()
    TIME = auto()
    RUN_TIME = auto()
    WIDTH = auto()
    WHOLE_NUMBERS = auto()
    UNKNOWN = auto()


def _listed(table: Table, columns: list[int]) -> str:
    return ", ".join(repr(table.column_name(column)) for column in columns[:_MOST_LISTED_COLUMNS])


def _candidate_columns(table: Table) -> dict[int, str]:
    """The columns that could be N or the error, with their names in lower case."""
    columns = table.columns_of_kind("number")
    if len(columns) < 2:
        raise ValueError(f"{table.source} needs two columns of numbers: N and the error")
    # pandas and R put the numbers of the rows in a first column without a name.
    has_row_numbers = not table.names[0] and any(table.names)
    if len(columns) > 2 and has_row_numbers:
        columns = [column for column in columns if column != 0]
    return {column: table.names[column].lower() for column in columns}


def _values(table: Table, column: int) -> np.ndarray:
    """The real numbers of a column. One with a bad cell has none, and is refused if it is used."""
    try:
        return table.numbers(column).real.astype(float)
    except ValueError:
        return np.empty(0)


def _is_constant(table: Table, column: int) -> bool:
    values = _values(table, column)
    return len(values) > 1 and bool((values == values[0]).all())


def _has_whole_numbers(table: Table, column: int) -> bool:
    values = _values(table, column)
    return len(values) > 0 and bool((values > 0).all() and (values == values.round()).all())


def _meaning(table: Table, column: int) -> _Meaning:
    name = _UNIT.sub("", table.names[column].lower())
    if table.origins:
        # The name of a dataset starts with the groups that it is in.
        name = name.rpartition("/")[2]
    name = _BETWEEN_WORDS.sub(" ", name).strip()
    whole = _has_whole_numbers(table, column)
    if _SIZE_NAME.fullmatch(name):
        return _Meaning.SIZE
    if _WORK_NAME.fullmatch(name) and whole:
        return _Meaning.WORK
    if _DURATION_NAME.fullmatch(name):
        return _Meaning.DURATION
    if _WIDTH_NAME.fullmatch(name) and not whole:
        return _Meaning.WIDTH
    if clock_name(name) is ClockName.COMPUTER_TIME:
        return _Meaning.RUN_TIME
    if _TIME_WORD.search(name):
        return _Meaning.TIME
    return _Meaning.WHOLE_NUMBERS if whole else _Meaning.UNKNOWN


def _possible_lengths(table: Table, columns: list[int], includes_error: bool) -> list[int]:
    """Those of the `columns` that could be meant as N. With `includes_error`, one is the error."""
    meanings = {column: _meaning(table, column) for column in columns}

    def having(*wanted: _Meaning) -> list[int]:
        return [column for column in columns if meanings[column] in wanted]

    counts = having(_Meaning.SIZE) or having(_Meaning.WORK)
    if counts:
        return counts
    if includes_error and len(columns) == 2:
        times = having(_Meaning.DURATION, _Meaning.TIME, _Meaning.RUN_TIME)
        return having(_Meaning.WIDTH) or times or columns[:1]
    rivals = having(_Meaning.DURATION, _Meaning.TIME, _Meaning.WIDTH, _Meaning.WHOLE_NUMBERS)
    if rivals and rivals == having(_Meaning.DURATION):
        return rivals
    # A table usually starts with what was varied, so its first column is always in question.
    possible = sorted({columns[0], *rivals})
    if possible == having(_Meaning.RUN_TIME):
        return columns
    return possible


def _guess_length_column(table: Table, candidates: dict[int, str], error_column: int | None) -> int:
    """The column that counts, or else the only one that could be N."""
    not_errors = [
        column
        for column, name in candidates.items()
        if column != error_column and "err" not in name and "log" not in name
    ]
    if not not_errors:
        return next(iter(candidates))
    varying = [column for column in not_errors if not _is_constant(table, column)]
    includes_error = len(not_errors) == len(candidates)
    possible = _possible_lengths(table, varying or not_errors, includes_error)

    first = possible[0]
    first_values = _values(table, first)
    if not all(np.array_equal(_values(table, column), first_values) for column in possible):
        raise ValueError(
            f"{table.source}: N could be any of {_listed(table, possible)}; choose with --length"
        )
    if _meaning(table, first) == _Meaning.WIDTH:
        raise ValueError(
            f"{table.source}: {table.column_name(first)} looks like a step or a tolerance, which "
            "falls as N grows; add a column that counts, or name the column of N with --length"
        )
    return first


def _guess_error_column(table: Table, candidates: dict[int, str], length_column: int) -> int:
    """The only other column, or the only one named as an error, or as an error's logarithm."""
    others = [column for column in candidates if column != length_column]
    errors = [column for column in others if "err" in candidates[column]]
    logarithms = [column for column in errors if "log" in candidates[column]]
    filled = [column for column in others if not table.is_empty(column)]
    # If an empty column may be the error, a run time or a mesh width must not stand in for it.
    if len(filled) == 1 and _meaning(table, filled[0]) != _Meaning.UNKNOWN:
        filled = []
    for guesses in (others, errors, logarithms, filled):
        if len(guesses) == 1:
            return guesses[0]
    raise ValueError(
        f"{table.source}: the error could be any of {_listed(table, others)}; choose with --error"
    )


def choose_columns(table: Table, length: str | None, error: str | None) -> tuple[int, int]:
    """The column of N and the column of the error. What the user did not name is guessed."""
    candidates = _candidate_columns(table)
    error_column = None if error is None else table.find(error)
    if length is None:
        length_column = _guess_length_column(table, candidates, error_column)
    else:
        length_column = table.find(length)
    if error_column is None:
        error_column = _guess_error_column(table, candidates, length_column)
    return length_column, error_column

"""An error curve in a table: which column is N, and which the error or its logarithm."""

import math
import re
from enum import Enum, auto

import numpy as np

from .._numerics.checks import warn_at_users_call
from .._numerics.clock_names import ClockName, clock_name
from .._numerics.constants import LN10
from .table import Table
from .text.cells import is_missing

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

# "log", "lg" or "ln" at the start of a word, as in "log10_error" but not in "analog".
_LOGARITHM_NAME = re.compile(r"(?<![a-z])(log|lg|ln)")
# What a note says that the column holds, for each scale.
_MEANINGS = {"linear": "the error", "log10": "log10 of the error", "ln": "ln of the error"}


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
    return ", ".join(repr(table.column_name(column)) for column in columns[:10])


def _values(table: Table, column: int) -> np.ndarray:
    """The real numbers of a column. One with a bad cell has none, and is refused if it is used."""
    try:
        return table.numbers(column).real.astype(float)
    except ValueError:
        return np.empty(0)


def _meaning(table: Table, column: int) -> _Meaning:
    name = _UNIT.sub("", table.names[column].lower())
    if table.origins:
        # The name of a dataset starts with the groups that it is in.
        name = name.rpartition("/")[2]
    name = re.sub(r"[\s_.-]+", " ", name).strip()
    values = _values(table, column)
    whole = len(values) > 0 and bool((values > 0).all() and (values == values.round()).all())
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
    values = {column: _values(table, column) for column in not_errors}
    varying = [column for column in values if len(values[column]) < 2 or np.ptp(values[column])]
    includes_error = len(not_errors) == len(candidates)
    possible = _possible_lengths(table, varying or not_errors, includes_error)

    first = possible[0]
    if not all(np.array_equal(values[column], values[first]) for column in possible):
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


def _choose_columns(table: Table, length: str | None, error: str | None) -> tuple[int, int]:
    """The column of N and the column of the error. What the user did not name is guessed."""
    # The columns that could be N or the error, with their names in lower case.
    columns = table.columns_of_kind("number")
    if len(columns) < 2:
        raise ValueError(f"{table.source} needs two columns of numbers: N and the error")
    # pandas and R put the numbers of the rows in a first column without a name.
    has_row_numbers = not table.names[0] and any(table.names)
    if len(columns) > 2 and has_row_numbers:
        columns = [column for column in columns if column != 0]
    candidates = {column: table.names[column].lower() for column in columns}
    error_column = None if error is None else table.find(error)
    if length is None:
        length_column = _guess_length_column(table, candidates, error_column)
    else:
        length_column = table.find(length)
    if error_column is None:
        error_column = _guess_error_column(table, candidates, length_column)
    return length_column, error_column


def _only_table(tables: list[Table]) -> Table:
    """The table of a file that holds one curve and nothing else."""
    table = tables[0]
    if tables[-1].source != table.source:
        raise ValueError(
            f"{table.source} and {tables[-1].source} both hold tables; fit one curve at a time, "
            "and choose it with --sheet"
        )
    if len(tables) > 1:
        places = " and ".join(other.row_name(0) for other in tables[:2])
        raise ValueError(f"{table.source} has tables from {places}; fit one curve at a time")
    for pause in table.pauses:
        if pause.has_prose:
            raise ValueError(
                f"{table.source}, line {pause.line + 1}, column 1: text interrupts the table; "
                "delete it, or start it with # to make it a comment"
            )
    return table


def _check_lengths(table: Table, column: int, N: np.ndarray) -> None:
    if N.dtype.kind not in "iuf" or _LOGARITHM_NAME.search(table.names[column].lower()):
        raise ValueError(
            f"{table.source}: {table.column_name(column)} must hold N itself, as real numbers "
            "and not as logarithms; choose another column with --length"
        )
    if N.min() <= 0:
        place = table.cell_name(int(N.argmin()), column)
        raise ValueError(f"{place}: N must be positive, got {N.min():g}")


def _check_missing_errors(table: Table, column: int, spellings: list[str | None]) -> None:
    """Warns of rows whose error is marked as missing, and refuses any other cell of text."""
    absent = [row for row, text in enumerate(spellings) if text is None]
    if not absent:
        return
    all_absent = len(absent) == len(spellings)
    for row in absent:
        if all_absent or not is_missing(str(table.cells[column][row])):
            raise table.cell_error(row, column)
    message = f"{table.cell_name(absent[0], column)}: no value; the row is left out"
    if len(absent) > 1:
        message += f", as are {len(absent) - 1} more"
    warn_at_users_call(message)


def _check_one_curve(table: Table, column: int, N: np.ndarray, order: list[int]) -> None:
    """Refuses a table with two rows or more for each N, on average. `order` sorts the rows by N."""
    if 2 * len(np.unique(N)) <= len(N):
        row = order[int(np.diff(N[order]).argmin()) + 1]
        raise ValueError(
            f"{table.cell_name(row, column)}: N = {N[row]:g} is repeated; fit one curve at a time"
        )


def _log10_size(text: str) -> float:
    """log10 |x| for a number as Python spells it.

    The mantissa and the exponent are read apart, so that 3.2e-5000 does not underflow.
    """
    if text.endswith("j"):
        size = abs(complex(text))
        return math.log10(size) if size else -math.inf
    mantissa, _, exponent_text = text.partition("e")
    exponent = float(exponent_text or 0)
    whole, _, fraction = mantissa.lstrip("+-").partition(".")
    if whole.strip("0"):
        return math.log10(abs(float(mantissa))) + exponent
    # The zeros that lead a fraction are counted, since enough of them would underflow too.
    digits = fraction.lstrip("0")
    if not digits:
        return -math.inf
    return math.log10(float(f"0.{digits}")) + len(digits) - len(fraction) + exponent


def _looks_like_logarithm(texts: list[str]) -> bool:
    """Whether values in the order of N end negative and grow in size, as no signed error does."""
    third = max(1, len(texts) // 3)
    late = texts[-third:]
    sizes = list(map(_log10_size, texts))
    grows = np.median(sizes[-third:]) > np.median(sizes[:third])
    ends_negative = all(text.startswith("-") and not text.endswith("j") for text in late)
    return bool(grows and ends_negative)


def find_curve(
    tables: list[Table], length: str | None, error: str | None, scale: str
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """N in rising order, log10 of the error, and notes that tell how the table was read.

    The `tables` have all their digits. `length` and `error` are columns, by name or by number from
    1, and None is guessed. `scale` says what the column of the error holds: "linear", "log10" or
    "ln". With "auto", its name and its values decide. Rows without an error are left out.
    """
    table = _only_table(tables)
    length_column, error_column = _choose_columns(table, length, error)
    N = table.numbers(length_column)
    spellings = table.spellings(error_column)
    if len(N) != len(spellings) or length_column == error_column:
        raise ValueError(f"{table.source}: N and the error must be two columns of the same length")
    _check_lengths(table, length_column, N)
    _check_missing_errors(table, error_column, spellings)
    order = [row for row in np.argsort(N, kind="stable").tolist() if spellings[row] is not None]
    _check_one_curve(table, length_column, N, order)

    texts = [str(spellings[row]) for row in order]
    error_name = table.names[error_column].lower()
    if scale != "auto":
        found_scale = scale
    elif re.search(r"(?<![a-z])ln", error_name):
        found_scale = "ln"
    elif _LOGARITHM_NAME.search(error_name) or _looks_like_logarithm(texts):
        found_scale = "log10"
    else:
        found_scale = "linear"
    if found_scale == "linear":
        log10_error = np.array([_log10_size(text) for text in texts])
    else:
        logarithms = np.array([complex(text).real for text in texts])
        log10_error = logarithms / LN10 if found_scale == "ln" else logarithms

    notes = [
        f"{table.column_name(length_column)} is read as N, "
        f"and {table.column_name(error_column)} as {_MEANINGS[found_scale]}.",
        *table.notes,
    ]
    if scale == "auto" and found_scale == "log10" and "10" not in error_name:
        notes.append("If it is a natural logarithm, give --scale ln; only the rate changes.")
    zeros = np.count_nonzero(np.isneginf(log10_error))
    if zeros:
        notes.append(f"Errors of exactly 0 are left out: {zeros}.")
    return N[order].astype(float), log10_error, notes

"""Numbers that stand for a missing sample: those that the user names, and those that look so."""

import re
from collections.abc import Sequence

import numpy as np

from .._numerics.checks import warn_at_users_call
from .table import Table
from .text.cells import standard_spelling

# The usual marks: -9, 99, 999.9 and other rows of nines, and a few like -8888.
_USUAL_MARK = re.compile(r"-9(\.9)?|-?99+(\.9+)?|-?9\.99+|-?9\.99+e\+\d+|-(888+|777+|[67]999+)")
# The ends of the integer types, which programs write for want of NaN.
_INTEGER_MARKS = (-32768, -32767, 32767, 65535, -(2**31), 1 - 2**31, 2**31 - 1)
# Any number of this size may be a mark, as 1e20 and NetCDF's 9.97e36 are.
_HUGE = 1e20
# So may any whole number up to this one, if it is very far from the rest.
_GREATEST_UNUSUAL_MARK = -100
# A usual mark of this size is suspect even if it comes only once, if it is very far from the rest.
_LEAST_LONE_MARK = 99
# A usual mark that is repeated is suspect at this share of the range of the rest from them.
_FAR = 0.25
# Very far means this many times the range of the rest.
_VERY_FAR = 20
# A column may have this many different marks at either end of its range.
_MOST_MARKS = 3
# Beside fewer distinct values than this, a number is only one more level of a signal.
_LEAST_LEVELS = 4
# A usual mark that starts so is suspect even beside a signal of few levels.
_NEVER_A_LEVEL = "-999"


def _is_marked(table: Table, column: int, marks: Sequence[str]) -> np.ndarray:
    """Which cells of a column are one of the `marks`, as numbers or else as text."""
    cells = table.cells[column]
    if cells.dtype.kind in "iufc":
        numbers = cells
        is_marked = np.zeros(len(cells), bool)
    else:
        numbers = np.array([complex(text or "nan") for text in table.spellings(column)])
        is_marked = np.isin(np.char.strip(cells.astype(str)), marks)
    for mark in marks:
        spelling = standard_spelling(mark, table.decimal) or standard_spelling(mark, ".")
        if spelling is None:
            continue
        value = np.complex128(spelling)
        is_marked |= numbers == value
        if cells.dtype.kind == "f":
            # A file in single precision holds the nearest number to -999.9 that it can.
            with np.errstate(over="ignore"):
                is_marked |= numbers == np.complex64(value)
    return is_marked


def is_all_missing(table: Table, column: int, marks: Sequence[str]) -> bool:
    """Whether every cell of a column is empty or marked, as for a sensor that is not there."""
    if table.is_empty(column):
        return True
    return bool(marks) and bool(_is_marked(table, column, marks).all())


def check_none_missing(table: Table, column: int, marks: Sequence[str]) -> None:
    """Refuses a column in which a cell is one of the `marks`."""
    if not marks:
        return
    rows = np.flatnonzero(_is_marked(table, column, marks))
    if rows.size:
        row = int(rows[0])
        raise ValueError(
            f"{table.cell_name(row, column)}: {table.cells[column][row]} marks a missing sample, "
            f"which leaves a gap ({rows.size:,} in this column); fill it, cut the series short, or "
            "choose other columns with --columns"
        )


def _is_usual_mark(value: float) -> bool:
    if abs(value) >= _HUGE or value in _INTEGER_MARKS:
        return True
    return bool(_USUAL_MARK.fullmatch(_as_typed(value)))


def _may_be_mark(value: float) -> bool:
    return _is_usual_mark(value) or (value <= _GREATEST_UNUSUAL_MARK and value % 1 == 0)


def _is_suspect_alone(value: float) -> bool:
    return _is_usual_mark(value) and _LEAST_LONE_MARK <= abs(value) < _HUGE


def _as_typed(value: float) -> str:
    """The shortest spelling of a number, which may have been stored in single precision."""
    with np.errstate(over="ignore"):
        single = np.float32(value)
    if value % 1 == 0 and abs(value) < _HUGE:
        return str(int(value))
    return str(single) if float(single) == value else repr(value)


def warn_of_marks(table: Table, column: int, values: np.ndarray) -> None:
    """Warns of each value of a column that looks like a mark and lies far from the rest."""
    if values.dtype.kind not in "iuf":
        return
    suspects = []
    rest = values
    for extreme in (np.min, np.max):
        for _ in range(_MOST_MARKS):
            if rest.size == 0 or not _may_be_mark(float(extreme(rest))):
                break
            suspect = extreme(rest)
            suspects.append(float(suspect))
            rest = rest[rest != suspect]
    if rest.size == 0:
        # A column of one usual mark and nothing else has no rest to lie far from.
        if len(suspects) == 1 and _is_suspect_alone(suspects[0]):
            typed = _as_typed(suspects[0])
            warn_at_users_call(
                f"{table.source}: {table.column_name(column)} is {typed} in every row; if that "
                f"marks a missing sample, give --missing {typed}"
            )
        return
    for value in suspects:
        rows = np.flatnonzero(values == value)
        if rows.size <= 1 and not _is_suspect_alone(value):
            continue
        least = float(rest.min())
        greatest = float(rest.max())
        ranges = _FAR if rows.size > 1 and _is_usual_mark(value) else _VERY_FAR
        is_far = max(least - value, value - greatest) > ranges * (greatest - least)
        typed = _as_typed(value)
        if is_far and (typed.startswith(_NEVER_A_LEVEL) or len(np.unique(rest)) >= _LEAST_LEVELS):
            warn_at_users_call(
                f"{table.cell_name(int(rows[0]), column)}: {typed} lies far from the other values, "
                f"in {rows.size:,} of {len(values):,} rows, and is averaged with them; if it marks "
                f"a missing sample, give --missing {typed}"
            )

"""An error curve in a table: N, and the error or its logarithm, at any depth."""

import math
import re
import warnings
from typing import NamedTuple

import numpy as np

from .._numerics.constants import LN10
from .curve_columns import choose_columns
from .table import Table
from .text.spelling import is_missing

# "log", "lg" or "ln" at the start of a word, as in "log10_error" but not in "analog".
_LOGARITHM_NAME = re.compile(r"(?<![a-z])(log|lg|ln)")
# "ln" at the start of a word.
_NATURAL_LOGARITHM_NAME = re.compile(r"(?<![a-z])ln")
# What a note says that the column holds, for each scale.
_MEANINGS = {"linear": "the error", "log10": "log10 of the error", "ln": "ln of the error"}


class ErrorCurve(NamedTuple):
    """The error at each N, which ascends. `notes` tell the user how the table was read."""

    N: np.ndarray
    log10_error: np.ndarray
    notes: list[str]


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
    warnings.warn(message, stacklevel=3)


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


def _log10_sizes(texts: list[str]) -> np.ndarray:
    return np.array([_log10_size(text) for text in texts])


def _looks_like_logarithm(texts: list[str]) -> bool:
    """Whether values in the order of N end negative and grow in size, as no signed error does."""
    third = max(1, len(texts) // 3)
    early = texts[:third]
    late = texts[-third:]
    grows = np.median(_log10_sizes(late)) > np.median(_log10_sizes(early))
    ends_negative = all(text.startswith("-") and not text.endswith("j") for text in late)
    return bool(grows and ends_negative)


def _guess_scale(name: str, texts: list[str]) -> str:
    if _NATURAL_LOGARITHM_NAME.search(name):
        return "ln"
    if _LOGARITHM_NAME.search(name) or _looks_like_logarithm(texts):
        return "log10"
    return "linear"


def _log10_errors(texts: list[str], scale: str) -> np.ndarray:
    if scale == "linear":
        return _log10_sizes(texts)
    logarithms = np.array([complex(text).real for text in texts])
    return logarithms / LN10 if scale == "ln" else logarithms


def find_curve(
    tables: list[Table], length: str | None, error: str | None, scale: str
) -> ErrorCurve:
    """The one error curve in the tables of a file.

    Parameters
    ----------
    tables
        What `read_tables` gives with `exact=True`.
    length, error
        The columns of N and of the error, by name or by number from 1. None is guessed.
    scale
        What the column of the error holds: "linear", "log10" or "ln". With "auto", its name and
        its values decide.

    Returns
    -------
    ErrorCurve
        The rows that have an error, in the order of N.
    """
    table = _only_table(tables)
    length_column, error_column = choose_columns(table, length, error)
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
    found_scale = _guess_scale(error_name, texts) if scale == "auto" else scale
    log10_error = _log10_errors(texts, found_scale)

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
    return ErrorCurve(N[order].astype(float), log10_error, notes)

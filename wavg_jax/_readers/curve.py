"""An error curve in a table: N, and the error or its logarithm, at any depth."""

import math
import re
import warnings
from typing import NamedTuple

import numpy as np

from .table import Table
from .text.spelling import is_missing

_LENGTH = re.compile(r"(n|t|samples|steps|length|duration|time)([\s(\[].*)?")
_LOGARITHM = re.compile(r"(?<![a-z])(log|lg|ln)")


class Curve(NamedTuple):
    N: np.ndarray
    log10_error: np.ndarray
    notes: list[str]


def _log10_size(text: str) -> float:
    """Mantissa and exponent are read apart, so that 3.2e-5000 does not underflow."""
    mantissa, _, exponent = (text, "", "") if text.endswith("j") else text.partition("e")
    whole, _, fraction = mantissa.lstrip("+-").partition(".")
    if not text.endswith("j") and not whole.strip("0") and (digits := fraction.lstrip("0")):
        return math.log10(float(f"0.{digits}")) + len(digits) - len(fraction) + float(exponent or 0)
    size = abs(complex(mantissa))
    return math.log10(size) + float(exponent or 0) if size else -math.inf


def _columns(table: Table, length: str | None, error: str | None) -> tuple[int, int]:
    usable = [i for i, kind in enumerate(table.kinds) if kind == "number"]
    if len(usable) < 2:
        raise ValueError(f"{table.source} needs two columns of numbers: N and the error")
    if len(usable) > 2 and not table.names[0] and any(table.names):
        usable = [i for i in usable if i]
    names = {i: table.names[i].lower() for i in usable}
    y = None if error is None else table.find(error)
    plainly = [i for i in usable if i != y and "err" not in names[i] and "log" not in names[i]]
    guesses = [i for i in plainly if _LENGTH.fullmatch(names[i])] or plainly or usable
    x = guesses[0] if length is None else table.find(length)
    if y is not None:
        return x, y
    others = [i for i in usable if i != x]
    for words in ((), ("err",), ("err", "log")):
        if len(found := [i for i in others if all(word in names[i] for word in words)]) == 1:
            return x, found[0]
    listed = ", ".join(repr(table.name(i)) for i in others[:10])
    raise ValueError(f"{table.source}: the error could be any of {listed}; choose with --error")


def _is_logarithm(name: str, texts: list[str]) -> bool:
    """By its name, or since it ends negative and grows, as no signed error does. N ascends."""
    if _LOGARITHM.search(name):
        return True
    third = max(1, len(texts) // 3)
    early, late = (np.median(list(map(_log10_size, x))) for x in (texts[:third], texts[-third:]))
    return late > early and all(text[0] == "-" and text[-1] != "j" for text in texts[-third:])


def find_curve(tables: list[Table], length: str | None, error: str | None, scale: str) -> Curve:
    """`scale` is "linear", "log10", "ln", or "auto" to tell from the name and the values."""
    table = tables[0]
    if len(tables) > 1:
        places = " and ".join(other.where(0) for other in tables[:2])
        raise ValueError(f"{table.source} has tables from {places}; fit one curve at a time")
    for pause in table.pauses:
        if pause.prose:
            raise ValueError(f"{table.source}, line {pause.line + 1}, column 1: text amid the rows")
    x, y = _columns(table, length, error)
    N, spelled, name = table.numbers(x), table.spelled(y), table.names[y].lower()
    if len(N) != len(spelled) or x == y:
        raise ValueError(f"{table.source}: N and the error must be two columns of the same length")
    if N.dtype.kind not in "iuf" or _LOGARITHM.search(table.names[x].lower()):
        raise ValueError(
            f"{table.source}: {table.name(x)} must hold N itself; choose with --length"
        )
    if N.min() <= 0:
        raise ValueError(f"{table.place(int(N.argmin()), x)}: N must be positive, got {N.min():g}")
    absent = [row for row, text in enumerate(spelled) if text is None]
    for row in absent:
        if not is_missing(str(table.cells[y][row])) or len(absent) == len(N):
            raise table.fault(row, y)
    if absent:
        more = f", as are {len(absent) - 1} more" * (len(absent) > 1)
        warnings.warn(
            f"{table.place(absent[0], y)}: no value; the row is left out{more}", stacklevel=2
        )
    order = [row for row in np.argsort(N, kind="stable").tolist() if spelled[row] is not None]
    if 2 * len(np.unique(N)) <= len(N):
        row = order[int(np.diff(N[order]).argmin()) + 1]
        raise ValueError(
            f"{table.place(row, x)}: N = {N[row]:g} is repeated; fit one curve at a time"
        )

    texts = [str(spelled[row]) for row in order]
    if scale in ("log10", "ln") or (scale == "auto" and _is_logarithm(name, texts)):
        natural = scale == "ln" or (scale == "auto" and re.search(r"(?<![a-z])ln", name))
        values = np.array([complex(text).real for text in texts]) / (math.log(10) if natural else 1)
        meaning = f"{'ln' if natural else 'log10'} of the error"
    else:
        values, meaning = np.array(list(map(_log10_size, texts))), "the error"
    notes = [f"{table.name(x)} is read as N, and {table.name(y)} as {meaning}.", *table.notes]
    if scale == "auto" and meaning.startswith("log10") and "10" not in name:
        notes.append("If it is a natural logarithm, give --scale ln; only the rate changes.")
    if zeros := int(np.isneginf(values).sum()):
        notes.append(f"Errors of exactly 0 are left out: {zeros}.")
    return Curve(N[order].astype(float), values, notes)

"""The cells of a text table: dates, and numbers as people and their programs write them."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_REAL}(?:(?:[+-]{_REAL})?j)?", re.ASCII)
# Fortran drops the letter from an exponent of three digits.
_BARE_EXPONENT = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3})")
_SPELLING = str.maketrans("EDdiIJ−–", "eeejjj--", "()'’\u00a0\u202f\u2009")
_SPACES = re.compile(r"(?<=\d) (?=\d{3}(?!\d))| +(?=[+-])|(?<=[+-]) +")
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_MISSING = re.compile(
    r"|[+-]?(nan|inf(inity)?)|n/?a|<na>|nat|null|none|missing|-+|\?|\*+|#\S+", re.I
)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(?P<fraction>\.\d+)?)?")
_LOCAL_DATE = re.compile(rf"\d\d?(?P<mark>[./])\d\d?(?P=mark)\d{{4}}( {_CLOCK.pattern})?")


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip()))


def is_date(cell: str) -> bool:
    return any(form.fullmatch(cell) for form in (_ISO_DATE, _LOCAL_DATE, _CLOCK))


def is_grouped(cell: str, mark: str) -> bool:
    """Whether the cell could be a whole number with `mark` between its thousands."""
    return bool(_GROUPED[mark].fullmatch(cell))


def dates(cells: np.ndarray) -> np.ndarray:
    """Dates or times of day, with NaT for what is neither. Of day and month, the order is taken
    that reads the most cells, and then that gives the evenest steps.
    """
    text = pd.Series(cells, dtype=str).str.strip()
    first = next(filter(is_date, text), "")
    if _CLOCK.fullmatch(first):
        clock = pd.to_timedelta(text + ":00" * (first.count(":") == 1), errors="coerce").to_numpy()
        midnights = np.cumsum(np.diff(clock, prepend=clock[:1]) < np.timedelta64(-12, "h"))
        return np.datetime64("1970-01-01") + clock + midnights * np.timedelta64(1, "D")
    formats = ["ISO8601"]
    if local := _LOCAL_DATE.fullmatch(first):
        hours = ("", " %H:%M", " %H:%M:%S")[first.count(":")] + ".%f" * bool(local["fraction"])
        formats = [
            local["mark"].join([*order, "%Y"]) + hours for order in (("%d", "%m"), ("%m", "%d"))
        ]
    readings = [pd.to_datetime(text, format=form, errors="coerce", utc=True) for form in formats]
    best = min(readings, key=lambda x: (x.isna().sum(), x.diff().abs().max()))
    return best.dt.tz_localize(None).to_numpy()


def _ungrouped(text: str, mark: str) -> str | None:
    return text.replace(mark, "").replace(",", ".") if is_grouped(text, mark) else None


def standard(cell: str, decimal: str) -> str | None:
    """The number as Python spells it, or None if the cell is not one."""
    text = cell.strip()
    if _NUMBER.fullmatch(text):
        return text if decimal == "." or "." not in text else _ungrouped(text, ".")
    if text.startswith("(") and text[-2:-1] not in "ij":
        # Accountants mean a negative number by brackets, and others a unit or a footnote.
        return None
    text = text.translate(_SPELLING).replace("*^", "e").replace("jm", "j")
    text = (_SPACES.sub("", text) if " " in text else text).replace("+-", "-")
    grouping = "," if decimal == "." else "."
    if grouping in text:
        return _ungrouped(text, grouping)
    text = text.replace(",", ".")
    if bare := _BARE_EXPONENT.fullmatch(text):
        return f"{bare[1]}e{bare[2]}"
    return text if _NUMBER.fullmatch(text) else None


def is_number(cell: str) -> bool:
    return any(standard(cell, mark) is not None for mark in ".,")


def decimal_votes(cells: Iterable[str]) -> tuple[int, int, str | None]:
    """How many cells need a decimal point and how many a comma; and one, like 1,234, in doubt."""
    points, commas, doubtful = 0, 0, None
    for cell in cells:
        point, comma = (standard(cell, mark) is not None for mark in ".,")
        points, commas = points + (point > comma), commas + (comma > point)
        doubtful = doubtful or (cell if point and comma and "," in cell else None)
    return points, commas, doubtful

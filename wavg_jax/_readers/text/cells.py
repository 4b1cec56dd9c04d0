"""One cell: numbers and dates as people and their programs write them, and missing ones."""

import re
from itertools import islice

import numpy as np
import pandas as pd

# A real number without a sign: 12, 12., 1.5 or .5, perhaps with an exponent such as e-3.
_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
# A number as Python spells it: real, imaginary (2j) or complex (1-2j), perhaps with a sign.
_PYTHON_NUMBER = re.compile(rf"[+-]?{_UNSIGNED}(?:(?:[+-]{_UNSIGNED})?j)?", re.ASCII)
# A fraction and then a signed exponent of three digits, from which Fortran drops the letter, as in
# 5.68-304.
_BARE_EXPONENT = re.compile(r"(?P<mantissa>[+-]?\d*\.\d+)(?P<exponent>[+-]\d{3})")
# What Python writes in place of the characters of other programs.
_PYTHON_CHARACTERS = str.maketrans(
    {
        # The letter of an exponent. Fortran writes D for double precision.
        **dict.fromkeys("EDd", "e"),
        # The imaginary unit.
        **dict.fromkeys("iIJ", "j"),
        # The minus sign and the dash of typeset text.
        **dict.fromkeys("−–", "-"),
        # The parentheses of a complex number, and apostrophes or fixed spaces between thousands.
        **dict.fromkeys("()'’\u00a0\u202f\u2009", ""),
    }
)
# The spaces that may stand within a number.
_INNER_SPACES = re.compile(
    r"(?<=\d) (?=\d{3}(?!\d))"  # One between a digit and exactly three more, as in 4 000.
    r"| +(?=[+-])"  # Any before a sign.
    r"|(?<=[+-]) +"  # Any after a sign.
)
# For each mark between thousands: one to three digits that do not start with 0, then groups of
# three, and perhaps decimals after the other mark.
_WITH_THOUSANDS = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
# What stands in a cell that has no finite value.
_MISSING = re.compile(
    r""  # Nothing at all.
    r"|[+-]?(nan|inf(inity)?)"  # The floats that are not finite.
    r"|n/?a|<na>|nat|null|none|missing"  # The words of R, pandas and databases.
    r"|-+|\?"  # Dashes or a question mark.
    r"|\*+"  # The stars that Fortran writes when a number overflows its field.
    r"|#\S+",  # An error of Excel, such as #N/A.
    re.IGNORECASE,
)

# The half of the day on a twelve-hour clock: AM, pm or p.m.
HALF_OF_DAY = re.compile(r"[AaPp]\.? ?[Mm]\.?")
# Hours and minutes, perhaps with seconds and a fraction of them, as in 9:05 or 11:59:59.5 PM.
_TIME = rf"\d\d?:\d\d(:\d\d(\.\d+)?)?(?P<half>\s?{HALF_OF_DAY.pattern})?"
# A time without a date may count its hours on beyond a day, as in 125:30:00.
_TIME_OF_DAY = re.compile(rf"{_TIME}|\d{{3,6}}:\d\d:\d\d(\.\d+)?")
# Year, month and day, as in 2020-01-31. A time may follow, and then the name or offset of a zone.
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d\S*(\s[A-Za-z.]+| [+-]\d\d:?\d\d){0,2})?")
# The English name of a month, by its first three letters.
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
# The ways to write a day. Each has the formats that it may stand for, in pandas's notation and with
# a space for every mark.
_DAY_FORMATS = {
    r"\d{4}(?P<mark>[-./])\d\d?(?P=mark)\d\d?": ("%Y %m %d",),
    r"\d\d?(?P<mark>[-./])\d\d?(?P=mark)\d{4}": ("%d %m %Y", "%m %d %Y"),
    r"\d\d?/\d\d?/\d\d|\d\d(?P<mark>[-.])\d\d(?P=mark)\d\d": ("%d %m %y", "%m %d %y", "%y %m %d"),
    rf"\d\d?[-/ ]{_MONTH}[-/ ]\d{{4}}": ("%d %b %Y",),
    rf"\d\d?[-/ ]{_MONTH}[-/ ]\d\d": ("%d %b %y",),
    rf"\d\d?[-/ ]{_MONTH}[a-z]+[-/ ]\d{{4}}": ("%d %B %Y",),
    rf"\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?": ("%Y %b %d",),
    rf"{_MONTH} \d\d?,? \d{{4}}": ("%b %d %Y",),
    rf"{_MONTH}[a-z]+ \d\d?,? \d{{4}}": ("%B %d %Y",),
}
# The same ways, with the time of day that may follow.
_DATE_FORMATS = {
    re.compile(rf"({day})((,? +|T){_TIME})?"): formats for day, formats in _DAY_FORMATS.items()
}
# A day in any of those ways, and then perhaps a time. The time starts with digits and a colon.
_DAY_AND_TIME = r"^(?P<day>.*?)(?:(?:,? +|T)(?P<time>\d\d?:.*))?$"
# Spreadsheets write fixed spaces, above all before AM and PM.
_PLAIN_SPACES = str.maketrans("\u00a0\u202f", "  ")
# So many dates show how a column is written. One would not, since midnight may lack its time.
_EXAMPLE_CELLS = 2
# A time of day that falls back by more than this has passed midnight.
_HALF_A_DAY = np.timedelta64(12, "h")
# The day that is given to times of day without a date.
_FIRST_DAY = np.datetime64("1970-01-01")


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says in any usual way that it has no finite value."""
    return bool(_MISSING.fullmatch(cell.strip()))


def may_have_thousands(cell: str, mark: str) -> bool:
    """Whether a cell could be a number with `mark` between its thousands."""
    return bool(_WITH_THOUSANDS[mark].fullmatch(cell))


def _without_thousands(text: str, mark: str) -> str | None:
    """Python's spelling of a number with `mark` between its thousands, or None if it is not one."""
    if not may_have_thousands(text, mark):
        return None
    return text.replace(mark, "").replace(",", ".")


def standard_spelling(cell: str, decimal: str) -> str | None:
    """A number with the decimal mark `decimal` as Python spells it, or None if it is not one."""
    text = cell.strip()
    if _PYTHON_NUMBER.fullmatch(text):
        if decimal == "." or "." not in text:
            return text
        return _without_thousands(text, ".")
    if text.startswith("(") and text[-2:-1] not in "ij":
        # Accountants mean a negative number by parentheses, and others a unit or a footnote.
        # Only a complex number, as in (1+2j), is safe to read.
        return None
    text = text.translate(_PYTHON_CHARACTERS)
    # Mathematica writes 1.5*^-3.
    text = text.replace("*^", "e")
    # Julia writes 2im, which has become 2jm by now.
    text = text.replace("jm", "j")
    # Mathematica and SymPy write 2*I.
    text = text.replace("*j", "j")
    if " " in text:
        text = _INNER_SPACES.sub("", text)
    # A format with a fixed plus sign writes 1+-2j.
    text = text.replace("+-", "-")
    thousands_mark = "," if decimal == "." else "."
    if thousands_mark in text:
        return _without_thousands(text, thousands_mark)
    text = text.replace(",", ".")
    bare = _BARE_EXPONENT.fullmatch(text)
    if bare:
        return f"{bare['mantissa']}e{bare['exponent']}"
    return text if _PYTHON_NUMBER.fullmatch(text) else None


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return standard_spelling(cell, ".") is not None or standard_spelling(cell, ",") is not None


def is_time_of_day(cell: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(cell.translate(_PLAIN_SPACES)))


def is_date(cell: str) -> bool:
    """Whether a cell is a date, a time of day, or both."""
    text = cell.translate(_PLAIN_SPACES)
    return any(form.fullmatch(text) for form in (_ISO_DATE, _TIME_OF_DAY, *_DATE_FORMATS))


def _as_texts(cells: np.ndarray) -> pd.Series:
    texts = pd.Series(cells, dtype=str).fillna("").str.strip()
    if all(text.isascii() for text in texts[:_EXAMPLE_CELLS]):
        return texts
    return texts.str.translate(_PLAIN_SPACES)


def _since_midnight(times: pd.Series) -> np.ndarray:
    """Times on a clock of twelve or of twenty-four hours as timedelta64, with NaT for any other."""
    # A long record has the same times on every day, so each is converted once.
    places, distinct = pd.factorize(times)
    texts = pd.Series(distinct, dtype=str)
    without_half = texts.str.replace(HALF_OF_DAY.pattern + "$", "", regex=True).str.strip()
    # Hours, minutes and perhaps seconds as timedelta64.
    has_seconds = without_half.str.count(":") == 2
    durations = (
        pd.to_timedelta(without_half.where(has_seconds, without_half + ":00"), errors="coerce")
        .to_numpy()
        .copy()
    )

    has_half = (without_half != texts).to_numpy()
    is_afternoon = texts.str.contains("p", case=False).to_numpy()
    # On a twelve-hour clock, 12:30 comes before 1:30.
    durations[has_half] %= _HALF_A_DAY
    durations[has_half & is_afternoon] += _HALF_A_DAY
    return durations[places]


def read_times_of_day(cells: np.ndarray) -> np.ndarray:
    """A column of times of day as the time since midnight, with NaT for a cell that is none."""
    return _since_midnight(_as_texts(cells))


def on_consecutive_days(since_midnight: np.ndarray) -> np.ndarray:
    """Times of day as dates, on as many consecutive days as they need."""
    steps = np.diff(since_midnight, prepend=since_midnight[:1])
    # Hours that run on beyond a day do not start again at midnight.
    runs_on = (since_midnight > 2 * _HALF_A_DAY).any()
    days = np.cumsum((steps < -_HALF_A_DAY) & ~runs_on)
    return _FIRST_DAY + since_midnight + days * np.timedelta64(1, "D")


def has_no_days(times: np.ndarray) -> bool:
    """Whether some times are what `on_consecutive_days` makes of times of day."""
    return times.dtype.kind == "M" and bool(times.flat[0].astype("datetime64[D]") == _FIRST_DAY)


def _doubt(dates: np.ndarray) -> tuple[int, np.timedelta64]:
    """How many cells a reading fails on, and then its largest step."""
    is_read = ~np.isnat(dates)
    steps = np.diff(dates[is_read])
    largest_step = np.abs(np.append(steps, np.timedelta64(0, "s"))).max()
    return int((~is_read).sum()), largest_step


def read_dates(cells: np.ndarray) -> np.ndarray:
    """A column of dates or times of day as datetime64, with NaT for a cell that is neither.

    Of day and month, the order is taken that reads the most cells, and then the one whose largest
    step is the smaller.
    """
    texts = _as_texts(cells)
    examples = list(islice(filter(is_date, texts), _EXAMPLE_CELLS))
    example = max(examples, key=len, default="")
    if is_time_of_day(example):
        return on_consecutive_days(_since_midnight(texts))
    for form, formats in _DATE_FORMATS.items():
        match = form.fullmatch(example)
        if not match or (_ISO_DATE.fullmatch(example) and not match["half"]):
            continue
        parts = texts.str.extract(_DAY_AND_TIME)
        # A day without a time starts at midnight.
        since_midnight = _since_midnight(parts["time"].fillna("0:00"))
        places, distinct = pd.factorize(parts["day"].fillna(""))
        days = pd.Series(distinct, dtype=str).str.replace(r"[-./, ]+", " ", regex=True)
        readings = [pd.to_datetime(days, format=order, errors="coerce") for order in formats]
        return min((day.to_numpy()[places] + since_midnight for day in readings), key=_doubt)
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    return dates.dt.tz_localize(None).to_numpy()

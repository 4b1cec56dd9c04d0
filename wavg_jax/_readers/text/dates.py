"""Cells that are dates or times of day."""

import re

import numpy as np
import pandas as pd

# Year, month and day, as in 2020-01-31. Hours and minutes may follow, and then anything.
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")
# Hours and minutes, perhaps with seconds and a fraction of them, as in 9:05 or 23:59:59.5.
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d(?P<fraction>\.\d+)?)?")
# Day and month in either order and then the year, as in 31.1.2020 or 01/31/2020, with the same
# mark in both places. A time of day may follow.
_LOCAL_DATE = re.compile(rf"\d\d?(?P<mark>[./])\d\d?(?P=mark)\d{{4}}( {_TIME_OF_DAY.pattern})?")
# The format of what follows a local date, by the number of its colons.
_TIME_FORMATS = {0: "", 1: " %H:%M", 2: " %H:%M:%S"}
# A time of day that falls back by more than this has passed midnight.
_HALF_A_DAY = np.timedelta64(12, "h")


def is_date(cell: str) -> bool:
    """Whether a cell is a date, a time of day, or both."""
    return any(form.fullmatch(cell) for form in (_ISO_DATE, _LOCAL_DATE, _TIME_OF_DAY))


def _read_times_of_day(texts: pd.Series, example: str) -> np.ndarray:
    """Times of day as dates, on as many consecutive days as they need."""
    if example.count(":") == 1:
        texts = texts + ":00"
    since_midnight = pd.to_timedelta(texts, errors="coerce").to_numpy()
    steps = np.diff(since_midnight, prepend=since_midnight[:1])
    days = np.cumsum(steps < -_HALF_A_DAY)
    return np.datetime64("1970-01-01") + since_midnight + days * np.timedelta64(1, "D")


def _possible_formats(example: str) -> list[str]:
    """The formats, in pandas's notation, that a date like this one may have."""
    local = _LOCAL_DATE.fullmatch(example)
    if local is None:
        return ["ISO8601"]
    time = _TIME_FORMATS[example.count(":")]
    if local["fraction"]:
        time += ".%f"
    mark = local["mark"]
    return [f"%d{mark}%m{mark}%Y{time}", f"%m{mark}%d{mark}%Y{time}"]


def read_dates(cells: np.ndarray) -> np.ndarray:
    """A column of dates or times of day as datetime64, with NaT for a cell that is neither.

    Of day and month, the order is taken that reads the most cells, and then the one whose largest
    step is the smaller.
    """
    texts = pd.Series(cells, dtype=str).str.strip()
    example = next(filter(is_date, texts), "")
    if _TIME_OF_DAY.fullmatch(example):
        return _read_times_of_day(texts, example)
    readings = [
        pd.to_datetime(texts, format=form, errors="coerce", utc=True)
        for form in _possible_formats(example)
    ]
    best = min(readings, key=lambda dates: (dates.isna().sum(), dates.diff().abs().max()))
    return best.dt.tz_localize(None).to_numpy()

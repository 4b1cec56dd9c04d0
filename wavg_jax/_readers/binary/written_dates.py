"""Clocks that a binary file holds as text, whole or as a day and a time of day."""

from dataclasses import replace

import numpy as np

from ..text.dates import has_no_days, is_date, read_dates
from .variable import Variable, is_time_name


def with_dates_read(variable: Variable) -> Variable:
    """The variable as dates, if it is a clock that was saved as a vector of text."""
    texts = variable.values
    if texts.dtype.kind not in "SU" or not is_time_name(variable.name):
        return variable
    if not variable.is_vector or not texts.size:
        return variable
    if texts.dtype.kind == "S":
        texts = np.char.decode(texts, errors="replace")
    if not is_date(texts.flat[0].strip()):
        return variable
    return replace(variable, values=read_dates(texts.ravel().astype(object)).reshape(texts.shape))


def _holds_days_of(days: Variable, times: Variable) -> bool:
    """Whether a variable beside some times of day holds whole days, which several rows share."""
    if days is times or days.group != times.group or days.values.shape != times.values.shape:
        return False
    if days.values.dtype.kind != "M":
        return False
    are_whole = (days.values == days.values.astype("datetime64[D]")).all()
    return bool(are_whole and len(np.unique(days.values)) < days.values.size)


def with_days_joined(variables: list[Variable]) -> list[Variable]:
    """The variables, with times of day put on the days beside them. Alone they hide a lost day."""
    joined = []
    for variable in variables:
        if has_no_days(variable.values):
            days = next((other for other in variables if _holds_days_of(other, variable)), None)
            if days is not None:
                since_midnight = variable.values - variable.values.astype("datetime64[D]")
                variable = replace(variable, values=days.values + since_midnight)
        joined.append(variable)
    return joined

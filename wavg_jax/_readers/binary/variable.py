"""What every binary format is read into: named arrays, with what the file says about them.

A clock may be held as text, whole or as a day and a time of day.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ..._numerics.clock_names import ClockName, clock_name
from ..text.cells import has_no_days, is_date, read_dates

if TYPE_CHECKING:
    from scipy.sparse import sparray, spmatrix

# An array that a file holds under one name.
StoredArray: TypeAlias = "np.ndarray | sparray | spmatrix"

# The attributes that mark values as missing.
MARKS = ("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max")
# The attributes by which values are unpacked.
PACKING = ("scale_factor", "add_offset")
# All the attributes that change what the stored values mean.
ENCODING = (*MARKS, *PACKING, "_Unsigned")
# The units of dates in the CF conventions, such as "hours since 2020-02-01".
_DATE_UNITS = re.compile(r"\w+\s+since\s.+")
# The units of a duration.
_DURATION_UNITS = re.compile(
    r"[mµunpf]?s|((milli|micro|nano|pico|femto)?second|sec|minute|min|hour|hr|day|year|yr)s?|h|d"
)


class Unread(NamedTuple):
    """Something in a file that is not an array of numbers."""

    # What follows its name in a message, such as "is not numbers".
    reason: str
    # What the user can do to have it read, if anything.
    advice: str = ""
    # Whether it holds times, which may be those of the arrays beside it.
    holds_times: bool = False


# Text, and whatever else has no average however it is saved.
NOT_NUMBERS = Unread("is not numbers")


@dataclass(frozen=True, eq=False)
class Variable:
    """An array of numbers in a file."""

    # Its path, with "/" after each group or struct that it is in.
    name: str
    # Its values, with NaN or NaT wherever the file marks one as missing.
    values: np.ndarray
    # The name of each axis, or "" for an axis without one. It is empty if none has a name.
    dimensions: tuple[str, ...] = ()
    # Those of its attributes that are text.
    attributes: Mapping[str, str] = field(default_factory=dict)

    @property
    def group(self) -> str:
        return self.name.rpartition("/")[0]

    @property
    def long_axes(self) -> list[int]:
        """The axes that hold more than one value."""
        return [axis for axis, length in enumerate(self.values.shape) if length > 1]

    @property
    def is_vector(self) -> bool:
        """Whether several values lie along one axis, as in the shapes (5,) and (1, 5)."""
        return len(self.long_axes) == 1

    @property
    def is_coordinate(self) -> bool:
        """Whether it labels a dimension, which then has its name."""
        return self.dimensions == (self.name,)

    @property
    def declares_time(self) -> bool:
        """Whether its attributes say that it holds times."""
        return (
            _DATE_UNITS.fullmatch(self._attribute("units")) is not None
            or self._attribute("axis") == "t"
            or self._attribute("standard_name") == "time"
            or self._attribute("_CoordinateAxisType") == "time"
        )

    @property
    def is_duration(self) -> bool:
        return _DURATION_UNITS.fullmatch(self._attribute("units")) is not None

    def dimension(self, axis: int) -> str:
        return self.dimensions[axis] if self.dimensions else ""

    def _attribute(self, name: str) -> str:
        return self.attributes.get(name, "").strip().lower()


# What a file holds under one name. An array of which the file says nothing more stands bare.
Entry: TypeAlias = "Variable | StoredArray | Unread"


def last_name(path: str) -> str:
    """A name without the groups that it is in."""
    return path.rpartition("/")[2]


def is_time_name(path: str) -> bool:
    return clock_name(last_name(path)) in (ClockName.TIME, ClockName.SIMULATED_TIME)


def is_counter_name(path: str) -> bool:
    return clock_name(last_name(path)) in (ClockName.COUNTER, ClockName.TIME_STEP)


def text_attributes(attributes: Mapping[str, object]) -> dict[str, str]:
    """The attributes that are text, whether they were stored as bytes or as strings."""
    texts = {}
    for name, value in attributes.items():
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if isinstance(value, bytes):
            texts[name] = value.decode(errors="replace")
        elif isinstance(value, str):
            texts[name] = value
    return texts


def dates_from_text(texts: np.ndarray) -> "np.ndarray | Unread":
    """The dates that a vector of text spells, for a clock that was stored as text."""
    dates = read_dates(texts.astype(str).astype(object))
    if np.isnat(dates).all():
        return Unread("holds text other than dates")
    return dates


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

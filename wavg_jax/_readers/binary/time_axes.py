"""Which axis of each variable is time, and which other variable is its clock.

The user's word comes first, then the dimensions that the file names, then a clock of the same
length in the nearest group, and last the shape. Where these leave doubt, the doubt is recorded.
"""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..._numerics.checks import warn_at_users_call
from ..._numerics.clock_names import ClockName, clock_name
from ..._numerics.spacing import elapsed, is_even
from ..clock import find_clocks
from ..table import (
    FEW_COLUMNS,
    ReadingOptions,
    Table,
    kind_of_values,
    paths_ending_in,
    real_if_possible,
)
from .variable import Variable, is_counter_name, is_time_name, last_name

# The name of one of several clocks in one group, such as t1 or time_energy.
_SUFFIXED_TIME = re.compile(r"(t|time)(\d+|_\w+)")
# Two clocks are the same if they agree to this share of their spans.
_SAME_CLOCK = 1e-6


class TimeAxis(NamedTuple):
    """How one variable runs in time."""

    # The axis along which its samples lie.
    axis: int
    # The variable that holds their times, if there is one.
    clock: Variable | None = None
    # Whether the user or the file's dimensions said that this axis is time.
    is_declared: bool = False
    # Why the variable is no series, if the file says that it is none.
    exclusion: str | None = None
    # What the user must decide before the variable can be averaged, if anything.
    doubt: str | None = None


def _is_counter(variable: Variable) -> bool:
    return is_counter_name(variable.name) and not variable.declares_time


def _clock_among(vectors: list[Variable]) -> Variable | None:
    """The clock among vectors of one length, by the rules that hold for the columns of a table."""
    for vector in vectors:
        if vector.declares_time and is_time_name(vector.name):
            return vector
    # A column of data stands first, because the order of a file's variables means nothing.
    names = ["data", *(last_name(vector.name) for vector in vectors)]
    cells = [np.arange(vectors[0].values.size), *(vector.values.ravel() for vector in vectors)]
    table = Table("", names, [kind_of_values(column) for column in cells], cells)
    column = find_clocks(table, None, [0]).time
    named = None if column is None else vectors[column - 1]
    if named is not None and not _is_counter(named):
        return named
    return next((vector for vector in vectors if vector.declares_time), named)


def _group_clocks(vectors: list[Variable]) -> list[Variable]:
    """The clocks of all groups. A group has at most one for each dimension or length."""
    alike = defaultdict(list)
    for vector in vectors:
        dimension = vector.dimension(vector.long_axes[0])
        alike[vector.group, dimension, vector.values.size].append(vector)
    clocks = [clock for clock in map(_clock_among, alike.values()) if clock is not None]
    # Beside a real clock, a few rising numbers are parameters, and a counter counts other things.
    long_clocks = [clock for clock in clocks if clock.values.size > FEW_COLUMNS]
    clocks = long_clocks or clocks
    timed_groups = {clock.group for clock in clocks if not _is_counter(clock)}
    return [clock for clock in clocks if not _is_counter(clock) or clock.group not in timed_groups]


def _clock_doubt(variable: Variable, clocks: list[Variable]) -> str | None:
    """What to ask if some clocks fit a variable equally well, and would give different averages."""
    for other in clocks[1:]:
        # Two clocks weigh alike if they differ only in their start and their unit.
        s = elapsed(clocks[0].values.ravel().real)
        t = elapsed(other.values.ravel().real)
        weigh_alike = abs(s * t[-1] - t * s[-1]).max() <= _SAME_CLOCK * abs(s[-1] * t[-1])
        if not weigh_alike:
            return (
                f"the times of {variable.name} could be {clocks[0].name} or {other.name}; choose "
                "with --time and --columns"
            )
    return None


def _time_dimensions(variables: list[Variable]) -> set[str]:
    """The dimensions that are time. Weaker signs count only in a file that has no stronger ones."""
    coordinates = [variable for variable in variables if variable.is_coordinate]
    labelled = [variable for variable in variables if len(variable.dimensions) == 1]
    names = {name for variable in variables for name in variable.dimensions}
    declared = {variable.name for variable in coordinates if variable.declares_time}
    declared |= set(filter(is_time_name, names))
    with_dates = {variable.dimensions[0] for variable in labelled if variable.declares_time}
    with_durations = {variable.name for variable in coordinates if variable.is_duration}
    return (declared or with_dates or with_durations) - {""}


def _fits(clock: Variable, variable: Variable, axis: int) -> bool:
    """Whether a vector may hold the times along an axis of a variable."""
    if clock.values.size != variable.values.shape[axis]:
        return False
    names = {clock.dimension(clock.long_axes[0]), variable.dimension(axis)}
    return len(names - {""}) < 2


def _axis_doubt(variable: Variable) -> str:
    shape = " × ".join(map(str, variable.values.shape))
    options = [f"--axis {axis}" for axis in variable.long_axes]
    return (
        f"{variable.name or 'the array'} is {shape}, and the file does not tell which axis is "
        f"time; give {' or '.join(options)}"
    )


def _has_time_in_first_column(matrix: np.ndarray) -> bool:
    column = real_if_possible(matrix[:, 0])
    if column.dtype.kind not in "iuf" or len(matrix) <= FEW_COLUMNS:
        return False
    row = matrix[0].real
    if not np.isfinite(column).all() or not np.isfinite(row).all():
        return False
    return bool(column[1] > column[0]) and is_even(column) and not is_even(row)


class TimeAxes:
    """What the variables of one file tell about time."""

    def __init__(self, variables: list[Variable], options: ReadingOptions) -> None:
        self._options = options
        self._by_name = {variable.name: variable for variable in variables}
        self._vectors = [variable for variable in variables if variable.is_vector]
        self._vector_lengths = {vector.values.size for vector in self._vectors}
        self._dimensions = _time_dimensions(variables)
        self._clocks = _group_clocks(self._vectors)
        # The names of these rising vectors say that each is the time of only some of the arrays.
        self._suffixed_clocks = [
            vector
            for vector in self._vectors
            if _SUFFIXED_TIME.fullmatch(last_name(vector.name).lower())
            and clock_name(last_name(vector.name)) is not ClockName.COMPUTER_TIME
            and real_if_possible(vector.values).dtype.kind in "iuf"
            and (np.diff(elapsed(vector.values.ravel().real)) > 0).all()
        ]
        self._bounds = {
            (variable.group, variable.attributes.get(attribute))
            for variable in variables
            for attribute in ("bounds", "climatology")
        }
        # H5MD gives even steps as a single number in the place of a group's times.
        self._evenly_timed_groups = {
            variable.group
            for variable in variables
            if variable.values.size == 1 and last_name(variable.name) in ("time", "step")
        }
        self._time_matrices = [
            variable
            for variable in variables
            if variable.declares_time and len(variable.long_axes) > 1
        ]
        paths = paths_ending_in(options.time, self._by_name) if options.time else []
        named = self._by_name[paths[0]] if len(paths) == 1 else None
        self._named_clock = named if named is not None and named.is_vector else None

    def find(self, variable: Variable) -> TimeAxis:
        """The axis of time of one of the variables, and its clock."""
        found = self._find(variable)
        if (variable.group, last_name(variable.name)) in self._bounds:
            return found._replace(exclusion="holds the bounds of a coordinate")
        if variable.declares_time and self._options.time != "none":
            return found._replace(exclusion="holds times")
        if variable.is_coordinate and self._options.axis is not None:
            return found._replace(exclusion="is a coordinate")
        if found.doubt is None and self._options.time is None:
            return found._replace(doubt=self._doubt_from_other_times(variable, found))
        return found

    def _doubt_from_other_times(self, variable: Variable, found: TimeAxis) -> str | None:
        """What to ask if the file holds times that may be the variable's, but are not its clock."""
        if found.clock is not None and not _is_counter(found.clock):
            if found.clock not in self._suffixed_clocks or found.clock.is_coordinate:
                return None
        else:
            for times in self._time_matrices:
                if times.values.shape == variable.values.shape:
                    return (
                        f"{times.name} gives each series of {variable.name} its own times; choose "
                        "one with --columns and --time, or give --time none"
                    )
        rivals = [
            clock
            for clock in self._suffixed_clocks
            if clock.group == variable.group and _fits(clock, variable, found.axis)
        ]
        return _clock_doubt(variable, rivals)

    def _find(self, variable: Variable) -> TimeAxis:
        axes = variable.long_axes or [0]
        declared = [
            axis for axis, name in enumerate(variable.dimensions) if name in self._dimensions
        ]
        if self._options.axis is not None and len(axes) > 1:
            return self._along(variable, self._chosen_axis(variable, self._options.axis, declared))
        if self._named_clock is not None:
            fitting = [axis for axis in axes if _fits(self._named_clock, variable, axis)]
            if len(fitting) == 1:
                return TimeAxis(fitting[0], self._named_clock)
        if declared:
            long_declared = [axis for axis in declared if axis in axes] or declared[:1]
            found = self._along(variable, long_declared[0])
            if len(long_declared) > 1:
                return found._replace(doubt=_axis_doubt(variable))
            return found
        if self._dimensions and all(variable.dimension(axis) for axis in axes):
            return TimeAxis(axes[0], exclusion="does not vary in time")
        clocked = self._by_clock(variable, axes)
        if clocked is not None:
            return clocked
        # A clock of the wrong length is still that of its group, so that no other is borrowed.
        own_clocks = (clock for clock in self._clocks if clock.group == variable.group)
        found = self._by_shape(variable, axes)._replace(clock=next(own_clocks, None))
        dimension = variable.dimension(found.axis) if len(axes) > 1 else ""
        coordinate = self._by_name.get(dimension) if dimension else None
        # A dimension that is not known as time, and has units or an axis, may be a depth.
        if coordinate is not None and not {"units", "axis"}.isdisjoint(coordinate.attributes):
            return found._replace(doubt=_axis_doubt(variable))
        return found

    def _chosen_axis(self, variable: Variable, axis: int, declared: list[int]) -> int:
        name = variable.name or "the array"
        count = variable.values.ndim
        if not -count <= axis < count:
            raise ValueError(f"--axis is {axis}, but {name} has the axes 0 to {count - 1}")
        axis %= count
        if declared and axis not in declared:
            message = f"{name} is read along axis {axis}, though its time is axis {declared[0]}"
            warn_at_users_call(message)
        return axis

    def _along(self, variable: Variable, axis: int) -> TimeAxis:
        """An axis that is known to be time, with its coordinate or else the nearest clock."""
        found = self._by_clock(variable, [axis]) or TimeAxis(axis)
        coordinate = self._by_name.get(variable.dimension(axis))
        if coordinate is not None and coordinate.is_coordinate:
            # A coordinate may only number the samples, with their times in another variable.
            holds_times = coordinate.declares_time or is_time_name(coordinate.name)
            if holds_times or found.clock is None:
                found = TimeAxis(axis, coordinate)
        return found._replace(is_declared=True)

    def _nearest_clocks(self, variable: Variable, axes: list[int]) -> list[Variable]:
        """The clocks that fit, from the variable's own groups or else from any other."""
        fitting = [
            clock for clock in self._clocks if any(_fits(clock, variable, axis) for axis in axes)
        ]
        own = [
            clock
            for clock in fitting
            if not clock.group or variable.name.startswith(clock.group + "/")
        ]
        if own:
            times = [clock for clock in own if not _is_counter(clock)] or own
            nearest_group = max((clock.group for clock in times), key=len)
            return [clock for clock in times if clock.group == nearest_group]
        if any(clock.group == variable.group for clock in self._clocks):
            return []
        return [clock for clock in fitting if not _is_counter(clock)] or fitting

    def _by_clock(self, variable: Variable, axes: list[int]) -> TimeAxis | None:
        is_h5md_value = last_name(variable.name) == "value"
        clocks = self._nearest_clocks(variable, axes)
        if is_h5md_value and variable.group in self._evenly_timed_groups:
            clocks = [clock for clock in clocks if clock.group == variable.group]
            if not clocks:
                return TimeAxis(axes[0], is_declared=True)
        if not clocks:
            return None
        fitting = [axis for axis in axes if any(_fits(clock, variable, axis) for clock in clocks)]
        clock = next(clock for clock in clocks if _fits(clock, variable, fitting[0]))
        found = TimeAxis(fitting[0], clock)
        # H5MD always has time first.
        if len(fitting) > 1 and not is_h5md_value:
            return found._replace(doubt=_axis_doubt(variable))
        if self._options.time is None and len(fitting) == 1:
            return found._replace(doubt=_clock_doubt(variable, clocks))
        return found

    def _by_shape(self, variable: Variable, axes: list[int]) -> TimeAxis:
        """Samples run down the columns, unless the shape or the vectors beside it speak against."""
        if len(axes) != 2:
            return TimeAxis(axes[0])
        matrix = variable.values.squeeze()
        rows, columns = matrix.shape
        if columns <= FEW_COLUMNS or _has_time_in_first_column(matrix):
            return TimeAxis(axes[0])
        has_vector_down = rows in self._vector_lengths
        has_vector_across = columns in self._vector_lengths
        if rows > columns and (has_vector_down or not has_vector_across):
            return TimeAxis(axes[0])
        # Beside a vector of times, solvers store one series in each row. With many rows, the
        # vector could as well be a grid in space.
        if rows <= FEW_COLUMNS and has_vector_across:
            return TimeAxis(axes[1])
        return TimeAxis(axes[0], doubt=_axis_doubt(variable))

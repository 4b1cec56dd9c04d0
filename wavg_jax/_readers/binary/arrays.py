"""The variables of a binary file as the columns of a table."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..table import NUMERIC_DTYPE_KINDS, Origin, ReadingOptions, Table, kind_of_values
from .time_axes import TimeAxes, TimeAxis
from .variable import NOT_NUMBERS, Entry, Unread, Variable, with_dates_read, with_days_joined

# An array of three axes or more is cut into at most this many columns.
_MOST_FIELD_COLUMNS = 10_000


def _fields(variable: Variable) -> Iterator[Variable]:
    """The fields of an array of records, or else the variable itself."""
    if not variable.values.dtype.names:
        yield variable
        return
    for name in variable.values.dtype.names:
        values = variable.values[name]
        dimensions = variable.dimensions if values.ndim == variable.values.ndim else ()
        # The records are a group, so that each array of them keeps its own clock.
        yield Variable(f"{variable.name}/{name}".lstrip("/"), values, dimensions)


def _sort_entries(
    entries: Mapping[str, Entry],
) -> tuple[list[Variable], dict[str, Unread], dict[str, str]]:
    """The variables of numbers, all that is not read, and the short names of records' fields."""
    variables = []
    unread = {}
    short_names = {}
    for name, entry in entries.items():
        if isinstance(entry, np.ndarray):
            entry = Variable(name, entry)
        if not isinstance(entry, Variable):
            advice = "save it as a dense array, with full(S) or S.toarray()"
            sparse = Unread("is a sparse matrix", advice)
            unread[name] = entry if isinstance(entry, Unread) else sparse
            continue
        for variable in map(with_dates_read, _fields(entry)):
            if not variable.values.size:
                unread[variable.name] = Unread("is empty")
                continue
            if variable.values.dtype.kind not in NUMERIC_DTYPE_KINDS:
                unread[variable.name] = NOT_NUMBERS
                continue
            if entry.values.dtype.names:
                short_names[variable.name] = variable.name.removeprefix(f"{name}/")
            if not variable.values.ndim:
                variable = replace(variable, values=variable.values.reshape(1))
            variables.append(variable)
    return with_days_joined(variables), unread, short_names


def _series_shape(variable: Variable, time: TimeAxis) -> list[int]:
    """The lengths of the axes that tell the series of a variable apart."""
    return [variable.values.shape[axis] for axis in variable.long_axes if axis != time.axis]


def _is_field(variable: Variable, time: TimeAxis) -> bool:
    """Whether a variable has two axes or more besides time, as one on a map has."""
    return len(_series_shape(variable, time)) > 1


def _unread_field(variable: Variable, time: TimeAxis) -> Unread | None:
    """Why a field is not cut into columns, or None if it is."""
    reason = f"has {len(variable.long_axes)} axes"
    length = variable.values.shape[time.axis]
    count = math.prod(_series_shape(variable, time))
    if time.exclusion is not None:
        return Unread(time.exclusion)
    if count > _MOST_FIELD_COLUMNS:
        return Unread(f"{reason} and {count:,} series", "save the series that you need")
    fits_clock = time.clock is not None and time.clock.values.size == length
    if time.doubt is not None or not (time.is_declared or fits_clock):
        return Unread(reason, "give --axis to say which is time")
    return None


def _column_names(name: str, shape: list[int]) -> list[str]:
    """The columns of a matrix y are named y[1], y[2] and so on, and those of a field y[1,1]."""
    if not shape:
        return [name]
    if not name:
        return [""] * math.prod(shape)
    places = (",".join(str(index + 1) for index in place) for place in np.ndindex(*shape))
    return [f"{name}[{place}]" for place in places]


def _without_fields_beside_series(times: dict[Variable, TimeAxis]) -> dict[Variable, TimeAxis]:
    """Fields come last, and are averaged unasked only in a file that has no other series."""
    fields = {variable: time for variable, time in times.items() if _is_field(variable, time)}
    others = {variable: time for variable, time in times.items() if variable not in fields}
    clocks = {time.clock for time in times.values()}
    if any(time.exclusion is None and variable not in clocks for variable, time in others.items()):
        for variable, time in fields.items():
            fields[variable] = time._replace(exclusion=f"has {len(variable.long_axes)} axes")
    return others | fields


def _table(times: dict[Variable, TimeAxis], short_names: dict[str, str], source: str) -> Table:
    names: list[str] = []
    cells: list[np.ndarray] = []
    owners: list[Variable] = []
    first_columns = {}
    for variable, time in times.items():
        name = short_names.get(variable.name, variable.name)
        samples = np.moveaxis(variable.values, time.axis, 0)
        columns = samples.reshape(len(samples), -1).T
        first_columns[variable] = len(names)
        names.extend(_column_names(name, _series_shape(variable, time)))
        cells.extend(columns)
        owners.extend([variable] * len(columns))
    origins = []
    for variable in owners:
        time = times[variable]
        clock = None if time.clock is None else first_columns.get(time.clock)
        origins.append(Origin(variable.name, clock, time.is_declared, time.exclusion, time.doubt))
    kinds = [kind_of_values(column) for column in cells]
    return Table(source, names, kinds, cells, origins=origins)


def table_from_arrays(entries: Mapping[str, Entry], source: str, options: ReadingOptions) -> Table:
    """A table with a column for each series in each variable, and the clock of each column."""
    variables, unread, short_names = _sort_entries(entries)
    time_axes = TimeAxes(variables, options)
    # Single numbers and words that were saved beside the data are parameters.
    has_data = any(variable.long_axes for variable in variables)
    if has_data or any(entry.advice for entry in unread.values()):
        variables = [variable for variable in variables if variable.long_axes]

    # Times that cannot be read may be uneven or have a gap, so they leave doubt.
    unread_times = [
        f"{name} {why.reason}; {why.advice}" for name, why in unread.items() if why.holds_times
    ]
    times = {}
    for variable in variables:
        time = time_axes.find(variable)
        if options.time is None and time.doubt is None and time.clock is None and unread_times:
            time = time._replace(doubt=f"{unread_times[0]}, or give --time none if steps are even")
        unread_field = _unread_field(variable, time) if _is_field(variable, time) else None
        if unread_field is None:
            times[variable] = time
        else:
            unread[variable.name] = unread_field

    # What the user can do something about is told first.
    notes = []
    for name, why in sorted(unread.items(), key=lambda item: not item[1].advice):
        advice = f"; {why.advice}" if why.advice else ""
        notes.append(f"{name or 'the array'} {why.reason}, and is left out{advice}.")
    clocks = {time.clock for time in times.values()}
    has_only_clocks = all(variable in clocks for variable in times)
    if not times or (has_only_clocks and any(entry.advice for entry in unread.values())):
        reasons = " ".join(notes[:3])
        raise ValueError(f"{source} holds no table of numbers. {reasons}".strip())
    table = _table(_without_fields_beside_series(times), short_names, source)
    table.notes.extend(notes)
    return table

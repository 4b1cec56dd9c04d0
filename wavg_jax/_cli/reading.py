"""What `wavg average` and `wavg spectrum` share: from their options to the series in a file."""

import math
import re
import shlex
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import numpy as np

    from .._readers.series import Series

# A file may have thousands of columns or series. A kind of remark names this many at most.
MOST_REMARKS = 8
# A plot with more columns than this cannot be read.
MOST_PLOTTED_COLUMNS = 6
# A comma between two columns of an option, and not between the indices of one such as u[1,2].
_COMMA_BETWEEN_COLUMNS = re.compile(r",(?![\d,]*\])")


class ReadingOptions(NamedTuple):
    """The options of these names, as the user gave them."""

    columns: str | None
    time: str | None
    axis: int | None
    by: str | None
    angle: str | None
    decimal: str | None
    missing: list[str] | None
    sheet: str | None


def _column_keys(option: str | None, names: Sequence[str]) -> list[str]:
    """The columns that an option lists. A column's own name may hold a comma."""
    if option is None:
        return []
    if option in names:
        return [option]
    return [key.strip() for key in _COMMA_BETWEEN_COLUMNS.split(option)]


def angle_period(period: str | None, angle: str | None) -> float:
    from .._numerics.checks import check_positive
    from .._numerics.exact import approximate, exact

    if period is None:
        return math.tau
    if angle is None:
        raise ValueError("--period needs --angle, to say which columns are angles")
    expression = period.replace("π", "pi").replace("2pi", "2*pi")
    value = approximate(exact("period", expression), 128)
    return check_positive("period", float(value))


def warn_if_wrapped(name: str, values: "np.ndarray", result: str) -> None:
    """Warns of an angle that was not marked as one. `result` names what is computed from it."""
    from .._averages.summaries import wrapping_period

    period = wrapping_period(values)
    if period is None:
        return
    options = "--angle " + shlex.quote(name.removeprefix("column "))
    if period != math.tau:
        options += f" --period {period:g}"
    warnings.warn(
        f"{name} looks like a wrapped angle, whose {result} means nothing; if it is, "
        f"give {options}",
        stacklevel=2,
    )


def read_series(
    file: Path, options: ReadingOptions, even_steps_for: str | None = None, all_digits: bool = False
) -> tuple[list["Series"], str]:
    """The series in a file, and what messages call that file.

    `even_steps_for` names a method for which uneven times must be refused. With `all_digits`, the
    series also hold their samples as they were written.
    """
    from .._readers.binary.time_axes import TimeChoice
    from .._readers.files import read_tables
    from .._readers.selection import SeriesRequest
    from .._readers.series import find_series

    choice = TimeChoice(options.axis, options.time)
    tables = read_tables(
        file, decimal=options.decimal, all_digits=all_digits, choice=choice, sheet=options.sheet
    )
    names = [name for table in tables for name in table.names]
    request = SeriesRequest(
        columns=_column_keys(options.columns, names),
        angles=_column_keys(options.angle, names),
        time=options.time,
        by=options.by,
        missing=options.missing or (),
        axis=options.axis,
        even_steps_for=even_steps_for,
        all_digits=all_digits,
    )
    return find_series(tables, request), tables[0].source


def place_of(series: "Series", source: str) -> str:
    """What a message calls a series of the file `source`."""
    return source if series.label is None else f"{source}, series {series.label}"


def column_title(name: str, series: "Series") -> str:
    """A name that tells a column from its namesakes in other series."""
    return name if series.label is None else f"{name} ({series.label})"


def column_fields(name: str, series: "Series") -> dict[str, object]:
    """The fields of JSON that say which column is meant."""
    fields: dict[str, object] = {"name": name}
    if series.label is not None:
        fields["series"] = series.label
        fields["lines"] = series.lines
    return fields


def notes_on_reading(found: Sequence["Series"]) -> list[str]:
    """What was decided in reading the file. A note that several series share is given once."""
    notes = list(dict.fromkeys(note for series in found for note in series.notes))
    for series in found[:MOST_REMARKS]:
        if series.label is not None and series.lines:
            first, last = series.lines
            notes.append(f"Series {series.label} is from lines {first} to {last}.")
    return notes

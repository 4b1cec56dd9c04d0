"""What `wavg average` and `wavg spectrum` share: angles, and the names and notes of series."""

import math
import shlex
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from .._readers.series import Series

# A file may have thousands of columns or series. A kind of remark names this many at most.
MOST_REMARKS = 8
# A plot with more columns than this cannot be read.
MOST_PLOTTED_COLUMNS = 6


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

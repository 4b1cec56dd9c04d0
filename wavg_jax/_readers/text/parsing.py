"""From the lines of one text table to its cells, through pandas."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..table import Table
from .layout import TextLayout, find_layout
from .lines import has_content, is_empty, needs_tidying, split, tidy
from .pauses import TableLines, find_pauses
from .sections import Section

# A lone row of at least this many cells is a vector, as MATLAB writes one.
_LEAST_VECTOR_CELLS = 8
# The major and the minor version of pandas.
_PANDAS_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
# Before version 3.1, pandas rounds correctly only when told to.
_ROUNDING_OPTIONS = {"float_precision": "round_trip"} if _PANDAS_VERSION < (3, 1) else {}


class TextReading(NamedTuple):
    """How the cells of a text table are read."""

    # Whether they stay as they were written, with all their digits.
    keeps_text: bool
    # Whether the table is known to have several columns.
    several_columns: bool


def read_columns(
    file: Path | io.BytesIO,
    layout: TextLayout,
    *,
    exact: bool = False,
    skipped_lines: int | set[int] | None = None,
    comment_mark: str | None = None,
) -> list[np.ndarray]:
    """The columns as pandas reads them: numbers where all cells are plain ones, and else text.

    With `exact`, all stay text. `skipped_lines` is a count of first lines, or a set of any lines.
    `comment_mark` starts a comment at the end of a row.
    """
    with warnings.catch_warnings():
        # A column of both numbers and text is expected here. `Table.numbers` names its bad cell.
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        frame = pd.read_csv(
            file,
            sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
            decimal=layout.decimal,
            header=None,
            dtype=object if exact else None,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            skiprows=skipped_lines,
            comment=comment_mark,
            compression=None,
            **_ROUNDING_OPTIONS,
        )
    return [frame[column].to_numpy() for column in frame]


def _split_with_pandas(
    text: str, row_count: int, layout: TextLayout, exact: bool
) -> list[np.ndarray] | None:
    """The columns, or None if pandas fails or finds another shape than the table should have."""
    try:
        columns = read_columns(io.BytesIO(text.encode()), layout, exact=exact)
    except ValueError:
        return None
    if len(columns) < layout.width or len(columns[0]) != row_count:
        return None
    # Delimiters at the ends of the rows make further columns, which must be empty.
    if any((column != "").any() for column in columns[layout.width :]):
        return None
    return columns[: layout.width]


def _split_row_by_row(
    rows: list[str], line_numbers: list[int], layout: TextLayout, source: str
) -> list[np.ndarray]:
    """The slow way, which can name a row that is too long. A short row gets empty cells."""
    width = layout.width
    padded = []
    for number, row in zip(line_numbers, rows, strict=True):
        cells = split(row, layout.delimiter)
        if len(cells) > width:
            raise ValueError(
                f"{source}, line {number + 1}, column {width + 1}: this row has {len(cells)} "
                f"cells, and the others have {width}"
            )
        padded.append(cells + [""] * (width - len(cells)))
    return list(np.array(padded, object).T)


def _check_no_short_row(
    columns: list[np.ndarray], rows: list[str], line_numbers: list[int], source: str
) -> None:
    """Refuses a short row. With only spaces between the cells, any of them may be the lost one."""
    short_rows = np.flatnonzero(columns[-1] == "")
    if short_rows.size:
        row = short_rows[0]
        count = len(split(rows[row], " "))
        raise ValueError(
            f"{source}, line {line_numbers[row] + 1}, column {count + 1}: this row has {count} of "
            f"the {len(columns)} cells that the others have; complete it, or delete it if it is "
            "the last"
        )


def _split_rows(
    rows: list[str], line_numbers: list[int], layout: TextLayout, source: str, exact: bool
) -> list[np.ndarray]:
    text = "\n".join(rows)
    if needs_tidying(text):
        rows = [tidy(row) for row in rows]
        text = "\n".join(rows)
    columns = _split_with_pandas(text, len(rows), layout, exact)
    if columns is None:
        columns = _split_row_by_row(rows, line_numbers, layout, source)
    if layout.delimiter == " ":
        _check_no_short_row(columns, rows, line_numbers, source)
    return columns


def table_from_columns(
    columns: list[np.ndarray], lines: TableLines, layout: TextLayout, source: str
) -> Table:
    """The table of columns that were read from `lines`, with its pauses and notes."""
    notes = []
    if not any(layout.names) and not all(map(is_empty, lines.above)):
        notes.append("No line is clearly a header, so the columns are numbered.")
    return Table(
        source=source,
        names=layout.names,
        kinds=layout.kinds,
        cells=columns,
        lines=lines.rows,
        decimal=layout.decimal,
        pauses=find_pauses(lines, layout),
        notes=notes,
    )


def _table_from_row_vector(
    columns: list[np.ndarray], line: int, layout: TextLayout, source: str
) -> Table:
    warnings.warn(f"{source} has one row, which is read as one series", stacklevel=3)
    vector = np.array([column[0] for column in columns])
    return Table(
        source=source,
        names=[""],
        kinds=["number"],
        cells=[vector],
        lines=np.full(len(vector), line),
        decimal=layout.decimal,
    )


def table_from_section(
    lines: Sequence[str], section: Section, source: str, decimal: str | None, reading: TextReading
) -> Table:
    """The table in a section of a file's `lines`. `decimal` is as in `read_tables`."""
    span, prose = section
    without_prose = ((number, lines[number]) for number in span if number not in prose)
    layout = find_layout(without_prose, source, decimal, reading.several_columns)

    row_lines = []
    skipped = {}
    for number in range(layout.start, span.stop):
        if number not in prose and has_content(lines[number]):
            row_lines.append(number)
        else:
            skipped[number] = lines[number]
    rows = [lines[number] for number in row_lines]
    columns = _split_rows(rows, row_lines, layout, source, reading.keeps_text)

    is_vector = len(rows) == 1 and len(columns) >= _LEAST_VECTOR_CELLS and not any(layout.names)
    if is_vector and layout.kinds[0] != "text" and not reading.several_columns:
        return _table_from_row_vector(columns, row_lines[0], layout, source)
    table_lines = TableLines(lines[span.start : layout.start], np.array(row_lines), skipped)
    return table_from_columns(columns, table_lines, layout, source)

"""From a text file to its tables.

Every table is read in the same steps: its layout is found, its lines are sorted into rows and
others, and pandas splits the rows. A large, plain file is spared the look at each line in Python.
"""

import io
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from ..._numerics.checks import warn_at_users_call
from ..table import Pause, ReadingOptions, Table
from .layout import TextLayout, find_layout
from .lines import (
    UNTIDY_MARKS,
    has_content,
    is_comment,
    is_empty,
    is_row,
    rows_of_list,
    split,
    tidy,
    words_of,
)
from .sections import Section, find_sections

# A lone row of at least this many cells is a vector, as MATLAB writes one.
_LEAST_VECTOR_CELLS = 8
# The major and the minor version of pandas.
_PANDAS_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
# Before version 3.1, pandas rounds correctly only when told to.
_ROUNDING_OPTIONS = {"float_precision": "round_trip"} if _PANDAS_VERSION < (3, 1) else {}
# Grace ends a set of data with "&", which parts two blocks as surely as this many empty lines do.
_EMPTY_LINES_FOR_END_OF_SET = 2
# The layout is read from this much of a file. A file that is no larger is not large.
_HEAD_BYTES = 2**17
# For each byte, whether a line that starts with it may be a comment or empty.
_MAY_START_NO_ROW = np.isin(np.arange(256), list(b"#%!/@&\r\n"))
# For each byte, whether it may indent a line.
_IS_INDENT = np.isin(np.arange(256), list(b" \t"))


def _read_columns(
    file: Path | io.BytesIO,
    layout: TextLayout,
    *,
    exact: bool = False,
    skipped_lines: int | set[int] | None = None,
    comment_mark: str | None = None,
) -> list[np.ndarray]:
    """The columns as pandas reads them: numbers where all cells are plain ones, and else text.

    With `exact`, all stay text. `skipped_lines` is a count of first lines, or a set of any lines.
    `comment_mark` starts a comment at the end of a row. If pandas fails, there are no columns.
    """
    with warnings.catch_warnings(), suppress(ValueError):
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
    return []


def _find_pauses(
    above: Sequence[str], rows: np.ndarray, skipped: dict[int, str], layout: TextLayout
) -> list[Pause]:
    """A pause for each run of skipped lines between two rows. The arguments are as in `_table`."""
    if not skipped or len(rows) < 2:
        return []
    words_above = {words_of(line) for line in above if not is_empty(line)}
    names = [name for name in layout.names if name]
    steps = np.diff(rows)
    # A file with an empty line after every row is only double-spaced.
    spacing = int(steps.min()) - 1 if len(rows) > 2 else 0
    remark = Pause(row=0, line=0, has_comment=True)

    # A large file may have the same pause many thousands of times.
    @cache
    def describe(lines: tuple[str, ...]) -> Pause | None:
        """The pause that some lines make, as yet without its place; None for mere spacing."""
        # The commonest pause is a comment that repeats no header. This saves time.
        if len(lines) == 1 and lines[0].startswith("# ") and words_of(lines[0]) not in words_above:
            return remark
        empty = [line for line in lines if is_empty(line)][spacing:]
        written = [line for line in lines if not is_empty(line)]
        if not empty and not written:
            return None
        repeated = [line for line in written if words_of(line) in words_above]
        ends_set = any(line.strip() == "&" for line in written)
        return Pause(
            row=0,
            line=0,
            empty_lines=len(empty) + (_EMPTY_LINES_FOR_END_OF_SET if ends_set else 0),
            has_comment=any(map(is_comment, written)),
            # A comment is a header only if it has the names.
            has_header=any(
                not is_comment(line) or (names and names[-1] in line) for line in repeated
            ),
            has_prose=any(not is_comment(line) and line not in repeated for line in written),
            has_empty_row=any(
                layout.width == 1 or layout.delimiter in line.strip(" ") for line in empty
            ),
        )

    rows_after = np.flatnonzero(steps > 1) + 1
    starts = rows[rows_after - 1] + 1
    stops = rows[rows_after]
    pauses = []
    for row, start, stop in zip(rows_after.tolist(), starts.tolist(), stops.tolist(), strict=True):
        pause = describe(tuple([skipped[number] for number in range(start, stop)]))
        if pause is not None:
            pauses.append(pause._replace(row=row, line=start))
    return pauses


def _table(
    columns: list[np.ndarray],
    above: Sequence[str],
    skipped: dict[int, str],
    layout: TextLayout,
    source: str,
) -> Table:
    """The table of some columns, with its pauses and notes.

    `above` has the lines before the first row, and `skipped` the later ones that are no rows.
    """
    lines = np.arange(layout.start, layout.start + len(columns[0]) + len(skipped))
    if skipped:
        lines = np.delete(lines, np.array(list(skipped)) - layout.start)
    pauses = _find_pauses(above, lines, skipped, layout)
    notes = []
    if not any(layout.names) and not all(map(is_empty, above)):
        notes.append("No line is clearly a header, so the columns are numbered.")
    return Table(source, layout.names, layout.kinds, columns, lines, layout.decimal, pauses, notes)


def _split_rows(
    rows: list[str], line_numbers: list[int], layout: TextLayout, source: str, exact: bool
) -> list[np.ndarray]:
    """The columns of some rows. A row that is too long is refused, and so may a short one be."""
    width = layout.width
    text = "\n".join(rows)
    if any(mark in text for mark in UNTIDY_MARKS):
        rows = [tidy(row) for row in rows]
        text = "\n".join(rows)
    columns = _read_columns(io.BytesIO(text.encode()), layout, exact=exact)
    has_shape = len(columns) >= width and len(columns[0]) == len(rows)
    # Delimiters at the ends of the rows make further columns, which must be empty.
    if has_shape and not any((column != "").any() for column in columns[width:]):
        columns = columns[:width]
    else:
        # The slow way can name a row that is too long. A short row gets empty cells.
        padded = []
        for number, row in zip(line_numbers, rows, strict=True):
            cells = split(row, layout.delimiter)
            if len(cells) > width:
                raise ValueError(
                    f"{source}, line {number + 1}, column {width + 1}: this row has {len(cells)} "
                    f"cells, and the others have {width}"
                )
            padded.append(cells + [""] * (width - len(cells)))
        columns = list(np.array(padded, object).T)
    # With only spaces between the cells, any cell of a short row may be the lost one.
    if layout.delimiter == " " and (columns[-1] == "").any():
        short = np.argmax(columns[-1] == "")
        count = len(split(rows[short], " "))
        raise ValueError(
            f"{source}, line {line_numbers[short] + 1}, column {count + 1}: this row has {count} "
            f"of the {width} cells that the others have; complete it, or delete it if it is "
            "the last"
        )
    return columns


def _table_of_section(
    lines: Sequence[str], section: Section, source: str, options: ReadingOptions
) -> Table:
    span, prose = section
    without_prose = ((number, lines[number]) for number in span if number not in prose)
    layout = find_layout(without_prose, source, options)
    row_lines = []
    skipped = {}
    for number in range(layout.start, span.stop):
        if number not in prose and has_content(lines[number]):
            row_lines.append(number)
        else:
            skipped[number] = lines[number]
    rows = [lines[number] for number in row_lines]
    columns = _split_rows(rows, row_lines, layout, source, options.all_digits)

    is_vector = len(rows) == 1 and len(columns) >= _LEAST_VECTOR_CELLS and not any(layout.names)
    if is_vector and layout.kinds[0] != "text" and not options.several_columns:
        warn_at_users_call(f"{source} has one row, which is read as one series")
        vector = np.array([column[0] for column in columns])
        same_line = np.full(len(vector), row_lines[0])
        return Table(source, [""], ["number"], [vector], same_line, layout.decimal)
    return _table(columns, lines[span.start : layout.start], skipped, layout, source)


def tables_from_text(text: str, source: str, options: ReadingOptions) -> list[Table]:
    """The tables in a text, after a look at each of its lines."""
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"{source}, line {line}: there is a null byte, so the file is damaged or is not text"
        )
    list_rows = rows_of_list(text)
    lines = list_rows or text.split("\n")
    sections, unread = find_sections(lines)
    tables = [_table_of_section(lines, section, source, options) for section in sections]
    if list_rows:
        # The rows of a list are not the lines of its file, so messages must count rows.
        tables[0].lines = None
    if unread:
        spans = [
            f"{span.start + 1}–{span.stop}" if len(span) > 1 else str(span.stop) for span in unread
        ]
        listed = ", ".join(spans[:6]) + (" and more" if spans[6:] else "")
        tables[0].notes.append(f"These lines do not form a table, and are not read: {listed}.")
    return tables


def _opens_quotation(line: str) -> bool:
    """Whether a line has an unpaired quote, after which pandas would miscount the lines."""
    return line.count('"') % 2 == 1


def _skipped_lines(data: bytes, first_line: int) -> dict[int, str] | None:
    """The comments and empty lines from `first_line` on, by number; None if one is in doubt."""
    text = np.frombuffer(data if data.endswith(b"\n") else data + b"\n", np.uint8)
    ends = np.flatnonzero(text == ord("\n"))
    starts = np.r_[0, ends[:-1] + 1]
    # For the lines that begin at `starts` in `text`, the first byte that is no space or tab.
    places = starts[first_line:].copy()
    indented = np.flatnonzero(_IS_INDENT[text[places]])
    while len(indented):
        places[indented] += 1
        indented = indented[_IS_INDENT[text[places[indented]]]]
    first_bytes = text[places]
    numbers = first_line + np.flatnonzero(_MAY_START_NO_ROW[first_bytes])
    spans = zip(numbers.tolist(), starts[numbers].tolist(), ends[numbers].tolist(), strict=True)
    try:
        skipped = {number: data[start:end].decode().rstrip("\r") for number, start, end in spans}
    except UnicodeDecodeError:
        return None
    # A row may start like a comment, as "#N/A" does.
    if any(has_content(line) or _opens_quotation(line) for line in set(skipped.values())):
        return None
    return skipped


def large_table(file: Path | bytes, source: str, options: ReadingOptions) -> Table | None:
    """The table of a large file of plain numbers, with at most comments amid its rows.

    Its layout is found from its head. It is None if that is not safe, or if something is to be
    reported: a warning too is left to the closer look, or it could be given twice.

    pandas reads a path on several cores, and without a copy in the memory. That takes a file with
    nothing but numbers under its header, so give the bytes if the path fails.
    """
    with file.open("rb") if isinstance(file, Path) else io.BytesIO(file) as stream:
        whole_lines, _, _ = stream.read(_HEAD_BYTES).rpartition(b"\n")
        if options.all_digits or not stream.read(1):
            return None
        stream.seek(-len(b"\n\r\n"), io.SEEK_END)
        ends_with_empty_line = stream.read().count(b"\n") > 1
    try:
        head = whole_lines.decode("utf-8-sig").replace("\r\n", "\n").split("\n")
        with warnings.catch_warnings(action="error"):
            layout = find_layout(enumerate(head), source, options)
    except (ValueError, Warning):
        return None
    above = head[: layout.start]
    if b"\0" in whole_lines or any("\r" in line or _opens_quotation(line) for line in above):
        return None
    # One line above may look like a row, as a numbered header does. More may be another table.
    if sum(map(is_row, above)) > 1:
        return None
    has_only_numbers = set(layout.kinds) == {"number"}

    if isinstance(file, Path):
        # Among numbers alone, any other line spoils a column, so none has to be searched for.
        is_unbroken = not ends_with_empty_line and all(map(has_content, head[layout.start :]))
        skipped: dict[int, str] | None = {} if has_only_numbers and is_unbroken else None
    else:
        skipped = _skipped_lines(file, layout.start)
    if skipped is None:
        return None

    columns = _read_columns(
        file if isinstance(file, Path) else io.BytesIO(file),
        layout,
        skipped_lines={*range(layout.start), *skipped} if skipped else layout.start,
        # In a column of text, "#" may be part of a cell.
        comment_mark="#" if skipped and has_only_numbers else None,
    )
    if len(columns) != layout.width:
        return None
    for column, kind in zip(columns, layout.kinds, strict=True):
        if kind == "number" and column.dtype.kind not in "iuf":
            return None
    return _table(columns, above, skipped, layout, source)

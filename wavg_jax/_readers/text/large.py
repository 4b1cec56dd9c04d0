"""The fast ways through a large file of plain numbers, with at most comments amid its rows.

They find the layout from the head of the file and hand the rest to pandas, without a look at each
line in Python. Wherever that is not safe, or something is to be reported, they give None, and the
file takes the ordinary way.
"""

import io
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..table import Table
from .layout import TextLayout, find_layout
from .lines import has_content
from .parsing import read_columns, table_from_columns
from .pauses import TableLines
from .shapes import is_row

# The layout is read from this much of a file. A file that is no larger takes the ordinary way.
_HEAD_BYTES = 2**17
# So many bytes at the end of a file show whether its last line is empty: "\n\r\n" is the longest.
_TAIL_BYTES = 3
# For each byte, whether a line that starts with it may be a comment or empty.
_MAY_START_NO_ROW = np.isin(np.arange(256), list(b"#%!/@&\r\n"))
# For each byte, whether it may indent a line.
_IS_INDENT = np.isin(np.arange(256), list(b" \t"))


class _PlainHead(NamedTuple):
    """The whole lines in the first `_HEAD_BYTES` of a file, and the layout that they show."""

    lines: list[str]
    layout: TextLayout


def _opens_quotation(line: str) -> bool:
    """Whether a line has an unpaired quote, after which pandas would miscount the lines."""
    return line.count('"') % 2 == 1


def _plain_head(data: bytes, source: str, decimal: str | None) -> _PlainHead | None:
    """The head of a file from its first bytes, or None if it needs a closer look."""
    whole_lines, _, _ = data.rpartition(b"\n")
    if b"\0" in whole_lines:
        return None
    try:
        lines = whole_lines.decode("utf-8-sig").replace("\r\n", "\n").split("\n")
        # A warning is left to the ordinary way too, or it could be given twice.
        with warnings.catch_warnings(action="error"):
            layout = find_layout(enumerate(lines), source, decimal, several_columns=False)
    except (ValueError, Warning):
        return None
    above = lines[: layout.start]
    if any("\r" in line or _opens_quotation(line) for line in above):
        return None
    # One line above may look like a row, as a numbered header does. More may be another table.
    rows_above = [line for line in above if is_row(line)]
    if len(rows_above) > 1:
        return None
    return _PlainHead(lines, layout)


def _first_bytes_after_indent(text: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """For the lines that begin at `starts` in `text`, the first byte that is no space or tab."""
    places = starts.copy()
    indented = np.flatnonzero(_IS_INDENT[text[places]])
    while len(indented):
        places[indented] += 1
        indented = indented[_IS_INDENT[text[places[indented]]]]
    return text[places]


def _skipped_lines(data: bytes, first_line: int) -> dict[int, str] | None:
    """The comments and empty lines from `first_line` on, by number; None if one is in doubt."""
    text = np.frombuffer(data if data.endswith(b"\n") else data + b"\n", np.uint8)
    ends = np.flatnonzero(text == ord("\n"))
    starts = np.r_[0, ends[:-1] + 1]
    first_bytes = _first_bytes_after_indent(text, starts[first_line:])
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


def _plain_columns(
    file: Path | io.BytesIO, layout: TextLayout, skipped: dict[int, str]
) -> list[np.ndarray] | None:
    """The columns, or None unless every cell that should be a number is one."""
    skipped_lines = {*range(layout.start), *skipped} if skipped else layout.start
    # In a column of text, "#" may be part of a cell.
    comment_mark = "#" if skipped and layout.has_only_numbers else None
    try:
        columns = read_columns(file, layout, skipped_lines=skipped_lines, comment_mark=comment_mark)
    except ValueError:
        return None
    if len(columns) != layout.width:
        return None
    for column, kind in zip(columns, layout.kinds, strict=True):
        if kind == "number" and column.dtype.kind not in "iuf":
            return None
    return columns


def _plain_table(
    file: Path | io.BytesIO, head: _PlainHead, skipped: dict[int, str], source: str
) -> Table | None:
    columns = _plain_columns(file, head.layout, skipped)
    if columns is None:
        return None
    start = head.layout.start
    row_lines = np.arange(start, start + len(columns[0]) + len(skipped))
    if skipped:
        row_lines = np.delete(row_lines, np.array(list(skipped)) - start)
    lines = TableLines(head.lines[:start], row_lines, skipped)
    return table_from_columns(columns, lines, head.layout, source)


def read_large_path(path: Path, source: str, decimal: str | None) -> Table | None:
    """The table of a large file with nothing but numbers under its header; None for any other.

    This is the fastest way. pandas is given the path, since it reads only that on several cores.
    """
    try:
        if not path.is_file() or path.stat().st_size <= _HEAD_BYTES:
            return None
        with path.open("rb") as file:
            head = _plain_head(file.read(_HEAD_BYTES), source, decimal)
            file.seek(-_TAIL_BYTES, io.SEEK_END)
            ends_with_empty_line = file.read().count(b"\n") > 1
        if head is None or ends_with_empty_line or not head.layout.has_only_numbers:
            return None
        if not all(map(has_content, head.lines[head.layout.start :])):
            return None
        return _plain_table(path.absolute(), head, {}, source)
    except (OSError, ValueError, Warning):
        return None


def read_large_bytes(data: bytes, source: str, decimal: str | None) -> Table | None:
    """The table of a large file that may have comments and empty lines amid its rows.

    It is None for a small file, and for one that needs a closer look.
    """
    if len(data) <= _HEAD_BYTES:
        return None
    head = _plain_head(data[:_HEAD_BYTES], source, decimal)
    if head is None:
        return None
    skipped = _skipped_lines(data, head.layout.start)
    if skipped is None:
        return None
    return _plain_table(io.BytesIO(data), head, skipped, source)

"""Finds how a text table is laid out, from its first lines: where its data start, and in what."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ..table import ColumnKind
from .lines import TextRow, is_comment, is_empty, split, tidy
from .names import FirstRow, find_names
from .punctuation import cell_kind, find_decimal_mark, find_delimiter, has_digit
from .spelling import is_missing, is_number

# The layout is found from this many lines, besides comments and empty lines.
_SAMPLE_LINES = 120
# A column is one of numbers, with faulty cells, while it has fewer than so many words per number.
_MOST_WORDS_PER_NUMBER = 4
# Excel's line "sep=;", which is no part of the table.
_SEPARATOR_HINT = re.compile(r'"?sep=.*')
# A number with a slip in it: perhaps a sign such as "<" before it, and at most two stray characters
# amid or after its digits, as in <0.5, 1.2.3 or 1.5x.
_MISTYPED_NUMBER = re.compile(r"[<>~]?[-+]?[\d.,]+\S{0,2}[\d.,]*")
# Words and then a fraction, as in "about 3.0", but not a setting with "=" or ":".
_NUMBER_WITH_REMARK = re.compile(r"[^=:]* [-+]?\d+[.,]\d+")


class TextLayout(NamedTuple):
    """How the lines of a table are to be read."""

    delimiter: str
    decimal: str
    # The line of the first row of data, counted from 0.
    start: int
    # The name of each column, or "" if it has none.
    names: list[str]
    kinds: list[ColumnKind]

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.kinds)

    @property
    def has_only_numbers(self) -> bool:
        return set(self.kinds) == {"number"}


class _Head(NamedTuple):
    """The first lines of a table that are not empty, by their numbers."""

    # All of them, as they were written.
    written: dict[int, str]
    # Those that are not comments, after `tidy`.
    tidied: dict[int, str]


def _read_head(lines: Iterable[tuple[int, str]]) -> _Head:
    head = _Head(written={}, tidied={})
    for number, line in lines:
        if is_empty(line) or _SEPARATOR_HINT.fullmatch(line):
            continue
        head.written[number] = line
        if not is_comment(line):
            head.tidied[number] = tidy(line)
        if len(head.tidied) == _SAMPLE_LINES:
            break
    return head


def _no_numbers_error(rows: list[TextRow], source: str) -> ValueError:
    """The error for a table without a number. It names a column that has a header and no value."""
    worded = [index for index, row in enumerate(rows) if "text" in map(cell_kind, row.cells)]
    below = rows[worded[-1] + 1 :] if worded else []
    names = rows[worded[-1]].cells if below else []
    for column, name in enumerate(names):
        if name and all(is_missing(row.cells[column]) for row in below if column < len(row.cells)):
            return ValueError(f"{source} holds no numbers: column {column + 1} ({name}) is empty")
    return ValueError(f"{source} holds no numbers")


def _typical_rows(rows: list[TextRow], source: str) -> list[list[str]]:
    """The later half of the rows with a number, since titles and headers come first."""
    with_numbers = [row.cells for row in rows if any(map(is_number, row.cells))]
    if not with_numbers:
        raise _no_numbers_error(rows, source)
    return with_numbers[len(with_numbers) // 2 :]


def column_kind(cells: list[str]) -> ColumnKind:
    counts = Counter(map(cell_kind, cells))
    if counts["date"] > counts["number"]:
        return "date"
    if counts["text"] < _MOST_WORDS_PER_NUMBER * counts["number"]:
        return "number"
    return "text"


def _kind_of_column(rows: list[list[str]], column: int) -> ColumnKind:
    return column_kind([row[column] for row in rows if column < len(row)])


def _column_kinds(rows: list[list[str]]) -> list[ColumnKind]:
    """The kind of each column. The commonest width is taken, and of two such the greater."""
    counts = Counter(map(len, rows))
    width = max(counts, key=lambda width: (counts[width], width))
    return [_kind_of_column(rows, column) for column in range(width)]


def _is_data(row: list[str], kinds: list[ColumnKind], after_header: bool) -> bool:
    """Whether a row is data, however faulty. A bad first sample must not pass for a title."""
    cells = [cell for cell, kind in zip(row, kinds, strict=False) if kind != "text"]
    words = [cell for cell in cells if cell_kind(cell) == "text"]
    if not words:
        # Dashes alone are a rule under the header.
        return any(cell.strip("-") for cell in cells)
    if len(row) != len(kinds):
        return False
    if all(map(_MISTYPED_NUMBER.fullmatch, words)):
        return True
    values = [cell for cell in cells if cell and cell_kind(cell) != "text"]
    if len(values) > len(words) and is_number(cells[0]):
        return True
    # Below a header, a row with any sign of a number is no longer a title.
    return after_header and (bool(values) or all(map(_NUMBER_WITH_REMARK.fullmatch, words)))


def _has_fraction(row: TextRow) -> bool:
    return any("." in cell or "," in cell for cell in row.cells)


def _starts_with_column_numbers(rows: list[TextRow]) -> bool:
    """Whether the first row is 0, 1, 2, …, as pandas names columns that have no names."""
    if len(rows) < 2:
        return False
    cells = rows[0].cells
    # pandas leaves the cell above its row numbers empty.
    has_row_numbers = cells[0] == ""
    labels = cells[1:] if has_row_numbers else cells
    if labels != [str(column) for column in range(len(labels))]:
        return False
    return has_row_numbers or (len(cells) > 1 and all(map(_has_fraction, rows[1:])))


def _count_header_rows(rows: list[TextRow], kinds: list[ColumnKind]) -> int:
    """How many rows stand above the data. The last row is data in any case."""
    count = 0
    after_header = False
    for row in rows[:-1]:
        if _is_data(row.cells, kinds, after_header):
            break
        count += 1
        after_header = len(row.cells) == len(kinds) and not has_digit(row.cells[-1])
    # Below a header, the row 0, 1 is data.
    if not after_header and _starts_with_column_numbers(rows[count:]):
        count += 1
    return count


def _warn_if_header_may_be_data(header: TextRow, width: int, source: str) -> None:
    if len(header.cells) == width and any(map(is_number, header.cells)):
        warnings.warn(f"{source}: line {header.line + 1} is read as the header", stacklevel=3)


def _commas_may_split_numbers(header: TextRow, typical: list[list[str]], width: int) -> bool:
    """Whether rows have two cells for each name and no point, as 1,5,2,5 has under x,y."""
    has_point = any("." in cell for row in typical for cell in row)
    return width > 2 and width == 2 * len(header.cells) and not has_point


def _count_empty_last_columns(header: TextRow, first_row: str, delimiter: str, width: int) -> int:
    """How many named columns follow the `width` that have values, as y does in x,y over "1,"."""
    if delimiter == " " or len(header.cells) > first_row.count(delimiter) + 1:
        return 0
    if not first_row.rstrip(' "').endswith(delimiter):
        return 0
    return max(0, len(header.cells) - width)


def find_layout(
    lines: Iterable[tuple[int, str]], source: str, decimal: str | None, several_columns: bool
) -> TextLayout:
    """The layout of a table, from its first `lines`, which come with their numbers.

    `decimal` is the user's decimal mark, if any. With `several_columns`, no line is one number.
    """
    head = _read_head(lines)
    delimiter = find_delimiter(head.tidied, source, decimal, several_columns)
    rows = [TextRow(number, split(line, delimiter)) for number, line in head.tidied.items()]
    typical = _typical_rows(rows, source)
    kinds = _column_kinds(typical)

    header_count = _count_header_rows(rows, kinds)
    data = rows[header_count:]
    start = data[0].line
    if header_count:
        header = rows[header_count - 1]
        empty_count = _count_empty_last_columns(header, head.tidied[start], delimiter, len(kinds))
        for _ in range(empty_count):
            kinds.append(_kind_of_column(typical, len(kinds)))
    width = len(kinds)
    above = [line for number, line in head.written.items() if number < start]
    names = find_names(above, FirstRow(head.tidied[start], delimiter, width))

    if header_count:
        _warn_if_header_may_be_data(header, width, source)
        if (
            delimiter == ","
            and not any(names)
            and _commas_may_split_numbers(header, typical, width)
        ):
            raise ValueError(
                f"{source}, line {start + 1}: there are twice as many cells as names; if commas "
                "mark decimals too, save the file with semicolons between its columns"
            )
    decimal = decimal or find_decimal_mark(data, delimiter, source)
    return TextLayout(delimiter, decimal, start, names, kinds)

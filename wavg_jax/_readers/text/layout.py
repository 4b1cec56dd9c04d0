"""Finds how a text table is laid out, from its first lines.

That is its delimiter and decimal mark, which are not guessed where they are in doubt, the line at
which its data start, and the kind of each column.
"""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise, zip_longest
from typing import Literal, NamedTuple

from ..._numerics.checks import warn_at_users_call
from ..table import ColumnKind, ReadingOptions
from .cells import is_date, is_missing, is_number, may_have_thousands, standard_spelling
from .lines import DELIMITERS, TextRow, is_comment, is_empty, split, tidy
from .names import FirstRow, find_names

# The delimiters are compared on at most this many lines.
_SCORED_LINES = 30
# The delimiter of a single column. Its numbers may hold a comma or a space, but never this.
_SINGLE_COLUMN = ";"
# A whole number that may have spaces between its thousands, as in 12 000.
_SPACED_THOUSANDS = re.compile(r"-?\d{1,3}( \d{3})*")
# The end of the messages that ask for the decimal mark.
_DECIMAL_OPTIONS = "--decimal , or --decimal ."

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


def _has_digit(text: str) -> bool:
    return bool(re.search(r"\d", text))


def _cell_kind(cell: str) -> Literal["number", "date", "missing", "text"]:
    if is_number(cell):
        return "number"
    if is_date(cell):
        return "date"
    if is_missing(cell):
        return "missing"
    return "text"


def _score(lines: list[str], delimiter: str) -> tuple[float, bool, int]:
    """How well a delimiter splits: by the share of values, by equal widths, and by their count."""
    rows = [split(line, delimiter) for line in lines]
    kinds = Counter(_cell_kind(cell) for row in rows for cell in row)
    value_count = kinds["number"] + kinds["date"]
    share = value_count / max(1, value_count + kinds["text"])
    widths = {len(row) for row in rows}
    return round(share, 2), len(widths) == 1, value_count


def _commas_are_decimal(lines: dict[int, str], source: str) -> bool:
    """Whether rows like 1,5 hold one number, and not two."""
    texts = [line.strip(" ;\t") for line in lines.values()]
    rows = [text for text in texts if is_number(text)]
    if any("." in row or row.count(",") > 1 for row in rows):
        return False
    for row in rows:
        # A row is one number if it has no comma, or a part unlike a whole number: -0,5 or 1,05.
        before, comma, after = row.partition(",")
        if not comma or before == "-0" or re.match(r"0\d", after):
            return True
    headers = [text for text in texts[:-1] if not is_number(text) and not is_comment(text)]
    if headers:
        return len(split(headers[-1], ",")) == 1
    # Numbers before the commas that rise in equal steps count the rows.
    firsts = [row.partition(",")[0] for row in rows]
    steps = {
        int(later) - int(earlier)
        for earlier, later in pairwise(firsts)
        if (earlier + later).isdecimal()
    }
    if len(rows) > 2 and len(steps) == 1 and min(steps) > 0:
        return False
    raise ValueError(
        f"{source}, line {max(lines) + 1}, column 1: {texts[-1]!r} may be one number or two; "
        f"say which with {_DECIMAL_OPTIONS}"
    )


def _find_delimiter(
    lines: dict[int, str], source: str, decimal: str | None, several_columns: bool
) -> str:
    """The delimiter of a table's first `lines`, which are given by their numbers.

    `decimal` is the user's decimal mark, if any. With `several_columns`, no line is one number.
    """
    with_digits = [line for line in lines.values() if _has_digit(line)]
    # The later half is taken, since titles and headers come first.
    sample = with_digits[len(with_digits) // 2 :][-_SCORED_LINES:]

    if not several_columns:
        has_comma = any("," in line for line in sample)
        if decimal != "," and has_comma and all(map(is_number, sample)):
            if decimal is None and _commas_are_decimal(lines, source):
                return _SINGLE_COLUMN
            return ","
        # 4 500 may be two numbers, but 4 000 shows that the spaces part thousands.
        has_leading_zero = any(" 0" in line for line in with_digits)
        if has_leading_zero and all(map(_SPACED_THOUSANDS.fullmatch, sample)):
            return _SINGLE_COLUMN

    candidates = list(DELIMITERS)
    # Only quotes let a comma be both the decimal mark and the delimiter.
    if decimal == "," and not any('"' in line for line in sample):
        candidates.remove(",")
    # A delimiter that only ends the rows, before an empty last column, wins a tie.
    endings = {line[-1] for line in sample} - {" "}
    candidates.sort(key=lambda delimiter: endings != {delimiter})
    return max(candidates, key=lambda delimiter: _score(sample, delimiter))


def _thousands_among_whole_numbers(rows: list[TextRow], mark: str) -> str | None:
    """The 1.200 of a column like 70, 850, 990, 1.200, which looks whole whatever the others use."""
    for column in zip_longest(*(row.cells for row in rows), fillvalue=""):
        marked = [cell for cell in column if may_have_thousands(cell, mark)]
        whole = [cell for cell in column if cell.lstrip("-").isdecimal()]
        if marked and len(whole) > 2 and len(marked) + len(whole) == len(column):
            return marked[0]
    return None


def _find_decimal_mark(rows: list[TextRow], delimiter: str, source: str) -> str:
    """The decimal mark that most cells of a table's first rows need."""
    cells = [cell for row in rows for cell in row.cells]
    fits_point = [standard_spelling(cell, ".") is not None for cell in cells]
    fits_comma = [standard_spelling(cell, ",") is not None for cell in cells]
    fits = list(zip(fits_point, fits_comma, strict=True))
    points = fits.count((True, False))
    commas = fits.count((False, True))
    # A cell such as 1,234 has a comma and is a number either way.
    either_way = (cell for cell, fit in zip(cells, fits, strict=True) if all(fit) and "," in cell)
    ambiguous = next(either_way, None)
    is_comma = commas > points or (ambiguous is not None and points == 0)
    mark = "," if is_comma else "."

    # Other cells settle what 1,234 means. So do semicolons, which go with decimal commas.
    if points or commas or delimiter == ";":
        doubtful = _thousands_among_whole_numbers(rows, mark)
    else:
        doubtful = ambiguous
    if doubtful is not None:
        row = next(row for row in rows if doubtful in row.cells)
        raise ValueError(
            f"{source}, line {row.line + 1}, column {row.cells.index(doubtful) + 1}: {doubtful!r} "
            f"may have decimals or thousands; give the decimal mark with {_DECIMAL_OPTIONS}"
        )
    if delimiter == ";" and mark == "." and len(rows[0].cells) > 1:
        with_point = [cell for cell in cells if "." in cell and is_number(cell)]
        if with_point and all(may_have_thousands(cell, ".") for cell in with_point):
            warn_at_users_call(
                f"{source}: the point in {with_point[0]} is read as decimal; "
                "if not, give --decimal ,"
            )
    return mark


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


def _no_numbers_error(rows: list[TextRow], source: str) -> ValueError:
    """The error for a table without a number. It names a column that has a header and no value."""
    worded = [index for index, row in enumerate(rows) if "text" in map(_cell_kind, row.cells)]
    below = rows[worded[-1] + 1 :] if worded else []
    names = rows[worded[-1]].cells if below else []
    for column, name in enumerate(names):
        if name and all(is_missing(row.cells[column]) for row in below if column < len(row.cells)):
            return ValueError(f"{source} holds no numbers: column {column + 1} ({name}) is empty")
    return ValueError(f"{source} holds no numbers")


def column_kind(cells: list[str]) -> ColumnKind:
    counts = Counter(map(_cell_kind, cells))
    if counts["date"] > counts["number"]:
        return "date"
    if counts["text"] < _MOST_WORDS_PER_NUMBER * counts["number"]:
        return "number"
    return "text"


def _is_data(row: list[str], kinds: list[ColumnKind], after_header: bool) -> bool:
    """Whether a row is data, however faulty. A bad first sample must not pass for a title."""
    cells = [cell for cell, kind in zip(row, kinds, strict=False) if kind != "text"]
    words = [cell for cell in cells if _cell_kind(cell) == "text"]
    if not words:
        # Dashes alone are a rule under the header.
        return any(cell.strip("-") for cell in cells)
    if len(row) != len(kinds):
        return False
    if all(map(_MISTYPED_NUMBER.fullmatch, words)):
        return True
    values = [cell for cell in cells if cell and _cell_kind(cell) != "text"]
    if len(values) > len(words) and is_number(cells[0]):
        return True
    # Below a header, a row with any sign of a number is no longer a title.
    return after_header and (bool(values) or all(map(_NUMBER_WITH_REMARK.fullmatch, words)))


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
    have_fractions = all(re.search("[.,]", "".join(row.cells)) for row in rows[1:])
    return has_row_numbers or (len(cells) > 1 and have_fractions)


def _count_header_rows(rows: list[TextRow], kinds: list[ColumnKind]) -> int:
    """How many rows stand above the data. The last row is data in any case."""
    count = 0
    after_header = False
    for row in rows[:-1]:
        if _is_data(row.cells, kinds, after_header):
            break
        count += 1
        after_header = len(row.cells) == len(kinds) and not _has_digit(row.cells[-1])
    # Below a header, the row 0, 1 is data.
    if not after_header and _starts_with_column_numbers(rows[count:]):
        count += 1
    return count


def find_layout(
    lines: Iterable[tuple[int, str]], source: str, options: ReadingOptions
) -> TextLayout:
    """The layout of a table, from its first `lines`, which come with their numbers."""
    written = {}
    tidied = {}
    for number, line in lines:
        if is_empty(line) or _SEPARATOR_HINT.fullmatch(line):
            continue
        written[number] = line
        if not is_comment(line):
            tidied[number] = tidy(line)
        if len(tidied) == _SAMPLE_LINES:
            break
    delimiter = _find_delimiter(tidied, source, options.decimal, options.several_columns)
    rows = [TextRow(number, split(line, delimiter)) for number, line in tidied.items()]

    with_numbers = [row.cells for row in rows if any(map(is_number, row.cells))]
    if not with_numbers:
        raise _no_numbers_error(rows, source)
    # The later half is typical, since titles and headers come first.
    typical = with_numbers[len(with_numbers) // 2 :]
    # The commonest width is taken, and of two such the greater.
    counts = Counter(map(len, typical))
    width = max(counts, key=lambda width: (counts[width], width))

    def kind_of(column: int) -> ColumnKind:
        return column_kind([row[column] for row in typical if column < len(row)])

    kinds = list(map(kind_of, range(width)))
    header_count = _count_header_rows(rows, kinds)
    header = rows[header_count - 1].cells if header_count else []
    start = rows[header_count].line
    first_row = tidied[start]
    # Named columns may follow those that have values, as y does in x,y over "1,".
    ends_empty = delimiter != " " and first_row.rstrip(' "').endswith(delimiter)
    if ends_empty and width < len(header) <= first_row.count(delimiter) + 1:
        width = len(header)
        kinds = list(map(kind_of, range(width)))
    above = [line for number, line in written.items() if number < start]
    names = find_names(above, FirstRow(first_row, delimiter, width))

    if len(header) == width and any(map(is_number, header)):
        warn_at_users_call(
            f"{source}: line {rows[header_count - 1].line + 1} is read as the header"
        )
    # Rows may have two cells for each name and no point, as 1,5,2,5 has under x,y.
    is_doubled = delimiter == "," and width > 2 and width == 2 * len(header) and not any(names)
    if is_doubled and not any("." in cell for row in typical for cell in row):
        raise ValueError(
            f"{source}, line {start + 1}: there are twice as many cells as names; if commas "
            "mark decimals too, save the file with semicolons between its columns"
        )
    decimal = options.decimal or _find_decimal_mark(rows[header_count:], delimiter, source)
    return TextLayout(delimiter, decimal, start, names, kinds)

"""Finds the delimiter and the decimal mark of a text table, and refuses to guess where in doubt."""

import re
import warnings
from collections import Counter
from itertools import pairwise, zip_longest
from typing import Literal, NamedTuple

from .dates import is_date
from .lines import DELIMITERS, TextRow, is_comment, split
from .spelling import is_missing, is_number, may_have_thousands, standard_spelling

# The delimiters are compared on at most this many lines.
_SCORED_LINES = 30
# The delimiter of a single column. Its numbers may hold a comma or a space, but never this.
_SINGLE_COLUMN = ";"
# Any digit.
_DIGIT = re.compile(r"\d")
# A zero and then another digit, as the decimals of 1,05 start and no whole number does.
_LEADING_ZERO = re.compile(r"0\d")
# A whole number that may have spaces between its thousands, as in 12 000.
_SPACED_THOUSANDS = re.compile(r"-?\d{1,3}( \d{3})*")
# The end of the messages that ask for the decimal mark.
_DECIMAL_OPTIONS = "--decimal , or --decimal ."


class _DelimiterScore(NamedTuple):
    """How well a delimiter splits some lines. Scores are compared field by field."""

    # The share of numbers and dates among the cells that are not missing, to two decimals.
    share_of_values: float
    rows_are_equally_wide: bool
    value_count: int


class _DecimalVotes(NamedTuple):
    # How many cells are numbers only with a decimal point.
    points: int
    # How many cells are numbers only with a decimal comma.
    commas: int
    # The first cell, such as 1,234, that has a comma and is a number either way.
    ambiguous: str | None


def has_digit(text: str) -> bool:
    return bool(_DIGIT.search(text))


def cell_kind(cell: str) -> Literal["number", "date", "missing", "text"]:
    if is_number(cell):
        return "number"
    if is_date(cell):
        return "date"
    if is_missing(cell):
        return "missing"
    return "text"


def _score(lines: list[str], delimiter: str) -> _DelimiterScore:
    rows = [split(line, delimiter) for line in lines]
    kinds = Counter(cell_kind(cell) for row in rows for cell in row)
    value_count = kinds["number"] + kinds["date"]
    share = value_count / max(1, value_count + kinds["text"])
    widths = {len(row) for row in rows}
    return _DelimiterScore(round(share, 2), len(widths) == 1, value_count)


def _cannot_be_two_numbers(text: str) -> bool:
    """Whether a row has no comma, or has a part that no whole number looks like: -0,5 or 1,05."""
    before, comma, after = text.partition(",")
    return not comma or before == "-0" or bool(_LEADING_ZERO.match(after))


def _starts_with_counter(rows: list[str]) -> bool:
    """Whether the numbers before the commas rise in equal steps."""
    firsts = [row.partition(",")[0] for row in rows]
    steps = {
        int(later) - int(earlier)
        for earlier, later in pairwise(firsts)
        if (earlier + later).isdecimal()
    }
    return len(rows) > 2 and len(steps) == 1 and min(steps) > 0


def _commas_are_decimal(lines: dict[int, str], source: str) -> bool:
    """Whether rows like 1,5 hold one number, and not two."""
    texts = [line.strip(" ;\t") for line in lines.values()]
    rows = [text for text in texts if is_number(text)]
    if any("." in row or row.count(",") > 1 for row in rows):
        return False
    if any(map(_cannot_be_two_numbers, rows)):
        return True
    headers = [text for text in texts[:-1] if not is_number(text) and not is_comment(text)]
    if headers:
        return len(split(headers[-1], ",")) == 1
    if _starts_with_counter(rows):
        return False
    raise ValueError(
        f"{source}, line {max(lines) + 1}, column 1: {texts[-1]!r} may be one number or two; "
        f"say which with {_DECIMAL_OPTIONS}"
    )


def find_delimiter(
    lines: dict[int, str], source: str, decimal: str | None, several_columns: bool
) -> str:
    """The delimiter of a table's first `lines`, which are given by their numbers.

    `decimal` is the user's decimal mark, if any. With `several_columns`, no line is one number.
    """
    with_digits = [line for line in lines.values() if has_digit(line)]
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


def _count_votes(cells: list[str]) -> _DecimalVotes:
    points = 0
    commas = 0
    ambiguous = None
    for cell in cells:
        fits_point = standard_spelling(cell, ".") is not None
        fits_comma = standard_spelling(cell, ",") is not None
        if fits_point and fits_comma:
            if ambiguous is None and "," in cell:
                ambiguous = cell
        elif fits_point:
            points += 1
        elif fits_comma:
            commas += 1
    return _DecimalVotes(points, commas, ambiguous)


def _thousands_among_whole_numbers(rows: list[TextRow], mark: str) -> str | None:
    """The 1.200 of a column like 70, 850, 990, 1.200, which looks whole whatever the others use."""
    for column in zip_longest(*(row.cells for row in rows), fillvalue=""):
        marked = [cell for cell in column if may_have_thousands(cell, mark)]
        whole = [cell for cell in column if cell.lstrip("-").isdecimal()]
        if marked and len(whole) > 2 and len(marked) + len(whole) == len(column):
            return marked[0]
    return None


def _warn_if_points_may_part_thousands(cells: list[str], source: str) -> None:
    with_point = [cell for cell in cells if "." in cell and is_number(cell)]
    if with_point and all(may_have_thousands(cell, ".") for cell in with_point):
        warnings.warn(
            f"{source}: the point in {with_point[0]} is read as decimal; if not, give --decimal ,",
            stacklevel=3,
        )


def find_decimal_mark(rows: list[TextRow], delimiter: str, source: str) -> str:
    """The decimal mark that most cells of a table's first rows need."""
    cells = [cell for row in rows for cell in row.cells]
    votes = _count_votes(cells)
    is_comma = votes.commas > votes.points or (votes.ambiguous is not None and votes.points == 0)
    mark = "," if is_comma else "."

    # Other cells settle what 1,234 means. So do semicolons, which go with decimal commas.
    if votes.points or votes.commas or delimiter == ";":
        doubtful = _thousands_among_whole_numbers(rows, mark)
    else:
        doubtful = votes.ambiguous
    if doubtful is not None:
        row = next(row for row in rows if doubtful in row.cells)
        raise ValueError(
            f"{source}, line {row.line + 1}, column {row.cells.index(doubtful) + 1}: {doubtful!r} "
            f"may have decimals or thousands; give the decimal mark with {_DECIMAL_OPTIONS}"
        )
    if delimiter == ";" and mark == "." and len(rows[0].cells) > 1:
        _warn_if_points_may_part_thousands(cells, source)
    return mark

"""The shape of a line, which tells a row of data from prose before any delimiter is known."""

import re
from functools import lru_cache
from typing import NamedTuple

from .dates import is_date
from .lines import DELIMITER_BUT_SPACE, has_content, tidy
from .spelling import is_missing, is_number

# With every digit turned into 1, the rows of a table fall into few patterns, which can be cached.
_DIGITS_TO_ONES = str.maketrans("0123456789", "1111111111")
# The shapes of this many patterns are remembered.
_CACHED_PATTERNS = 2**14
# A line that starts with a number, and holds only digits, signs, points, exponents and delimiters.
_PLAIN_ROW = re.compile(r"[\s,;|]*[-+.]*\d[-+.\deE\s,;|]*")
# A number, however badly written: a word with a digit and no letter.
_WORD_OF_FIGURES = re.compile(r"[^A-Za-z\s]*\d[^A-Za-z\s]*")
# A first word of letters and then a space, ":" or "=", as in "run 100" or "dt=0.1".
_KEYWORD = re.compile(r"\s*[A-Za-z]+[\s:=]")
# Any delimiter, or any white space.
_DELIMITER_OR_SPACE = re.compile(r"[\s,;|]")
# This is added to a number of cells, so that a line without any has no share of values.
_AGAINST_ZERO = 1e-9
# Each cell costs this share of values, so that of two equally good splits the coarser wins.
_COST_OF_CELL = 1e-6


class LineShape(NamedTuple):
    """How many cells of a line are values (numbers, dates or missing ones), and how many words."""

    values: int
    words: int

    @property
    def width(self) -> int:
        return self.values + self.words


def _is_value(cell: str) -> bool:
    # Several dashes are a rule, and not a missing value.
    if is_missing(cell) and "--" not in cell:
        return True
    return is_number(cell) or is_date(cell) or bool(_WORD_OF_FIGURES.fullmatch(cell))


def _shape_of_parts(parts: list[str]) -> LineShape:
    unquoted = [part.strip('" ') for part in parts]
    cells = [cell for cell in unquoted if cell]
    values = [cell for cell in cells if _is_value(cell)]
    return LineShape(values=len(values), words=len(cells) - len(values))


def _merit(shape: LineShape) -> float:
    share_of_values = shape.values / (shape.width + _AGAINST_ZERO)
    return share_of_values - _COST_OF_CELL * shape.width


@lru_cache(maxsize=_CACHED_PATTERNS)
def _shape_of_pattern(pattern: str) -> LineShape:
    line = tidy(pattern)
    splits = (DELIMITER_BUT_SPACE.split(line), line.split(), _DELIMITER_OR_SPACE.split(line))
    return max(map(_shape_of_parts, splits), key=_merit)


def shape_of(line: str) -> LineShape:
    """The shape of a line, under the delimiters that make the greatest share of it values."""
    return _shape_of_pattern(line.translate(_DIGITS_TO_ONES))


def parts_of(line: str) -> list[str]:
    """What stands between the delimiters of a line, whichever they are. There is at least one."""
    parts = [part.strip('"') for part in _DELIMITER_OR_SPACE.split(tidy(line))]
    return [part for part in parts if part] or [""]


def is_row(line: str) -> bool:
    """Whether a line is a row of data, however faulty, whatever its neighbours are."""
    if _PLAIN_ROW.fullmatch(line):
        return True
    if not has_content(line):
        return False
    shape = shape_of(line)
    if shape.values == shape.words:
        return shape.values > 0 and not _KEYWORD.match(line)
    return shape.values > shape.words


def may_be_header(line: str, width: int) -> bool:
    """Whether a line has no value, and a word for each of `width` columns."""
    if shape_of(line).values:
        return False
    by_spaces = line.split()
    by_delimiters = DELIMITER_BUT_SPACE.split(line.strip(",;|\t "))
    return width in (len(by_spaces), len(by_delimiters))

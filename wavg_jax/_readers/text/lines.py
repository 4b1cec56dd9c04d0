"""One line of a text table: whether it is a comment, its cells, and its shape.

The shape tells a row of data from prose before any delimiter is known. Parentheses, brackets and
braces may only group numbers, as in (1, 2) or [[1, 2], [3, 4]].
"""

import csv
import re
from functools import lru_cache
from typing import NamedTuple

from .cells import is_date, is_missing, is_number

# This control character stands between the numbers of a group, until the delimiter of their line is
# known.
_PLACEHOLDER = "\x1f"
# A group stands free if nothing but these characters touch it.
_NEIGHBOURS_OF_GROUP = "()[]{},;|\t " + _PLACEHOLDER

# A pair of brackets of any kind with no bracket or quote inside, perhaps in quotes itself.
_INNERMOST_GROUP = re.compile(r'"?(?P<opening>[(\[{])(?P<inside>[^()\[\]{}"]*)[)\]}]"?')
# Signs that the commas in a group part its numbers: a point, a space after a comma, or no space.
_COMMAS_PART_NUMBERS = re.compile(r"\.|,\s|^[^ ]*$")
# Nothing but white space, brackets, commas and semicolons.
_ONLY_PUNCTUATION = re.compile(r"[\s()\[\]{},;]*")
# What a list that spans lines leaves at the ends of one of them.
_ENDS_OF_LONG_LIST = re.compile(
    r"^(\w+\s*=)?"  # At the start, perhaps a name such as "x =",
    r"[\s\[{]*"  # then opening brackets,
    r"(\((?![^()]*\)))*"  # and parentheses that are not closed.
    r"|[\s\]},;]+$"  # At the end, closing brackets and delimiters.
)
# Digits on both sides of a comma, within a group whose numbers have already been parted.
_DECIMAL_COMMA_IN_GROUP = re.compile(rf"\d,\d+{_PLACEHOLDER}")

# A whole file that is one list.
_WHOLE_LIST = re.compile(
    r"\s*(?:\w+\s*=\s*)?"  # Perhaps a name such as "x =",
    r"(?:array\()?"  # and NumPy's "array(".
    r"(?P<list>[\[{].*[\]}])"  # The list, from its first bracket or brace to its last.
    r"\)?[;\s]*",  # Perhaps NumPy's ")" and MATLAB's ";".
    re.DOTALL,
)
# A list in brackets or braces with no other list inside it.
_INNER_LIST = re.compile(r"[\[{]([^\[\]{}]*)[\]}]")
# A line on which a list both opens and closes.
_LINE_WITH_LIST = re.compile(r"^.*[\[{].*[\]}]", re.MULTILINE)
# What ends a row of a MATLAB matrix: a semicolon with the white space after it, or a line end.
_MATRIX_ROW_END = re.compile(r";\s*|\n")

# The delimiters, of which the earlier wins a tie. A space stands for any run of white space.
DELIMITERS = ";\t|, "
# Any of the delimiters but the space.
DELIMITER_BUT_SPACE = re.compile(r"[;\t|,]")
# A line of nothing but these characters holds no cell.
_FILLERS = DELIMITERS + '"\u00a0\f{}[]()'

# The start of a comment.
_COMMENT = re.compile(
    r'\s*"?'  # It may be indented, or quoted by a spreadsheet.
    r"(#(?!N/A|NV|[A-Z/0]+[!?])"  # "#", but not Excel's #N/A, #NV or #DIV/0! for a missing sample.
    r"|%|!|//"  # The comments of MATLAB, Fortran and C.
    r"|@"  # A setting of Grace or MAD-X.
    r"|```"  # The fence of a block in Markdown.
    r"|&\s*$"  # The lone "&" with which Grace ends a set of data.
    r"|\* +[A-Za-z]"  # MAD-X's line of names, "* NAME S".
    r"|\$ +%)"  # MAD-X's line of formats, "$ %s %le".
)
# A comment after the last number of a row.
_TRAILING_COMMENT = re.compile(
    r"(?<=[\d.)ijm])[ \t]*"  # It follows the end of a real or complex number.
    r"(#(?!N/A|[A-Z/0]+[!?])"  # It starts with "#", but not as an error of Excel does,
    r"|[ \t](%[ \t]*\w|!|//))"  # or after a space with "!", "//", or "%" and a word.
    r'[^"]*$'  # It holds no quote, and so is not inside a quoted cell.
)
# Any parenthesis, bracket or brace.
_BRACKET = re.compile(r"[(\[{}\])]")
# Two real numbers in parentheses with a comma between them, as in (1.5, -2.0D0).
_FORTRAN_COMPLEX = re.compile(r"\(\s*([-+.\dEeDd]+)\s*,\s*([-+.\dEeDd]+)\s*\)")
# A sign with spaces around it, between a number and an imaginary one, as in 1.5 - 2e3i.
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) +([+-]) +(?=[\d.]+([eE][+-]?\d+)?\*?(im|[ijIJ])\b)")
# `tidy` is worth its time only for rows that hold one of these.
UNTIDY_MARKS = ("#", "%", "!", "//", "(", "[", "{", " + ", " - ")

# With every digit turned into 1, the rows of a table fall into few patterns, which can be cached.
_DIGITS_TO_ONES = str.maketrans("0123456789", "1111111111")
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


def _cells_of_group(inside: str) -> list[str]:
    """The cells between two brackets. A comma is decimal in (1,5; 2,5) and in (1,5 2,5)."""
    if ";" in inside or not _COMMAS_PART_NUMBERS.search(inside.strip()):
        return re.findall(r"[^\s;]+", inside)
    return re.findall(r"[^\s;,]+", inside)


def _open_group(group: re.Match[str]) -> str:
    """A group of numbers without its brackets. Any other group stays as it is."""
    cells = _cells_of_group(group["inside"])
    # A lone number in parentheses may be an accountant's negative one.
    is_lone = group["opening"] == "(" and len(cells) == 1
    # No word or number may touch the group, as one does in x[1] and in 1.5(2).
    before = group.string[: group.start()][-1:]
    after = group.string[group.end() :][:1]
    stands_free = not (before + after).strip(_NEIGHBOURS_OF_GROUP)
    if is_lone or not stands_free or not any(map(is_number, cells)):
        return group[0]
    if not all(is_number(cell) or is_missing(cell) for cell in cells):
        return group[0]
    return f" {_PLACEHOLDER.join(cells)} "


def _delimiter_between_groups(text: str) -> str:
    if ";" in text:
        return ";"
    if "|" in text:
        return "|"
    if "," not in text:
        return " "
    commas_are_decimal = _DECIMAL_COMMA_IN_GROUP.search(text) and "." not in text
    return " " if commas_are_decimal else ","


def _without_brackets(line: str) -> str:
    """A line without the brackets around its numbers, and with one delimiter between them."""
    # Nested groups are opened from the inside out.
    text = line
    while (opened := _INNERMOST_GROUP.sub(_open_group, text)) != text:
        text = opened
    if text == line:
        return "" if _ONLY_PUNCTUATION.fullmatch(line) else line
    text = _ENDS_OF_LONG_LIST.sub("", text)
    if "(" not in text:
        text = text.rstrip(") ")
    return text.replace(_PLACEHOLDER, _delimiter_between_groups(text))


def rows_of_list(text: str) -> list[str] | None:
    """The rows of a file that is one list, or one list of rows, as lines of a table.

    It is None for any other file, and for a list whose rows have a line each already.
    """
    whole = _WHOLE_LIST.fullmatch(text)
    if whole is None:
        return None
    # Mathematica breaks a long line with a backslash, even within a number.
    inside = whole["list"][1:-1].replace("\\\n", "")
    rows = _INNER_LIST.findall(inside)
    if not rows:
        # A flat list gives the rows of a MATLAB matrix, or else a row for each number.
        if re.search(r"[\[\]{}(]", inside):
            return None
        # MATLAB ends a row with a semicolon, or with a line end and no comma. NumPy wraps a vector
        # over lines like that too, but it gives no name and starts on the line of the bracket.
        is_named = "=" in text[: whole.start("list")]
        starts_like_matlab = is_named or inside.startswith("\n")
        has_row_on_each_line = "\n" in inside.strip() and not re.search(r",\s*\n", inside)
        if ";" in inside or (starts_like_matlab and has_row_on_each_line):
            return _MATRIX_ROW_END.split(inside)
        return _cells_of_group(inside)
    between_rows = _INNER_LIST.sub("", inside)
    if between_rows.strip(", \t\n"):
        return None
    if len(_LINE_WITH_LIST.findall(inside)) == len(rows):
        return None
    return [" ".join(_cells_of_group(row)) for row in rows]


class TextRow(NamedTuple):
    """The cells of a line, and the number of that line in its file, counted from 0."""

    line: int
    cells: list[str]


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def is_empty(line: str) -> bool:
    """Whether a line holds nothing but white space, delimiters, quotes and brackets."""
    return not line.strip(_FILLERS)


def has_content(line: str) -> bool:
    """Whether a line is neither empty nor a comment."""
    # Most rows start with a digit, which is the quickest thing to see.
    return line[:1].isdigit() or not (is_empty(line) or is_comment(line))


def words_of(line: str) -> tuple[str, ...]:
    """The words of a line, by which two lines are compared whatever their spacing is."""
    return tuple(line.split())


def tidy(line: str) -> str:
    """A line without its trailing comment or brackets, and with each complex number as one word."""
    # Each search for a character only saves the time of the regular expression after it.
    if "#" in line or "%" in line or "!" in line or "//" in line:
        line = _TRAILING_COMMENT.sub("", line)
    if "(" in line:
        line = _FORTRAN_COMPLEX.sub(r"\1+\2j", line).replace("++", "+")
    if "i" in line or "j" in line or "I" in line or "J" in line:
        line = _SPACED_COMPLEX.sub(r"\1", line)
    if _BRACKET.search(line):
        line = _without_brackets(line)
    return line


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without the empty ones at its end."""
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        parts = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        parts = line.split() if delimiter == " " else line.split(delimiter)
    cells = [part.strip() for part in parts]
    while cells and not cells[-1]:
        cells.pop()
    return cells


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


@lru_cache(maxsize=2**14)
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

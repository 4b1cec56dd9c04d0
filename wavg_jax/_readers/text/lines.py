"""One line of a text table: whether it is a comment, and its cells."""

import csv
import re
from typing import NamedTuple

from .brackets import without_brackets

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
_UNTIDY_MARKS = ("#", "%", "!", "//", "(", "[", "{", " + ", " - ")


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


def needs_tidying(text: str) -> bool:
    """Whether some line of a text may have a trailing comment, brackets or a spaced sign."""
    return any(mark in text for mark in _UNTIDY_MARKS)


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
        line = without_brackets(line)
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

"""One line of a text table: whether it is a comment, and its cells."""

import csv
import re

from .brackets import ungrouped

# Ties go to the earlier one. A space stands for any run of white space.
DELIMITERS = ";\t|, "
# Not Excel's #N/A or #DIV/0!, which stand where a sample is missing.
_COMMENT = re.compile(r'\s*"?(#(?!N/A|NV|[A-Z/0]+[!?])|%|!|//|@|```|&\s*$|\* +[A-Za-z]|\$ +%)')
_TRAILING_COMMENT = re.compile(
    r'(?<=[\d.)ijm])[ \t]*(#(?!N/A|[A-Z/0]+[!?])|[ \t](%[ \t]*\w|!|//))[^"]*$'
)
_BRACKET = re.compile(r"[(\[{}\])]")
_FORTRAN_COMPLEX = re.compile(r"\(\s*([-+.\dEeDd]+)\s*,\s*([-+.\dEeDd]+)\s*\)")
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) +([+-]) +(?=[\d.]+([eE][+-]?\d+)?(j|im?)\b)")


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def is_empty(line: str) -> bool:
    return not line.strip(DELIMITERS + '"\u00a0\f{}[]()')


def tidy(line: str) -> str:
    """A line without its trailing comment or brackets, and with each complex number as one word."""
    if "#" in line or "%" in line or "!" in line or "//" in line:
        line = _TRAILING_COMMENT.sub("", line)
    if "(" in line:
        line = _FORTRAN_COMPLEX.sub(r"\1+\2j", line).replace("++", "+")
    line = _SPACED_COMPLEX.sub(r"\1", line) if "i" in line or "j" in line else line
    return ungrouped(line) if _BRACKET.search(line) else line


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without the empty ones at its end."""
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    try:
        cells = [
            c.strip() for c in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error:
        cells = [cell.strip() for cell in line.split(None if delimiter == " " else delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells

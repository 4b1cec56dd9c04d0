"""Parentheses, brackets and braces that only group numbers, as in (1, 2) or [[1, 2], [3, 4]]."""

import re

from .spelling import is_missing, is_number

# This control character stands between the numbers of a group, until the delimiter of their line is
# known.
_PLACEHOLDER = "\x1f"
# A group stands free if nothing but these characters touch it.
_NEIGHBOURS_OF_GROUP = "()[]{},;|\t " + _PLACEHOLDER

# A pair of brackets of any kind with no bracket or quote inside, perhaps in quotes itself.
_INNERMOST_GROUP = re.compile(r'"?(?P<opening>[(\[{])(?P<inside>[^()\[\]{}"]*)[)\]}]"?')
# Signs that the commas in a group part its numbers: a point, a space after a comma, or no space.
_COMMAS_PART_NUMBERS = re.compile(r"\.|,\s|^[^ ]*$")
# A run of anything but white space and semicolons.
_CELL_WITH_COMMAS = re.compile(r"[^\s;]+")
# A run of anything but white space, semicolons and commas.
_CELL_WITHOUT_COMMAS = re.compile(r"[^\s;,]+")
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
# A bracket, a brace or an opening parenthesis.
_NESTING = re.compile(r"[\[\]{}(]")
# A line on which a list both opens and closes.
_LINE_WITH_LIST = re.compile(r"^.*[\[{].*[\]}]", re.MULTILINE)
# A comma that is the last thing on its line.
_COMMA_AT_LINE_END = re.compile(r",\s*\n")
# What ends a row of a MATLAB matrix: a semicolon with the white space after it, or a line end.
_MATRIX_ROW_END = re.compile(r";\s*|\n")


def _cells_of_group(inside: str) -> list[str]:
    """The cells between two brackets. A comma is decimal in (1,5; 2,5) and in (1,5 2,5)."""
    if ";" in inside or not _COMMAS_PART_NUMBERS.search(inside.strip()):
        return _CELL_WITH_COMMAS.findall(inside)
    return _CELL_WITHOUT_COMMAS.findall(inside)


def _stands_free(group: re.Match[str]) -> bool:
    """Whether no word or number touches a group, as one does in x[1] and in 1.5(2)."""
    before = group.string[: group.start()][-1:]
    after = group.string[group.end() :][:1]
    return not (before + after).strip(_NEIGHBOURS_OF_GROUP)


def _open_group(group: re.Match[str]) -> str:
    """A group of numbers without its brackets. Any other group stays as it is."""
    cells = _cells_of_group(group["inside"])
    # A lone number in parentheses may be an accountant's negative one.
    is_lone = group["opening"] == "(" and len(cells) == 1
    if is_lone or not _stands_free(group) or not any(map(is_number, cells)):
        return group[0]
    if not all(is_number(cell) or is_missing(cell) for cell in cells):
        return group[0]
    return f" {_PLACEHOLDER.join(cells)} "


def _open_all_groups(line: str) -> str:
    """Opens nested groups from the inside out."""
    while True:
        opened = _INNERMOST_GROUP.sub(_open_group, line)
        if opened == line:
            return line
        line = opened


def _delimiter_between_groups(text: str) -> str:
    if ";" in text:
        return ";"
    if "|" in text:
        return "|"
    if "," not in text:
        return " "
    commas_are_decimal = _DECIMAL_COMMA_IN_GROUP.search(text) and "." not in text
    return " " if commas_are_decimal else ","


def without_brackets(line: str) -> str:
    """A line without the brackets around its numbers, and with one delimiter between them."""
    text = _open_all_groups(line)
    if text == line:
        return "" if _ONLY_PUNCTUATION.fullmatch(line) else line
    text = _ENDS_OF_LONG_LIST.sub("", text)
    if "(" not in text:
        text = text.rstrip(") ")
    return text.replace(_PLACEHOLDER, _delimiter_between_groups(text))


def _rows_of_flat_list(inside: str, is_named: bool) -> list[str] | None:
    """The rows of a MATLAB matrix, or else a row for each number."""
    if _NESTING.search(inside):
        return None
    # MATLAB ends a row with a semicolon, or with a line end and no comma. NumPy wraps a vector
    # over lines like that too, but it gives no name and starts on the line of the bracket.
    starts_like_matlab = is_named or inside.startswith("\n")
    has_row_on_each_line = "\n" in inside.strip() and not _COMMA_AT_LINE_END.search(inside)
    if ";" in inside or (starts_like_matlab and has_row_on_each_line):
        return _MATRIX_ROW_END.split(inside)
    return _cells_of_group(inside)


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
        return _rows_of_flat_list(inside, is_named="=" in text[: whole.start("list")])
    between_rows = _INNER_LIST.sub("", inside)
    if between_rows.strip(", \t\n"):
        return None
    if len(_LINE_WITH_LIST.findall(inside)) == len(rows):
        return None
    return [" ".join(_cells_of_group(row)) for row in rows]

"""Parentheses, brackets and braces that only group numbers."""

import re

from .spelling import is_missing, is_number

_INNERMOST = re.compile(r'"?([(\[{])([^()\[\]{}"]*)[)\]}]"?')
_LIST = re.compile(r"\s*(?:\w+\s*=\s*)?(?:array\()?([\[{].*[\]}])\)?[;\s]*", re.DOTALL)
_ROW = re.compile(r"[\[{]([^\[\]{}]*)[\]}]")
# Stands between the numbers of a group, until the delimiter of its line is known.
_BETWEEN = "\x1f"


def _cells(group: str) -> list[str]:
    """Commas are decimal beside semicolons, or if only they are written with no space after."""
    decimal = ";" in group or not re.search(r"\.|,\s|^[^ ]*$", group.strip())
    return re.findall(r"[^\s;]+" if decimal else r"[^\s;,]+", group)


def _opened(match: re.Match) -> str:
    cells = _cells(match[2])
    before, after = match.string[: match.start()][-1:], match.string[match.end() :][:1]
    # A lone number in parentheses may be a negative one, and x[1] or 1.5(2) is no group.
    lone = match[1] == "(" and len(cells) == 1
    attached = (before + after).strip("()[]{},;|\t \x1f")
    numbers = any(map(is_number, cells)) and all(is_number(c) or is_missing(c) for c in cells)
    return f" {_BETWEEN.join(cells)} " if numbers and not lone and not attached else match[0]


def ungrouped(line: str) -> str:
    """A line without the brackets around its numbers, and with one delimiter between them."""
    text = line
    while (opened := _INNERMOST.sub(_opened, text)) != text:
        text = opened
    if text == line:
        return "" if re.fullmatch(r"[\s()\[\]{},;]*", line) else line
    # What is left at the ends belongs to a list that spans lines.
    text = re.sub(r"^(\w+\s*=)?[\s\[{]*(\((?![^()]*\)))*|[\s\]},;]+$", "", text)
    text = text.rstrip(") ") if "(" not in text else text
    outer = next((mark for mark in ";|," if mark in text), " ")
    if outer == "," and re.search(rf"\d,\d+{_BETWEEN}", text) and "." not in text:
        outer = " "
    return text.replace(_BETWEEN, outer)


def listed_rows(text: str) -> list[str] | None:
    """The rows of a file that is one list, or one list of rows, unless each has a line already."""
    if not (whole := _LIST.fullmatch(text)):
        return None
    inside = whole[1][1:-1].replace("\\\n", "")
    rows = _ROW.findall(inside)
    if not rows:
        if re.search(r"[\[\]{}(]", inside):
            return None
        # MATLAB ends each row of a named matrix with a semicolon or a line, and no comma.
        named = "=" in text[: whole.start(1)] or inside.startswith("\n")
        matrix = ";" in inside or (
            named and "\n" in inside.strip() and not re.search(r",\s*\n", inside)
        )
        return re.split(r";\s*|\n", inside) if matrix else _cells(inside)
    if _ROW.sub("", inside).strip(", \t\n"):
        return None
    alone = len(re.findall(r"^.*[\[{].*[\]}]", inside, re.MULTILINE)) == len(rows)
    return None if alone else [" ".join(_cells(row)) for row in rows]

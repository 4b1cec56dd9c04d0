"""Finds how a text table is laid out, from its first lines: delimiter, decimal mark and header."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise, zip_longest
from typing import NamedTuple

from .lines import DELIMITERS, is_comment, is_empty, split, tidy
from .names import find_names
from .spelling import decimal_votes, is_date, is_grouped, is_missing, is_number

_SAMPLE_ROWS = 120

Rows = list[tuple[int, str]]


class Layout(NamedTuple):
    """The data begin at line `start`, counted from 0. A kind is "number", "date" or "text"."""

    delimiter: str
    decimal: str
    start: int
    names: list[str]
    kinds: list[str]


def _kind(cell: str) -> str:
    if is_number(cell):
        return "number"
    return "date" if is_date(cell) else "missing" if is_missing(cell) else "text"


def _score(lines: list[str], delimiter: str) -> tuple[float, bool, float]:
    """The share of the cells that are numbers, whether all rows are as wide, and that width."""
    rows = [split(line, delimiter) for line in lines]
    kinds = Counter(_kind(cell) for row in rows for cell in row)
    good = kinds["number"] + kinds["date"]
    return round(good / max(1, good + kinds["text"]), 2), len(set(map(len, rows))) == 1, good


def _commas_are_decimal(rows: Rows, name: str) -> bool:
    """For rows like 1,5, which hold one number or two."""
    lines = [line.strip(" ;\t") for _, line in rows]
    data = [line.partition(",") for line in lines if is_number(line)]
    if any("." in line or line.count(",") > 1 for line in map("".join, data)):
        return False
    if any(not mark or whole == "-0" or re.match(r"0\d", part) for whole, mark, part in data):
        return True
    if heads := [line for line in lines[:-1] if not is_number(line) and not is_comment(line)]:
        return len(split(heads[-1], ",")) == 1
    steps = {int(b[0]) - int(a[0]) for a, b in pairwise(data) if (a[0] + b[0]).isdecimal()}
    if len(data) > 2 and len(steps) == 1 and min(steps) > 0:
        return False
    raise ValueError(
        f"{name}, line {rows[-1][0] + 1}, column 1: {lines[-1]!r} may be one number or two; "
        "say which with --decimal , or --decimal ."
    )


def _delimiter(rows: Rows, name: str, decimal: str | None, several: bool) -> str:
    numeric = [line for _, line in rows if re.search(r"\d", line)]
    late = numeric[len(numeric) // 2 :][-30:]
    if decimal != "," and not several and any("," in x for x in late) and all(map(is_number, late)):
        single = decimal is None and _commas_are_decimal(rows, name)
        return ";" if single else ","
    spaced = all(re.fullmatch(r"-?\d{1,3}( \d{3})*", line) for line in late)
    if spaced and not several and any(" 0" in line for line in numeric):
        return ";"
    scores = {delimiter: _score(late, delimiter) for delimiter in DELIMITERS}
    if decimal == "," and not any('"' in line for line in late):
        del scores[","]
    return max(scores, key=scores.__getitem__)


def _decimal(table: list[tuple[int, list[str]]], delimiter: str, name: str) -> str:
    points, commas, doubtful = decimal_votes(cell for _, row in table for cell in row)
    mark = "," if commas > points or (doubtful and not points) else "."
    if points or commas or delimiter == ";":
        doubtful = _thousands([row for _, row in table], mark)
    dotted = [cell for _, row in table for cell in row if "." in cell and is_number(cell)]
    if not doubtful:
        grouped = dotted and all(is_grouped(cell, ".") for cell in dotted)
        if grouped and (delimiter, mark) == (";", ".") and len(table[0][1]) > 1:
            message = (
                f"{name}: the point in {dotted[0]} is read as decimal; if not, give --decimal ,"
            )
            warnings.warn(message, stacklevel=2)
        return mark
    number, row = next(entry for entry in table if doubtful in entry[1])
    raise ValueError(
        f"{name}, line {number + 1}, column {row.index(doubtful) + 1}: {doubtful!r} may have "
        "decimals or thousands; give the decimal mark with --decimal , or --decimal ."
    )


def _thousands(rows: list[list[str]], mark: str) -> str | None:
    """A cell of a column like 850, 990, 1.200, which looks whole whatever the others use."""
    for column in zip_longest(*rows, fillvalue=""):
        grouped = [cell for cell in column if is_grouped(cell, mark)]
        whole = sum(cell.lstrip("-").isdecimal() for cell in column)
        if grouped and whole > 2 and len(grouped) + whole == len(column):
            return grouped[0]
    return None


def _is_data(row: list[str], kinds: list[str], after_header: bool) -> bool:
    """Whether a row is data, however faulty. A bad first sample must not pass for a title."""
    cells = [cell for cell, kind in zip(row, kinds, strict=False) if kind != "text"]
    words = [cell for cell in cells if _kind(cell) == "text"]
    if not words:
        return any(cell.strip("-") for cell in cells)
    numbers = sum(_kind(cell) != "text" for cell in cells if cell)
    typos = all(re.fullmatch(r"[<>~]?[-+]?[\d.,]+\S{0,2}[\d.,]*", word) for word in words)
    remarks = all(re.fullmatch(r"[^=:]* [-+]?\d+[.,]\d+", word) for word in words)
    mostly = numbers > len(words) and is_number(cells[0])
    return len(row) == len(kinds) and (
        typos or mostly or (after_header and (numbers > 0 or remarks))
    )


def _is_numbering(table: list[tuple[int, list[str]]]) -> bool:
    """Whether the first row is 0, 1, 2, …, as pandas names columns that have no names."""
    first = table[0][1]
    numbers = first[1:] if first[0] == "" else first
    if numbers != [str(i) for i in range(len(numbers))] or len(table) < 2:
        return False
    fractions = all(any(re.search("[.,]", cell) for cell in row) for _, row in table[1:])
    return first[0] == "" or (len(first) > 1 and fractions)


def find_layout(
    lines: Iterable[tuple[int, str]], name: str, decimal: str | None, several: bool
) -> Layout:
    """`lines` come with their numbers. With `several`, the table must have two columns."""
    seen: Rows = []
    rows: Rows = []
    for number, line in lines:
        if not is_empty(line) and not re.fullmatch(r'"?sep=.*', line):
            seen.append((number, line))
            rows += [] if is_comment(line) else [(number, tidy(line))]
        if len(rows) == _SAMPLE_ROWS:
            break
    delimiter = _delimiter(rows, name, decimal, several)
    table = [(number, split(line, delimiter)) for number, line in rows]
    numeric = [row for _, row in table if any(map(is_number, row))]
    if not numeric:
        raise ValueError(f"{name} holds no numbers")
    late = numeric[len(numeric) // 2 :]
    width = max(Counter(map(len, late)).items(), key=lambda item: item[::-1])[0]
    kinds = []
    for column in range(width):
        found = Counter(_kind(row[column]) for row in late if column < len(row))
        numbers = found["number"] > found["text"] / 4
        kinds.append("date" if found["date"] else "number" if numbers else "text")

    begin, after_header = 0, False
    while begin < len(table) - 1 and not _is_data(row := table[begin][1], kinds, after_header):
        begin, after_header = begin + 1, len(row) == width and not re.search(r"\d", row[-1])
    begin += _is_numbering(table[begin:])
    start, first = rows[begin]
    if begin and len(last := table[begin - 1][1]) == width and any(map(is_number, last)):
        warnings.warn(f"{name}: line {table[begin - 1][0] + 1} is read as the header", stacklevel=2)
    above = [line for number, line in seen if number < start]
    names = find_names(above, delimiter, kinds, first)
    doubled = begin and not any(names) and 2 * len(table[begin - 1][1]) == width > 2
    if doubled and delimiter == "," and not any("." in cell for row in late for cell in row):
        raise ValueError(
            f"{name}, line {start + 1}: there are twice as many cells as names; if commas mark "
            "decimals too, save the file with semicolons between its columns"
        )
    return Layout(
        delimiter, decimal or _decimal(table[begin:], delimiter, name), start, names, kinds
    )

"""Tells a program's messages from the rows of its table, where they hold as many numbers.

A faulty row must never pass for a message, so a line in doubt stays a row, and is refused later.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby

from .lines import DELIMITER_BUT_SPACE, tidy
from .shapes import shape_of

# So many lines in a row that start with a word are a table of their own.
_LEAST_ROWS = 10
# The first words of the rows are labels if each stands in this many rows, on average.
_LEAST_ROWS_OF_LABEL = 5
# The first word of a line, unless it starts like a number. A percentage counts as a word.
_FIRST_WORD = re.compile(r'\s*"?(?P<word>[\d.]+%|(?![-+.(]*\d)[^\s,;|"]+)')
# A cell in quotes, which may hold delimiters.
_QUOTED = re.compile(r'"[^"]*"')


def _delimiters(line: str) -> list[str]:
    return DELIMITER_BUT_SPACE.findall(_QUOTED.sub("", tidy(line)))


def _may_be_row(line: str, row: str) -> bool:
    """Whether a line could be a row like this one, with another label or with faulty cells."""
    shape = shape_of(line)
    row_shape = shape_of(row)
    if not shape.words:
        return True
    if "%" in tidy(line) and "%" not in row:
        return False
    if _delimiters(line) != _delimiters(row):
        return shape == row_shape and bool(_delimiters(line)) == bool(_delimiters(row))
    if _delimiters(row):
        return True
    return shape.width == row_shape.width and shape.words <= max(1, row_shape.words)


def without_progress(lines: Sequence[str], rows: list[int]) -> list[int]:
    """The `rows`, without such lines as "done: 200 of 400" after the first row of a table."""
    matches = map(_FIRST_WORD.match, (lines[number] for number in rows))
    labels = {number: match["word"] for number, match in zip(rows, matches, strict=True) if match}
    counts = Counter(labels.values())
    if not labels or _LEAST_ROWS_OF_LABEL * len(counts) > len(rows):
        return rows
    # A label of the rows comes far more often than any message does.
    usual_count = max(len(rows) - len(labels), *counts.values())
    rare = {label for label, count in counts.items() if 2 * count < usual_count}
    if not rare:
        return rows
    suspects = {number for number, label in labels.items() if label in rare}

    kept: list[int] = []
    for is_suspect, group in groupby(rows, key=suspects.__contains__):
        run = list(group)
        if is_suspect and kept and len(run) < _LEAST_ROWS:
            run = [number for number in run if _may_be_row(lines[number], lines[kept[-1]])]
        kept += run
    return kept

"""Tells a program's messages from the rows of its table, where they hold as many numbers.

A faulty row must never pass for a message, so a line in doubt stays a row, and is refused later.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby

from .lines import DELIMITER_BUT_SPACE
from .shapes import parts_of, shape_of
from .spelling import is_number

# So many lines in a row that start with a word are a table of their own.
_LEAST_ROWS = 10
# The first words of the rows are labels if each stands in this many rows, on average.
_LEAST_ROWS_OF_LABEL = 5


def _is_like(line: str, row: str) -> bool:
    """Whether a line could be a row like this one, with another label or with empty cells."""
    delimiters = DELIMITER_BUT_SPACE.findall(row)
    if DELIMITER_BUT_SPACE.findall(line) != delimiters or "%" in line:
        return False
    if delimiters:
        return shape_of(line).words <= max(1, shape_of(row).words)
    return shape_of(line).width == shape_of(row).width and shape_of(line).words <= 1


def without_progress(lines: Sequence[str], rows: list[int]) -> list[int]:
    """The `rows`, without such lines as "done: 200 of 400" after the first row of a table."""
    starts = {
        number: parts_of(lines[number])[0]
        for number in rows
        if not lines[number].lstrip(" \t-")[:1].isdigit() or "%" in lines[number]
    }
    labels = {
        number: start
        for number, start in starts.items()
        if shape_of(lines[number]).words and not is_number(start)
    }
    counts = Counter(labels.values())
    if not labels or _LEAST_ROWS_OF_LABEL * len(counts) > len(rows):
        return rows
    # A label of the rows comes far more often than any message does.
    usual_count = max(len(rows) - len(labels), *counts.values())
    suspects = {number for number, label in labels.items() if 2 * counts[label] < usual_count}

    kept: list[int] = []
    for is_suspect, group in groupby(rows, key=suspects.__contains__):
        run = list(group)
        if is_suspect and kept and len(run) < _LEAST_ROWS:
            run = [number for number in run if _is_like(lines[number], lines[kept[-1]])]
        kept += run
    return kept

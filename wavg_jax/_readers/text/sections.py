"""Finds the tables amid the prose of a log, before the layout of any is known."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from .lines import is_comment, is_empty, tidy
from .names import declares
from .spelling import is_date, is_missing, is_number

_DIGITS = str.maketrans("0123456789", "1111111111")
_PLAIN_ROW = re.compile(r"[\s,;|]*[-+.]*\d[-+.\deE\s,;|]*")
# A number, however badly written.
_FIGURES = re.compile(r"[^A-Za-z\s]*\d[^A-Za-z\s]*")
_MESSAGE = re.compile(r"\W*(warn(ing)?|error|note|info|debug)\b[\w ]{0,20}[:\]]", re.IGNORECASE)
# Amid prose, a run of so many rows is a table. Under a header, and all numbers, the second will do.
_LEAST_ROWS, _LEAST_HEADED = 10, 3
# So many lines above a table are searched for its header.
_PREAMBLE = 60


class _Shape(NamedTuple):
    numbers: int
    words: int


@dataclass
class Section:
    """The lines of one table, from those that may name it. `prose` is amid its rows."""

    start: int
    first: int
    last: int
    shape: _Shape
    headed: bool
    rows: int = 1
    prose: set[int] = field(default_factory=set)


@lru_cache(maxsize=2**14)
def _shape_of_pattern(line: str) -> _Shape:
    line, shapes = tidy(line), []
    for cells in (re.split(r"[,;|\t]", line), line.split(), re.split(r"[\s,;|]", line)):
        cells = [cell for cell in (cell.strip('" ') for cell in cells) if cell]
        numbers = sum(map(_is_value, cells))
        shapes.append(_Shape(numbers, len(cells) - numbers))
    return max(shapes, key=lambda shape: shape.numbers / (sum(shape) + 1e-9) - 1e-6 * sum(shape))


def _is_value(cell: str) -> bool:
    missing = is_missing(cell) and "--" not in cell
    return missing or is_number(cell) or is_date(cell) or bool(_FIGURES.fullmatch(cell))


def _shape(line: str) -> _Shape:
    """How many of a line's cells are numbers, under the delimiter that makes it the most."""
    return _shape_of_pattern(line.translate(_DIGITS))


def is_row(line: str) -> bool:
    """Whether a line is a row of data, however faulty, whatever its neighbours are."""
    if _PLAIN_ROW.fullmatch(line):
        return True
    if is_empty(line) or is_comment(line):
        return False
    numbers, words = _shape(line)
    return numbers > words or (numbers == words > 0 and not re.match(r"\s*[A-Za-z]+[\s:=]", line))


def _rows(lines: Sequence[str]) -> list[int]:
    """The lines of data. A row of mostly text is known by its likeness to a neighbour."""
    full = [
        n
        for n, line in enumerate(lines)
        if line[:1].isdigit() or not (is_empty(line) or is_comment(line))
    ]

    def alike(i: int) -> bool:
        shape, beside = _shape(lines[full[i]]), full[max(0, i - 1) : i] + full[i + 1 : i + 2]
        return shape.numbers > 0 and any(_shape(lines[n]) == shape for n in beside)

    rows = [n for i, n in enumerate(full) if is_row(lines[n]) or alike(i)]
    # A message may quote any number of numbers. Where most rows start so, that is their label.
    plain = [n for n in rows if not _MESSAGE.match(lines[n])]
    return plain if 2 * len(plain) > len(rows) else rows


def _is_header(line: str, shape: _Shape) -> bool:
    counts = (len(line.split()), len(re.split(r"[,;|\t]", line.strip(",;|\t "))))
    return not _shape(line).numbers and sum(shape) in counts


def _continues(old: Section, lines: Sequence[str], row: int, between: list[int]) -> bool:
    """Whether the rows after some prose belong to the table before it.

    They do if the prose is only the same header again, or if it is a short interruption.
    """
    heads = {tuple(line.split()) for line in lines[old.start : old.first]}
    new = [n for n in between if tuple(lines[n].split()) not in heads]
    shape = _shape(lines[row])
    if not new:
        return not between or old.rows >= _LEAST_HEADED
    if sum(shape) != sum(_shape(lines[old.last])) or any(declares(lines[n]) for n in new):
        return False
    # In a single column, a word is a faulty sample sooner than a header.
    headed = any(_is_header(lines[n], shape) for n in between[-2:])
    brief = row - old.last == 2 and not old.shape.words
    return (not headed or (sum(shape) == 1 and brief)) and (brief or old.rows >= _LEAST_HEADED)


def _runs(lines: Sequence[str]) -> list[Section]:
    runs: list[Section] = []
    for row in _rows(lines):
        start = runs[-1].last + 1 if runs else 0
        between = [
            n
            for n in range(start, row)
            if declares(lines[n]) or not (is_empty(lines[n]) or is_comment(lines[n]))
        ]
        if runs and (
            start == row
            or (_continues(runs[-1], lines, row, between) and not _renamed(runs[-1], lines, row))
        ):
            runs[-1].last, runs[-1].rows = row, runs[-1].rows + 1
            runs[-1].prose.update(between)
        else:
            shape = _shape(lines[row])
            headed = any(
                _is_header(line.lstrip("#%!"), shape) for line in lines[max(start, row - 2) : row]
            )
            runs.append(Section(start, row, row, shape, headed))
    return runs


def _renamed(old: Section, lines: Sequence[str], row: int) -> bool:
    """Whether a block after empty lines has another width, or other names in a comment."""
    if old.rows < _LEAST_HEADED or not any(map(is_empty, lines[old.last + 1 : row])):
        return False
    shape, head, earlier = _shape(lines[row]), lines[row - 1], lines[old.first - 1]
    named = old.first > 0 and all(
        is_comment(x) and _is_header(x.lstrip("#%!"), shape) for x in (head, earlier)
    )
    wider = row + 1 < len(lines) and _shape(lines[row + 1]) == shape != _shape(lines[old.last])
    return (named and head.split() != earlier.split()) or (wider and not shape.words)


def find_sections(lines: Sequence[str]) -> tuple[list[tuple[range, set[int]]], list[range]]:
    """The span of each table, with the prose amid it; and the other spans that were passed over.

    A file with no run of rows that is surely a table is taken for one table, whole.
    """
    runs = _runs(lines)
    tables = [
        run
        for run in runs
        if run.rows >= (_LEAST_HEADED if run.headed and not run.shape.words else _LEAST_ROWS)
    ]
    if not tables:
        return [(range(len(lines)), set())], []
    spans, passed, done = [], [], 0
    for run in tables:
        titles = [r for r in runs if done <= r.first < run.first]
        # Numbers above the only header may be faulty samples, which the layout has to judge.
        clean = run.headed or len(titles) > 2 or run.first - done > _PREAMBLE
        start = max(run.start, run.first - 20 * _PREAMBLE) if clean else done
        passed.append(range(done, start))
        spans.append((range(start, run.last + 1), run.prose))
        done = run.last + 1
    passed.append(range(done, len(lines)))
    full = [
        [n for n in span if not (is_empty(lines[n]) or is_comment(lines[n]))] for span in passed
    ]
    return spans, [range(found[0], found[-1] + 1) for found in full if found]

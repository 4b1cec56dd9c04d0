"""Finds the tables amid the prose of a log, before the layout of any is known.

The lines that look like rows are gathered into runs, which may go on across a short interruption.
A run that is long enough is a table. Lines are counted from 0.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import NamedTuple

from ..._numerics.clock_names import ClockName, clock_name
from .cells import standard_spelling
from .lines import (
    DELIMITER_BUT_SPACE,
    LineShape,
    has_content,
    is_comment,
    is_empty,
    is_row,
    may_be_header,
    parts_of,
    shape_of,
    tidy,
    words_of,
)
from .names import declares_names

# The first words of the rows are labels if each stands in this many rows, on average.
_LEAST_ROWS_OF_LABEL = 5
# The first word of a line, unless it starts like a number. A percentage counts as a word.
_FIRST_WORD = re.compile(r'\s*"?(?P<word>[\d.]+%|(?![-+.(]*\d)[^\s,;|"]+)')
# A cell in quotes, which may hold delimiters.
_QUOTED = re.compile(r'"[^"]*"')

# The start of a program's message: a level such as "WARNING" or "[info", at most 20 characters of
# further words, and then a colon or a closing bracket.
_MESSAGE = re.compile(r"\W*(warn(ing)?|error|note|info|debug)\b[\w ]{0,20}[:\]]", re.IGNORECASE)
# Amid prose, a run of so many rows is a table.
_LEAST_ROWS = 10
# So many rows will do if they have a header and no words. A shorter run is not yet established.
_LEAST_HEADED_ROWS = 3
# A header is at most this many lines above the first row, since a rule or units may stand between.
_HEADER_LINES = 2
# More lines than this above a table are a program's preamble, and not a title with faulty samples.
_LONGEST_TITLE = 60
# More short runs than this above a table are a preamble too.
_MOST_RUNS_IN_TITLE = 2
# At most this many lines of a preamble are searched for the names of the columns.
_MOST_PREAMBLE_LINES = 1200
# Two steps of time are alike if they differ by less than this share, which allows for rounding.
_ALIKE_STEPS = 0.1
# The characters that start a comment which may hold a header.
_COMMENT_MARKS = "#%!"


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


def _without_progress(lines: Sequence[str], rows: list[int]) -> list[int]:
    """The `rows`, without such lines as "done: 200 of 400" after the first row of a table.

    A faulty row must never pass for a message, so a line in doubt stays a row, and is refused
    later. A long run of lines that start with a word is a table of its own.
    """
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


class Section(NamedTuple):
    """The lines of one table."""

    # From the first line that may name its columns to its last row.
    span: range
    # The lines amid its rows that are neither rows, nor empty, nor ordinary comments.
    prose: set[int]


@dataclass
class _RunOfRows:
    """Rows that follow one another, but for short interruptions."""

    # The line after the previous run.
    start: int
    # The line of the first row.
    first: int
    # The line of the last row so far.
    last: int
    # The shape of the first row.
    shape: LineShape
    has_header: bool
    row_count: int = 1
    prose: set[int] = field(default_factory=set)

    @property
    def is_established(self) -> bool:
        return self.row_count >= _LEAST_HEADED_ROWS

    @property
    def is_table(self) -> bool:
        if self.has_header and not self.shape.words:
            return self.is_established
        return self.row_count >= _LEAST_ROWS


def _find_rows(lines: Sequence[str]) -> list[int]:
    """The lines of data. A row of mostly text is known by its likeness to a neighbour."""
    content = [number for number, line in enumerate(lines) if has_content(line)]
    rows = []
    for index, number in enumerate(content):
        if is_row(lines[number]):
            rows.append(number)
            continue
        shape = shape_of(lines[number])
        neighbours = content[max(0, index - 1) : index] + content[index + 1 : index + 2]
        if shape.values and any(shape_of(lines[other]) == shape for other in neighbours):
            rows.append(number)
    # A message may quote any number of numbers. Where most rows start so, that is their label.
    without_messages = [number for number in rows if not _MESSAGE.match(lines[number])]
    if 2 * len(without_messages) > len(rows):
        rows = without_messages
    return _without_progress(lines, rows)


def _first_number(line: str) -> float:
    """The real part of the first number in a line, or NaN if it has none."""
    spellings = (standard_spelling(part, ".") for part in parts_of(line))
    return complex(next(filter(None, spellings), "nan")).real


def _counts_on(run: _RunOfRows, lines: Sequence[str], row: int) -> bool:
    """Whether the first numbers of the rows rise, as times do, from the end of a run past a row."""
    before = range(max(run.first, run.last - _LEAST_HEADED_ROWS), run.last + 1)
    after = range(row, min(row + _LEAST_HEADED_ROWS, len(lines)))
    numbers = [number for number in (*before, *after) if number not in run.prose]
    values = [_first_number(lines[number]) for number in numbers if is_row(lines[number])]
    steps = [later - earlier for earlier, later in pairwise(values)]
    if len(steps) < 2 or not all(step > 0 for step in steps):
        return False
    # A row or two may be parameters above the table, so they must fit its steps too.
    return run.is_established or max(steps) - min(steps) < _ALIKE_STEPS * min(steps)


def _continues_after_prose(
    run: _RunOfRows, lines: Sequence[str], row: int, prose: list[int]
) -> bool:
    """Whether a row belongs to the run before it, in spite of the lines of `prose` between them.

    It does if the prose is only the same header again, or if it is a short interruption.
    """
    if not prose:
        return True
    above_run = {words_of(line) for line in lines[run.start : run.first]}
    new_prose = [lines[number] for number in prose if words_of(lines[number]) not in above_run]
    if not new_prose:
        return run.is_established
    width = shape_of(lines[row]).width
    if width != shape_of(lines[run.last]).width or any(map(declares_names, new_prose)):
        return False
    one_line_amid_values = row - run.last == 2 and not run.shape.words
    above_row = [lines[number] for number in prose[-_HEADER_LINES:]]
    headers = [line for line in above_row if may_be_header(line, width)]
    if not headers:
        return one_line_amid_values or run.is_established or _counts_on(run, lines, row)
    # In a single column, a word is a faulty sample sooner than a header.
    if width == 1:
        return one_line_amid_values
    # A message such as "saving checkpoint" may have as many words as there are columns.
    # A header starts with the name of a clock, or as a line above the run does.
    earlier = {parts_of(words[0])[0] for words in above_run if words}
    starts = [parts_of(line)[0] for line in headers]
    is_header = any(word in earlier or clock_name(word) is not ClockName.OTHER for word in starts)
    has_same_label = run.shape.words and parts_of(lines[row])[0] == parts_of(lines[run.last])[0]
    if has_same_label and not run.has_header and run.is_established:
        return not is_header
    return not is_header and _counts_on(run, lines, row)


def _starts_other_block(run: _RunOfRows, lines: Sequence[str], row: int) -> bool:
    """Whether a row after empty lines starts a block with other columns."""
    if not run.is_established or not any(map(is_empty, lines[run.last + 1 : row])):
        return False
    shape = shape_of(lines[row])
    # Comments may name the columns just above both the run and the row, and differ.
    headers = (lines[run.first - 1], lines[row - 1])
    are_headers = run.first > 0 and all(
        is_comment(line) and may_be_header(line.lstrip(_COMMENT_MARKS), shape.width)
        for line in headers
    )
    if are_headers and words_of(headers[0]) != words_of(headers[1]):
        return True
    # Or a row of values and the line after it agree in a shape that is not the run's.
    if shape.words or shape == shape_of(lines[run.last]):
        return False
    return row + 1 < len(lines) and shape_of(lines[row + 1]) == shape


def _new_run(lines: Sequence[str], start: int, row: int) -> _RunOfRows:
    shape = shape_of(lines[row])
    just_above = lines[max(start, row - _HEADER_LINES) : row]
    has_header = any(may_be_header(line.lstrip(_COMMENT_MARKS), shape.width) for line in just_above)
    return _RunOfRows(start=start, first=row, last=row, shape=shape, has_header=has_header)


def _find_runs(lines: Sequence[str]) -> list[_RunOfRows]:
    rows = _find_rows(lines)
    if not rows:
        return []
    runs = [_new_run(lines, 0, rows[0])]
    for row in rows[1:]:
        run = runs[-1]
        start = run.last + 1
        if row > start:
            prose = [
                number
                for number in range(start, row)
                if declares_names(lines[number]) or has_content(lines[number])
            ]
            continues = _continues_after_prose(run, lines, row, prose)
            if not continues or _starts_other_block(run, lines, row):
                runs.append(_new_run(lines, start, row))
                continue
            run.prose.update(prose)
        run.last = row
        run.row_count += 1
    return runs


def find_sections(lines: Sequence[str]) -> tuple[list[Section], list[range]]:
    """The section of each table in a file, and the spans of other lines, which are not read.

    A file with no run of rows that is surely a table is taken for one table, whole.
    """
    runs = _find_runs(lines)
    tables = [run for run in runs if run.is_table]
    if not tables:
        return [Section(range(len(lines)), set())], []
    sections = []
    free_line = 0
    for table in tables:
        short_runs = [run for run in runs if free_line <= run.first < table.first]
        is_long = table.first - free_line > _LONGEST_TITLE
        # Numbers above a table without a header may be faulty samples, which the layout has to see.
        start = free_line
        if table.has_header or is_long or len(short_runs) > _MOST_RUNS_IN_TITLE:
            start = max(table.start, table.first - _MOST_PREAMBLE_LINES)
        free_line = table.last + 1
        sections.append(Section(range(start, free_line), table.prose))

    # Each span outside the sections runs from its first line with content to its last.
    starts = [0] + [section.span.stop for section in sections]
    stops = [section.span.start for section in sections] + [len(lines)]
    spans = []
    for start, stop in zip(starts, stops, strict=True):
        content = [number for number in range(start, stop) if has_content(lines[number])]
        if content:
            spans.append(range(content[0], content[-1] + 1))
    return sections, spans

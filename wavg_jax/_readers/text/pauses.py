"""Describes the lines that stand between the rows of a text table."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..table import Pause
from .layout import TextLayout
from .lines import is_comment, is_empty, words_of

# Grace ends a set of data with "&", which parts two blocks as surely as this many empty lines do.
_EMPTY_LINES_FOR_END_OF_SET = 2
# The pause that one ordinary comment makes, as yet without its place.
_REMARK = Pause(
    row=0,
    line=0,
    empty_lines=0,
    has_comment=True,
    has_header=False,
    has_prose=False,
    has_empty_row=False,
)


class TableLines(NamedTuple):
    """What each line of a table is. Lines are counted from 0."""

    # The text of the lines above the first row.
    above: Sequence[str]
    # The line of each row.
    rows: np.ndarray
    # The text of each line after the first row that is not a row, by its number.
    skipped: dict[int, str]


def _is_header_line(line: str, layout: TextLayout) -> bool:
    """Whether a line from above the data is a header. A comment is so only if it has the names."""
    if not is_comment(line):
        return True
    names = [name for name in layout.names if name]
    return bool(names) and names[-1] in line


def _is_row_of_empty_cells(line: str, layout: TextLayout) -> bool:
    """Whether an empty line is just what a row without values would look like."""
    return layout.width == 1 or layout.delimiter in line.strip(" ")


def _is_plain_remark(line: str, above: set[tuple[str, ...]]) -> bool:
    """Whether a line is the commonest pause, a comment that repeats no header. This saves time."""
    return line.startswith("# ") and words_of(line) not in above


def _describe(
    lines: tuple[str, ...], layout: TextLayout, above: set[tuple[str, ...]], spacing: int
) -> Pause | None:
    """The pause that some lines make, as yet without its place; None if they are only spacing.

    `above` has the words of each line above the data. `spacing` empty lines follow every row.
    """
    if len(lines) == 1 and _is_plain_remark(lines[0], above):
        return _REMARK
    empty = [line for line in lines if is_empty(line)][spacing:]
    written = [line for line in lines if not is_empty(line)]
    if not empty and not written:
        return None
    repeated = [line for line in written if words_of(line) in above]
    empty_lines = len(empty)
    if any(line.strip() == "&" for line in written):
        empty_lines += _EMPTY_LINES_FOR_END_OF_SET
    return Pause(
        row=0,
        line=0,
        empty_lines=empty_lines,
        has_comment=any(map(is_comment, written)),
        has_header=any(_is_header_line(line, layout) for line in repeated),
        has_prose=any(not is_comment(line) and line not in repeated for line in written),
        has_empty_row=any(_is_row_of_empty_cells(line, layout) for line in empty),
    )


def find_pauses(lines: TableLines, layout: TextLayout) -> list[Pause]:
    """A pause for each run of skipped lines between two rows."""
    if not lines.skipped or len(lines.rows) < 2:
        return []
    above = {words_of(line) for line in lines.above if not is_empty(line)}
    steps = np.diff(lines.rows)
    # A file with an empty line after every row is only double-spaced.
    spacing = int(steps.min()) - 1 if len(lines.rows) > 2 else 0

    # A large file may have the same pause many thousands of times.
    @cache
    def describe(texts: tuple[str, ...]) -> Pause | None:
        return _describe(texts, layout, above, spacing)

    rows_after = np.flatnonzero(steps > 1) + 1
    starts = lines.rows[rows_after - 1] + 1
    stops = lines.rows[rows_after]
    pauses = []
    for row, start, stop in zip(rows_after.tolist(), starts.tolist(), stops.tolist(), strict=True):
        pause = describe(tuple([lines.skipped[number] for number in range(start, stop)]))
        if pause is not None:
            pauses.append(pause._replace(row=row, line=start))
    return pauses

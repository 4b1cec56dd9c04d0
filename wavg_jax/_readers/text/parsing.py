"""From the lines of one text table to its cells, through pandas."""

import io
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ..table import Pause, Table
from .layout import Layout, find_layout
from .lines import is_comment, is_empty, split, tidy

# A lone row of this many cells is a vector, as MATLAB writes one.
_ROW_VECTOR = 8
# Before version 3.1, pandas rounds correctly only when told to.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)


def parse(source: Any, layout: Layout, exact: bool, **options: Any) -> list[np.ndarray]:
    if _OLD_PANDAS:
        options["float_precision"] = "round_trip"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        frame = pd.read_csv(
            source,
            sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
            decimal=layout.decimal,
            header=None,
            dtype=object if exact else None,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            compression=None,
            **options,
        )
    return [frame[column].to_numpy() for column in frame]


def pauses_of(
    kept: np.ndarray, skipped: dict[int, str], layout: Layout, above: Sequence[str]
) -> list[Pause]:
    """What the `skipped` lines, by their numbers, put between the rows at the lines `kept`."""
    heads = {tuple(line.split()) for line in above if not is_empty(line)}
    named = [name for name in layout.names if name]
    steps = np.diff(kept)
    # A file with an empty line after every row is only double-spaced.
    spacing = int(steps.min()) - 1 if len(kept) > 2 else 0

    @cache
    def kinds(lines: tuple[str, ...]) -> tuple[Any, ...]:
        empty = [line for line in lines if is_empty(line)][spacing:]
        full = [line for line in lines if not is_empty(line)]
        again = [line for line in full if tuple(line.split()) in heads]
        header = any(not is_comment(x) or (named and named[-1] in x) for x in again)
        prose = any(not is_comment(line) and line not in again for line in full)
        bare = (len(layout.kinds) == 1 or layout.delimiter in line.strip(" ") for line in empty)
        # Grace ends a set of data with "&".
        breaks = len(empty) + 2 * any(line.strip() == "&" for line in full)
        return breaks, any(map(is_comment, full)), header, prose, any(bare)

    rows = np.flatnonzero(steps > 1)
    pauses = (
        Pause(row + 1, first + 1, *kinds(tuple(skipped[n] for n in range(first + 1, last))))
        for row, first, last in zip(
            *(x.tolist() for x in (rows, kept[rows], kept[rows + 1])), strict=True
        )
    )
    return [pause for pause in pauses if any(pause[2:])]


def _cells(
    rows: list[str], kept: list[int], layout: Layout, source: str, exact: bool
) -> list[np.ndarray]:
    width = len(layout.kinds)
    body = "\n".join(rows)
    if any(mark in body for mark in ("#", "%", "!", "//", "(", "[", "{", " + ", " - ")):
        body = "\n".join(rows := list(map(tidy, rows)))
    try:
        cells = parse(io.BytesIO(body.encode()), layout, exact)
    except ValueError:
        cells = []
    if (
        len(cells) < width
        or len(cells[0]) != len(rows)
        or any((c != "").any() for c in cells[width:])
    ):
        parts = [split(row, layout.delimiter) for row in rows]
        for number, row in zip(kept, parts, strict=True):
            if len(row) > width:
                raise ValueError(
                    f"{source}, line {number + 1}, column {width + 1}: this row has {len(row)} "
                    f"cells, and the others have {width}"
                )
        cells = list(np.array([row + [""] * (width - len(row)) for row in parts], object).T)
    if layout.delimiter == " " and (short := np.flatnonzero(cells[width - 1] == "")).size:
        # Without delimiters there is no telling which cell is the missing one.
        count = len(split(rows[short[0]], " "))
        raise ValueError(
            f"{source}, line {kept[short[0]] + 1}, column {count + 1}: this row has {count} of the "
            f"{width} cells that the others have; complete it, or delete it if it is the last"
        )
    return cells[:width]


def from_lines(
    lines: Sequence[str],
    span: range,
    prose: set[int],
    source: str,
    decimal: str | None,
    exact: bool,
) -> Table:
    """The table in a span of a file's lines. Lines of `prose` amid its rows are passed over."""
    layout = find_layout(((n, lines[n]) for n in span if n not in prose), source, decimal, exact)
    kept, skipped = [], {}
    for number in range(layout.start, span.stop):
        line = lines[number]
        if number not in prose and (line[:1].isdigit() or not (is_empty(line) or is_comment(line))):
            kept.append(number)
        else:
            skipped[number] = line
    cells = _cells([lines[number] for number in kept], kept, layout, source, exact)
    if len(kept) == 1 and len(cells) >= _ROW_VECTOR and not any(layout.names) and not exact:
        warnings.warn(f"{source} has one row, which is read as one series", stacklevel=2)
        column = np.array([cell[0] for cell in cells])
        return Table(
            source, [""], ["number"], [column], np.array(kept * len(cells)), layout.decimal
        )
    return table_of(
        source, layout, cells, np.array(kept), skipped, lines[span.start : layout.start]
    )


def table_of(
    source: str,
    layout: Layout,
    cells: list[np.ndarray],
    kept: np.ndarray,
    skipped: dict[int, str],
    above: Sequence[str],
) -> Table:
    pauses = pauses_of(kept, skipped, layout, above) if skipped and len(kept) > 1 else []
    doubt = not any(layout.names) and not all(map(is_empty, above))
    notes = ["No line names the columns for certain, so they are numbered."] * doubt
    return Table(source, layout.names, layout.kinds, cells, kept, layout.decimal, pauses, notes)

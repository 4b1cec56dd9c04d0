"""The fast ways through a large file of plain numbers, with at most comments amid its rows."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..table import Table
from .layout import Layout, find_layout
from .lines import is_comment, is_empty
from .parsing import parse, table_of
from .sections import is_row

# The layout is read from this much of a file.
_HEAD_BYTES = 2**17
# By its first byte after any white space, a line may be a comment or empty.
_DOUBTFUL = np.isin(np.arange(256), list(b"#%!/@&\r\n"))
_BLANK = np.isin(np.arange(256), list(b" \t"))


def _skipped(data: bytes, first: int) -> dict[int, str]:
    """The comments and empty lines from line `first` on, by number."""
    text = np.frombuffer(data if data.endswith(b"\n") else data + b"\n", np.uint8)
    ends = np.flatnonzero(text == ord("\n"))
    starts = np.r_[0, ends[:-1] + 1]
    place, indented = starts.copy(), np.arange(len(starts))
    while len(indented := indented[_BLANK[text[place[indented]]]]):
        place[indented] += 1
    numbers = first + np.flatnonzero(_DOUBTFUL[text[place[first:]]])
    spans = zip(numbers.tolist(), starts[numbers].tolist(), ends[numbers].tolist(), strict=True)
    found = {number: data[start:end].decode().rstrip("\r") for number, start, end in spans}
    if any(not (is_empty(x) or is_comment(x)) or x.count('"') % 2 for x in set(found.values())):
        raise ValueError("a row starts like a comment, or a comment opens a quotation")
    return found


def _plain_cells(file: Any, layout: Layout, skipped: dict[int, str]) -> list[np.ndarray] | None:
    """None unless every cell that should be a number is one."""
    skip = {*range(layout.start), *skipped} if skipped else layout.start
    remark = "#" if skipped and set(layout.kinds) == {"number"} else None
    try:
        cells = parse(file, layout, False, skiprows=skip, comment=remark)
    except ValueError:
        return None
    plain = (
        x.dtype.kind in "iuf" or kind != "number"
        for x, kind in zip(cells, layout.kinds, strict=False)
    )
    return cells if len(cells) == len(layout.kinds) and all(plain) else None


def _layout(head: bytes, source: str, decimal: str | None) -> tuple[Layout, list[str]]:
    """The layout and the whole lines of a file's head. Raises if they need a closer look."""
    text = head.rpartition(b"\n")[0].decode("utf-8-sig")
    lines = text.replace("\r\n", "\n").split("\n")
    if "\0" in text:
        raise ValueError("not plain text")
    with warnings.catch_warnings(action="error"):
        layout = find_layout(enumerate(lines), source, decimal, False)
    above = lines[: layout.start]
    if any("\r" in line or line.count('"') % 2 for line in above) or sum(map(is_row, above)) > 1:
        raise ValueError("the lines above the table are not plain")
    return layout, lines


def _table(
    file: Any, source: str, layout: Layout, lines: list[str], skipped: dict[int, str]
) -> Table | None:
    if (cells := _plain_cells(file, layout, skipped)) is None:
        return None
    kept = np.arange(layout.start, layout.start + len(cells[0]) + len(skipped))
    kept = np.delete(kept, np.array(list(skipped)) - layout.start) if skipped else kept
    return table_of(source, layout, cells, kept, skipped, lines[: layout.start])


def read_clean(path: Path, source: str, decimal: str | None) -> Table | None:
    """A large file of nothing but numbers under its header; None for any other.

    pandas is given the path, since it reads only that on several cores.
    """
    try:
        if not path.is_file() or path.stat().st_size <= _HEAD_BYTES:
            return None
        with path.open("rb") as file:
            layout, lines = _layout(file.read(_HEAD_BYTES), source, decimal)
            file.seek(-3, io.SEEK_END)
            ends_empty = file.read().count(b"\n") > 1
        paused = any(is_comment(x) or is_empty(x) for x in lines[layout.start :])
        if ends_empty or paused or set(layout.kinds) != {"number"}:
            return None
        return _table(path.absolute(), source, layout, lines, {})
    except (OSError, ValueError, Warning):
        return None


def read_large(data: bytes, source: str, decimal: str | None) -> Table | None:
    """None for a small file, or for one that needs a closer look."""
    if len(data) <= _HEAD_BYTES:
        return None
    try:
        layout, lines = _layout(data[:_HEAD_BYTES], source, decimal)
        skipped = _skipped(data, layout.start)
    except (ValueError, Warning):
        return None
    return _table(io.BytesIO(data), source, layout, lines, skipped)

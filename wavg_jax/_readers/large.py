"""The fast way through a large file of plain numbers, with at most comments amid its rows."""

import io
import warnings

import numpy as np

from .layout import Layout, find_layout
from .lines import is_comment, is_empty
from .parsing import parse, table_of
from .sections import is_row
from .table import Table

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


def _plain_cells(data: bytes, layout: Layout, skipped: dict[int, str]) -> list[np.ndarray] | None:
    """None unless every cell that should be a number is one."""
    skip = {*range(layout.start), *skipped} if skipped else layout.start
    remark = "#" if skipped and set(layout.kinds) == {"number"} else None
    try:
        cells = parse(io.BytesIO(data), layout, False, skiprows=skip, comment=remark)
    except ValueError:
        return None
    plain = (
        x.dtype.kind in "iuf" or kind != "number"
        for x, kind in zip(cells, layout.kinds, strict=False)
    )
    return cells if len(cells) == len(layout.kinds) and all(plain) else None


def read_large(data: bytes, source: str, decimal: str | None) -> Table | None:
    """None for a small file, or for one that needs a closer look."""
    if len(data) <= _HEAD_BYTES:
        return None
    try:
        head = data[:_HEAD_BYTES].rpartition(b"\n")[0].decode("utf-8-sig")
        lines = head.replace("\r\n", "\n").split("\n")
        with warnings.catch_warnings(action="error"):
            layout = find_layout(enumerate(lines), source, decimal, False)
        above = lines[: layout.start]
        if "\0" in head or any("\r" in line or line.count('"') % 2 for line in above):
            return None
        if sum(map(is_row, above)) > 1:
            return None
        skipped: dict[int, str] = {}
        # Looking for comments takes half as long as parsing, so it waits until they are seen.
        seen = (
            any(is_comment(x) or is_empty(x) for x in lines[layout.start :])
            or data[-3:].count(b"\n") > 1
        )
        if (
            seen
            or set(layout.kinds) != {"number"}
            or (cells := _plain_cells(data, layout, {})) is None
        ):
            skipped = _skipped(data, layout.start)
            cells = _plain_cells(data, layout, skipped)
    except (ValueError, Warning):
        return None
    if cells is None:
        return None
    kept = np.arange(layout.start, layout.start + len(cells[0]) + len(skipped))
    kept = np.delete(kept, np.array(list(skipped)) - layout.start) if skipped else kept
    return table_of(source, layout, cells, kept, skipped, above)

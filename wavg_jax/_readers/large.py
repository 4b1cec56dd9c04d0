"""The fast way through a large file of plain numbers, with at most comments amid its rows."""

import io
import warnings

import numpy as np

from .layout import find_layout
from .lines import is_comment, is_empty
from .parsing import parse, table_of
from .sections import is_row
from .table import Table

# The layout is read from this much of a file.
_HEAD_BYTES = 2**17
# By its first byte after any white space, a line may be a comment or empty.
_DOUBTFUL = np.isin(np.arange(256), list(b"#%!/@&\r\n"))
_BLANK = np.isin(np.arange(256), list(b" \t"))


def _skipped(data: bytes, first: int) -> tuple[dict[int, str], int]:
    """The comments and empty lines from line `first` on, by number; and the number of lines."""
    text = np.frombuffer(data if data.endswith(b"\n") else data + b"\n", np.uint8)
    ends = np.flatnonzero(text == ord("\n"))
    starts = np.r_[0, ends[:-1] + 1]
    place, indented = starts.copy(), np.arange(len(starts))
    while len(indented := indented[_BLANK[text[place[indented]]]]):
        place[indented] += 1
    numbers = first + np.flatnonzero(_DOUBTFUL[text[place[first:]]])
    spans = zip(numbers.tolist(), starts[numbers].tolist(), ends[numbers].tolist(), strict=True)
    found = {number: data[start:end].decode().rstrip("\r") for number, start, end in spans}
    if not all(is_empty(line) or is_comment(line) for line in set(found.values())):
        raise ValueError("a row starts like a comment")
    return found, len(starts)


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
        skipped, count = _skipped(data, layout.start)
        if sum(map(is_row, above)) > 1 or any(line.count('"') % 2 for line in skipped.values()):
            return None
        skip = {*range(layout.start), *skipped} if skipped else layout.start
        remark = "#" if set(layout.kinds) == {"number"} else None
        cells = parse(io.BytesIO(data), layout, False, skiprows=skip, comment=remark)
    except (ValueError, Warning):
        return None
    kept = np.delete(np.arange(count), list(skipped))[layout.start :]
    plain = (
        x.dtype.kind in "iuf" or kind != "number"
        for x, kind in zip(cells, layout.kinds, strict=False)
    )
    if len(cells) != len(layout.kinds) or len(cells[0]) != len(kept) or not all(plain):
        return None
    return table_of(source, layout, cells, kept, skipped, above)

"""A user's file as named columns. A column is converted, and checked, only when it is asked for."""

import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._numerics.checks import shown, suggestion
from .binary import is_binary, load_arrays
from .layout import Layout, find_layout, is_comment, is_empty, split, tidy
from .spelling import dates, is_missing, standard
from .text import decode, read_bytes

# The layout of a larger file is read from this much of it, and pandas opens the file itself.
_HEAD_BYTES = 2**17
# A lone row of this many cells is a vector, as MATLAB writes one.
_ROW_VECTOR = 8
# Before version 3.1, pandas rounds correctly only when told to.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)


@dataclass
class Table:
    """`lines` has each row's line in a text file. `gaps` are the lines of empty rows amid the data
    that might stand for a missing sample, and `breaks` those of the other empty lines.
    """

    source: str
    names: list[str]
    kinds: list[str]
    cells: list[np.ndarray]
    lines: Sequence[int] | None = None
    decimal: str = "."
    gaps: list[int] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)

    def name(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def place(self, row: int, column: int) -> str:
        where = f"row {row + 1}" if self.lines is None else f"line {self.lines[row] + 1}"
        named = f" ({self.names[column]})" if self.names[column] else ""
        return f"{self.source}, {where}, column {column + 1}{named}"

    def find(self, key: str) -> int:
        """A column by its name, or by its number from 1."""
        names = [self.name(i) for i in range(len(self.names))]
        if names.count(key) > 1:
            raise ValueError(f"{self.source} has several columns {key!r}; give one by its number")
        if key in names:
            return names.index(key)
        if key.isdecimal() and 1 <= int(key) <= len(names):
            return int(key) - 1
        raise ValueError(f"{self.source} has no column {key!r}; {suggestion(key, names[:20])}")

    def find_all(self, key: str) -> list[int]:
        """The same, or all the columns of an array of that name."""
        members = [i for i, name in enumerate(self.names) if name.startswith(f"{key}[")]
        return members if members and self.lines is None else [self.find(key)]

    def fault(self, row: int, column: int) -> ValueError:
        cell = str(self.cells[column][row]).strip()
        if is_missing(cell):
            what = shown(cell) if cell else "an empty cell"
            problem = f"{what} leaves a gap; fill it, or cut the series short"
        elif self.kinds[column] == "date" or standard(cell, self.decimal) is None:
            problem = f"{shown(cell)} is not a {self.kinds[column].replace('text', 'number')}"
        else:
            problem = f"{shown(cell)} is too large for float64"
        return ValueError(f"{self.place(row, column)}: {problem}")

    def spelled(self, column: int) -> list[str | None]:
        """Each cell as Python spells a number, or None."""
        return [standard(str(cell), self.decimal) for cell in self.cells[column].tolist()]

    def numbers(self, column: int) -> np.ndarray:
        """A finite column: integers, floats, complex numbers or dates."""
        values = self.cells[column]
        if self.kinds[column] == "date" and values.dtype.kind != "M":
            values = dates(values)
        if values.dtype.kind not in "biufcM":
            texts = self.spelled(column)
            if None in texts:
                raise self.fault(texts.index(None), column)
            is_complex = any(text and text.endswith("j") for text in texts)
            values = np.array(list(map(complex if is_complex else float, texts)))  # type: ignore[arg-type]
        if not (finite := np.isfinite(values)).all():
            raise self.fault(int(finite.argmin()), column)
        return values


def _parse(source: Any, layout: Layout, exact: bool, **options: Any) -> list[np.ndarray]:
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


def _large_and_clean(path: Path, decimal: str | None) -> Table | None:
    """A large file of plain numbers, straight from the disk; None for any other."""
    try:
        if not path.is_file() or path.stat().st_size <= _HEAD_BYTES:
            return None
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES).rpartition(b"\n")[0].decode("utf-8-sig")
            file.seek(-3, io.SEEK_END)
            ends_blank = file.read().endswith((b"\n\n", b"\n\r\n"))
        lines = head.replace("\r\n", "\n").split("\n")
        with warnings.catch_warnings(action="error"):
            layout = find_layout(lines, str(path), decimal, False)
        above = lines[: layout.start]
        if "\0" in head or any("\r" in line or line.count('"') % 2 for line in above):
            return None
        source = io.BytesIO(path.read_bytes().rstrip(b"\r\n")) if ends_blank else path.absolute()
        cells = _parse(source, layout, False, skiprows=layout.start)
    except (OSError, ValueError, Warning):
        return None
    if len(cells) != len(layout.kinds) or any(
        column.dtype.kind not in "iuf" and kind == "number"
        for column, kind in zip(cells, layout.kinds, strict=True)
    ):
        return None
    rows = range(layout.start, layout.start + len(cells[0]))
    return Table(str(path), layout.names, layout.kinds, cells, rows, layout.decimal)


def _from_text(text: str, source: str, decimal: str | None, exact: bool) -> Table:
    if "\0" in text:
        raise ValueError(
            f"{source}, line {text.count(chr(10), 0, text.index(chr(0))) + 1}: a null byte"
        )
    lines = text.split("\n")
    layout = find_layout(lines, source, decimal, several=exact)
    width = len(layout.kinds)
    kept, empty = [], []
    for number in range(layout.start, len(lines)):
        line = lines[number]
        if line[:1].isdigit() or not (is_empty(line) or is_comment(line)):
            kept.append(number)
        elif is_empty(line):
            empty.append(number)
    rows = [lines[number] for number in kept]
    body = "\n".join(rows)
    if any(mark in body for mark in ("#", "%", "!", "//", "(", " + ", " - ")):
        body = "\n".join(rows := list(map(tidy, rows)))
    try:
        cells = _parse(io.BytesIO(body.encode()), layout, exact)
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
            f"{width} cells that the others have"
        )

    if len(kept) == 1 and width >= _ROW_VECTOR and not any(layout.names) and not exact:
        warnings.warn(f"{source} has one row, which is read as one series", stacklevel=2)
        column = np.array([cell[0] for cell in cells[:width]])
        return Table(source, [""], ["number"], [column], kept * width, layout.decimal)
    table = Table(source, layout.names, layout.kinds, cells[:width], kept, layout.decimal)
    inner = [number for number in empty if number < kept[-1]]
    # A file with an empty line after every row is only double-spaced.
    if len(set(np.diff(kept))) > 1 or len(kept) < 3:
        table.gaps = [
            number for number in inner if width == 1 or layout.delimiter in lines[number].strip(" ")
        ]
        table.breaks = inner
    return table


def _from_arrays(arrays: dict[str, Any], source: str) -> Table:
    names, cells = [], []
    vectors = {x.size for x in arrays.values() if x.size == max(x.shape, default=0) > 1}
    for key, array in arrays.items():
        if not isinstance(array, np.ndarray):
            raise ValueError(f"{source} holds a sparse matrix, not a table")
        # Single numbers and text that were saved beside the data are parameters.
        if array.size <= 1 and len(arrays) > 1 and any(np.size(x) > 1 for x in arrays.values()):
            continue
        fields = {f: array[f] for f in array.dtype.names} if array.dtype.names else {key: array}
        for name, values in fields.items():
            if values.dtype.kind not in "biufcM" or not values.size:
                continue
            values = np.atleast_1d(
                values.squeeze() if values.size == max(values.shape, default=1) else values
            )
            if values.ndim > 2:
                raise ValueError(
                    f"{source}: {name or 'the array'} has {values.ndim} axes; save a table"
                )
            # Beside a vector of times, solvers store one series in each row.
            values = (
                values.T if values.shape[-1] == max(vectors, default=0) != len(values) else values
            )
            columns = list(values.reshape(len(values), -1).T)
            names += [name and name + f"[{i + 1}]" * (values.ndim > 1) for i in range(len(columns))]
            cells += columns
    if not cells:
        raise ValueError(f"{source} holds no array of numbers")
    return Table(source, names, ["date" if c.dtype.kind == "M" else "number" for c in cells], cells)


def read_table(path: str | Path, *, decimal: str | None = None, exact: bool = False) -> Table:
    """The table in a file, or in standard input for "-".

    `exact` keeps cells of text as they were written, for a table of several columns.
    """
    source = "standard input" if str(path) == "-" else str(path)
    if not exact and str(path) != "-" and (table := _large_and_clean(Path(path), decimal)):
        return table
    data = read_bytes(path)
    if is_binary(data):
        return _from_arrays(load_arrays(data, source), source)
    return _from_text(decode(data, source), source, decimal, exact)

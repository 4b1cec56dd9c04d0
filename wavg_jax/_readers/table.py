"""The one model that every format is read into: named columns, with their clocks.

A missing sample is NaN, NaT or an empty cell, however its file marked it. A column is converted,
and checked for such samples, only when `Table.numbers` is asked for it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from .._numerics.checks import shown, suggestion
from .text.cells import is_missing, read_dates, standard_spelling

# What a column holds. A "label" is the column by which `--by` has split the rows. A
# "date part", such as a year, has been joined with others into the date that it now holds.
ColumnKind = Literal["number", "date", "date part", "text", "label"]

# NumPy's kinds of dtype that need no conversion: booleans, integers, floats, complex and dates.
NUMERIC_DTYPE_KINDS = "biufcM"
# A table of no more columns than this is not suspected of lying on its side, however short it is.
FEW_COLUMNS = 4
# The message about an unknown column suggests a name from among this many.
_MOST_SUGGESTED_NAMES = 20


class ReadingOptions(NamedTuple):
    """What the user asked for. Each column is given by its name, or by its number from 1."""

    # The column of time, "none" if there is no such column, or None to look for one.
    time: str | None = None
    # The axis of time, or None if the user did not give it.
    axis: int | None = None
    # The column whose values tell several series apart, if any.
    by: str | None = None
    # The one sheet of a workbook to read, by its name or its number from 1.
    sheet: str | None = None
    # The decimal mark, "." or ",", or None to find it from the cells.
    decimal: str | None = None
    # The values that mark a missing sample, as the user typed them.
    missing: Sequence[str] = ()
    # The columns to average. If there are none, all that hold data are averaged.
    columns: Sequence[str] = ()
    angles: Sequence[str] = ()
    # The name of the method that needs even steps, or None if uneven ones will do.
    even_steps_for: str | None = None
    # Whether the cells of text are kept as they were written, so that 3.2e-5000 survives.
    all_digits: bool = False
    # Whether the table is known to have several columns, so that no line is one number.
    several_columns: bool = False


class Pause(NamedTuple):
    """Lines that stand between two rows of a text table, and are not rows themselves."""

    # The index of the row after the pause.
    row: int
    # The first line of the pause, counted from 0.
    line: int
    # The number of its empty lines.
    empty_lines: int = 0
    has_comment: bool = False
    # Whether the table's header is repeated here.
    has_header: bool = False
    # Whether there is text that is neither a comment nor the header.
    has_prose: bool = False
    # Whether an empty line looks like a row of empty cells, and so may stand for a lost sample.
    has_empty_row: bool = False


class Origin(NamedTuple):
    """What a file of arrays says about one column."""

    # The name of the array that the column is from.
    array: str
    # The column that holds its times, if there is one.
    clock: int | None
    # Whether the user or the file's dimensions said that it runs in time.
    runs_in_time: bool
    # Why it is averaged only if it is asked for, or None.
    exclusion: str | None
    # What the user must decide before it can be averaged, or None.
    doubt: str | None


def kind_of_values(values: np.ndarray) -> ColumnKind:
    """The kind of a column that needs no conversion."""
    return "date" if values.dtype.kind == "M" else "number"


def real_if_possible(values: np.ndarray) -> np.ndarray:
    """Complex numbers whose imaginary parts are all zero as real ones, and any others unchanged."""
    if values.dtype.kind == "c" and not values.imag.any():
        return values.real
    return values


def paths_ending_in(key: str, paths: Iterable[str]) -> list[str]:
    """The path that is `key`, or else those that end so. MATLAB's dots may stand for slashes."""
    distinct = list(dict.fromkeys(paths))
    key = key.removeprefix("/")
    if key in distinct:
        return [key]
    endings = ("/" + key, "/" + key.replace(".", "/"))
    return [path for path in distinct if f"/{path}".endswith(endings)]


@dataclass
class Table:
    """The columns of one table. Rows, lines and columns count from 0, but from 1 in messages."""

    # The name of the file, for messages.
    source: str
    # The name of each column, or "" if it has none.
    names: list[str]
    # What each column holds.
    kinds: list[ColumnKind]
    # One array for each column, of numbers or of text that is not yet converted. Those of a binary
    # file may differ in length.
    cells: list[np.ndarray]
    # The line of each row in a text file. It is None if the rows have no lines of their own.
    lines: np.ndarray | None = None
    # The decimal mark of the cells that are text.
    decimal: str = "."
    # What stands between the rows.
    pauses: list[Pause] = field(default_factory=list)
    # Sentences that tell the user what was not read.
    notes: list[str] = field(default_factory=list)
    # One for each column of a file of arrays. Other tables have none, since all their columns share
    # one clock.
    origins: list[Origin] = field(default_factory=list)
    # Converting text is slow, and several checks ask for the same column. A new table has none.
    _conversions: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, init=False)

    @property
    def length(self) -> int:
        """The number of rows of the longest column."""
        return max(map(len, self.cells))

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.names)

    def columns_of_kind(self, *kinds: ColumnKind) -> list[int]:
        return [column for column, kind in enumerate(self.kinds) if kind in kinds]

    def is_empty(self, column: int) -> bool:
        """Whether every cell of a column is missing."""
        cells = self.cells[column]
        if cells.dtype.kind in NUMERIC_DTYPE_KINDS:
            return bool(np.isnan(cells[:1]).all() and np.isnan(cells).all())
        return all(is_missing(str(cell)) for cell in cells)

    def take(self, rows: np.ndarray) -> "Table":
        """The table of some rows, whose indices ascend, with the pauses amid them."""
        inner = [pause for pause in self.pauses if rows[0] < pause.row <= rows[-1]]
        new_rows = np.searchsorted(rows, [pause.row for pause in inner]).tolist()
        pauses = [pause._replace(row=row) for pause, row in zip(inner, new_rows, strict=True)]
        # A column that is too short to have these rows belongs to no series, and stays as it is.
        cells = [column[rows] if len(column) > rows[-1] else column for column in self.cells]
        lines = None if self.lines is None else self.lines[rows]
        return replace(self, cells=cells, lines=lines, pauses=pauses)

    def row_name(self, row: int) -> str:
        """What a message calls a row: "line 7" in a text file, and otherwise "row 6"."""
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row] + 1}"

    def column_name(self, column: int) -> str:
        """What a message calls a column: its name, or else "column 2"."""
        return self.names[column] or f"column {column + 1}"

    def cell_name(self, row: int, column: int) -> str:
        """What a message calls a cell: "run.csv, line 7, column 2 (x)"."""
        place = f"{self.source}, {self.row_name(row)}, column {column + 1}"
        return f"{place} ({self.names[column]})" if self.names[column] else place

    def find(self, key: str) -> int:
        """The column that the user means by a name, or by a number from 1."""
        names = [self.column_name(column) for column in range(self.width)]
        if names.count(key) > 1:
            raise ValueError(f"{self.source} has several columns {key!r}; give one by its number")
        if key not in names:
            # The path of an HDF5 dataset may be given from the root.
            key = key.removeprefix("/")
        if key in names:
            return names.index(key)
        if key.isdecimal() and 1 <= int(key) <= self.width:
            return int(key) - 1
        path = self._whole_path(key, names)
        if names.count(path) == 1:
            return names.index(path)
        advice = suggestion(key, names[:_MOST_SUGGESTED_NAMES])
        raise ValueError(f"{self.source} has no column {key!r}; {advice}")

    def find_all(self, key: str) -> list[int]:
        """Like `find`, but the name y of a stored array means all of y[1], y[2] and so on."""
        if key in self.names or key.isdecimal():
            return [self.find(key)]
        arrays = [name.rpartition("[")[0] or name for name in self.names]
        path = self._whole_path(key, arrays)
        if path in self.names or path not in arrays:
            return [self.find(key)]
        return [column for column, array in enumerate(arrays) if array == path]

    def _whole_path(self, key: str, paths: list[str]) -> str:
        """The one of the `paths` whose end is `key`. If there is none, it is `key` itself."""
        fitting = paths_ending_in(key, paths) if self.origins else []
        if len(fitting) > 1:
            listed = " or ".join(fitting[:_MOST_SUGGESTED_NAMES])
            raise ValueError(f"{self.source}: {key!r} may be {listed}; give its whole path")
        return fitting[0] if fitting else key.lstrip("/")

    def cell_error(self, row: int, column: int) -> ValueError:
        """The error that says why a cell cannot be used."""
        cell = str(self.cells[column][row]).strip()
        if self.origins and np.isnan(self.cells[column][row]):
            problem = (
                f"sample {row + 1} is missing (NaN, a fill value, or outside the valid range) and "
                "leaves a gap; fill it, or cut the series short"
            )
        elif is_missing(cell):
            what = shown(cell) if cell else "an empty cell"
            problem = f"{what} leaves a gap; fill it, or cut the series short"
        elif self.kinds[column] == "date" or standard_spelling(cell, self.decimal) is None:
            expected = "number" if self.kinds[column] == "text" else self.kinds[column]
            problem = f"{shown(cell)} is not a {expected}"
        else:
            problem = f"{shown(cell)} is too large for float64"
        return ValueError(f"{self.cell_name(row, column)}: {problem}")

    def spellings(self, column: int) -> list[str | None]:
        """Each cell as Python spells a number, or None if it is not one."""
        cells = self.cells[column].tolist()
        return [standard_spelling(str(cell), self.decimal) for cell in cells]

    def numbers(self, column: int) -> np.ndarray:
        """A column as finite integers, floats, complex numbers or dates. A bad cell is refused."""
        values = self.cells[column]
        if self.kinds[column] == "date" and values.dtype.kind != "M":
            values = read_dates(values)
        if values.dtype.kind not in NUMERIC_DTYPE_KINDS:
            values = self._numbers_from_text(column)
        finite = np.isfinite(values)
        if not finite.all():
            raise self.cell_error(int(finite.argmin()), column)
        return values

    def times(self, column: int) -> np.ndarray:
        """Like `numbers`, for a clock. Saved beside complex data, it is often complex itself."""
        return real_if_possible(self.numbers(column))

    def unrounded(self, column: int) -> np.ndarray:
        """A column that `numbers` has accepted. Text stays text, as Python spells a number."""
        values = self.cells[column]
        if values.dtype.kind in NUMERIC_DTYPE_KINDS:
            return values
        return np.array(self.spellings(column), object)

    def _numbers_from_text(self, column: int) -> np.ndarray:
        """Converts a column once, and again only if its cells have been replaced."""
        converted_cells, numbers = self._conversions.get(column, (None, np.empty(0)))
        if converted_cells is self.cells[column]:
            return numbers
        spellings = self.spellings(column)
        texts = [text for text in spellings if text is not None]
        if len(texts) < len(spellings):
            raise self.cell_error(spellings.index(None), column)
        convert = complex if any(text.endswith("j") for text in texts) else float
        numbers = np.array(list(map(convert, texts)))
        self._conversions[column] = self.cells[column], numbers
        return numbers

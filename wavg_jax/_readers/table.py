"""A user's file as named columns. A column is converted, and checked, only when it is asked for."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._numerics.checks import shown, suggestion
from .text.spelling import dates, is_missing, standard


class Pause(NamedTuple):
    """What stands between two rows, from `line` on and before `row`.

    It has so many `empty` lines, and perhaps a comment, the header again, or other `prose`. It is a
    `gap` if an empty row might stand for a missing sample.
    """

    row: int
    line: int
    empty: int = 0
    comment: bool = False
    header: bool = False
    prose: bool = False
    gap: bool = False


@dataclass
class Table:
    """`lines` has each row's line in a text file, from 0. `notes` tell what was not read."""

    source: str
    names: list[str]
    kinds: list[str]
    cells: list[np.ndarray]
    lines: np.ndarray | None = None
    decimal: str = "."
    pauses: list[Pause] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def length(self) -> int:
        return max(map(len, self.cells))

    def where(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row] + 1}"

    def rows(self, which: np.ndarray) -> "Table":
        """The rows at some ascending indices, with the pauses amid them."""
        inner = [pause for pause in self.pauses if which[0] < pause.row <= which[-1]]
        places = np.searchsorted(which, [pause.row for pause in inner]).tolist()
        return replace(
            self,
            cells=[x[which] if len(x) > which[-1] else x for x in self.cells],
            lines=None if self.lines is None else self.lines[which],
            pauses=[pause._replace(row=row) for pause, row in zip(inner, places, strict=True)],
        )

    def name(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def place(self, row: int, column: int) -> str:
        named = f" ({self.names[column]})" if self.names[column] else ""
        return f"{self.source}, {self.where(row)}, column {column + 1}{named}"

    def find(self, key: str) -> int:
        """A column by its name, or by its number from 1."""
        names = [self.name(i) for i in range(len(self.names))]
        if names.count(key) > 1:
            raise ValueError(f"{self.source} has several columns {key!r}; give one by its number")
        key = key if key in names else key.removeprefix("/")
        if key in names:
            return names.index(key)
        if key.isdecimal() and 1 <= int(key) <= len(names):
            return int(key) - 1
        raise ValueError(f"{self.source} has no column {key!r}; {suggestion(key, names[:20])}")

    def find_all(self, key: str) -> list[int]:
        """The same, or all the columns of an array of that name."""
        members = [i for i, name in enumerate(self.names) if name.startswith(f"{key.lstrip('/')}[")]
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

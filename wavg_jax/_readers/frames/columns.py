"""The columns of a DataFrame as a table."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from ..._numerics.checks import shown
from ..table import NUMERIC_DTYPE_KINDS, ColumnKind, Table
from ..text.layout import column_kind
from ..text.spelling import standard_spelling

# The kind of a column of text is found from this many of its cells that are not empty.
_SAMPLE_CELLS = 120
# Records with different keys may make a table of this many cells for each value that they hold.
_MOST_CELLS_PER_VALUE = 100


def decimal_mark_of(texts: Iterable[str], source: str) -> str:
    """The decimal mark of the numbers that a file stores as text. A doubtful comma is refused."""
    doubtful = None
    for text in texts:
        if "," not in text:
            continue
        fits_point = standard_spelling(text, ".") is not None
        fits_comma = standard_spelling(text, ",") is not None
        if fits_point and fits_comma:
            doubtful = text
        elif fits_point:
            return "."
        elif fits_comma:
            return ","
    if doubtful is not None:
        raise ValueError(
            f"{source}: the comma in {shown(doubtful)} may mark decimals or thousands; "
            "give --decimal , or --decimal ."
        )
    return "."


def fields_of(records: list[dict[str, object]]) -> dict[str, list[object]]:
    """The cells under each key of some records, with None where a record lacks the key."""
    keys = dict.fromkeys(key for record in records for key in record)
    given_cells = sum(map(len, records))
    if len(keys) * len(records) > _MOST_CELLS_PER_VALUE * given_cells:
        raise ValueError("the records share too few keys to be the rows of a table")
    return {key: [record.get(key) for record in records] for key in keys}


def _parts(name: str, column: pd.Series) -> dict[str, list[object]]:
    """The fields of a column of records, or the entries of one of equally long lists, by name."""
    if column.dtype != object:
        return {}
    present = column.dropna().tolist()
    if all(isinstance(cell, dict) for cell in present):
        records = [cell if isinstance(cell, dict) else {} for cell in column]
        return {f"{name}.{key}": cells for key, cells in fields_of(records).items()}
    if not all(isinstance(cell, list | np.ndarray) for cell in present):
        return {}
    width = len(present[0])
    if len(present) < len(column) or any(len(cell) != width for cell in present):
        return {}
    return {f"{name}[{entry + 1}]": [cell[entry] for cell in present] for entry in range(width)}


def _flattened(name: str, column: pd.Series) -> Iterator[tuple[str, pd.Series]]:
    """A column as columns of single values, with names such as state.x and y[1]."""
    parts = _parts(name, column)
    if not parts:
        yield name, column
    for part_name, cells in parts.items():
        yield from _flattened(part_name, pd.Series(cells))


def _texts(column: pd.Series) -> np.ndarray:
    """Each cell as text, which is empty if the cell is missing."""
    texts = np.array([str(cell) for cell in column], dtype=object)
    texts[column.isna().to_numpy()] = ""
    return texts


def _cells(column: pd.Series) -> np.ndarray:
    """A column as NumPy's numbers or dates, with NaN or NaT where one is missing, or as text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object).infer_objects()
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_convert(None).to_numpy()
    if isinstance(column.dtype, pd.PeriodDtype):
        # Periods count in their own unit, so that months are even.
        return np.where(column.isna(), np.nan, pd.PeriodIndex(column).asi8)
    if column.dtype.kind == "m":
        return column.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)
    if column.dtype.kind in "biuf" and column.hasnans:
        return column.to_numpy(dtype=float, na_value=np.nan)
    values = column.to_numpy()
    if values.dtype.kind in NUMERIC_DTYPE_KINDS:
        return values
    return _texts(column)


def _kind(cells: np.ndarray) -> ColumnKind:
    if cells.dtype.kind == "M":
        return "date"
    if cells.dtype.kind in NUMERIC_DTYPE_KINDS:
        return "number"
    return column_kind(cells[cells != ""][:_SAMPLE_CELLS].tolist())


def table_from_series(
    columns: Iterable[tuple[str, pd.Series]],
    source: str,
    decimal: str | None,
    lines: np.ndarray | None = None,
) -> Table:
    """The table of named columns of one length. `lines` has the line of each row, if it has one."""
    names = []
    cells = []
    for name, column in columns:
        for part_name, part in _flattened(name, column):
            names.append(part_name)
            cells.append(_cells(part))
    if not cells or not len(cells[0]):
        raise ValueError(f"{source} holds no numbers")
    kinds = [_kind(column) for column in cells]
    numbers_as_text = (
        text
        for column, kind in zip(cells, kinds, strict=True)
        if kind == "number" and column.dtype == object
        for text in column
    )
    decimal = decimal or decimal_mark_of(numbers_as_text, source)
    return Table(source, names, kinds, cells, lines=lines, decimal=decimal)

"""From a user's file to its tables, and on to its series, for the commands and for `wj.read`."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from .._numerics.checks import check_integer, local_path, shown
from .._numerics.refusals import within
from .binary.arrays import table_from_arrays
from .binary.formats import is_binary, load_arrays
from .containers import unpack
from .frames.records import is_json, is_parquet, read_json, read_parquet
from .frames.workbooks import is_spreadsheet, read_sheets
from .series import Series, find_series
from .sideways import turned
from .table import ReadingOptions, Table
from .text.decoding import decode, read_bytes
from .text.parsing import large_table, tables_from_text

# A column, by its name or by its number from 1.
_Column = str | int
# A comma between two columns of an option, and not between the indices of one such as u[1,2].
_COMMA_BETWEEN_COLUMNS = re.compile(r",(?![\d,]*\])")


def _tables_of_format(path: Path, options: ReadingOptions) -> list[Table]:
    piped = str(path) == "-"
    source = "standard input" if piped else str(path)
    # A file that cannot be opened is reported below.
    with suppress(OSError):
        may_be_text = not piped and options.sheet is None and path.is_file()
        if may_be_text and (table := large_table(path.absolute(), source, options)):
            return [table]
    packed = read_bytes(path)
    with within(f"cannot read {source}"):
        data = unpack(packed)
    if is_spreadsheet(data):
        return read_sheets(data, source, len(packed), options)
    if options.sheet is not None:
        raise ValueError(f"--sheet is for .xlsx workbooks, and {source} is not one")
    if is_parquet(data):
        return [read_parquet(data, source, len(packed), options.decimal)]
    if is_binary(data):
        return [table_from_arrays(load_arrays(data, source), source, options)]
    if is_json(data):
        return [read_json(data, source, options)]
    table = large_table(data, source, options)
    return [table] if table else tables_from_text(decode(data, source), source, options)


def read_tables(path: Path, options: ReadingOptions) -> list[Table]:
    """The tables in a file, or in standard input for "-". Its content tells its format.

    There is at least one. A workbook, or a text file such as a log of several runs, can give more.
    """
    tables = _tables_of_format(path, options)
    for table in tables:
        # A column without a value may be the one that was meant, so no other may take its place.
        for column in table.columns_of_kind("text"):
            # Without a name or a mark such as NaN, it is only room between two others.
            is_written = table.names[column] or table.cells[column][0] != ""
            if is_written and table.is_empty(column):
                table.kinds[column] = "number"
    if options.axis in (None, 0, -2):
        return tables
    return [table if table.origins else turned(table, options) for table in tables]


def read_series(path: Path, options: ReadingOptions) -> tuple[list[Series], str]:
    """The series in a file, and what messages call that file."""
    tables = read_tables(path, options)
    names = {name for table in tables for name in table.names}

    def keys(lists: Sequence[str]) -> list[str]:
        """The columns in some lists with commas. A column's own name may hold a comma."""
        found: list[str] = []
        for text in lists:
            found += [text] if text in names else map(str.strip, _COMMA_BETWEEN_COLUMNS.split(text))
        return found

    options = options._replace(columns=keys(options.columns), angles=keys(options.angles))
    return find_series(tables, options), tables[0].source


def _as_typed(name: str, value: object, several: bool = False) -> list[str]:
    """An argument as it would be typed in a command, with one text for each of its values."""
    if value is None:
        return []
    is_list = several and isinstance(value, list | tuple | range | np.ndarray | pd.Index)
    values = np.array(value, object).ravel() if is_list else [value]
    for item in values:
        if isinstance(item, bool) or not isinstance(item, str | int | float | np.number):
            raise TypeError(f"{name} takes text or a number, got {shown(item)}")
    return list(map(str, values))


def _for_pandas(values: np.ndarray) -> np.ndarray:
    """pandas cannot work with the other order of bytes, nor index by half precision."""
    dtype = np.float32 if values.dtype.name == "float16" else values.dtype.newbyteorder("=")
    return values.astype(dtype, copy=False)


def read(
    path: str | os.PathLike[str],
    *,
    columns: _Column | Sequence[_Column] | None = None,
    time: _Column | None = None,
    axis: int | None = None,
    by: _Column | None = None,
    angle: _Column | Sequence[_Column] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
) -> pd.DataFrame:
    """The samples in a file, as `wavg average` reads them, with the same warnings and refusals.

    A column is given by its name, or by its number counted from 1. Where a message names an option
    such as --time, give the argument of that name.

    Parameters
    ----------
    path : str or path
        A text table, an .xlsx workbook, JSON Lines, Parquet, .npy, .npz, .mat, HDF5 or NetCDF.
    columns : column or list of columns, optional
        The columns to read. By default all are, except those that hold times or count the rows.
    time : column, optional
        The column of times, or "none" to count every row alike. By default it is recognised.
    axis : int, optional
        The axis along which time runs. With 0 each column is a series, and with 1 each row is.
    by : column, optional
        Splits the rows into one series for each value of this column.
    angle : column or list of columns, optional
        The columns that hold angles. They are never taken for time, and are not unwrapped.
    sheet : str or int, optional
        The one sheet of a workbook to read, by its name or by its number counted from 1.
    decimal : {".", ","}, optional
        The decimal mark, for a file that could be read either way.
    missing : number, str or list of them, optional
        The values that mark a missing sample, such as -999.9. They are refused, and not read.

    Returns
    -------
    pandas.DataFrame
        The columns, indexed by rising time if the file has one. If it holds several series, their
        labels are a first level "series" of the index. `attrs["notes"]` tells what was decided.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import wavg_jax as wj
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "run.csv")
    ...     _ = path.write_text("time;energy\\n0,0;1,52\\n0,5;1,49\\n1,0;1,47\\n")
    ...     table = wj.read(path)
    >>> table["energy"].to_dict()
    {0.0: 1.52, 0.5: 1.49, 1.0: 1.47}
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, got {shown(path)}")
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", got {shown(decimal)}')
    options = ReadingOptions(
        time=next(iter(_as_typed("time", time)), None),
        axis=None if axis is None else check_integer("axis", axis, least=-64, greatest=63),
        by=next(iter(_as_typed("by", by)), None),
        sheet=next(iter(_as_typed("sheet", sheet)), None),
        decimal=decimal,
        missing=_as_typed("missing", missing, several=True),
        columns=_as_typed("columns", columns, several=True),
        angles=_as_typed("angle", angle, several=True),
    )
    found, source = read_series(local_path(path), options)

    first = found[0]
    frames = {}
    for series in found:
        is_alike = (series.names, series.time_name) == (first.names, first.time_name)
        if series.label in frames or not is_alike or len(set(map(len, series.columns))) > 1:
            names = list(dict.fromkeys(name for other in found for name in other.names))
            raise ValueError(
                f"{source}: its series differ in their columns, clocks or lengths, so they make no "
                f"one table; give columns that belong together, out of {shown(names)}"
            )
        index = None
        if series.times is not None:
            index = pd.Index(_for_pandas(series.times), name=series.time_name)
        frame = pd.DataFrame(dict(enumerate(map(_for_pandas, series.columns))), index)
        frames[series.label] = frame.set_axis(series.names, axis="columns")
    table = frames[None] if first.label is None else pd.concat(frames, names=["series"])
    table.attrs["notes"] = list(dict.fromkeys(note for series in found for note in series.notes))
    return table

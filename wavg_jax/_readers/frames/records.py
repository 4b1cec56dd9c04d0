"""The formats that know their columns: JSON, and Parquet through the optional pyarrow."""

import json
import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from ..._numerics.checks import shown
from ..containers import check_size
from ..table import NUMERIC_DTYPE_KINDS, ColumnKind, ReadingOptions, Table, kind_of_values
from ..text.cells import standard_spelling
from ..text.decoding import decode
from ..text.layout import column_kind

# The kind of a column of text is found from this many of its cells that are not empty.
_SAMPLE_CELLS = 120
# Records with different keys may make a table of this many cells for each value that they hold.
_MOST_CELLS_PER_VALUE = 100

# JSON is recognised from this many bytes at each end of a file.
_SAMPLE_BYTES = 2**13
# The bytes of the byte order marks, and the zeros that UTF-16 and UTF-32 put between characters.
_ENCODING_BYTES = b"\xef\xbb\xbf\xfe\xff\x00"
# A record up to the colon after its first key, perhaps as the first of a list. Mathematica's
# lists in braces have no such colon.
_START_OF_RECORD = re.compile(rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:')

# A value takes at least this many bytes in the memory, however few it takes in the file.
_BYTES_PER_VALUE = 8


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


def _fields_of(records: list[dict[str, object]]) -> dict[str, list[object]]:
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
        return {f"{name}.{key}": cells for key, cells in _fields_of(records).items()}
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
    # Each cell as text, which is empty if the cell is missing.
    texts = np.array([str(cell) for cell in column], dtype=object)
    texts[column.isna().to_numpy()] = ""
    return texts


def _kind(cells: np.ndarray) -> ColumnKind:
    if cells.dtype.kind in NUMERIC_DTYPE_KINDS:
        return kind_of_values(cells)
    return column_kind(cells[cells != ""][:_SAMPLE_CELLS].tolist())


def _table_from_series(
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


def is_json(data: bytes) -> bool:
    """Whether a file is JSON throughout. A table under a header in JSON is not."""
    head = data[:_SAMPLE_BYTES].translate(None, _ENCODING_BYTES)
    tail = data[-_SAMPLE_BYTES:].translate(None, _ENCODING_BYTES)
    if _START_OF_RECORD.match(head) and tail.rstrip(b"] \t\r\n").endswith(b"}"):
        return True
    # The first or the last line is faulty if most of the others are records.
    lines = [line for line in [*head.splitlines(), *tail.splitlines()] if line.strip()]
    records = [line for line in lines if _START_OF_RECORD.match(line)]
    return 2 * len(records) > len(lines)


def _columns_of_document(document: object, source: str) -> dict[str, list[object]]:
    """The columns of a list of records, or of one record whose lists are equally long."""
    if isinstance(document, list) and all(isinstance(record, dict) for record in document):
        return _fields_of(document)
    if isinstance(document, dict):
        lists = {key: cells for key, cells in document.items() if isinstance(cells, list)}
        lengths = {len(cells) for cells in lists.values()}
        has_records = any(isinstance(content, dict) for content in document.values())
        is_nested = any(isinstance(cell, list | dict) for cells in lists.values() for cell in cells)
        if len(lengths) == 1 and not is_nested and not has_records:
            return lists
    raise ValueError(
        f"cannot read {source}: it is one JSON document, and neither a list of records nor a "
        "record of equally long lists; save the table as JSON Lines, with one record for each row"
    )


def read_json(data: bytes, source: str, options: ReadingOptions) -> Table:
    """The table in JSON Lines, with one record for each row, or in one document of JSON.

    Python's own decoder parses the text, since that of pandas rounds numbers wrongly, guesses at
    dates and cannot name the line of a fault.
    """
    text = decode(data, source)
    decoder = json.JSONDecoder(parse_float=str if options.all_digits else float)
    next_value = re.compile(r"\S").search
    values = []
    lines = []
    line = start = end = 0
    while found := next_value(text, end):
        line += text.count("\n", start, found.start())
        start = found.start()
        try:
            value, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError):
            raise ValueError(
                f"{source}, line {line + 1}: the JSON that starts here is faulty or cut short"
            ) from None
        values.append(value)
        lines.append(line)

    if len(values) == 1:
        columns = _columns_of_document(values[0], source)
        row_lines = None
    else:
        for line, value in zip(lines, values, strict=True):
            if not isinstance(value, dict):
                raise ValueError(
                    f"{source}, line {line + 1}: this is not a record, as the others are"
                )
        columns = _fields_of(values)
        row_lines = np.array(lines)
    series = [(name, pd.Series(cells)) for name, cells in columns.items()]
    return _table_from_series(series, source, options.decimal, row_lines)


def is_parquet(data: bytes) -> bool:
    # A control byte must follow the mark, since a column of a text file may be named PAR1.
    return bool(re.match(rb"PAR1[\x00-\x08\x0e-\x1f]", data))


def _read_frame(data: bytes, packed_bytes: int) -> pd.DataFrame:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise ValueError(
            "a Parquet file needs pyarrow; install the parquet extra from the checkout: "
            "pip install '.[parquet]'"
        ) from None
    try:
        metadata = pyarrow.parquet.read_metadata(pyarrow.BufferReader(data))
        # The size of the columns once they are decompressed, and their runs of one value expanded.
        total = 0
        for group in range(metadata.num_row_groups):
            for column in range(metadata.num_columns):
                chunk = metadata.row_group(group).column(column)
                value_bytes = max(_BYTES_PER_VALUE, metadata.schema.column(column).length)
                total += max(chunk.total_uncompressed_size, chunk.num_values * value_bytes)
        check_size(total, packed_bytes)
        # A text that many rows share is kept once, or it could fill the memory after all.
        texts = [column.path for column in metadata.schema if column.physical_type == "BYTE_ARRAY"]
        return pd.read_parquet(
            pyarrow.BufferReader(data),
            engine="pyarrow",
            read_dictionary=texts,
            page_checksum_verification=True,
        )
    except pyarrow.ArrowNotImplementedError as error:
        raise ValueError(f"pyarrow does not support this Parquet file: {error}") from None
    except (pyarrow.ArrowException, OSError, LookupError, TypeError):
        raise ValueError("this Parquet file is cut short or damaged") from None


def _name(label: object) -> str:
    """The name of a column, whose label may have several levels, or of an index without one."""
    if label is None:
        return ""
    if isinstance(label, tuple):
        return ".".join(str(level) for level in label if level != "")
    return str(label)


def read_parquet(data: bytes, source: str, packed_bytes: int, decimal: str | None) -> Table:
    """The table in a Parquet file, with its index first. `packed_bytes` is the file's own size."""
    try:
        frame = _read_frame(data, packed_bytes)
    except ValueError as error:
        raise ValueError(f"cannot read {source}: {error}") from None
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    # The mere numbers of the rows are not stored.
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        levels = []
    columns = [(_name(level.name), pd.Series(level)) for level in levels]
    columns += [(_name(label), column) for label, column in frame.items()]
    return _table_from_series(columns, source, decimal)

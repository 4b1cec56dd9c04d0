"""Parquet files, which pandas reads through the optional pyarrow."""

import re
from typing import TYPE_CHECKING

import pandas as pd

from ..containers import check_size
from ..table import Table
from .columns import table_from_series

if TYPE_CHECKING:
    from pyarrow.parquet import FileMetaData

# A control byte must follow the mark, since a column of a text file may be named PAR1.
_SIGNATURE = re.compile(rb"PAR1[\x00-\x08\x0e-\x1f]")
# A value takes at least this many bytes in the memory, however few it takes in the file.
_BYTES_PER_VALUE = 8


def is_parquet(data: bytes) -> bool:
    return bool(_SIGNATURE.match(data))


def _unpacked_bytes(metadata: "FileMetaData") -> int:
    """The size of the columns once they are decompressed, and their runs of one value expanded."""
    total = 0
    for group in range(metadata.num_row_groups):
        for column in range(metadata.num_columns):
            chunk = metadata.row_group(group).column(column)
            value_bytes = max(_BYTES_PER_VALUE, metadata.schema.column(column).length)
            total += max(chunk.total_uncompressed_size, chunk.num_values * value_bytes)
    return total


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
        check_size(_unpacked_bytes(metadata), packed_bytes)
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


def _index_columns(index: pd.Index) -> list[tuple[str, pd.Series]]:
    """A column for each level of an index. The mere numbers of the rows are not stored."""
    if isinstance(index, pd.RangeIndex) and index.name is None:
        return []
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    return [(_name(level.name), pd.Series(level)) for level in levels]


def read_parquet(data: bytes, source: str, packed_bytes: int, decimal: str | None) -> Table:
    """The table in a Parquet file, with its index first. `packed_bytes` is the file's own size."""
    try:
        frame = _read_frame(data, packed_bytes)
    except ValueError as error:
        raise ValueError(f"cannot read {source}: {error}") from None
    columns = _index_columns(frame.index)
    columns += [(_name(label), column) for label, column in frame.items()]
    return table_from_series(columns, source, decimal)

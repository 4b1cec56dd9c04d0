"""The files of a Zarr array's chunks, made where the values are and written elsewhere.

In version 2 of Zarr, the chunk with the indices (i, j) of the array `name` is the file `name/i.j`.
It holds the values in C order, padded to a whole chunk, and compressed.
"""

import os
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numcodecs import Zstd

# Most bytes of a float are noise, so a higher level would cost much time and save little room.
_LEVEL = -5
# The checksum shows whether a file is whole.
_CODEC = Zstd(level=_LEVEL, checksum=True)
# The same, as Zarr's metadata state it.
COMPRESSOR: dict[str, str | int] = {"id": "zstd", "level": _LEVEL, "checksum": True}
# A file ends in the checksum of its values, which has this many bytes.
_CHECKSUM_BYTES = 4
# A file ends in this while it is written.
PARTIAL = ".partial"


class ChunkFile(NamedTuple):
    name: str  # relative to the sweep's folder
    content: bytes


def file_name(array: str, indices: Sequence[int]) -> str:
    return f"{array}/{'.'.join(map(str, indices))}"


def encode(values: np.ndarray, chunk: Sequence[int]) -> bytes:
    """The content of a chunk's file. At the edge of an array, the values do not fill the chunk."""
    if values.shape != tuple(chunk):
        whole = np.zeros(chunk, values.dtype)
        whole[tuple(map(slice, values.shape))] = values
        values = whole
    return bytes(_CODEC.encode(np.ascontiguousarray(values, values.dtype.newbyteorder("<"))))


def decode(content: bytes, size: int) -> bytes | None:
    """The `size` bytes of values; None if a power cut or a bad copy has damaged the file."""
    try:
        values = bytes(_CODEC.decode(content))
    # A damaged header may state any size.
    except (RuntimeError, ValueError, MemoryError, OverflowError, SystemError):
        return None
    return values if len(values) == size else None


def checksum_of(contents: Iterable[bytes]) -> int:
    """One number for the values in the files of a region. The end of each file is enough."""
    return zlib.crc32(b"".join(content[-_CHECKSUM_BYTES:] for content in contents))


def stored_checksum(directory: Path, names: Iterable[str]) -> int:
    """What `checksum_of` gives for these files of a folder."""
    ends = []
    for name in names:
        with (directory / name).open("rb", buffering=0) as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(0, size - _CHECKSUM_BYTES))
            ends.append(file.read())
    return checksum_of(ends)


def write_files(directory: Path, files: Sequence[ChunkFile]) -> None:
    """Writes the files in order, each whole or not at all."""
    for name, content in files:
        draft = directory / f"{name}{PARTIAL}"
        draft.write_bytes(content)
        draft.replace(directory / name)

"""The files of a Zarr array's chunks, made where the values are and written elsewhere.

In version 2 of Zarr, the chunk with the indices (i, j) of the array `name` is the file `name/i.j`.
It holds the values in C order, padded to a whole chunk, and compressed.
"""

from collections.abc import Sequence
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
CHECKSUM_BYTES = 4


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


def decode(content: bytes) -> bytes | None:
    """The values as bytes; None if a power cut, or a copy that broke off, has damaged the file."""
    try:
        return bytes(_CODEC.decode(content))
    except (RuntimeError, ValueError):
        return None

"""The files of a Zarr store: its chunks, which are made where the values are, and its metadata.

In version 2 of Zarr, the chunk with the indices (i, j) of the array `name` is the file `name/i.j`.
It holds the values in C order, padded to a whole chunk, and compressed.

Every release has written the metadata twice. Each group and array has its own small JSON files, and
`.zmetadata` repeats them all. So a change to any one file shows as a difference between the copies.
"""

import json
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
# The content of each file, by its name in the store, such as "N/.zarray".
Metadata = dict[str, dict]
CONSOLIDATED = ".zmetadata"
# The fields of `.zarray` that say how a chunk is read. Zarr may add others to its own copy.
_ARRAY_FIELDS = (
    *("zarr_format", "shape", "chunks", "dtype", "fill_value"),
    *("order", "filters", "compressor", "dimension_separator"),
)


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


class DamagedStoreError(ValueError):
    """A file of a store is not what the sweep wrote."""


def damaged(store: Path, what: str) -> DamagedStoreError:
    return DamagedStoreError(
        f"{store} is damaged: {what}; run the same `wavg sweep` command again to mend it"
    )


def saved_by_xarray(path: Path) -> ValueError:
    return ValueError(
        f"{path} is not a store that `wavg sweep` wrote, but looks like a copy that was saved "
        "again with xarray, which cannot be checked or resumed; open it with xarray.open_dataset "
        "and pass that to wj.validate, or give the folder of the original sweep"
    )


def read_json(path: Path) -> dict:
    """It is empty if the file is lost or is not a JSON object."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def _separate_copy(folder: Path, prefix: str = "") -> Metadata:
    found = {prefix + name: read_json(folder / name) for name in (".zgroup", ".zarray", ".zattrs")}
    # An array's folder is not listed, since it may hold a million chunks.
    if not prefix or found[prefix + ".zgroup"]:
        for member in sorted(folder.iterdir()):
            if member.is_dir():
                found |= _separate_copy(member, f"{prefix}{member.name}/")
    return {name: content for name, content in found.items() if content}


def both_copies(store: Path) -> tuple[Metadata, Metadata]:
    """The separate files, and what `.zmetadata` says of them. What is unreadable is left out."""
    listed = read_json(store / CONSOLIDATED).get("metadata")
    entries = listed.items() if isinstance(listed, dict) else ()
    consolidated = {name: entry for name, entry in entries if entry and isinstance(entry, dict)}
    return _separate_copy(store), consolidated


def _meaning(name: str, content: dict) -> str:
    if name.endswith((".zarray", ".zgroup")):
        content = {field: content[field] for field in _ARRAY_FIELDS if field in content}
    # As text, NaN equals itself.
    return json.dumps(content, sort_keys=True)


def check_copies(store: Path, separate: Metadata, consolidated: Metadata) -> None:
    if not consolidated:
        raise damaged(store, f"its file {CONSOLIDATED} is lost or unreadable")
    # A user may have added attributes of their own to the store.
    consolidated = consolidated | {
        ".zattrs": separate.get(".zattrs", {}) | consolidated.get(".zattrs", {})
    }
    for name in sorted(separate | consolidated):
        if _meaning(name, separate.get(name, {})) != _meaning(name, consolidated.get(name, {})):
            raise damaged(store, f"its file {name} is lost, or disagrees with {CONSOLIDATED}")


def json_file(name: str, content: object) -> ChunkFile:
    return ChunkFile(name, json.dumps(content, indent=2).encode())


def consolidate(store: Path, metadata: Metadata | None = None) -> None:
    """Writes `.zmetadata`, by default from the separate files, which must then be sound."""
    content = {"metadata": metadata or _separate_copy(store), "zarr_consolidated_format": 1}
    write_files(store, [json_file(CONSOLIDATED, content)])


def undisputed(copies: tuple[Metadata, Metadata], name: str) -> dict:
    """The fields of one file, without those for which the two copies have different values."""
    first, second = (copy.get(name, {}) for copy in copies)
    return {key: value for key, value in (first | second).items() if first.get(key, value) == value}


def is_saved_by_xarray(store: Path, separate: Metadata, variables: tuple[str, ...]) -> bool:
    """xarray writes version 3 of Zarr, or else compresses without our checksums."""
    if (store / "zarr.json").exists():
        return True
    arrays = [separate[name] for name in (f"{v}/.zarray" for v in variables) if name in separate]
    unchecked = [array for array in arrays if "checksum" not in str(array.get("compressor"))]
    return len(unchecked) > 1

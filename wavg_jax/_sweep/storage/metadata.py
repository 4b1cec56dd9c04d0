"""A store's metadata, which every release has written twice.

Each group and array has its own small JSON files, and `.zmetadata` repeats them all. So a change to
any one file shows as a difference between the two copies.
"""

import json
from pathlib import Path

from .chunk_files import ChunkFile, write_files

# The content of each file, by its name in the store, such as "N/.zarray".
Metadata = dict[str, dict]

CONSOLIDATED = ".zmetadata"
# The fields of `.zarray` that say how a chunk is read. Zarr may add others to its own copy.
_ARRAY_FIELDS = (
    *("zarr_format", "shape", "chunks", "dtype", "fill_value"),
    *("order", "filters", "compressor", "dimension_separator"),
)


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

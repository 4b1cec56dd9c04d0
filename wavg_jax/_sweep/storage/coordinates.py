"""Checks a store's coordinates, for Zarr reads a lost file as zeros and a changed one as it is.

Each coordinate holds the checksum of its files. Those of release 0.3 and earlier do not, so they
are compared with the spec. That takes longer, since every random signal must be drawn.
"""

import zlib
from collections.abc import Hashable, Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from ..spec.spec import coordinate_names, stored_coordinates
from .metadata import Metadata, damaged

# The attribute of a coordinate that holds its checksum.
CHECKSUM = "wavg_checksum"
# Another machine may round a coordinate differently, but not by this much, in proportion or at all.
_ROUNDING = {"rtol": 1e-9, "atol": 1e-15}


def files_checksum(files: Iterable[tuple[str, bytes]]) -> int:
    """Of the names and contents of an array's files, other than its metadata."""
    checksum = 0
    for name, content in sorted(files):
        if name.isdigit():
            checksum = zlib.crc32(content, zlib.crc32(name.encode(), checksum))
    return checksum


def check_checksums(store: Path, metadata: Metadata) -> set[Hashable]:
    """Checks the coordinates that have a checksum, and gives their names."""
    checked: set[Hashable] = set()
    for key, attributes in metadata.items():
        if CHECKSUM in attributes:
            folder = (store / key).parent
            files = [(path.name, path.read_bytes()) for path in folder.glob("[0-9]*")]
            if files_checksum(files) != attributes[CHECKSUM]:
                raise damaged(store, f"a file of the coordinate {folder.name} is lost or changed")
            checked.add(folder.name)
    return checked


def _agrees(found: np.ndarray, expected: np.ndarray) -> np.ndarray:
    if expected.dtype.kind == "f":
        return np.isclose(found, expected, equal_nan=True, **_ROUNDING)
    return found == expected


def with_true_coordinates(
    store: Path, stored: xr.Dataset, checked: set[Hashable], labels: xr.Dataset | None
) -> xr.Dataset:
    """Compares the coordinates that are not yet `checked` with the spec, and adds newer ones.

    `labels` are the spec's coordinates, if they are at hand.
    """
    text = stored.attrs["spec"]
    names = [name for name in coordinate_names(text) if name not in checked]
    if not names:
        return stored
    from_files = np.zeros(stored.sizes["signal"], bool)
    if labels is None:
        coordinates, from_files = stored_coordinates(text)
        labels = xr.Dataset(coords=coordinates)
    if any(stored.sizes.get(dim) != size for dim, size in labels.sizes.items()):
        raise damaged(store, "its shape is not that of its spec")

    true = {}
    for name in names:
        dims = labels[name].dims
        values = labels[name].values.copy()
        if name in stored.variables:
            found = stored[name].values
            if dims == ("signal",) and name != "signal":
                # Of a signal in files, the spec tells no more than that NaN is a lost value.
                taken = from_files & stored[name].notnull().values & (found != "")
                values[taken] = found[taken]
            if not _agrees(found, values).all():
                raise damaged(store, f"the coordinate {name} does not match the spec")
        true[name] = (dims, values)
    return stored.assign_coords(true)

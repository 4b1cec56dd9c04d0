"""What the two Zarr stores of a sweep share.

A store appears under its name only once its metadata are whole. Each chunk file is written under
another name and then renamed, so it is either whole or absent.

Zarr reads a lost file as zeros and a changed one as it is, so each coordinate holds the checksum of
its files. Those of release 0.3 and earlier do not, so they are compared with the spec. That takes
longer, since every random signal must be drawn.
"""

import asyncio
import json
import math
import shutil
import zlib
from collections.abc import Hashable, Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import xarray as xr
import zarr
from numcodecs import Blosc, VLenUTF8
from numpy.typing import DTypeLike
from zarr.storage import LocalStore, MemoryStore

from ... import __version__
from ..spec import Spec
from ..spec.spec import coordinate_names, stored_coordinates
from .files import (
    COMPRESSOR,
    PARTIAL,
    ChunkFile,
    Metadata,
    both_copies,
    check_copies,
    consolidate,
    damaged,
    decode,
    is_saved_by_xarray,
    json_file,
    read_json,
    saved_by_xarray,
    undisputed,
    write_files,
)

if TYPE_CHECKING:
    from zarr.abc.buffer import Buffer, BufferPrototype
    from zarr.abc.store import ByteRequest

# The files of a store that has no chunk yet, by their names in it.
Draft = dict[str, "Buffer"]
# The attribute of a coordinate that holds its checksum.
CHECKSUM = "wavg_checksum"


def _is_whole(content: bytes, array: dict) -> bool:
    """Whether the content of a file can be a chunk of the array with this `.zarray`."""
    count = math.prod(array["chunks"])
    size = count * np.dtype(array["dtype"]).itemsize
    codec = array["compressor"] or {}
    if codec.get("checksum"):
        return decode(content, size) is not None
    if codec.get("id") != "blosc":
        return True
    # The rest are coordinates. Their codecs trust the lengths that a file states.
    if not content or int.from_bytes(content[12:16], "little") != len(content):
        return False
    try:
        values = Blosc().decode(content)
        if not array["filters"]:
            return len(values) == size
        stated_count = int.from_bytes(values[:4], "little")
        return stated_count == count and VLenUTF8().decode(values).size == count
    except (RuntimeError, ValueError, SystemError):
        return False


class _CheckedFiles(LocalStore):
    """Values are read long after a store is opened, so this is where a damaged chunk is named."""

    async def get(
        self,
        key: str,
        prototype: "BufferPrototype | None" = None,
        byte_range: "ByteRequest | None" = None,
    ) -> "Buffer | None":
        content = await super().get(key, prototype, byte_range)
        path = self.root / key
        if content is not None and byte_range is None and path.name[0].isdigit():
            array = read_json(path.with_name(".zarray"))
            if array and not await asyncio.to_thread(_is_whole, content.to_bytes(), array):
                raise damaged(self.root, f"its file {key} cannot be read")
        return content


class Store:
    """An existing store in a sweep's folder."""

    # Its name in that folder.
    NAME: ClassVar[str]
    # The version of its layout. A store with any other is refused.
    FORMAT: ClassVar[int]
    # The arrays that it must have.
    VARIABLES: ClassVar[tuple[str, ...]]

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.path = directory / self.NAME
        copies = self.recognised(directory)
        check_copies(self.path, *copies)
        self.metadata = copies[0]
        self.attributes: dict[str, object] = self.metadata[".zattrs"]
        # Given a path, Zarr and xarray would take some for URLs.
        self.files = _CheckedFiles(self.path.absolute(), read_only=True)
        self.arrays = {name: self.array(name) for name in self.VARIABLES}

    @classmethod
    def recognised(cls, directory: Path) -> tuple[Metadata, Metadata]:
        """Both copies of the metadata, if this is a store of ours, whether sound or damaged."""
        path = directory / cls.NAME
        copies = both_copies(path)
        if is_saved_by_xarray(path, copies[0], cls.VARIABLES):
            raise saved_by_xarray(path)
        if not any("wavg_format" in copy.get(".zattrs", {}) for copy in copies):
            raise ValueError(f"{path} is not a wavg sweep, or is damaged")
        stored_format = undisputed(copies, ".zattrs").get("wavg_format", cls.FORMAT)
        if stored_format != cls.FORMAT:
            raise ValueError(
                f"{path} has format {stored_format}, newer than format {cls.FORMAT}, which "
                f"wavg-jax {__version__} reads there; upgrade wavg-jax to open it"
            )
        return copies

    def array(self, name: str) -> zarr.Array:
        if f"{name}/.zarray" not in self.metadata:
            raise damaged(self.path, f"its array {name} is lost")
        return zarr.open_array(self.files, path=name, mode="r", zarr_format=2)

    @classmethod
    def draft_name(cls) -> str:
        """The name of the store while its metadata are written."""
        return f".{cls.NAME}.new"

    @classmethod
    def begin_draft(
        cls, labels: xr.Dataset, attributes: dict[str, object]
    ) -> tuple[Draft, zarr.Group]:
        """A draft with the coordinates of `labels`, and the group that adds arrays to it."""
        # On disk, Zarr makes a new array with a hard link, which many file systems lack. So the
        # store is made in memory, and then copied.
        draft: Draft = {}
        memory = MemoryStore(draft)
        empty = xr.Dataset(coords=labels.coords, attrs=attributes | {"wavg_format": cls.FORMAT})
        empty.to_zarr(memory, zarr_format=2, consolidated=False)
        group = zarr.open_group(memory, mode="r+")
        for name in map(str, labels.coords):
            keys = [key for key in draft if key.startswith(f"{name}/")]
            files = [(Path(key).name, draft[key].to_bytes()) for key in keys]
            group[name].attrs[CHECKSUM] = files_checksum(files)
        return draft, group

    @classmethod
    def create(cls, directory: Path, draft: Draft) -> None:
        folder = directory / cls.draft_name()
        shutil.rmtree(folder, ignore_errors=True)
        write_draft(folder, draft)
        consolidate(folder)
        folder.rename(directory / cls.NAME)

    def has_files(self, names: Sequence[str], verify: bool) -> bool:
        """Whether all these files of the folder exist. `verify` also checks that they are whole."""
        paths = [self.directory / name for name in names]
        if not all(path.is_file() for path in paths):
            return False
        return not verify or all(map(self._is_whole, paths))

    def _is_whole(self, path: Path) -> bool:
        array = path.parent.relative_to(self.path).as_posix()
        return _is_whole(path.read_bytes(), self.metadata[f"{array}/.zarray"])

    def remove_drafts(self) -> None:
        """Deletes the half-written files of a run that was killed."""
        for draft in self.path.rglob(f"*{PARTIAL}"):
            draft.unlink()

    def annotate(self, **attributes: object) -> None:
        """Sets attributes of the store. Their values must be JSON."""
        self.attributes.update(attributes)
        write_files(self.path, [json_file(".zattrs", self.attributes)])
        consolidate(self.path, self.metadata)

    def dataset(self, labels: xr.Dataset | None = None) -> xr.Dataset:
        """The store, with the coordinates of a result of `errors`. Values are read when used.

        `labels` are the coordinates of its spec, if they are at hand.
        """
        checked = check_checksums(self.path, self.metadata)
        stored = xr.open_zarr(self.files, chunks=None, consolidated=False, zarr_format=2)
        for name, coordinate in stored.coords.items():
            if coordinate.dtype.kind in "OTU":
                plain_strings = coordinate.values.astype(object)
                stored = stored.assign_coords({name: (coordinate.dims, plain_strings)})
        stored = with_true_coordinates(self.path, stored, checked, labels)
        # The store's codecs would stop the Dataset from being saved in another format.
        for variable in stored.variables.values():
            variable.attrs.pop(CHECKSUM, None)
            encoding = variable.encoding.items()
            variable.encoding = {key: value for key, value in encoding if key == "preferred_chunks"}
        return stored


def metadata_of(draft: Draft) -> Metadata:
    return {name: json.loads(file.to_bytes()) for name, file in draft.items() if ".z" in name}


def write_draft(store: Path, draft: Draft) -> None:
    for name, file in draft.items():
        (store / name).parent.mkdir(parents=True, exist_ok=True)
        write_files(store, [ChunkFile(name, file.to_bytes())])


def first_attributes(spec: Spec) -> dict[str, object]:
    packages = ("jax", "numpy", "mpmath", "xarray", "zarr")
    versions = [f"{package} {version(package)}" for package in packages]
    return {
        "spec": spec.text,
        "fingerprint": spec.fingerprint,
        "requested_engine": spec.engine,
        "devices": [],
        "workers": 1,
        "versions": ", ".join([f"wavg-jax {__version__}", *versions]),
    }


def add_array(
    group: zarr.Group,
    name: str,
    sizes: dict[str, int],
    chunk: Sequence[int],
    dtype: DTypeLike,
    attributes: dict | None = None,
) -> None:
    """Adds an array with no chunk yet. `sizes` names its dims."""
    is_float = np.dtype(dtype).kind == "f"
    group.create_array(
        name,
        shape=tuple(sizes.values()),
        chunks=tuple(chunk),
        dtype=np.dtype(dtype).newbyteorder("<"),
        # With a fill value, xarray would turn integers into floats.
        fill_value=np.nan if is_float else None,
        compressors=COMPRESSOR,
        attributes={"_ARRAY_DIMENSIONS": list(sizes), **(attributes or {})},
    )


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
            if values.dtype.kind == "f":
                # Another machine may round a coordinate differently, but not by this much.
                agrees = np.isclose(found, values, rtol=1e-9, atol=1e-15, equal_nan=True)
            else:
                agrees = found == values
            if not agrees.all():
                raise damaged(store, f"the coordinate {name} does not match the spec")
        true[name] = (dims, values)
    return stored.assign_coords(true)

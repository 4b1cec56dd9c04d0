"""What the two Zarr stores of a sweep share.

A store appears under its name only once its metadata are whole. Each chunk file is written under
another name and then renamed, so it is either whole or absent.
"""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Literal, cast

import numpy as np
import xarray as xr
import zarr
from numpy.typing import DTypeLike
from zarr.storage import LocalStore, MemoryStore

from ... import __version__
from ..spec import Spec
from ..spec.spec import describe_stored
from .chunk_files import COMPRESSOR, ChunkFile, decode

if TYPE_CHECKING:
    from zarr.abc.buffer import Buffer

Mode = Literal["r", "r+"]

# The packages whose versions a store records.
_PACKAGES = ("jax", "numpy", "mpmath", "xarray", "zarr")
# A chunk file ends in this while it is written.
_PARTIAL = ".partial"


class Store:
    """An existing store in a sweep's folder."""

    # Its name in that folder.
    NAME: ClassVar[str]
    # The version of its layout. A store with any other is refused.
    FORMAT: ClassVar[int]
    # The arrays that it must have.
    VARIABLES: ClassVar[tuple[str, ...]]

    def __init__(self, directory: Path, mode: Mode = "r") -> None:
        self.directory = directory
        self.path = directory / self.NAME
        # Given a path, Zarr and xarray would take some for URLs.
        self.files = LocalStore(self.path.absolute(), read_only=mode == "r")
        try:
            self.group = zarr.open_group(self.files, mode=mode, use_consolidated=False)
            stored_format = self.group.attrs["wavg_format"]
            if stored_format == self.FORMAT:
                self.arrays = {name: cast(zarr.Array, self.group[name]) for name in self.VARIABLES}
        except (ValueError, KeyError, FileNotFoundError):
            raise ValueError(f"{self.path} is not a wavg sweep, or is damaged") from None
        if stored_format != self.FORMAT:
            raise ValueError(
                f"{self.path} has format {stored_format}, newer than format {self.FORMAT}, which "
                f"wavg-jax {__version__} reads there; upgrade wavg-jax to open it"
            )

    @classmethod
    def draft_name(cls) -> str:
        """The name of the store while its metadata are written."""
        return f".{cls.NAME}.new"

    @classmethod
    @contextmanager
    def creating(
        cls, directory: Path, labels: xr.Dataset, attributes: dict[str, object]
    ) -> Iterator[zarr.Group]:
        """A group with the coordinates of `labels`, to which the block adds its arrays."""
        draft = directory / cls.draft_name()
        shutil.rmtree(draft, ignore_errors=True)
        # On disk, Zarr makes a new array with a hard link, which many file systems lack. So the
        # store is made in memory, and then copied.
        contents: dict[str, Buffer] = {}
        memory = MemoryStore(contents)
        empty = xr.Dataset(coords=labels.coords, attrs=attributes | {"wavg_format": cls.FORMAT})
        empty.to_zarr(memory, zarr_format=2, consolidated=False)
        yield zarr.open_group(memory, mode="r+")
        zarr.consolidate_metadata(memory)
        for key, content in contents.items():
            (draft / key).parent.mkdir(parents=True, exist_ok=True)
            (draft / key).write_bytes(content.to_bytes())
        draft.rename(directory / cls.NAME)

    def has_files(self, names: Sequence[str], verify: bool) -> bool:
        """Whether all these files of the folder exist. `verify` also checks that they are whole."""
        paths = [self.directory / name for name in names]
        if not all(path.is_file() for path in paths):
            return False
        return not verify or all(decode(path.read_bytes()) for path in paths)

    def remove_drafts(self) -> None:
        """Deletes the half-written files of a run that was killed."""
        for draft in self.path.rglob(f"*{_PARTIAL}"):
            draft.unlink()

    def annotate(self, **attributes: object) -> None:
        """Sets attributes of the store. Their values must be JSON."""
        self.group.attrs.update(cast(dict, attributes))
        zarr.consolidate_metadata(self.files)

    def dataset(self) -> xr.Dataset:
        """The store, with the coordinates of a result of `errors`. Values are read when used."""
        stored = xr.open_zarr(self.files, chunks=None, consolidated=False)
        for name in ("pair", "label"):
            plain_strings = stored[name].values.astype(object)
            stored = stored.assign_coords({name: (stored[name].dims, plain_strings)})
        if "identity" not in stored.coords:
            described = describe_stored(stored.attrs["spec"])
            later = {name: values for name, values in described.items() if name not in stored}
            stored = stored.assign_coords({name: ("signal", later[name]) for name in later})
        # The store's codecs would stop the Dataset from being saved in another format.
        for variable in stored.variables.values():
            encoding = variable.encoding.items()
            variable.encoding = {key: value for key, value in encoding if key == "preferred_chunks"}
        return stored


def first_attributes(spec: Spec) -> dict[str, object]:
    versions = [f"{package} {version(package)}" for package in _PACKAGES]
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


def write_files(directory: Path, files: Sequence[ChunkFile]) -> None:
    """Writes the files in order, each whole or not at all."""
    for name, content in files:
        draft = directory / f"{name}{_PARTIAL}"
        draft.write_bytes(content)
        draft.replace(directory / name)

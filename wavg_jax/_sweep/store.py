"""A sweep on disk: DIR/errors.zarr, in format 1, which docs/sweeps.md describes.

The store appears under its name only once its metadata are whole. Each chunk file is written under
another name and then renamed, and a chunk counts as computed when all its files are there.
"""

import os
import shutil
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Literal, cast

import numpy as np
import xarray as xr
import zarr
from zarr.storage import LocalStore, MemoryStore

from .. import __version__
from .._engines.job import Region
from .._engines.results import Results
from .._errors.labels import ATTRIBUTES, coordinates, dimensions
from .._numerics.checks import local_path
from .attributes import portable
from .chunks import Shape, regions, size_of
from .spec import Spec, describe

if TYPE_CHECKING:
    from zarr.abc.buffer import Buffer

# The version of the layout on disk. A store of any other is refused.
FORMAT = 1
# The name of the store in a sweep's folder.
NAME = "errors.zarr"
# Its name while its metadata are written.
DRAFT = ".errors.zarr.new"
# A cell has three float64 and one byte, before compression.
BYTES_PER_CELL = 25
# The checksum shows whether a chunk file is whole.
_COMPRESSOR: dict[str, str | int] = {"id": "zstd", "level": 1, "checksum": True}
# A value must never be readable before its uncertainty is.
_WRITING_ORDER = ("uncertainty", "phase", "log10_error", "engine")
# The packages whose versions a store records.
_PACKAGES = ("jax", "numpy", "mpmath", "xarray", "zarr")


class Store:
    """An existing store."""

    def __init__(self, directory: str | Path, mode: Literal["r", "r+"] = "r") -> None:
        directory = local_path(directory)
        self.path = directory if directory.name == NAME else directory / NAME
        if not self.path.is_dir():
            raise ValueError(f"{directory} holds no sweep: there is no {NAME} in it")
        # Given a path, Zarr and xarray would take some for URLs.
        self.files = LocalStore(self.path.absolute(), read_only=mode == "r")
        try:
            self.group = zarr.open_group(self.files, mode=mode, use_consolidated=False)
            stored_format = self.group.attrs["wavg_format"]
            if stored_format == FORMAT:
                self.arrays = {name: cast(zarr.Array, self.group[name]) for name in Results._fields}
        except (ValueError, KeyError, FileNotFoundError):
            raise ValueError(f"{self.path} is not a wavg sweep, or is damaged") from None
        if stored_format != FORMAT:
            raise ValueError(
                f"{self.path} has format {stored_format}, newer than format {FORMAT}, which "
                f"wavg-jax {__version__} reads; upgrade wavg-jax to open it"
            )
        self.shape = cast(Shape, self.arrays["engine"].shape)
        self.chunk = cast(Shape, self.arrays["engine"].chunks)

    def _is_stored(self, region: Region, verify: bool) -> bool:
        places = [part.start // size for part, size in zip(region, self.chunk, strict=True)]
        file_name = ".".join(map(str, places))
        if not all((self.path / name / file_name).is_file() for name in self.arrays):
            return False
        if not verify:
            return True
        try:
            return bool(self.read(region).engine.all())
        except (RuntimeError, ValueError):
            # A power cut, or a copy that broke off, can leave a file that fails its checksum.
            return False

    def missing(self, *, verify: bool = False) -> list[Region]:
        """The regions that are yet to be computed. `verify` also reads the others."""
        every_region = regions(self.shape, self.chunk)
        return [region for region in every_region if not self._is_stored(region, verify)]

    def missing_cells(self) -> int:
        return sum(map(size_of, self.missing()))

    def read(self, region: Region) -> Results:
        variables = {name: np.asarray(array[region]) for name, array in self.arrays.items()}
        return Results(**variables)

    def write(self, region: Region, results: Results) -> None:
        for name in _WRITING_ORDER:
            # Zarr would skip a chunk that is all NaN, and it would then count as missing.
            array = self.arrays[name].with_config({"write_empty_chunks": True})
            array[region] = getattr(results, name)

    def remove_drafts(self) -> None:
        """Deletes the half-written files of a run that was killed."""
        for draft in self.path.rglob("*.partial"):
            draft.unlink()

    def note_hardware(self, device: str, workers: int) -> None:
        """Records every device that has taken part, and the most workers at one time."""
        devices = cast(list[str], self.group.attrs["devices"])
        most_workers = cast(int, self.group.attrs["workers"])
        if device not in devices or workers > most_workers:
            self.annotate(devices=sorted({*devices, device}), workers=max(workers, most_workers))

    def annotate(self, **attributes: object) -> None:
        """Sets attributes of the store. Their values must be JSON."""
        self.group.attrs.update(cast(dict, attributes))
        zarr.consolidate_metadata(self.files)


def _first_attributes(spec: Spec) -> dict[str, object]:
    versions = [f"{package} {version(package)}" for package in _PACKAGES]
    return {
        "wavg_format": FORMAT,
        "spec": spec.text,
        "fingerprint": spec.fingerprint,
        "requested_engine": spec.engine,
        "devices": [],
        "workers": 1,
        "versions": ", ".join([f"wavg-jax {__version__}", *versions]),
    }


def create_store(directory: Path, spec: Spec, chunk: Shape) -> None:
    """Makes a store that has its coordinates and attributes, and no cell yet."""
    draft = directory / DRAFT
    shutil.rmtree(draft, ignore_errors=True)
    # On disk, Zarr makes a new array with a hard link, which many file systems lack. So the store
    # is made in memory, and then copied.
    contents: dict[str, Buffer] = {}
    memory = MemoryStore(contents)
    labels = coordinates(spec.windows, spec.lengths, describe(spec.sources))
    empty = xr.Dataset(coords=labels, attrs=_first_attributes(spec))
    empty.to_zarr(memory, zarr_format=2, consolidated=False)
    group = zarr.open_group(memory, mode="r+")
    for name in Results._fields:
        is_flag = name == "engine"
        group.create_array(
            name,
            shape=spec.shape,
            chunks=chunk,
            dtype="i1" if is_flag else "f8",
            # With a fill value, xarray would turn the flags into floats.
            fill_value=None if is_flag else np.nan,
            compressors=_COMPRESSOR,
            attributes={"_ARRAY_DIMENSIONS": dimensions(spec.lengths), **ATTRIBUTES[name]},
        )
    zarr.consolidate_metadata(memory)
    for key, content in contents.items():
        (draft / key).parent.mkdir(parents=True, exist_ok=True)
        (draft / key).write_bytes(content.to_bytes())
    draft.rename(directory / NAME)


def _as_errors_gives(errors: xr.Dataset) -> xr.Dataset:
    """The Dataset with the coordinates of a result of `errors`."""
    labels = {}
    for name in ("pair", "label"):
        plain_strings = errors[name].values.astype(object)
        labels[name] = (errors[name].dims, plain_strings)
    # The oldest stores have no tori, and no such coordinate.
    if "dimension" not in errors.coords:
        labels["dimension"] = (("signal",), np.zeros(errors.sizes["signal"], int))
    return errors.assign_coords(labels)


def _forget_codecs(errors: xr.Dataset) -> None:
    """The store's codecs would stop the Dataset from being saved in another format."""
    for variable in errors.variables.values():
        preferred_chunks = variable.encoding.get("preferred_chunks")
        variable.encoding = {}
        if preferred_chunks is not None:
            variable.encoding["preferred_chunks"] = preferred_chunks


def open_sweep(directory: str | os.PathLike, *, partial: bool = False) -> xr.Dataset:
    """Opens the sweep that `wavg sweep` or `run_sweep` stored in a folder.

    Parameters
    ----------
    directory : str or path
        The folder of the sweep, or the `errors.zarr` in it.
    partial : bool, default False
        Whether to open an incomplete sweep, whose missing cells are then NaN. By default such a
        sweep is refused.

    Returns
    -------
    xarray.Dataset
        The variables and coordinates of a result of `errors`. Values are read from disk when they
        are used. The attributes include `spec`, `audit` and `missing_cells`.

    Examples
    --------
    >>> import tempfile, pathlib, wavg_jax as wj
    >>> text = "pairs = [[1, 1]]\\nN = [10, 20]\\nsignals = {kind = 'random', count = 1}"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     spec = pathlib.Path(folder, "spec.toml")
    ...     _ = spec.write_text(text)
    ...     _ = wj.run_sweep(spec, spec.parent / "out", engine="reference")
    ...     wj.open_sweep(spec.parent / "out").attrs["missing_cells"]
    0
    """
    store = Store(Path(directory))
    missing = store.missing_cells()
    if missing and not partial:
        raise ValueError(
            f"the sweep in {directory} is incomplete: {missing:,} of {np.prod(store.shape):,} "
            "cells are missing; run the same `wavg sweep` command again to finish it"
        )
    stored = xr.open_zarr(store.files, chunks=None, consolidated=False)
    errors = _as_errors_gives(stored[list(Results._fields)])
    errors.attrs = portable(errors.attrs) | {"missing_cells": missing}
    _forget_codecs(errors)
    return errors

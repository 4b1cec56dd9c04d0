"""A sweep on disk: DIR/errors.zarr, in format 1, which docs/sweeps.md describes.

The store appears under its name only once its metadata are whole. Each chunk file is written under
another name and then renamed, and a chunk counts as computed when all its files are there.
"""

import os
import shutil
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.storage import LocalStore, MemoryStore

from .. import __version__
from .._engines.results import Results
from .._errors.labels import ATTRIBUTES, coordinates, dimensions
from .._numerics.checks import local_path
from .attributes import portable
from .chunks import Region, Shape, regions, size_of
from .sources import describe
from .spec import Spec

FORMAT = 1
NAME = "errors.zarr"
DRAFT = ".errors.zarr.new"
# Three float64 and one byte, before compression.
BYTES_PER_CELL = 25
_COMPRESSOR: Any = {"id": "zstd", "level": 1, "checksum": True}


class Store:
    """An existing store."""

    def __init__(self, directory: str | Path, mode: Any = "r") -> None:
        directory = local_path(directory)
        self.path = directory if directory.name == NAME else directory / NAME
        if not self.path.is_dir():
            raise ValueError(f"{directory} holds no sweep: there is no {NAME} in it")
        # Given a path, Zarr and xarray would take some for URLs.
        self.files = LocalStore(self.path.absolute(), read_only=mode == "r")
        try:
            self.group: Any = zarr.open_group(self.files, mode=mode, use_consolidated=False)
            found = self.group.attrs["wavg_format"]
            if found == FORMAT:
                self.arrays: dict[str, Any] = {name: self.group[name] for name in Results._fields}
        except (ValueError, KeyError, FileNotFoundError):
            raise ValueError(f"{self.path} is not a wavg sweep, or is damaged") from None
        if found != FORMAT:
            raise ValueError(
                f"{self.path} has format {found}, newer than format {FORMAT}, which wavg-jax "
                f"{__version__} reads; upgrade wavg-jax to open it"
            )
        self.shape: Shape = self.arrays["engine"].shape
        self.chunk: Shape = self.arrays["engine"].chunks

    def _is_stored(self, region: Region, verify: bool) -> bool:
        key = ".".join(str(part.start // n) for part, n in zip(region, self.chunk, strict=True))
        if not all((self.path / name / key).is_file() for name in self.arrays):
            return False
        try:
            return not verify or bool(self.read(region).engine.all())
        except (RuntimeError, ValueError):
            # A power cut, or a copy that broke off, can leave a file that fails its checksum.
            return False

    def missing(self, *, verify: bool = False) -> list[Region]:
        """The regions that are yet to be computed. `verify` also reads the others."""
        return [r for r in regions(self.shape, self.chunk) if not self._is_stored(r, verify)]

    def read(self, region: Region) -> Results:
        return Results(*(array[region] for array in self.arrays.values()))

    def write(self, region: Region, table: Results) -> None:
        # A value must never be readable before its uncertainty is.
        for name in ("uncertainty", "phase", "log10_error", "engine"):
            array = self.arrays[name].with_config({"write_empty_chunks": True})
            array[region] = getattr(table, name)

    def remove_drafts(self) -> None:
        """Deletes the half-written files of a run that was killed."""
        for draft in self.path.rglob("*.partial"):
            draft.unlink()

    def note_hardware(self, device: str, workers: int) -> None:
        devices, most = self.group.attrs["devices"], self.group.attrs["workers"]
        if device not in devices or workers > most:
            self.annotate(devices=sorted({*devices, device}), workers=max(workers, most))

    def annotate(self, **attributes: Any) -> None:
        self.group.attrs.update(attributes)
        zarr.consolidate_metadata(self.files)


def create_store(directory: Path, spec: Spec, chunk: Shape) -> None:
    draft = directory / DRAFT
    shutil.rmtree(draft, ignore_errors=True)
    packages = ("jax", "numpy", "mpmath", "xarray", "zarr")
    attributes = {
        "wavg_format": FORMAT,
        "spec": spec.text,
        "fingerprint": spec.fingerprint,
        "requested_engine": spec.engine,
        "devices": [],
        "workers": 1,
        "versions": ", ".join(
            [f"wavg-jax {__version__}", *(f"{p} {version(p)}" for p in packages)]
        ),
    }
    # On disk, Zarr makes a new array with a hard link, which many file systems lack.
    contents: dict[str, Any] = {}
    memory = MemoryStore(contents)
    labels = coordinates(spec.windows, spec.lengths, describe(spec.sources))
    xr.Dataset(coords=labels, attrs=attributes).to_zarr(memory, zarr_format=2, consolidated=False)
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


def open_sweep(directory: str | os.PathLike, *, partial: bool = False) -> xr.Dataset:
    """The Dataset that `wavg sweep` stored in `directory`. Values are read when they are used.

    An incomplete sweep is refused, unless `partial` is set: then the missing cells are NaN.
    """
    store = Store(Path(directory))
    missing = sum(map(size_of, store.missing()))
    if missing and not partial:
        raise ValueError(
            f"the sweep in {directory} is incomplete: {missing:,} of {np.prod(store.shape):,} "
            "cells are missing; run the same `wavg sweep` command again to finish it"
        )
    errors = xr.open_zarr(store.files, chunks=None, consolidated=False)[list(Results._fields)]
    # Plain strings, as `errors` gives them.
    text = {n: (errors[n].dims, errors[n].values.astype(object)) for n in ("pair", "label")}
    if "dimension" not in errors.coords:
        text["dimension"] = (("signal",), np.zeros(errors.sizes["signal"], int))
    errors = errors.assign_coords(text)
    errors.attrs = portable(errors.attrs) | {"missing_cells": missing}
    # The store's codecs would stop the Dataset from being saved in another format.
    for variable in errors.variables.values():
        variable.encoding = {k: v for k, v in variable.encoding.items() if k == "preferred_chunks"}
    return errors

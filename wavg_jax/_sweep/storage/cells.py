"""DIR/errors.zarr: every cell of a sweep. A chunk is stored when all four of its files are."""

from collections.abc import Iterator
from pathlib import Path
from typing import cast

import numpy as np
import xarray as xr

from ..._engines.job import Region
from ..._engines.results import Results
from ..._errors.labels import ATTRIBUTES
from ..._numerics.arrays import blocks
from ..._validation.curves import axis_of
from ..shapes import Shape, regions, size_of
from .files import ChunkFile, encode, file_name, stored_checksum
from .store import Draft, Store, add_array

# A cell has three float64 and one byte, before compression.
BYTES_PER_CELL = 25
# A value must never be readable before its uncertainty is.
_WRITING_ORDER = ("uncertainty", "phase", "log10_error", "engine")


def _chunks_of(region: Region, chunk: Shape) -> Iterator[tuple[slice, dict[str, str]]]:
    """For each chunk of a region of whole curves: its lengths, and each variable's file."""
    row = region.windows.start // chunk[0]
    column = region.signals.start // chunk[2]
    for place, lengths in enumerate(blocks(region.lengths.stop, chunk[1])):
        indices = (row, place, column)
        yield (
            lengths,
            {name: file_name(f"{CellStore.NAME}/{name}", indices) for name in _WRITING_ORDER},
        )


def cell_files(region: Region, chunk: Shape, results: Results) -> list[ChunkFile]:
    """The files of a region of whole curves, in the order in which they must be written."""
    files = []
    for lengths, names in _chunks_of(region, chunk):
        for variable, name in names.items():
            files.append(ChunkFile(name, encode(getattr(results, variable)[:, lengths], chunk)))
    return files


class CellStore(Store):
    NAME = "errors.zarr"
    FORMAT = 1
    VARIABLES = Results._fields

    def __init__(self, directory: Path) -> None:
        super().__init__(directory)
        self.shape = cast(Shape, self.arrays["engine"].shape)
        self.chunk = cast(Shape, self.arrays["engine"].chunks)

    @classmethod
    def draft(cls, labels: xr.Dataset, attributes: dict[str, object], chunk: Shape) -> Draft:
        sizes = {dim: labels.sizes[dim] for dim in ("pair", axis_of(labels).name, "signal")}
        draft, group = cls.begin_draft(labels, attributes)
        for name, values in Results.empty((0, 0, 0))._asdict().items():
            add_array(group, name, sizes, chunk, values.dtype, ATTRIBUTES[name])
        return draft

    def names(self, region: Region) -> list[str]:
        """All the files of a region, in the order in which they must be written."""
        return [name for _, names in _chunks_of(region, self.chunk) for name in names.values()]

    def has(self, region: Region, verify: bool = False) -> bool:
        """Whether a region of whole curves is stored."""
        return self.has_files(self.names(region), verify)

    def missing_cells(self) -> int:
        missing = 0
        for region in regions(self.shape, self.chunk):
            for lengths, names in _chunks_of(region, self.chunk):
                if not self.has_files(list(names.values()), verify=False):
                    missing += size_of(region._replace(lengths=lengths))
        return missing

    def checksum(self, region: Region) -> int:
        """That of a stored region, as `checksum_of` gave it when the files were made."""
        return stored_checksum(self.directory, self.names(region))

    def read(self, region: Region) -> Results:
        return Results(*(np.asarray(array[region]) for array in self.arrays.values()))

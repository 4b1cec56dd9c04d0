"""A sweep's folder as a whole: its cells if it keeps them, and its fits.

A folder of format 1 has only cells. It gets its fits when its sweep is run again.
"""

from pathlib import Path
from typing import Literal, NamedTuple, cast

from ..._engines.job import Region
from ..._numerics.checks import local_path
from ..shapes import Shape, regions, size_of
from .cells import CellStore
from .fits import NO_CELLS, FitStore
from .metadata import damaged, saved_by_xarray
from .store import Store

# What a sweep keeps.
Keep = Literal["cells", "fits"]
KEEPS = ("cells", "fits")


class Outstanding(NamedTuple):
    """The regions that a sweep still needs."""

    to_compute: list[Region]
    to_fit: list[Region]  # their cells are stored


def holds_sweep(directory: Path) -> bool:
    return any((directory / kind.NAME).exists() for kind in (CellStore, FitStore))


def different_sweeps(directory: Path) -> ValueError:
    return ValueError(
        f"the two stores in {directory} belong to different sweeps; move "
        f"{FitStore.NAME} away, and run the sweep again to fit its cells"
    )


class StoredSweep:
    def __init__(self, directory: str | Path) -> None:
        """`directory` is the sweep's folder, or one of the stores in it."""
        given = local_path(directory)
        names_a_store = given.name in (CellStore.NAME, FitStore.NAME)
        self.directory = given.parent if names_a_store else given
        self.cells: CellStore | None = None
        self.fits: FitStore | None = None
        if (self.directory / CellStore.NAME).is_dir():
            self.cells = CellStore(self.directory)
        if (self.directory / FitStore.NAME).is_dir():
            self.fits = FitStore(self.directory)

        self.stores: list[Store] = [store for store in (self.cells, self.fits) if store]
        if not self.stores:
            is_zarr = (given / "zarr.json").exists() or (given / ".zgroup").exists()
            if is_zarr or (given.suffix == ".nc" and given.is_file()):
                raise saved_by_xarray(given)
            raise ValueError(f"{given} holds no sweep: there is no {CellStore.NAME} in it")
        if len({str(store.attributes.get("fingerprint")) for store in self.stores}) > 1:
            raise different_sweeps(self.directory)

    @property
    def keep(self) -> Keep:
        return "fits" if self.cells is None else "cells"

    @property
    def attributes(self) -> dict[str, object]:
        """Those of the cells, if they are kept, since an earlier release updates only those."""
        attributes = dict(self.stores[0].attributes)
        # This one is xarray's own.
        attributes.pop("coordinates", None)
        return attributes

    @property
    def shape(self) -> Shape:
        return self.cells.shape if self.cells else cast(FitStore, self.fits).shape

    @property
    def chunk(self) -> Shape:
        return self.cells.chunk if self.cells else cast(FitStore, self.fits).layout.chunk

    def _cells_have_changed(self, region: Region) -> bool:
        """Whether a region's stored cells differ from those that were fitted."""
        if self.cells is None or self.fits is None:
            return False
        fitted = self.fits.checksum(region)
        return fitted not in (None, NO_CELLS) and fitted != self.cells.checksum(region)

    def _has_fits(self, region: Region, verify: bool) -> bool:
        if self.fits is None or not self.fits.has(region, verify) or self.fits.has_changed(region):
            return False
        return self.cells is None or self.fits.checksum(region) not in (None, NO_CELLS)

    def outstanding(self, *, verify: bool = False) -> Outstanding:
        """`verify` reads every file, to find the damaged ones too."""
        found = Outstanding([], [])
        for region in regions(self.shape, self.chunk):
            lacks_cells = self.cells is not None and not self.cells.has(region, verify)
            if lacks_cells or self._cells_have_changed(region):
                found.to_compute.append(region)
            elif not self._has_fits(region, verify):
                wanted = found.to_compute if self.cells is None else found.to_fit
                wanted.append(region)
        return found

    def check_unchanged(self) -> None:
        """Refuses a sweep in which a file of what it keeps is not the one that was written."""
        for region in regions(self.shape, self.chunk):
            if self.cells is not None:
                changed = self.cells.has(region) and self._cells_have_changed(region)
            else:
                fits = cast(FitStore, self.fits)
                changed = fits.has(region) and fits.has_changed(region)
            if changed:
                place = f"pair {region.windows.start} and signal {region.signals.start}"
                what = f"the chunk that starts at {place} does not match its checksum"
                raise damaged(self.stores[0].path, what)

    def missing_cells(self) -> int:
        if self.cells is not None:
            return self.cells.missing_cells()
        return sum(map(size_of, self.outstanding().to_compute))

    def annotate(self, **attributes: object) -> None:
        for store in self.stores:
            store.annotate(**attributes)

    def note_hardware(self, device: str, workers: int) -> None:
        """Records every device that has taken part, and the most workers at one time."""
        devices = cast(list[str], self.attributes["devices"])
        most_workers = cast(int, self.attributes["workers"])
        if device not in devices or workers > most_workers:
            self.annotate(devices=sorted({*devices, device}), workers=max(workers, most_workers))

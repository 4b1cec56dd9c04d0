"""A sweep's folder as a whole: its cells if it keeps them, and its fits.

A folder of format 1 has only cells. It gets its fits when its sweep is run again.
"""

from pathlib import Path
from typing import Literal, NamedTuple, cast

from ..._engines.job import Region
from ..._numerics.checks import local_path
from ..shapes import Shape, regions, size_of
from .cells import CellStore
from .fits import FitStore
from .store import Mode, Store

# What a sweep keeps.
Keep = Literal["cells", "fits"]
KEEPS = ("cells", "fits")


class Outstanding(NamedTuple):
    """The regions that a sweep still needs."""

    to_compute: list[Region]
    to_fit: list[Region]  # their cells are stored


def holds_sweep(directory: Path) -> bool:
    return any((directory / kind.NAME).exists() for kind in (CellStore, FitStore))


class StoredSweep:
    def __init__(self, directory: str | Path, mode: Mode = "r") -> None:
        """`directory` is the sweep's folder, or one of the stores in it."""
        given = local_path(directory)
        names_a_store = given.name in (CellStore.NAME, FitStore.NAME)
        self.directory = given.parent if names_a_store else given
        self.cells: CellStore | None = None
        self.fits: FitStore | None = None
        if (self.directory / CellStore.NAME).is_dir():
            self.cells = CellStore(self.directory, mode)
        if (self.directory / FitStore.NAME).is_dir():
            self.fits = FitStore(self.directory, mode)

        self.stores: list[Store] = [store for store in (self.cells, self.fits) if store]
        if not self.stores:
            raise ValueError(f"{given} holds no sweep: there is no {CellStore.NAME} in it")
        if len({str(store.group.attrs.get("fingerprint")) for store in self.stores}) > 1:
            raise ValueError(
                f"the two stores in {self.directory} belong to different sweeps; move "
                f"{FitStore.NAME} away, and run the sweep again to fit its cells"
            )

    @property
    def keep(self) -> Keep:
        return "fits" if self.cells is None else "cells"

    @property
    def attributes(self) -> dict[str, object]:
        """Those of the cells, if they are kept, since an earlier release updates only those."""
        attributes: dict[str, object] = dict(self.stores[0].group.attrs)
        # This one is xarray's own.
        attributes.pop("coordinates", None)
        return attributes

    @property
    def shape(self) -> Shape:
        return self.cells.shape if self.cells else cast(FitStore, self.fits).shape

    @property
    def chunk(self) -> Shape:
        return self.cells.chunk if self.cells else cast(FitStore, self.fits).layout.chunk

    def _has_fits(self, region: Region, verify: bool) -> bool:
        """Fits do not count if the cells beside them have changed since."""
        if self.fits is None or not self.fits.has(region, verify):
            return False
        return self.cells is None or self.fits.checksum(region) == self.cells.checksum(region)

    def outstanding(self, *, verify: bool = False) -> Outstanding:
        """`verify` reads every file, to find the damaged ones too."""
        found = Outstanding([], [])
        for region in regions(self.shape, self.chunk):
            if self.cells is not None and not self.cells.has(region, verify):
                found.to_compute.append(region)
            elif not self._has_fits(region, verify):
                wanted = found.to_compute if self.cells is None else found.to_fit
                wanted.append(region)
        return found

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

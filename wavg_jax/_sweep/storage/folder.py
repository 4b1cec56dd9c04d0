"""A sweep's folder as a whole: its cells if it keeps them, its fits, and who may write to it.

One run writes at a time, and only of the spec that the folder holds. A folder of format 1 has only
cells. It gets its fits when its sweep is run again.
"""

import errno
import sys
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Literal, NamedTuple, cast

from filelock import FileLock, SoftFileLock, Timeout

from ..._engines.job import Region
from ..._numerics.checks import local_path
from ..shapes import Shape, regions, size_of
from ..spec import Spec, differences
from .cells import CellStore
from .files import damaged, saved_by_xarray
from .fits import NO_CELLS, FitStore
from .store import Store

# What a sweep keeps.
Keep = Literal["cells", "fits"]
# The system drops this lock when its process dies, so a killed run leaves nothing to clear.
_LOCK = ".lock"
# On a file system without locks, this file is the lock. A killed run leaves it behind, and filelock
# clears it only if it names a dead process of this machine.
_SOFT_LOCK = ".lock-file"
# The errors by which a file system says that it has no locks.
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
# What file managers leave in a folder that they have shown.
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")
# A folder with only these counts as empty.
_HARMLESS = {_LOCK, _SOFT_LOCK, CellStore.draft_name(), FitStore.draft_name(), *_LITTER}
# Why a sweep cannot go on with another `keep`, by what it keeps.
_KEPT = {
    "cells": (
        "keeps its cells as well as its fits, and --keep cannot be changed once a sweep has begun; "
        "go on with --keep cells, or give a new folder"
    ),
    "fits": (
        "keeps only its fits, so to store its cells they would all have to be computed again; "
        "go on with --keep fits, or give a new folder for the cells"
    ),
}


class Outstanding(NamedTuple):
    """The regions that a sweep still needs."""

    to_compute: list[Region]
    to_fit: list[Region]  # their cells are stored


def holds_sweep(directory: Path) -> bool:
    return any((directory / kind.NAME).exists() for kind in (CellStore, FitStore))


def is_unused(directory: Path) -> bool:
    """Whether there is no such folder, or no run has got as far as making a store in it."""
    if not directory.is_dir():
        return not directory.exists()
    return all(entry.name in _HARMLESS for entry in directory.iterdir())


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

    def has_fits(self, region: Region, verify: bool) -> bool:
        if self.fits is None or not self.fits.has(region, verify) or self.fits.has_changed(region):
            return False
        return self.cells is None or self.fits.checksum(region) not in (None, NO_CELLS)

    def has_files(self, region: Region) -> bool:
        """Whether a region has the files of what the sweep keeps."""
        return (self.cells or cast(FitStore, self.fits)).has(region)

    def is_sound(self, region: Region) -> bool:
        """Whether those files are whole, and are the ones that were written."""
        if self.cells is None:
            return self.has_fits(region, verify=True)
        return self.cells.has(region, verify=True) and not self._cells_have_changed(region)

    def outstanding(self, *, verify: bool = False) -> Outstanding:
        """`verify` reads every file, to find the damaged ones too."""
        found = Outstanding([], [])
        for region in regions(self.shape, self.chunk):
            lacks_cells = self.cells is not None and not self.cells.has(region, verify)
            if lacks_cells or self._cells_have_changed(region):
                found.to_compute.append(region)
            elif not self.has_fits(region, verify):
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

    def note_origin(self, other: "StoredSweep") -> None:
        """Adds the devices and the software of a sweep whose results this one takes."""
        ours, theirs = self.attributes, other.attributes
        devices = {*cast(list[str], ours["devices"]), *cast(list[str], theirs["devices"])}
        versions = dict.fromkeys(f"{ours['versions']}, {theirs['versions']}".split(", "))
        merged = {"devices": sorted(devices), "versions": ", ".join(versions)}
        if ours | merged != ours:
            self.annotate(**merged)


def check_folder(directory: Path, ours: Collection[str] = ()) -> None:
    """Refuses a folder that holds anything but the files named in `ours`."""
    for place in (directory, *directory.parents):
        if place.exists() and not place.is_dir():
            raise ValueError(f"{place} is a file; give a new or empty folder")
    if not directory.exists():
        return
    names = {entry.name for entry in directory.iterdir()}
    if names.difference(_HARMLESS, ours):
        raise ValueError(f"{directory} holds something else; give a new or empty folder")


def check_resumable(directory: Path, spec: Spec, keep: Keep) -> None:
    """Refuses all but a new or empty folder and the sweep of this spec, which may be damaged."""
    kinds = [kind for kind in (CellStore, FitStore) if (directory / kind.NAME).is_dir()]
    if not kinds:
        check_folder(directory)
        return
    for kind in kinds:
        copies = kind.recognised(directory)
        stated = [copy[".zattrs"] for copy in copies if "fingerprint" in copy.get(".zattrs", {})]
        if any(attributes["fingerprint"] == spec.fingerprint for attributes in stated):
            continue
        if kind is not kinds[0]:
            raise different_sweeps(directory)
        theirs = stated[0] if stated else {}
        engine = theirs.get("requested_engine", spec.engine)
        if engine != spec.engine:
            other = f"the engine {engine!r}, and cannot be resumed with {spec.engine!r}"
        else:
            tables = differences(spec, str(theirs.get("spec", "")))
            other = f"a different spec, which differs in {tables}"
        raise ValueError(f"{directory} holds a sweep of {other}; give a new folder")
    kept = "cells" if CellStore in kinds else "fits"
    if kept != keep:
        raise ValueError(f"the sweep in {directory} {_KEPT[kept]}")


def _system_lock(path: Path, stack: ExitStack) -> bool:
    """Takes the system's lock until the stack closes. False if the file system has no locks."""
    if sys.platform == "win32":
        stack.enter_context(FileLock(path).acquire(blocking=False))
        return True
    import fcntl

    # Left to itself, filelock turns this lock into a soft one on only some of those file systems.
    file = stack.enter_context(path.open("ab"))
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno not in _NO_FLOCK:
            raise
        return False
    return True


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """Makes the folder if need be, and keeps other runs out of it until the block ends."""
    directory.mkdir(parents=True, exist_ok=True)
    busy = f"another run is writing to {directory}; wait for it to end"
    with ExitStack() as stack:
        try:
            is_held = _system_lock(directory / _LOCK, stack)
        except (BlockingIOError, Timeout):
            raise ValueError(busy) from None
        if not is_held:
            try:
                stack.enter_context(SoftFileLock(directory / _SOFT_LOCK).acquire(blocking=False))
            except Timeout:
                raise ValueError(
                    f"{busy}. This file system has no flock, so the lock may also be that of a "
                    "run that was killed, such as on another machine; if no run is active, "
                    f"delete {directory / _SOFT_LOCK}"
                ) from None
        yield

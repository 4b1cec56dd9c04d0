"""Who may write to a sweep's folder: one run at a time, and only of the spec that it holds."""

import errno
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import AcquireReturnProxy, FileLock, SoftFileLock, Timeout

from ..spec import Spec, differences
from .cells import CellStore
from .fits import FitStore
from .stored import Keep, StoredSweep, holds_sweep

# The system drops this lock when its process dies, so a killed run leaves nothing to clear.
_LOCK = ".lock"
# On a file system without locks, this file is the lock. A killed run leaves it behind.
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


def _other_sweep(sweep: StoredSweep, spec: Spec) -> str:
    """Says how the stored sweep differs from that of `spec`."""
    engine = sweep.attributes.get("requested_engine", spec.engine)
    if engine != spec.engine:
        return f"the engine {engine!r}, and cannot be resumed with {spec.engine!r}"
    stored_text = str(sweep.attributes.get("spec", ""))
    return f"a different spec, which differs in {differences(spec, stored_text)}"


def existing_sweep(directory: Path, spec: Spec, keep: Keep) -> StoredSweep | None:
    """The sweep of this spec, or None for a new or empty folder. Anything else is refused."""
    if not holds_sweep(directory):
        check_folder(directory)
        return None
    sweep = StoredSweep(directory)
    if sweep.attributes.get("fingerprint") != spec.fingerprint:
        other = _other_sweep(sweep, spec)
        raise ValueError(f"{directory} holds a sweep of {other}; give a new folder")
    if sweep.keep != keep:
        raise ValueError(f"the sweep in {directory} {_KEPT[sweep.keep]}")
    return sweep


def _acquire(path: Path) -> AcquireReturnProxy:
    """Takes the lock at once, or raises `Timeout` if another run has it."""
    try:
        return FileLock(path).acquire(blocking=False)
    except Timeout:
        # It is an OSError too, but says nothing about the file system.
        raise
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_FLOCK:
            raise
        return SoftFileLock(path.with_name(_SOFT_LOCK)).acquire(blocking=False)


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """Makes the folder if need be, and keeps other runs out of it until the block ends."""
    directory.mkdir(parents=True, exist_ok=True)
    try:
        held = _acquire(directory / _LOCK)
    except Timeout as error:
        raise ValueError(
            f"another run is writing to {directory}; wait for it to end. If no run is active, a "
            "killed one has left its lock behind, as happens on a file system without flock; "
            f"in that case delete {error.lock_file}"
        ) from None
    with held:
        yield

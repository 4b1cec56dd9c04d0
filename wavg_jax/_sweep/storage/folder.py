"""Who may write to a sweep's folder: one run at a time, and only of the spec that it holds."""

import errno
import sys
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

from ..spec import Spec, differences
from .cells import CellStore
from .fits import FitStore
from .stored import Keep, different_sweeps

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


def _other_sweep(attributes: dict[str, object], spec: Spec) -> str:
    """Says how the sweep with these attributes differs from that of `spec`."""
    engine = attributes.get("requested_engine", spec.engine)
    if engine != spec.engine:
        return f"the engine {engine!r}, and cannot be resumed with {spec.engine!r}"
    stored_text = str(attributes.get("spec", ""))
    return f"a different spec, which differs in {differences(spec, stored_text)}"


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
        other = _other_sweep(stated[0] if stated else {}, spec)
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

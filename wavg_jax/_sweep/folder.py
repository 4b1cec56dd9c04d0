"""Who may write to a sweep's folder: one run at a time, and only of the spec that it holds."""

import errno
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, SoftFileLock, Timeout

from .spec import Spec, differences
from .store import DRAFT, NAME, Store

# The system drops the lock when its process dies, so a killed run leaves nothing to clear. Where it
# has no locks, the lock is a file, which stays.
_LOCK, _SOFT_LOCK = ".lock", ".lock-file"
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
# What file managers leave in a folder that they have shown.
_HARMLESS = {_LOCK, _SOFT_LOCK, DRAFT, ".DS_Store", "Thumbs.db", "desktop.ini"}


def check_folder(directory: Path, ours: Collection[str] = ()) -> None:
    """Refuses a folder that holds anything but the files named in `ours`."""
    for place in (directory, *directory.parents):
        if place.exists() and not place.is_dir():
            raise ValueError(f"{place} is a file; give a new or empty folder")
    if directory.exists() and {x.name for x in directory.iterdir()} - {*_HARMLESS, *ours}:
        raise ValueError(f"{directory} holds something else; give a new or empty folder")


def existing_store(directory: Path, spec: Spec) -> Store | None:
    """The store of this spec, or None for a new or empty folder. Anything else is refused."""
    if not (directory / NAME).exists():
        check_folder(directory)
        return None
    store = Store(directory)
    if store.group.attrs.get("fingerprint") != spec.fingerprint:
        engine = store.group.attrs.get("requested_engine", spec.engine)
        changed = differences(spec, store.group.attrs.get("spec", ""))
        other = f"a different spec, which differs in {changed}"
        other = other if engine == spec.engine else f"the engine {engine!r}"
        raise ValueError(f"{directory} holds a sweep of {other}; give a new folder")
    return store


def _acquired(path: Path) -> Any:
    try:
        return FileLock(path).acquire(blocking=False)
    except Timeout:
        raise
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_FLOCK:
            raise
        return SoftFileLock(path.with_name(_SOFT_LOCK)).acquire(blocking=False)


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    directory.mkdir(parents=True, exist_ok=True)
    try:
        held = _acquired(directory / _LOCK)
    except Timeout as error:
        raise ValueError(
            f"another run is writing to {directory}; wait for it to end. If none is, one was "
            f"killed on a file system without flock: delete {error.lock_file}"
        ) from None
    with held:
        yield

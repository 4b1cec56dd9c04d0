"""Who may write to a sweep's folder: one run at a time, and only of the spec that it holds."""

import errno
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import AcquireReturnProxy, FileLock, SoftFileLock, Timeout

from .spec import Spec, differences
from .store import DRAFT, NAME, Store

# The system drops this lock when its process dies, so a killed run leaves nothing to clear.
_LOCK = ".lock"
# On a file system without locks, this file is the lock. A killed run leaves it behind.
_SOFT_LOCK = ".lock-file"
# The errors by which a file system says that it has no locks.
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
# A folder with only these counts as empty. File managers leave the last three behind.
_HARMLESS = {_LOCK, _SOFT_LOCK, DRAFT, ".DS_Store", "Thumbs.db", "desktop.ini"}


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


def _other_sweep(store: Store, spec: Spec) -> str:
    """Says how the stored sweep differs from that of `spec`."""
    engine = store.group.attrs.get("requested_engine", spec.engine)
    if engine != spec.engine:
        return f"the engine {engine!r}"
    stored_text = str(store.group.attrs.get("spec", ""))
    return f"a different spec, which differs in {differences(spec, stored_text)}"


def existing_store(directory: Path, spec: Spec) -> Store | None:
    """The store of this spec, or None for a new or empty folder. Anything else is refused."""
    if not (directory / NAME).exists():
        check_folder(directory)
        return None
    store = Store(directory)
    if store.group.attrs.get("fingerprint") != spec.fingerprint:
        other = _other_sweep(store, spec)
        raise ValueError(f"{directory} holds a sweep of {other}; give a new folder")
    return store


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
            f"another run is writing to {directory}; wait for it to end. If none is, one was "
            f"killed on a file system without flock: delete {error.lock_file}"
        ) from None
    with held:
        yield

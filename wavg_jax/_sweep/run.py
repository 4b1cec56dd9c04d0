"""Runs a sweep into a folder."""

from collections.abc import Callable
from pathlib import Path

from .._hardware import current_device
from .chunks import chunk_shape, cut, size_of
from .estimate import check_feasible
from .spec import Spec
from .store import DRAFT, NAME, Store, create_store

_CHUNK_CELLS = 2**18
_LEAST_CHUNKS = 16


def run(spec: Spec, directory: Path, progress: Callable[[int, int], None]) -> None:
    if directory.exists() and not directory.is_dir():
        raise ValueError(f"{directory} is a file; give a new or empty folder")
    chunk = chunk_shape(spec.shape, min(_CHUNK_CELLS, spec.cells // _LEAST_CHUNKS + 1))
    check_feasible(spec, chunk, 1)
    if not (directory / NAME).exists():
        if directory.exists() and any(x.name != DRAFT for x in directory.iterdir()):
            raise ValueError(f"{directory} holds something else; give a new or empty folder")
        directory.mkdir(parents=True, exist_ok=True)
        create_store(directory, spec, chunk)
    store = Store(directory, "r+")
    if store.group.attrs["fingerprint"] != spec.fingerprint:
        raise ValueError(f"{directory} holds a sweep of a different spec; give a new folder")
    store.annotate(devices=[str(current_device())], workers=1)
    missing = store.missing()
    done = spec.cells - sum(map(size_of, missing))
    for region in missing:
        store.write(region, cut(spec, region).compute())
        done += size_of(region)
        progress(done, spec.cells)

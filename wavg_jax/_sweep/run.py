"""Runs a sweep into a folder: computes the chunks that are missing, stores them, and audits."""

import os
import shutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jax
import xarray as xr

from .._numerics.checks import check_integer, local_path
from .audit import audit, audit_failure
from .chunks import GREATEST_CHUNK, Shape, chunk_shape, cut, size_of
from .cluster import cluster_cells, on_cluster
from .devices import cells_for, local_devices, on_devices
from .folder import existing_store, locked
from .forecast import check_feasible, forecast
from .sources import has_tori
from .spec import Spec, load_spec
from .store import BYTES_PER_CELL, NAME, Store, create_store, open_sweep

# Even a small sweep is cut up, so that it shows progress and has work for every device.
_LEAST_CHUNKS = 12
_GREATEST_FILES = 10**6


def choose_chunk(spec: Spec, device: str | None, client: Any, cells: int | None) -> Shape:
    """The shape of a new store's chunks: of `cells` cells, or else to suit the device."""
    suited = (
        cells_for(local_devices(device)[0]) if client is None else cluster_cells(client, device)
    )
    if cells is None:
        cells = min(suited, max(1, spec.cells // _LEAST_CHUNKS))
    else:
        least = max(1, spec.cells // _GREATEST_FILES)
        cells = check_integer("chunk_cells", cells, least, GREATEST_CHUNK)
    return chunk_shape(spec.shape, cells, any(map(has_tori, spec.sources)))


def _fill(
    spec: Spec, store: Store, device: str | None, client: Any, progress: Callable[[int, int], None]
) -> None:
    store.remove_drafts()
    missing = store.missing(verify=True)
    left = sum(map(size_of, missing))
    if shutil.disk_usage(store.path).free < left * BYTES_PER_CELL:
        need = f"{left * BYTES_PER_CELL / 1e9:.2g} GB"
        warnings.warn(f"the disk may fill up: this needs up to {need}", stacklevel=2)
    if missing:
        store.annotate(audit=None)
    progress(spec.cells - left, spec.cells)
    chunks = (cut(spec, region, store.chunk) for region in missing)
    if client is None:
        results = on_devices(chunks, local_devices(device))
    else:
        results = on_cluster(chunks, client, device)
    for done in results:
        store.note_hardware(done.device, 1 if client is None else len(client.nthreads()))
        store.write(done.region, done.table)
        left -= size_of(done.region)
        progress(spec.cells - left, spec.cells)


@contextmanager
def completed(
    spec: Spec,
    directory: Path,
    device: str | None,
    client: Any,
    chunk_cells: int | None,
    progress: Callable[[int, int], None],
) -> Iterator[xr.Dataset]:
    """The finished and audited sweep. No other run can write to the folder until the block ends."""
    existing_store(directory, spec)
    chunk = choose_chunk(spec, device, client, chunk_cells)
    check_feasible(spec, 1 if client is None else max(1, len(client.nthreads())))
    with locked(directory):
        try:
            if existing_store(directory, spec) is None:
                create_store(directory, spec, chunk)
            store = Store(directory, "r+")
            _fill(spec, store, device, client, progress)
            store.annotate(audit=store.group.attrs.get("audit") or audit(spec, store))
        except OSError as error:
            kept = "what was computed is kept, and the same command resumes it"
            kept = kept if (directory / NAME).exists() else "no store could be made there"
            raise OSError(
                f"the sweep in {directory} stopped: {error.strerror or error}; {kept}"
            ) from error
        yield open_sweep(directory)


def dry_run(spec: Spec, directory: Path, device: str | None, chunk_cells: int | None) -> dict:
    """What the sweep would cost. Nothing is written."""
    store, chunk = existing_store(directory, spec), choose_chunk(spec, device, None, chunk_cells)
    left = sum(map(size_of, store.missing())) if store else spec.cells
    with jax.default_device(local_devices(device)[0]):
        return forecast(spec, store.chunk if store else chunk, left)


def run_sweep(
    spec: str | os.PathLike | None,
    out: str | os.PathLike,
    *,
    engine: str = "auto",
    device: str | None = None,
    client: Any = None,
    chunk_cells: int | None = None,
) -> xr.Dataset:
    """Computes or resumes the sweep of a TOML file in the folder `out`, and opens it.

    `spec=None` is the built-in study. The work goes to every local device of the kind `device`,
    "cpu" or "gpu", or to the workers of a Dask `client`. A failed audit raises RuntimeError, and
    the data stay. `wavg validate` then writes the verdicts and the report.
    """
    loaded = load_spec(None if spec is None else local_path(spec), engine)
    with completed(loaded, local_path(out), device, client, chunk_cells, lambda *_: None) as errors:
        if failure := audit_failure(errors.attrs):
            raise RuntimeError(failure)
        return errors

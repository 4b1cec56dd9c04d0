"""Runs a sweep into a folder: computes the chunks that are missing, stores them, and audits."""

import os
import shutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import jax
import xarray as xr

from .._numerics.checks import check_integer, local_path
from .audit import audit, audit_failure
from .chunks import GREATEST_CHUNK, Shape, chunk_shape, cut, size_of
from .cluster import cluster_cells, on_cluster
from .devices import cells_for, local_devices, on_devices
from .folder import existing_store, locked
from .forecast import SweepCost, check_feasible, forecast
from .spec import Spec, load_spec
from .store import BYTES_PER_CELL, NAME, Store, create_store, open_sweep

if TYPE_CHECKING:
    from distributed import Client

# It is called with the number of cells that are stored, and the number in the whole sweep.
ProgressCallback = Callable[[int, int], None]

# Even a small sweep is cut up, so that it shows progress and has work for every device.
_LEAST_CHUNKS = 12
# Each chunk is a file for each variable, and file systems are slow with more than this.
_GREATEST_CHUNKS = 10**6


def choose_chunk(
    spec: Spec, device: str | None, client: "Client | None", cells: int | None
) -> Shape:
    """The shape of a new store's chunks: of `cells` cells, or else to suit the device."""
    if client is None:
        suited = cells_for(local_devices(device)[0])
    else:
        suited = cluster_cells(client, device)
    if cells is None:
        cells = min(suited, max(1, spec.cells // _LEAST_CHUNKS))
    else:
        least = max(1, spec.cells // _GREATEST_CHUNKS)
        cells = check_integer("chunk_cells", cells, least, GREATEST_CHUNK)
    tori = any(source.has_tori() for source in spec.sources)
    return chunk_shape(spec.shape, cells, tori)


def _count_workers(client: "Client | None") -> int:
    """Without a cluster, this process is the one worker."""
    if client is None:
        return 1
    return max(1, len(client.nthreads()))


def _warn_of_full_disk(store: Store, cells: int) -> None:
    needed_bytes = cells * BYTES_PER_CELL
    if shutil.disk_usage(store.path).free < needed_bytes:
        message = f"the disk may fill up: this needs up to {needed_bytes / 1e9:.2g} GB"
        warnings.warn(message, stacklevel=3)


def _fill(
    spec: Spec,
    store: Store,
    device: str | None,
    client: "Client | None",
    progress: ProgressCallback,
) -> None:
    """Computes and stores the chunks that are missing or damaged."""
    store.remove_drafts()
    missing = store.missing(verify=True)
    left = sum(map(size_of, missing))
    _warn_of_full_disk(store, left)
    if missing:
        # An earlier audit says nothing about the cells that are about to be written.
        store.annotate(audit=None)
    progress(spec.cells - left, spec.cells)
    chunks = (cut(spec, region, store.chunk) for region in missing)
    if client is None:
        finished = on_devices(chunks, local_devices(device))
    else:
        finished = on_cluster(chunks, client, device)
    for done in finished:
        store.note_hardware(done.device, _count_workers(client))
        store.write(done.region, done.results)
        left -= size_of(done.region)
        progress(spec.cells - left, spec.cells)


def _stop_message(directory: Path, error: OSError) -> str:
    if (directory / NAME).exists():
        outcome = "what was computed is kept, and the same command resumes it"
    else:
        outcome = "no store could be made there"
    return f"the sweep in {directory} stopped: {error.strerror or error}; {outcome}"


@contextmanager
def completed(
    spec: Spec,
    directory: Path,
    device: str | None,
    client: "Client | None",
    chunk_cells: int | None,
    progress: ProgressCallback,
) -> Iterator[xr.Dataset]:
    """The finished and audited sweep. No other run can write to the folder until the block ends."""
    # A folder that holds something else is refused before a lock is put in it.
    existing_store(directory, spec)
    chunk = choose_chunk(spec, device, client, chunk_cells)
    check_feasible(spec, _count_workers(client))
    with locked(directory):
        try:
            if existing_store(directory, spec) is None:
                create_store(directory, spec, chunk)
            store = Store(directory, "r+")
            _fill(spec, store, device, client, progress)
            findings = store.group.attrs.get("audit") or audit(spec, store)
            store.annotate(audit=findings)
        except OSError as error:
            raise OSError(_stop_message(directory, error)) from error
        yield open_sweep(directory)


def dry_run(spec: Spec, directory: Path, device: str | None, chunk_cells: int | None) -> SweepCost:
    """What the sweep would cost. Nothing is written."""
    store = existing_store(directory, spec)
    chunk = choose_chunk(spec, device, None, chunk_cells)
    missing_cells = spec.cells
    if store is not None:
        chunk = store.chunk
        missing_cells = store.missing_cells()
    with jax.default_device(local_devices(device)[0]):
        return forecast(spec, chunk, missing_cells)


def _ignore_progress(stored_cells: int, all_cells: int) -> None:
    """The library shows no progress; the command line does."""


def run_sweep(
    spec: str | os.PathLike | None,
    out: str | os.PathLike,
    *,
    engine: str = "auto",
    device: str | None = None,
    client: "Client | None" = None,
    chunk_cells: int | None = None,
) -> xr.Dataset:
    """Computes or resumes the sweep of a TOML file, audits it, and opens it.

    A failed audit raises RuntimeError, and the data stay. This function writes no verdicts and no
    report; `wavg validate` adds them.

    Parameters
    ----------
    spec : str, path or None
        The TOML file. None is the built-in study.
    out : str or path
        A new or empty folder, or one that holds a sweep of the same spec and engine.
    engine : {"auto", "direct", "contour", "reference"}, default "auto"
        How the cells are computed, as in `errors`.
    device : {"cpu", "gpu"}, optional
        The work goes to every device of this kind. The default is JAX's default kind.
    client : distributed.Client, optional
        A Dask client, whose workers then compute the chunks. By default this process does.
    chunk_cells : int, optional
        The most cells in a chunk of a new store. The default suits the device's memory. A sweep
        that is resumed keeps its chunks.

    Returns
    -------
    xarray.Dataset
        The stored sweep, as `open_sweep` gives it.

    Examples
    --------
    >>> import tempfile, pathlib, wavg_jax as wj
    >>> text = "pairs = [[1, 1]]\\nN = [10, 20]\\nsignals = {kind = 'random', count = 1}"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     spec = pathlib.Path(folder, "spec.toml")
    ...     _ = spec.write_text(text)
    ...     wj.run_sweep(spec, spec.parent / "out", engine="reference").log10_error.shape
    (1, 2, 1)
    """
    spec_path = None if spec is None else local_path(spec)
    loaded = load_spec(spec_path, engine)
    directory = local_path(out)
    with completed(loaded, directory, device, client, chunk_cells, _ignore_progress) as errors:
        failure = audit_failure(errors.attrs)
        if failure is not None:
            raise RuntimeError(failure)
        return errors

"""Runs a sweep into a folder: computes the chunks that are missing, stores them, and audits."""

import os
import shutil
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast, get_args

import jax
import xarray as xr

from .._engines.job import Region
from .._engines.request import is_continuous
from .._errors.labels import coordinates
from .._numerics.checks import check_choice, check_integer, local_path, shown
from .._numerics.progress import showing_progress, without_progress
from .audit import audit, audit_failure
from .backends import local_devices
from .chunks import CPU_CELLS, Chunk, Cutter, cells_for, on_devices
from .cluster import cluster_cells, on_cluster
from .forecast import SweepCost, check_feasible, check_size, disk_bytes, forecast
from .reuse.donors import Donor
from .reuse.gathering import Gatherer, open_donors, shared_chunk
from .shapes import GREATEST_CHUNK, Shape, chunk_shape, regions, size_of
from .shards import Shard, check_shard, share_of
from .spec import Spec, describe, load_spec
from .storage.cells import CellStore
from .storage.files import ChunkFile, write_files
from .storage.fits import FitStore, new_layout
from .storage.folder import Keep, StoredSweep, check_resumable, holds_sweep, locked
from .storage.mending import mend
from .storage.opening import open_fits, open_sweep
from .storage.store import first_attributes

if TYPE_CHECKING:
    from distributed import Client

# It is called with the number of cells that are stored, and the number in the sweep or its shard.
ProgressCallback = Callable[[int, int], None]

# Even a small sweep is cut up, so that it shows progress and has work for every device.
_LEAST_CHUNKS = 12
# Each chunk is a file for each variable, and file systems are slow with more than this.
_GREATEST_CHUNKS = 10**6
# Where only fits are kept, a chunk has at least this many cells, so that its files are not tiny.
_LEAST_CELLS_FOR_FITS = 2**21


class RunOptions(NamedTuple):
    """How a sweep is run. None of this changes its values."""

    keep: Keep = "cells"
    device: str | None = None
    client: "Client | None" = None
    chunk_cells: int | None = None
    reuse: Sequence[Path] = ()
    shard: Shard | None = None

    def count_workers(self) -> int:
        """Without a cluster, this process is the one worker."""
        if self.client is None:
            return 1
        return max(1, len(self.client.nthreads()))


class Finished(NamedTuple):
    """A sweep or a shard, and how many cells this run took from other sweeps."""

    sweep: StoredSweep
    cells_reused: int


def choose_chunk(spec: Spec, options: RunOptions) -> Shape:
    """The shape of a new sweep's chunks: as the user asks, or else to suit the device."""
    least_chunks = _LEAST_CHUNKS
    if options.shard is not None:
        # All the shards must cut the sweep alike, whatever their devices.
        suited = CPU_CELLS
        least_chunks = min(_LEAST_CHUNKS * options.shard.total, _GREATEST_CHUNKS)
    elif options.client is None:
        suited = cells_for(local_devices(options.device)[0])
    else:
        suited = cluster_cells(options.client, options.device)
    if options.keep == "fits":
        suited = max(suited, _LEAST_CELLS_FOR_FITS)
    if options.chunk_cells is None:
        cells = min(suited, max(1, spec.cells // least_chunks))
    else:
        least = max(1, spec.cells // _GREATEST_CHUNKS)
        cells = check_integer("chunk_cells", options.chunk_cells, least, GREATEST_CHUNK)
    endless = any(kind.has_endless_lines for source in spec.sources for kind in source.kinds())
    return chunk_shape(spec.shape, cells, endless)


def _open_or_create(
    directory: Path, spec: Spec, labels: xr.Dataset, keep: Keep, chunk: Shape
) -> StoredSweep:
    """The sweep with every store that it should have. The cells come first, as they say `keep`."""
    check_resumable(directory, spec, keep)
    mend(directory, spec, labels)
    attributes = first_attributes(spec)
    if keep == "cells" and not holds_sweep(directory):
        CellStore.create(directory, CellStore.draft(labels, attributes, chunk))
    if not (directory / FitStore.NAME).is_dir():
        if keep == "cells":
            sweep = StoredSweep(directory)
            attributes = sweep.attributes
            chunk = (sweep.chunk[0], len(spec.lengths), sweep.chunk[2])
        layout = new_layout(labels, spec.fingerprint, chunk)
        FitStore.create(directory, FitStore.draft(labels, attributes, layout))
    return StoredSweep(directory)


def _labels(spec: Spec) -> xr.Dataset:
    described = describe(spec.sources, is_continuous(spec.lengths))
    return xr.Dataset(coords=coordinates(spec.windows, spec.lengths, described))


def _prepare(spec: Spec, directory: Path, options: RunOptions) -> tuple[list[Donor], Shape]:
    """Checks a run, and writes nothing. Gives the sweeps to reuse, and a new sweep's chunks."""
    check_resumable(directory, spec, options.keep)
    check_size(spec, options.keep)
    chunk = choose_chunk(spec, options)
    donors = open_donors(options.reuse, spec, options.keep, directory)
    if options.chunk_cells is None and options.shard is None:
        chunk = shared_chunk(donors) or chunk
    return donors, chunk


def _note_shard(sweep: StoredSweep, shard: Shard | None) -> None:
    """Without a shard, the run makes a whole sweep of whatever the folder holds."""
    held = sweep.attributes.get("shard")
    wanted = None if shard is None else str(shard)
    if held and wanted and held != wanted:
        raise ValueError(
            f"{sweep.directory} holds the shard {held}; give the shard {wanted} a folder of its own"
        )
    if held != wanted:
        sweep.annotate(shard=wanted)


def _fill(
    spec: Spec,
    sweep: StoredSweep,
    labels: xr.Dataset,
    donors: list[Donor],
    options: RunOptions,
    progress: ProgressCallback,
) -> int:
    """Stores the chunks that are missing or damaged. Returns how many cells the donors gave."""
    layout = cast(FitStore, sweep.fits).layout
    cell_chunk = sweep.cells.chunk if sweep.cells else None
    cutter = Cutter(spec, labels, layout, cell_chunk)
    gatherer = Gatherer(donors, labels, layout, cell_chunk)
    for store in sweep.stores:
        store.remove_drafts()
    outstanding = sweep.outstanding(verify=True)
    missing = share_of(options.shard, outstanding.to_compute, spec.shape, sweep.chunk)
    share = share_of(options.shard, regions(spec.shape, sweep.chunk), spec.shape, sweep.chunk)
    total = sum(map(size_of, share))
    left = sum(map(size_of, missing))
    needed = disk_bytes(spec, left, sweep.keep)
    if shutil.disk_usage(sweep.directory).free < needed:
        message = f"the disk may fill up: the rest of this sweep needs up to {needed / 1e9:.2g} GB"
        warnings.warn(message, stacklevel=2)
    if left:
        # An earlier audit says nothing about the cells that are about to be written.
        sweep.annotate(audit=None)
    progress(total - left, total)
    cells_reused = 0
    unnoted = list(donors)

    def store_files(region: Region, files: list[ChunkFile]) -> None:
        nonlocal left
        for donor in [donor for donor in unnoted if donor.was_used]:
            sweep.note_origin(donor.sweep)
            unnoted.remove(donor)
        write_files(sweep.directory, files)
        left -= size_of(region)
        progress(total - left, total)

    def cut(region: Region) -> Chunk:
        nonlocal cells_reused
        known = gatherer.known(region)
        if known is not None:
            cells_reused += known.reused_cells()
        return cutter.cut(region)._replace(known=known)

    to_compute = []
    for region in missing:
        whole = gatherer.whole_files(region)
        if whole is None:
            to_compute.append(region)
        else:
            store_files(region, whole)
            cells_reused += size_of(region)

    chunks = map(cut, to_compute)
    if options.client is None:
        finished = on_devices(chunks, local_devices(options.device))
    else:
        finished = on_cluster(chunks, options.client, options.device)
    # If this ends early, the chunks that are under way are cancelled at once.
    with closing(finished):
        for done in finished:
            sweep.note_hardware(done.device, options.count_workers())
            store_files(done.region, done.files)

    for region in outstanding.to_fit:
        cells = cast(CellStore, sweep.cells)
        files = cutter.cut(region).fit(cells.read(region), cells.checksum(region))
        write_files(sweep.directory, files)
    if missing == share and not cells_reused:
        gatherer.warn_of_no_use()
    return cells_reused


@contextmanager
def completed(
    spec: Spec, directory: Path, options: RunOptions, progress: ProgressCallback
) -> Iterator[Finished]:
    """The audited sweep, or its shard. No other run can write to the folder inside the block."""
    # A folder that holds something else is refused before a lock is put in it.
    donors, chunk = _prepare(spec, directory, options)
    shards = 1 if options.shard is None else options.shard.total
    check_feasible(spec, options.count_workers() * shards)
    labels = _labels(spec)
    with locked(directory):
        try:
            sweep = _open_or_create(directory, spec, labels, options.keep, chunk)
            _note_shard(sweep, options.shard)
            cells_reused = _fill(spec, sweep, labels, donors, options, progress)
            if options.shard is None:
                sweep.annotate(audit=sweep.attributes.get("audit") or audit(spec, sweep))
        except OSError as error:
            if holds_sweep(directory):
                outcome = "what was computed is kept, and the same command resumes it"
            else:
                outcome = "no store could be made there"
            cause = error.strerror or error
            raise OSError(f"the sweep in {directory} stopped: {cause}; {outcome}") from error
        yield Finished(sweep, cells_reused)


def dry_run(spec: Spec, directory: Path, options: RunOptions) -> SweepCost:
    """What the sweep or its shard would cost. Nothing is written."""
    donors, chunk = _prepare(spec, directory, options)
    sweep = StoredSweep(directory) if holds_sweep(directory) else None
    if sweep is not None:
        chunk = sweep.chunk
    share = share_of(options.shard, regions(spec.shape, chunk), spec.shape, chunk)
    missing = [region for region in share if sweep is None or not sweep.has_files(region)]
    cells_reused = 0
    if donors:
        labels = _labels(spec)
        if sweep is not None and sweep.fits is not None:
            layout = sweep.fits.layout
        else:
            layout = new_layout(labels, spec.fingerprint, (chunk[0], len(spec.lengths), chunk[2]))
        gatherer = Gatherer(donors, labels, layout, chunk if options.keep == "cells" else None)
        cells_reused = sum(map(gatherer.forecast, missing))
        if missing == share and not cells_reused:
            gatherer.warn_of_no_use()
    missing_cells = sum(map(size_of, missing)) - cells_reused
    with jax.default_device(local_devices(options.device)[0]):
        cost = forecast(spec, chunk, missing_cells, cells_reused, options.keep)
    if options.reuse:
        cost["cells_reused"] = cells_reused
    return cost


def _folders(reuse: object) -> list[Path]:
    if reuse is None:
        return []
    is_several = isinstance(reuse, Iterable) and not isinstance(reuse, str)
    given = list(cast(Iterable[str], reuse)) if is_several else [cast(str, reuse)]
    if not all(isinstance(folder, str | os.PathLike) for folder in given):
        raise TypeError(f"reuse must be a folder or a list of folders, got {shown(reuse)}")
    if not given:
        raise ValueError("reuse is empty; name at least one folder, or leave it out")
    return [local_path(folder) for folder in given]


def run_sweep(
    spec: str | os.PathLike | Mapping[str, object] | None,
    out: str | os.PathLike,
    *,
    keep: Keep = "cells",
    engine: str = "auto",
    device: str | None = None,
    client: "Client | None" = None,
    chunk_cells: int | None = None,
    reuse: str | os.PathLike | Iterable[str | os.PathLike] | None = None,
    shard: tuple[int, int] | str | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Computes or resumes a sweep, fits its curves, audits it, and opens what it keeps.

    A failed audit raises RuntimeError, and the data stay. This function writes no verdicts and no
    report; `wavg validate` adds them.

    Parameters
    ----------
    spec : str, path, dict or None
        A TOML file, or a dictionary with the same tables. None is the built-in study. A dictionary
        may also hold tuples, ranges, arrays, complex numbers, Fractions, paths and windows from
        `wj.windows`. Files that it names are relative to the working directory.
    out : str or path
        A new or empty folder, or one that holds a sweep of the same spec, engine and `keep`.
    keep : {"cells", "fits"}, default "cells"
        "cells" stores every cell, with the fits beside them. "fits" stores the fit of each curve
        and a small sample of whole curves, which takes about a twentieth of the room.
    engine : {"auto", "direct", "contour", "reference"}, default "auto"
        How the cells are computed, as in `errors`.
    device : {"cpu", "gpu"}, optional
        The work goes to every device of this kind. The default is JAX's default kind.
    client : distributed.Client, optional
        A Dask client, whose workers then compute the chunks. By default this process does.
    chunk_cells : int, optional
        The most cells in a chunk of a new sweep, which holds at least one whole curve. The default
        suits the device's memory. A sweep that is resumed keeps its chunks.
    reuse : str, path or a list of them, optional
        The folders of other sweeps or of shards, which are only read. Whatever they hold of this
        sweep is taken from them. The attribute `cells_reused` of the result says how much.
    shard : (int, int) or str, optional
        (I, N) or "I/N" computes only share I of N, with I from 0, and makes no audit. To join the
        shards, run the same spec with their folders as `reuse`.
    progress : bool, default True
        Whether a call that lasts over two seconds shows a bar, on a terminal or in a notebook.

    Returns
    -------
    xarray.Dataset
        The cells as `open_sweep` gives them, or the fits as `open_fits` does. For a shard, it is
        what `open_sweep` gives with `partial=True`.

    Examples
    --------
    >>> import tempfile, wavg_jax as wj
    >>> spec = {"pairs": [[1, 1]], "N": [10, 20], "signals": {"kind": "random", "count": 1}}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     wj.run_sweep(spec, folder).log10_error.shape
    (1, 2, 1)
    """
    check_choice("keep", keep, get_args(Keep))
    loaded = load_spec(spec, engine)
    directory = local_path(out)
    options = RunOptions(keep, device, client, chunk_cells, _folders(reuse), check_shard(shard))
    with (
        showing_progress(progress, "cells") as meter,
        # A cell counts when it is stored, so the engines must not count it too.
        without_progress(),
        completed(loaded, directory, options, meter.report) as (sweep, cells_reused),
    ):
        failure = audit_failure(sweep.attributes)
        if failure is not None:
            raise RuntimeError(failure)
        if shard is not None:
            kept = open_sweep(directory, partial=True)
        else:
            kept = open_sweep(directory) if keep == "cells" else open_fits(directory)
        return kept if reuse is None else kept.assign_attrs(cells_reused=cells_reused)

"""A chunk's whole way on its device or worker: from signals to cells, to fits, and to files.

What comes back is only the bytes that are to be stored.
"""

import math
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from typing import NamedTuple

import jax
import numpy as np
import xarray as xr

from .._engines.blocks import device_cells
from .._engines.choice import compute, compute_resident
from .._engines.job import Region
from .._engines.request import Request
from .._engines.resident import Resident
from .._engines.results import Results
from .._fitting.estimators import ErrorCurves
from .._fitting.resident import ResidentCurves
from .._numerics.soundness import explaining_full_memory
from .._validation.fits import CurveLabels, compile_ahead, fit_resident_under_laws, fit_under_laws
from .._validation.laws import first_signals
from .._windows.window import NamedWindow
from .reuse.known import Known
from .shapes import Shape
from .spec import Source, Spec, select, signals_of
from .storage.cells import cell_files
from .storage.files import ChunkFile, checksum_of
from .storage.fits import NO_CELLS, FitLayout

# On a CPU, a chunk is a fraction of a second of work, which is all that a kill can cost.
CPU_CELLS = 2**19


class Chunk(NamedTuple):
    """All that a device or a worker needs for one region of whole curves."""

    region: Region
    windows: list[NamedWindow]
    lengths: np.ndarray
    sources: tuple[Source, ...]
    engine: str
    labels: CurveLabels
    in_figures: np.ndarray  # marks the signals whose worst error a report shows
    fit_layout: FitLayout
    cell_chunk: Shape | None  # None if the cells are not kept
    sweep_curves: int  # the number of curves in the whole sweep
    known: Known | None = None  # what other sweeps already had of it

    def compute(self) -> list[ChunkFile]:
        """The files of the region, in the order in which they must be written."""
        compile_ahead(len(self.lengths), self.sweep_curves)
        request = Request(self.windows, self.lengths, signals_of(self.sources))
        chunk_cells = math.prod(self.fit_layout.chunk)
        if self.cell_chunk is None and self.labels.can_fit_resident:
            resident = compute_resident(request, self.engine, chunk_cells)
            if resident is not None:
                return self.fit_resident(resident)
        results = compute(request, self.engine, chunk_cells)
        if self.cell_chunk is None:
            return self.fit(results, NO_CELLS)
        cells = cell_files(self.region, self.cell_chunk, results)
        return cells + self.fit(results, checksum_of(file.content for file in cells))

    def fit_resident(self, cells: Resident) -> list[ChunkFile]:
        """As `fit`, for cells that stay on the device. Only the sampled curves are fetched."""
        curves = ResidentCurves(cells.sheet.log10_error, cells.sheet.uncertainty, cells.shape)
        fits = fit_resident_under_laws(self.lengths, curves, self.labels)
        worst = curves.worst(self.in_figures) if self.fit_layout.keeps_worst else None
        places = np.array(list(self.fit_layout.sample.within(self.region)), int).reshape(-1, 4)
        _, windows, _, signals = map(np.unique, places.T)
        sampled = cells.curves(windows, signals)
        return self.fit_layout.files(self.region, sampled, fits, worst, NO_CELLS)

    def fit(self, results: Results, checksum: int) -> list[ChunkFile]:
        """The files of the region's fits, from its cells and their checksum."""
        curves = ErrorCurves(results.log10_error, results.uncertainty)
        fits = fit_under_laws(self.lengths, curves, self.labels, self.sweep_curves)
        worst = None
        if self.fit_layout.keeps_worst:
            worst = curves.worst(self.in_figures)
        return self.fit_layout.files(self.region, results, fits, worst, checksum)

    def complete(self, known: Known) -> list[ChunkFile]:
        """As `compute`, but it computes only what is not known."""
        request = Request(self.windows, self.lengths, signals_of(self.sources))
        results = known.completed_cells(request, self.engine, math.prod(self.fit_layout.chunk))
        curves = ErrorCurves(results.log10_error, results.uncertainty)
        fits = known.completed_fits(self.lengths, curves, self.labels, self.sweep_curves)
        worst = None
        if self.fit_layout.keeps_worst:
            worst = np.maximum(known.worst, curves.worst(self.in_figures))
        if self.cell_chunk is None:
            return self.fit_layout.files(self.region, results, fits, worst, NO_CELLS)
        cells = cell_files(self.region, self.cell_chunk, results)
        checksum = checksum_of(file.content for file in cells)
        return cells + self.fit_layout.files(self.region, results, fits, worst, checksum)


class Cutter:
    """Cuts the chunks out of one sweep."""

    def __init__(
        self, spec: Spec, labels: xr.Dataset, fit_layout: FitLayout, cell_chunk: Shape | None
    ) -> None:
        self._spec = spec
        self._labels = CurveLabels.of(labels)
        self._in_figures = first_signals(labels)
        self._fit_layout = fit_layout
        self._cell_chunk = cell_chunk

    def cut(self, region: Region) -> Chunk:
        windows, _, signals = self._spec.shape
        return Chunk(
            region=region,
            windows=self._spec.windows[region.windows],
            lengths=self._spec.lengths,
            sources=select(self._spec.sources, region.signals),
            engine=self._spec.engine,
            labels=self._labels.part(region.windows, region.signals),
            in_figures=self._in_figures[region.signals],
            fit_layout=self._fit_layout,
            cell_chunk=self._cell_chunk,
            sweep_curves=windows * signals,
        )


class Done(NamedTuple):
    """A computed chunk, and the device that it ran on."""

    region: Region
    files: list[ChunkFile]
    device: str


def cells_for(device: jax.Device) -> int:
    """The cells in a chunk that suits the device's memory."""
    return CPU_CELLS if device.platform == "cpu" else device_cells(device)


def compute_on(chunk: Chunk, device: jax.Device) -> Done:
    name = f"{device.platform}:{device.id}"
    if device.device_kind != device.platform:
        name += f" ({device.device_kind})"
    remedy = "start the sweep in a new folder with a smaller --chunk-cells"
    with jax.default_device(device), explaining_full_memory(device, remedy):
        files = chunk.compute() if chunk.known is None else chunk.complete(chunk.known)
        return Done(chunk.region, files, name)


def on_devices(chunks: Iterator[Chunk], devices: list[jax.Device]) -> Generator[Done, None, None]:
    """Each device takes the next chunk as soon as it is free."""
    if len(devices) == 1:
        yield from (compute_on(chunk, devices[0]) for chunk in chunks)
        return
    with ThreadPoolExecutor(len(devices)) as pool:
        busy = {}
        for device, first_chunk in zip(devices, chunks, strict=False):
            busy[pool.submit(compute_on, first_chunk, device)] = device
        while busy:
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                device = busy.pop(future)
                done = future.result()
                # The device gets new work first, so that it is busy while the files are written.
                chunk = next(chunks, None)
                if chunk is not None:
                    busy[pool.submit(compute_on, chunk, device)] = device
                yield done

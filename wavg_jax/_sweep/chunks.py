"""A chunk's whole way on its device or worker: from signals to cells, to fits, and to files.

What comes back is only the bytes that are to be stored.
"""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._engines.choice import compute
from .._engines.job import Region
from .._engines.request import Request
from .._engines.results import Results
from .._fitting.curves import ErrorCurves
from .._validation.fits import CurveLabels, compile_ahead, fit_under_laws
from .._validation.laws.choice import first_signals
from .._windows.window import NamedWindow
from .shapes import Shape
from .spec import Source, Spec, select, signals_of
from .storage.cells import cell_files
from .storage.chunk_files import ChunkFile, checksum_of
from .storage.fits import NO_CELLS, FitLayout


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

    def compute(self) -> list[ChunkFile]:
        """The files of the region, in the order in which they must be written."""
        compile_ahead(len(self.lengths), self.sweep_curves)
        request = Request(self.windows, self.lengths, signals_of(self.sources))
        results = compute(request, self.engine, math.prod(self.fit_layout.chunk))
        if self.cell_chunk is None:
            return self.fit(results, NO_CELLS)
        cells = cell_files(self.region, self.cell_chunk, results)
        return cells + self.fit(results, checksum_of(file.content for file in cells))

    def fit(self, results: Results, checksum: int) -> list[ChunkFile]:
        """The files of the region's fits, from its cells and their checksum."""
        curves = ErrorCurves(results.log10_error, results.uncertainty)
        fits = fit_under_laws(self.lengths, curves, self.labels, self.sweep_curves)
        worst = None
        if self.fit_layout.keeps_worst:
            worst = curves.worst(self.in_figures)
        return self.fit_layout.files(self.region, results, fits, worst, checksum)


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

"""What other sweeps gave for one chunk, and how the rest of it is computed and fitted."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._engines.choice import compute
from ..._engines.job import pick
from ..._engines.request import Request
from ..._engines.results import Results
from ..._fitting.estimators import CurveFits, ErrorCurves
from ..._validation.curves import some_signals
from ..._validation.fits import CurveLabels, fit_under_laws
from ..shapes import Shape

# Each grid has its own set-up, so gaps that need more than this are computed as one grid.
_GREATEST_GRIDS = 16


def _equal_rows(marked: np.ndarray) -> list[np.ndarray]:
    """The places along the first axis that have any mark, grouped by their marks."""
    groups: dict[bytes, list[int]] = {}
    for place, row in enumerate(marked):
        if row.any():
            groups.setdefault(row.tobytes(), []).append(place)
    return [np.array(places) for places in groups.values()]


def _exact_grids(marked: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    if marked.ndim == 1:
        yield (np.flatnonzero(marked),)
        return
    for rows in _equal_rows(marked):
        for rest in _exact_grids(marked[rows[0]]):
            yield rows, *rest


def covering_grids(marked: np.ndarray) -> list[tuple[np.ndarray, ...]]:
    """A few grids, each as its places along every axis, which hold all the marked entries."""
    grids = []
    for grid in _exact_grids(marked):
        grids.append(grid)
        if len(grids) > _GREATEST_GRIDS:
            return [tuple(map(np.unique, marked.nonzero()))]
    return grids


class Known(NamedTuple):
    """The parts of a chunk that need no computing."""

    cells: Results
    has_cell: np.ndarray
    fits: CurveFits  # only from sweeps that kept no cells
    has_fit: np.ndarray
    worst: np.ndarray  # of the curves that have a fit: (windows, lengths)
    is_sampled: np.ndarray  # the curves whose cells are needed even if they have a fit

    @staticmethod
    def nothing(shape: Shape) -> "Known":
        windows, lengths, signals = shape
        cells = Results.empty(shape)
        for variable, unknown in zip(cells, (np.nan, np.nan, np.inf, 0), strict=True):
            variable[...] = unknown
        return Known(
            cells=cells,
            has_cell=np.zeros(shape, bool),
            fits=CurveFits.empty(windows, signals),
            has_fit=np.zeros((windows, signals), bool),
            worst=np.full((windows, lengths), -np.inf),
            is_sampled=np.zeros((windows, signals), bool),
        )

    def missing(self) -> np.ndarray:
        """Marks the cells that must be computed."""
        needs_cells = ~self.has_fit | self.is_sampled
        return needs_cells[:, None, :] & ~self.has_cell

    def reused_cells(self) -> int:
        return self.has_cell.size - int(np.count_nonzero(self.missing()))

    def completed_cells(self, request: Request, engine: str, chunk_cells: int) -> Results:
        """The cells of the chunk. Those that nothing needs are NaN."""
        # What a worker is sent may be read-only.
        cells = Results(*(variable.copy(order="K") for variable in self.cells))
        missing = self.missing()
        for windows, lengths, signals in covering_grids(missing):
            part = Request(
                pick(request.windows, windows),
                request.lengths[lengths],
                pick(request.signals, signals),
            )
            grid = np.ix_(windows, lengths, signals)
            for variable, computed in zip(cells, compute(part, engine, chunk_cells), strict=True):
                variable[grid] = np.where(missing[grid], computed, variable[grid])
        return cells

    def completed_fits(
        self, lengths: np.ndarray, curves: ErrorCurves, labels: CurveLabels, sweep_curves: int
    ) -> CurveFits:
        """The fits of the chunk, from the cells that `completed_cells` gave."""
        if not self.has_fit.any():
            return fit_under_laws(lengths, curves, labels, sweep_curves)
        fits = CurveFits(*(field.copy() for field in self.fits))
        for windows, signals in covering_grids(~self.has_fit):
            own = ErrorCurves(*(cells[windows][:, :, signals] for cells in curves))
            own_labels = CurveLabels(
                labels.windows.part(windows), some_signals(labels.signals, signals)
            )
            found = fit_under_laws(lengths, own, own_labels, sweep_curves)
            grid = np.ix_(windows, signals)
            for field, fitted in zip(fits, found, strict=True):
                field[grid] = np.where(self.has_fit[grid], field[grid], fitted)
        return fits

"""The methods for tori: sums of their samples where N is small, and else their modes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._numerics import arrays
from ..._numerics.hardware import current_device
from ..._signals.lines import Spectra
from ..._signals.torus import Torus
from ..._windows.closed_form import ClosedForm
from ..._windows.pair import Pair
from ..._windows.window import NamedWindow
from .. import blocks
from ..blocks import Sheet
from ..contour import poisson
from ..contour.selection import Selection, closed_depths, pair_depths
from ..contour.tables import tables
from ..direct import sums
from ..job import ALL, Cells
from ..results import Engine, Results, misses_tolerance
from . import passes
from .passes import BlockWork, Work

# By dimension, the N up to which a torus is summed sooner than split into modes.
_LONGEST_SUM = {1: 2**12, 2: 2**15, 3: 2**18}
# The modes of this many tori are held at once.
_TORI_AT_ONCE = 32
# What is left out lies this many e-folds below the leading mode. The first margin allows for the
# tolerance, the kernel's factor on slack, a few boxes, and a leading mode that is at a twentieth of
# its envelope. One cell in a few thousand lies in a deeper dip, and is given the later margins.
_MARGINS = (22.0, 26.0, 34.0)


def nothing_known(work: Work) -> None:
    work.results.mark_unknown(Engine.CONTOUR)
    work.missing = work.job.all_cells()


def short_sums(work: Work[Pair, Torus]) -> None:
    job = work.job
    short = job.lengths <= _LONGEST_SUM[job.signals[0].dimension]
    work.summed[:, short] = True
    if short.any():
        compute = sums.every_row(sums.sample_tori)
        found = blocks.tabulate(job.part(ALL, short, ALL), compute, work.sizes)
        work.results.place((ALL, short), found)


def _missing(results: Results) -> np.ndarray:
    return misses_tolerance(results.log10_error, results.uncertainty)


def _add_modes(
    work: Work[NamedWindow, Torus],
    selection: Selection,
    compute: Callable[[BlockWork], Sheet],
    windows: np.ndarray | bool = True,
) -> None:
    """Chooses modes with ever wider margins, for the marked windows' cells that still miss."""
    for margin in _MARGINS:
        wanted = _missing(work.results) & np.reshape(windows, (-1, 1, 1))
        needy = np.flatnonzero(wanted.any(axis=(0, 1)))
        for part in arrays.blocks(len(needy), _TORI_AT_ONCE):
            group = needy[part]
            lines = [selection.lines(work.job.signals[i], wanted[..., i], margin) for i in group]
            job = replace(work.job.part(ALL, ALL, group), spectra=Spectra.of(lines))
            of_group = Work(job, work.sizes)
            of_group.results = work.results.part((..., group))
            passes.each_block(of_group, compute)
            work.results.place((..., group), of_group.results)
    work.missing = Cells.marked(_missing(work.results))


def modes_by_aliases(work: Work[Pair, Torus]) -> None:
    if _missing(work.results).any():
        poisson.compile_ahead(work.sizes, current_device())
        tabled = np.array([table is not None for table in tables(work.job.windows)])
        depths = [pair_depths(pair, work.job.lengths) for pair in work.job.windows]
        _add_modes(work, Selection(depths), _block_of_aliases, tabled)
    work.missing = Cells.marked(_missing(work.results))


def _block_of_aliases(part: BlockWork) -> Sheet:
    return passes.add_aliases(part, blocks.sheet_of(part.results, part.sizes))


def modes_by_closed_forms(work: Work[ClosedForm, Torus]) -> None:
    depths = [closed_depths(window, work.job.lengths) for window in work.job.windows]
    _add_modes(work, Selection(depths), _block_of_closed_forms)


def _block_of_closed_forms(part: BlockWork) -> Sheet:
    sheet = blocks.sheet_of(part.results, part.sizes)
    # Under such a window every line counts, and most tori have too many for a narrow pass.
    return passes.add_closed_forms(part, sheet, poisson.WIDE_PASS)

"""The audit of a stored sweep: a seeded sample of its cells, recomputed by the reference engine."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypedDict, cast

import numpy as np

from .._engines.choice import compute, reference_seconds
from .._engines.job import Region
from .._engines.request import Request
from .._engines.results import Results, tolerance
from .spec import Spec
from .storage.fits import FitStore
from .storage.folder import StoredSweep

# The cells that an audit compares.
_CELLS = 24
# A cell that would take the reference engine longer than this is passed over.
_GREATEST_SECONDS = 1.5
# The promised accuracy of a phase is this many times that of `log10_error`.
_PHASE_FACTOR = 3
# Attributes are JSON, which has no infinity and no NaN. This disagreement stands for both.
_GREATEST_DISAGREEMENT = 1e200


class AuditedCell(TypedDict):
    """How far a stored cell is from the reference engine's, and how far it may be."""

    cell: str
    disagreement: float
    allowed: float


class AuditFindings(TypedDict):
    """The attribute `audit` of a store."""

    cells: int
    failed: int
    worst: AuditedCell | None


class _KeptCells(NamedTuple):
    """The cells that a sweep has stored: a grid of these windows and signals, with every length."""

    windows: np.ndarray
    signals: np.ndarray
    read: Callable[[Region], Results]


def _compare(name: str, stored: Results, truth: Results) -> AuditedCell:
    """Each of the results is one cell."""
    true_size = truth.log10_error.item()
    if stored.log10_error.item() == true_size == -np.inf:
        # An exact zero has no phase.
        disagreement = 0.0
    else:
        in_size = abs(stored.log10_error.item() - true_size)
        in_phase = abs((stored.phase.item() - truth.phase.item() + np.pi) % math.tau - np.pi)
        # This is NaN if either difference is.
        disagreement = float(np.maximum(in_size, in_phase / _PHASE_FACTOR))
    promised = tolerance(true_size)
    allowed = float(np.maximum(promised, stored.uncertainty.item()) + truth.uncertainty.item())
    if math.isnan(allowed):
        # A cell whose uncertainty is unknown, in either engine, has not been confirmed.
        disagreement = math.inf
        allowed = float(promised)
    if not disagreement < _GREATEST_DISAGREEMENT:
        disagreement = _GREATEST_DISAGREEMENT
    return AuditedCell(cell=name, disagreement=disagreement, allowed=allowed)


def _audit_cell(spec: Spec, kept: _KeptCells, cell: Region) -> AuditedCell | None:
    """None if the cell would take too long, or if either engine claims no digit of it."""
    window = spec.windows[kept.windows[cell.windows.start]]
    signal_index = int(kept.signals[cell.signals.start])
    request = Request([window], spec.lengths[cell.lengths], [spec.signal(signal_index)])
    _, job = next(request.jobs())
    if reference_seconds(job) > _GREATEST_SECONDS:
        return None
    stored = kept.read(cell)
    if stored.uncertainty.item() == np.inf:
        return None
    truth = compute(request, "reference")
    if truth.uncertainty.item() == np.inf:
        return None
    name = f"pair {job.windows[0]}, length {job.lengths[0]:.15g}, signal {signal_index}"
    return _compare(name, stored, truth)


def audit(spec: Spec, sweep: StoredSweep) -> AuditFindings:
    """Compares a sample of the stored cells with the reference engine.

    A cell fails if it is beyond both the tolerance and its own uncertainty, or if anything about it
    is NaN.
    """
    windows, lengths, signals = sweep.shape
    if sweep.cells is not None:
        kept = _KeptCells(np.arange(windows), np.arange(signals), sweep.cells.read)
    else:
        fits = cast(FitStore, sweep.fits)
        kept = _KeptCells(*fits.layout.sample, fits.sampled_cells().part)
    shape = (len(kept.windows), lengths, len(kept.signals))
    count = math.prod(shape)
    # The fingerprint is the seed, so the cells are always the same.
    rng = np.random.default_rng(int(spec.fingerprint[:16], 16))
    compared: list[AuditedCell] = []
    # Since some cells are passed over, more are drawn than are needed.
    for place in rng.choice(count, min(10 * _CELLS, count), replace=False):
        indices = map(int, np.unravel_index(place, shape))
        region = Region(*(slice(index, index + 1) for index in indices))
        cell = _audit_cell(spec, kept, region)
        if cell is not None:
            compared.append(cell)
        if len(compared) == _CELLS:
            break
    failed = [cell for cell in compared if not cell["disagreement"] <= cell["allowed"]]
    worst = max(compared, key=lambda cell: cell["disagreement"] / cell["allowed"], default=None)
    return AuditFindings(cells=len(compared), failed=len(failed), worst=worst)


def audit_failure(attributes: Mapping[str, object]) -> str | None:
    """The message for a sweep whose audit failed, and None for any other."""
    findings = cast(AuditFindings | None, attributes.get("audit"))
    if not findings or not findings["failed"]:
        return None
    worst = cast(AuditedCell, findings["worst"])
    return (
        f"the audit failed: {findings['failed']} of {findings['cells']} cells disagree with the "
        f"reference engine, the worst at {worst['cell']}; the data are kept"
    )

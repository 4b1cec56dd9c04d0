"""The audit of a stored sweep: a seeded sample of its cells, recomputed by the reference engine."""

import math
from collections.abc import Iterator, Mapping
from typing import TypedDict, cast

import numpy as np

from .._engines.choice import compute, reference_seconds
from .._engines.job import Region
from .._engines.request import Request
from .._engines.results import Results, Values, tolerance
from .spec import Spec
from .store import Store

# The cells that an audit compares.
_CELLS = 24
# A cell that would take the reference engine longer than this is passed over.
_GREATEST_SECONDS = 1.5
# Since some cells are passed over, more are drawn than are needed.
_DRAWS = 10 * _CELLS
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


def _drawn_cells(spec: Spec) -> Iterator[Region]:
    """Regions of one cell each. The fingerprint is the seed, so a spec always has the same ones."""
    rng = np.random.default_rng(int(spec.fingerprint[:16], 16))
    for place in rng.choice(spec.cells, min(_DRAWS, spec.cells), replace=False):
        window, length, signal = map(int, np.unravel_index(place, spec.shape))
        yield Region(
            windows=slice(window, window + 1),
            lengths=slice(length, length + 1),
            signals=slice(signal, signal + 1),
        )


def _only_cell(results: Results) -> Values:
    return Values(results.log10_error.item(), results.phase.item(), results.uncertainty.item())


def _disagreement(stored: Values, truth: Values) -> float:
    """The larger of the differences in size and in phase. It is NaN if either is."""
    if stored.log10_error == truth.log10_error == -np.inf:
        # An exact zero has no phase.
        return 0.0
    in_size = abs(stored.log10_error - truth.log10_error)
    in_phase = abs((stored.phase - truth.phase + np.pi) % math.tau - np.pi)
    return float(np.maximum(in_size, in_phase / _PHASE_FACTOR))


def _compare(name: str, stored: Values, truth: Values) -> AuditedCell:
    disagreement = _disagreement(stored, truth)
    promised = tolerance(truth.log10_error)
    allowed = float(np.maximum(promised, stored.uncertainty) + truth.uncertainty)
    if math.isnan(allowed):
        # A cell whose uncertainty is unknown, in either engine, has not been confirmed.
        disagreement = math.inf
        allowed = float(promised)
    if not disagreement < _GREATEST_DISAGREEMENT:
        disagreement = _GREATEST_DISAGREEMENT
    return AuditedCell(cell=name, disagreement=disagreement, allowed=allowed)


def _audit_cell(spec: Spec, store: Store, cell: Region) -> AuditedCell | None:
    """None if the cell would take too long, or if either engine claims no digit of it."""
    signal_index = cell.signals.start
    request = Request(
        spec.windows[cell.windows], spec.lengths[cell.lengths], [spec.signal(signal_index)]
    )
    _, job = next(request.jobs())
    if reference_seconds(job) > _GREATEST_SECONDS:
        return None
    stored = _only_cell(store.read(cell))
    if stored.uncertainty == np.inf:
        return None
    truth = _only_cell(compute(request, "reference"))
    if truth.uncertainty == np.inf:
        return None
    name = f"pair {job.windows[0]}, length {job.lengths[0]:.15g}, signal {signal_index}"
    return _compare(name, stored, truth)


def audit(spec: Spec, store: Store) -> AuditFindings:
    """Compares a sample of the stored cells with the reference engine.

    A cell fails if it is beyond both the tolerance and its own uncertainty, or if anything about it
    is NaN.
    """
    compared: list[AuditedCell] = []
    for region in _drawn_cells(spec):
        cell = _audit_cell(spec, store, region)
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

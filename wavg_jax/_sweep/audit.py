"""The audit of a stored sweep: a seeded sample of its cells, recomputed by the reference engine."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._engines.choice import compute, reference_seconds
from .._engines.request import Request
from .._engines.results import tolerance
from .sources import select, signals_of
from .spec import Spec
from .store import Store

_CELLS = 24
# Cells that would take the reference engine longer are passed over, so more are drawn than needed.
_GREATEST_SECONDS = 1.5
_DRAWS = 10 * _CELLS


def audit(spec: Spec, store: Store) -> dict[str, Any]:
    """The worst disagreement in the sample. A cell fails if it is beyond both the tolerance and its
    own uncertainty, or if anything about it is NaN. Phases count at a third, as in the tolerance.
    """
    rng = np.random.default_rng(int(spec.fingerprint[:16], 16))
    drawn = rng.choice(spec.cells, min(_DRAWS, spec.cells), replace=False)
    found: list[dict[str, Any]] = []
    for index in zip(*np.unravel_index(drawn, spec.shape), strict=True):
        pair, length, signal = region = tuple(slice(int(i), int(i) + 1) for i in index)
        signals = signals_of(select(spec.sources, signal))
        request = Request(spec.windows[pair], spec.lengths[length], signals)
        ((_, job),) = request.jobs()
        if reference_seconds(job) > _GREATEST_SECONDS:
            continue
        value, phase, uncertainty, _ = (x.item() for x in store.read(region))  # type: ignore[arg-type]
        if uncertainty == np.inf:
            continue
        truth, true_phase, slack = (x.item() for x in compute(request, "reference").values)
        if slack == np.inf:
            continue
        turn = abs((phase - true_phase + np.pi) % (2 * np.pi) - np.pi)
        miss = 0.0 if value == truth == -np.inf else np.maximum(abs(value - truth), turn / 3)
        allowed = float(np.maximum(tolerance(truth), uncertainty) + slack)
        if np.isnan(allowed):
            # A cell whose uncertainty is unknown, in either engine, has not been confirmed.
            miss = np.inf
            allowed = float(tolerance(truth))
        # Attributes are JSON, which has no infinity and no NaN.
        miss = float(miss) if miss < 1e200 else 1e200
        cell = f"pair {job.windows[0]}, length {job.lengths[0]:.15g}, signal {index[2]}"
        found.append({"cell": cell, "disagreement": miss, "allowed": allowed})
        if len(found) == _CELLS:
            break
    failed = sum(not cell["disagreement"] <= cell["allowed"] for cell in found)
    worst = max(found, key=lambda cell: cell["disagreement"] / cell["allowed"], default=None)
    return {"cells": len(found), "failed": failed, "worst": worst}


def audit_failure(attributes: Mapping[str, Any]) -> str | None:
    """The message for a sweep whose audit failed."""
    found = attributes.get("audit")
    if not found or not found["failed"]:
        return None
    return (
        f"the audit failed: {found['failed']} of {found['cells']} cells disagree with the "
        f"reference engine, the worst at {found['worst']['cell']}; the data are kept"
    )

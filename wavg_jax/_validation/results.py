"""From the fits of one kind of signal to the variables that `validate` returns."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._fitting.table.dataset import FitBlock
from . import claims
from .advice import PLAIN_AVERAGE_NOTE, UndecidedPair
from .evidence import Evidence, SweepExtent
from .laws.law import DecayLaw
from .verdicts import INCONCLUSIVE, UNTESTED, exponent_test, final_status
from .windows import SortedWindows

# The fields of `Evidence` that hold only at the exponent at which the rates were measured.
_FROM_RATES = (
    "held",
    "rate",
    "log_constant",
    "log_constant_width",
    "delta_exponent",
    "delta_width",
)
_NEEDS_CELLS = (
    "the constant and the power of δ are untested, since the stored fits measured them for the "
    "default exponent; validate the cells to measure them under this hypothesis"
)


class LawUnderTest(NamedTuple):
    """The question: is each pair's exponent within `margin` of `predicted` in this sweep?"""

    law: DecayLaw
    windows: SortedWindows
    sweep: SweepExtent
    predicted: np.ndarray
    margin: float


def gather_evidence(blocks: Iterable[FitBlock], question: LawUnderTest) -> Evidence:
    """Pools one block at a time, and keeps only one row for each window."""
    parts = []
    for block in blocks:
        own_windows = question.windows.part(block.pairs)
        parts.append(question.law.evidence(block, own_windows, question.sweep))
    evidence = Evidence.concatenate(parts)
    return evidence._replace(status=final_status(evidence, question.windows))


def _held_elsewhere(evidence: Evidence, question: LawUnderTest) -> np.ndarray:
    """Marks the pairs whose rates were measured at another exponent than the one under test."""
    has_rate = question.windows.is_pair & np.isfinite(evidence.rate)
    return has_rate & ~np.isclose(evidence.held, question.predicted, rtol=1e-9, atol=0)


def _without_rates(evidence: Evidence, rows: np.ndarray) -> Evidence:
    unknown = {name: np.where(rows, np.nan, getattr(evidence, name)) for name in _FROM_RATES}
    return evidence._replace(**unknown)


def _advice(
    evidence: Evidence, verdicts: np.ndarray, needs_cells: np.ndarray, question: LawUnderTest
) -> np.ndarray:
    """One sentence for each window that is not decided, or has untested claims."""
    windows = question.windows
    sweep = question.sweep
    sentences = [""] * len(verdicts)
    for row in np.flatnonzero(windows.is_plain):
        sentences[row] = PLAIN_AVERAGE_NOTE
    for row in np.flatnonzero(windows.is_rival):
        sentences[row] = question.law.describe_rival(evidence.row(row), sweep.symbol)
    for row in np.flatnonzero(windows.is_pair & (verdicts == INCONCLUSIVE)):
        pair = UndecidedPair(
            p=windows.p[row],
            q=windows.q[row],
            evidence=evidence.row(row),
            miss=abs(evidence.exponent[row] - question.predicted[row]),
            margin=question.margin,
            longest=sweep.lengths[-1],
            symbol=sweep.symbol,
        )
        sentences[row] = question.law.advice(pair)
    reason = question.law.reason_untested(sweep)
    # An undecided pair has a more pressing message than this reason.
    is_decided = windows.is_pair & (verdicts != INCONCLUSIVE)
    has_untested_claims = is_decided if reason else needs_cells
    for row in np.flatnonzero(has_untested_claims):
        sentences[row] = "; ".join(filter(None, [sentences[row], reason or _NEEDS_CELLS]))
    return np.array(sentences)


def result_variables(evidence: Evidence, question: LawUnderTest) -> dict[str, np.ndarray]:
    """Every variable of the result, in the order in which it is shown."""
    law = question.law
    windows = question.windows
    predicted = question.predicted
    margin = question.margin
    needs_cells = _held_elsewhere(evidence, question)
    evidence = _without_rates(evidence, needs_cells)
    test = exponent_test(evidence, windows, law)
    verdicts = test.equals(predicted, margin)
    testable = not law.reason_untested(question.sweep)
    return {
        "exponent": test.value,
        "low": np.maximum(test.value - evidence.width, 0),
        "high": test.value + evidence.width,
        "predicted": np.where(windows.is_rival, np.nan, predicted),
        "verdict": np.where(windows.is_rival, UNTESTED, verdicts),
        "status": evidence.status,
        "advice": _advice(evidence, verdicts, needs_cells, question),
        "scatter": evidence.scatter,
        "drift": evidence.drift,
        "start": evidence.start,
        "stop": evidence.stop,
        "correction": evidence.correction,
        "power": evidence.power,
        "signals": evidence.signals,
        "signals_unused": evidence.signals_unused,
        "signals_resonant": evidence.signals_resonant,
        "cells_left_out": evidence.cells_left_out,
        "bound": claims.bound(test, windows, predicted, margin),
        **claims.only_min(test, windows, law, margin)._asdict(),
        **claims.collapse(test, evidence, windows, margin)._asdict(),
        **claims.sharp_constant(test, evidence, windows, law, testable)._asdict(),
        **claims.controls(test, windows, law, predicted, margin)._asdict(),
        "rate": evidence.rate,
    }

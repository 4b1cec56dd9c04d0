"""From the fits of one pool of signals to the variables that `validate` returns.

Beside the verdict on the exponent, they hold those on the theorem's other claims, and the controls
that show that the test can fail. docs/statistics.md explains each.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .advice import PLAIN_AVERAGE_NOTE, UndecidedPair, describe_measurement
from .evidence import Evidence, FitBlock, SweepExtent, WindowEnds
from .laws.law import Law
from .verdicts import (
    CONFIRMED,
    INCONCLUSIVE,
    UNTESTED,
    EquivalenceTest,
    exponent_test,
    final_status,
)

# The constant counts as right within this share of itself.
_CONSTANT_MARGIN = 0.02
# δ must span this many decades to confirm that only δN matters.
_LEAST_DECADES = 2
# A control lies at least this far from the hypothesis.
_LEAST_OFFSET = 0.05
# It also lies at least this many margins away.
_OFFSET_MARGINS = 5


def _only_where(tested: np.ndarray, verdicts: np.ndarray) -> np.ndarray:
    return np.where(tested, verdicts, UNTESTED)


def _partners(windows: WindowEnds) -> np.ndarray:
    """For each window, the index of the one with its min(p, q) and scale, and the least max."""
    keys = np.column_stack([windows.smaller, windows.scale])
    group = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((windows.larger, group))
    return order[np.searchsorted(group[order], group)]


def only_min(
    test: EquivalenceTest, windows: WindowEnds, law: Law, margin: float
) -> dict[str, np.ndarray]:
    """Only min(p, q) matters, so each pair has the same exponent as its partner."""
    partner = _partners(windows)
    tested = windows.is_tested & (windows.larger > windows.larger[partner])
    tested &= law.depends_only_on_min
    difference = EquivalenceTest(
        value=test.value - test.value[partner],
        width=test.width + test.width[partner],
        refuting_width=test.refuting_width + test.refuting_width[partner],
        settled=test.settled & test.settled[partner],
    )
    return {
        "only_min": _only_where(tested, difference.equals(0, margin)),
        "partner": np.where(tested, windows.names[partner], ""),
        "partner_difference": np.where(tested, difference.value, np.nan),
        "partner_width": np.where(tested, difference.width, np.nan),
    }


def collapse(
    test: EquivalenceTest, evidence: Evidence, windows: WindowEnds, margin: float
) -> dict[str, np.ndarray]:
    """N and δ enter as δN, so the rate grows with δ by the power that ln E does with N."""
    power = evidence.delta_exponent
    # The power of δ comes from the same ranges as the exponent, and shares their drift.
    width = evidence.delta_width + evidence.drift
    power_test = EquivalenceTest(
        value=power,
        width=width + evidence.scatter,
        refuting_width=2 * evidence.delta_width + 2 * test.refuting_width,
        settled=test.settled,
    )
    verdicts = power_test.equals(test.value, margin)
    broad = evidence.delta_decades >= _LEAST_DECADES
    verdicts = np.where((verdicts == CONFIRMED) & ~broad, INCONCLUSIVE, verdicts)
    return {
        "collapse": _only_where(windows.is_tested & np.isfinite(power), verdicts),
        "delta_exponent": power,
        "delta_exponent_low": power - width,
        "delta_exponent_high": power + width,
        "delta_decades": evidence.delta_decades,
    }


def sharp_constant(
    test: EquivalenceTest, evidence: Evidence, windows: WindowEnds, law: Law, testable: bool
) -> dict[str, np.ndarray]:
    """The measured c is the law's, which goes with the law's exponent and with no other.

    `testable` says whether any of the signals could show it.
    """
    log_constant = evidence.log_constant
    width = evidence.log_constant_width
    constant_test = EquivalenceTest(
        value=log_constant,
        width=width + evidence.crossover_bias,
        refuting_width=(width + evidence.crossover_bias) * test.refuting_width / test.width,
        settled=test.settled,
    )
    predicted = law.constant(windows)
    held_at_law = np.isclose(evidence.held, law.exponent(windows), rtol=1e-9)
    tested = windows.is_tested & np.isfinite(predicted) & held_at_law & testable
    verdicts = constant_test.equals(np.log(predicted), _CONSTANT_MARGIN)
    with np.errstate(over="ignore"):
        return {
            "constant": np.exp(log_constant),
            "constant_low": np.exp(log_constant - width),
            "constant_high": np.exp(log_constant + width),
            "predicted_constant": predicted,
            "constant_verdict": _only_where(tested, verdicts),
        }


def control_offset(margin: float) -> float:
    """How far the wrong hypotheses lie from the one under test."""
    return max(_LEAST_OFFSET, _OFFSET_MARGINS * margin)


def controls(
    test: EquivalenceTest,
    windows: WindowEnds,
    law: Law,
    predicted: np.ndarray,
    margin: float,
) -> dict[str, np.ndarray]:
    """Tests exponents that are wrong on purpose. A sharp test refutes them all."""
    offset = control_offset(margin)
    exponent_of_max = law.curve(windows.larger)
    # Within two margins of each other, both exponents could be confirmed at once.
    distinct = abs(exponent_of_max - law.exponent(windows)) > 2 * margin
    distinct &= windows.is_tested
    return {
        "control_above": _only_where(windows.is_tested, test.equals(predicted + offset, margin)),
        "control_below": _only_where(windows.is_tested, test.equals(predicted - offset, margin)),
        "control_max": _only_where(distinct, test.equals(exponent_of_max, margin)),
    }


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

    law: Law
    windows: WindowEnds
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
    has_rate = question.windows.is_tested & np.isfinite(evidence.rate)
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
    for row in np.flatnonzero(windows.is_rival & ~windows.is_own):
        sentences[row] = question.law.describe_rival(evidence.row(row), sweep.symbol)
    for row in np.flatnonzero((windows.is_rival & windows.is_own) | np.isnan(question.predicted)):
        found = describe_measurement(evidence.row(row), sweep.symbol)
        sentences[row] = f"{found}; a verdict needs a prediction"
    for row in np.flatnonzero(windows.is_tested & (verdicts == INCONCLUSIVE)):
        pair = UndecidedPair(
            window=windows.part(row),
            evidence=evidence.row(row),
            miss=abs(evidence.exponent[row] - question.predicted[row]),
            margin=question.margin,
            longest=sweep.lengths[-1],
            symbol=sweep.symbol,
        )
        sentences[row] = question.law.advice(pair)
    reason = question.law.reason_untested(sweep)
    # An undecided pair has a more pressing message than this reason.
    is_decided = windows.is_tested & (verdicts != INCONCLUSIVE)
    has_untested_claims = is_decided if reason else needs_cells
    for row in np.flatnonzero(has_untested_claims):
        sentences[row] = "; ".join(filter(None, [sentences[row], reason or _NEEDS_CELLS]))
    return np.array(sentences)


def result_variables(evidence: Evidence, question: LawUnderTest) -> dict[str, np.ndarray]:
    """Every variable of the result, in the order in which it is shown."""
    law = question.law
    predicted = question.predicted
    windows = question.windows._replace(is_tested=question.windows.is_tested & ~np.isnan(predicted))
    question = question._replace(windows=windows)
    margin = question.margin
    needs_cells = _held_elsewhere(evidence, question)
    # Without a prediction, a user's window has its rates measured at the exponent 1.
    is_held_wrongly = windows.is_own & windows.is_rival & (evidence.status != "exponential")
    evidence = _without_rates(evidence, needs_cells | is_held_wrongly)
    test = exponent_test(evidence, windows, law.onset_bias(evidence, windows), law.quantity)
    verdicts = test.equals(predicted, margin)
    is_exponent = law.quantity == "exponent"
    testable = not law.reason_untested(question.sweep)
    return {
        "exponent": evidence.exponent,
        "low": np.maximum(test.value - evidence.width, 0 if is_exponent else -np.inf),
        "high": test.value + evidence.width,
        "predicted": np.where(windows.is_rival, np.nan, predicted),
        "verdict": np.where(windows.is_rival | np.isnan(predicted), UNTESTED, verdicts),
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
        "bound": _only_where(windows.is_tested & is_exponent, test.is_at_least(predicted, margin)),
        **only_min(test, windows, law, margin),
        **collapse(test, evidence, windows, margin),
        **sharp_constant(test, evidence, windows, law, testable),
        **controls(test, windows, law, predicted, margin),
        "rate": evidence.rate,
    }

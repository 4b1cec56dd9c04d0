"""The theorem's other claims, and the controls that show that the test can fail.

The fields of each record here become variables of the result of `validate`, under the same names.
"""

from typing import NamedTuple

import numpy as np

from .evidence import Evidence
from .laws.law import DecayLaw
from .verdicts import CONFIRMED, INCONCLUSIVE, UNTESTED, EquivalenceTest
from .windows import SortedWindows

# The constant counts as right within this share of itself.
_CONSTANT_MARGIN = 0.02
# δ must span this many decades to confirm that only δN matters.
_LEAST_DECADES = 2
# A control lies at least this far from the hypothesis.
_LEAST_OFFSET = 0.05
# It also lies at least this many margins away.
_OFFSET_MARGINS = 5


class OnlyMinClaim(NamedTuple):
    """The verdict, the pair that was compared, and the difference of exponents ± its half-width."""

    only_min: np.ndarray
    partner: np.ndarray
    partner_difference: np.ndarray
    partner_width: np.ndarray


class CollapseClaim(NamedTuple):
    """The verdict, the power of δ with its 95% interval, and the decades that δ spans."""

    collapse: np.ndarray
    delta_exponent: np.ndarray
    delta_exponent_low: np.ndarray
    delta_exponent_high: np.ndarray
    delta_decades: np.ndarray


class ConstantClaim(NamedTuple):
    """The measured constant c with its 95% interval, the law's constant, and the verdict."""

    constant: np.ndarray
    constant_low: np.ndarray
    constant_high: np.ndarray
    predicted_constant: np.ndarray
    constant_verdict: np.ndarray


class ControlVerdicts(NamedTuple):
    """The verdicts on wrong exponents: one too large, one too small, and that of max(p, q)."""

    control_above: np.ndarray
    control_below: np.ndarray
    control_max: np.ndarray


def _only_where(tested: np.ndarray, verdicts: np.ndarray) -> np.ndarray:
    return np.where(tested, verdicts, UNTESTED)


def bound(
    test: EquivalenceTest, windows: SortedWindows, predicted: np.ndarray, margin: float
) -> np.ndarray:
    """The decay is at least as fast as the hypothesis says."""
    return _only_where(windows.is_pair, test.is_at_least(predicted, margin))


def _partners(windows: SortedWindows) -> np.ndarray:
    """For each window, the index of the one with the same min(p, q) and the least max(p, q)."""
    order = np.lexsort((windows.larger, windows.smaller))
    first_with_same_min = np.searchsorted(windows.smaller[order], windows.smaller)
    return order[first_with_same_min]


def only_min(
    test: EquivalenceTest, windows: SortedWindows, law: DecayLaw, margin: float
) -> OnlyMinClaim:
    """Only min(p, q) matters, so each pair has the same exponent as its partner."""
    partner = _partners(windows)
    tested = windows.is_pair & (windows.larger > windows.larger[partner])
    tested &= law.depends_only_on_min
    difference = EquivalenceTest(
        value=test.value - test.value[partner],
        width=test.width + test.width[partner],
        refuting_width=test.refuting_width + test.refuting_width[partner],
        settled=test.settled & test.settled[partner],
    )
    return OnlyMinClaim(
        only_min=_only_where(tested, difference.equals(0, margin)),
        partner=np.where(tested, windows.names[partner], ""),
        partner_difference=np.where(tested, difference.value, np.nan),
        partner_width=np.where(tested, difference.width, np.nan),
    )


def collapse(
    test: EquivalenceTest, evidence: Evidence, windows: SortedWindows, margin: float
) -> CollapseClaim:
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
    return CollapseClaim(
        collapse=_only_where(windows.is_pair & np.isfinite(power), verdicts),
        delta_exponent=power,
        delta_exponent_low=power - width,
        delta_exponent_high=power + width,
        delta_decades=evidence.delta_decades,
    )


def sharp_constant(
    test: EquivalenceTest, evidence: Evidence, windows: SortedWindows, law: DecayLaw, testable: bool
) -> ConstantClaim:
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
    predicted = law.constant(windows.p, windows.q)
    held_at_law = np.isclose(evidence.held, law.exponent(windows.p, windows.q), rtol=1e-9)
    tested = windows.is_pair & np.isfinite(predicted) & held_at_law & testable
    verdicts = constant_test.equals(np.log(predicted), _CONSTANT_MARGIN)
    with np.errstate(over="ignore"):
        return ConstantClaim(
            constant=np.exp(log_constant),
            constant_low=np.exp(log_constant - width),
            constant_high=np.exp(log_constant + width),
            predicted_constant=predicted,
            constant_verdict=_only_where(tested, verdicts),
        )


def control_offset(margin: float) -> float:
    """How far the wrong hypotheses lie from the one under test."""
    return max(_LEAST_OFFSET, _OFFSET_MARGINS * margin)


def controls(
    test: EquivalenceTest,
    windows: SortedWindows,
    law: DecayLaw,
    predicted: np.ndarray,
    margin: float,
) -> ControlVerdicts:
    """Tests exponents that are wrong on purpose. A sharp test refutes them all."""
    offset = control_offset(margin)
    exponent_of_max = law.exponent(windows.larger, windows.larger)
    # Within two margins of each other, both exponents could be confirmed at once.
    distinct = abs(exponent_of_max - law.exponent(windows.p, windows.q)) > 2 * margin
    return ControlVerdicts(
        control_above=_only_where(windows.is_pair, test.equals(predicted + offset, margin)),
        control_below=_only_where(windows.is_pair, test.equals(predicted - offset, margin)),
        control_max=_only_where(distinct, test.equals(exponent_of_max, margin)),
    )

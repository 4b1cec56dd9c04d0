"""The theorem's other claims, and the controls that show that the test can fail."""

import numpy as np

from .._windows.theory import decay_constant, zeta
from .evidence import Columns
from .verdicts import Test

UNTESTED = "untested"
# The constant counts as right within this share of itself.
CONSTANT_MARGIN = 0.02
# δ must span this many decades to confirm that only δN matters.
LEAST_DECADES = 2


def control_offset(margin: float) -> float:
    """How far the wrong hypotheses lie from the one under test."""
    return max(0.05, 5 * margin)


def _where(tested: np.ndarray, verdicts: np.ndarray) -> np.ndarray:
    return np.where(tested, verdicts, UNTESTED)


def controls(
    test: Test, p: np.ndarray, q: np.ndarray, dimension: int, held: np.ndarray, margin: float
) -> Columns:
    offset, larger = control_offset(margin), zeta(np.maximum(p, q), np.maximum(p, q), dimension)
    distinct = abs(larger - zeta(p, q, dimension)) > 2 * margin
    return {
        "control_above": _where(p > 0, test.verdict(held + offset, margin)),
        "control_below": _where(p > 0, test.verdict(held - offset, margin)),
        "control_max": _where(distinct, test.verdict(larger, margin)),
    }


def bound(test: Test, p: np.ndarray, held: np.ndarray, margin: float) -> Columns:
    """The decay is at least as fast as the hypothesis."""
    return {"bound": _where(p > 0, test.verdict(held, margin, at_least=True))}


def only_min(test: Test, p: np.ndarray, q: np.ndarray, names: np.ndarray, margin: float) -> Columns:
    """Each pair against the one with the same min(p, q) and the least max(p, q)."""
    r, larger = np.minimum(p, q), np.maximum(p, q)
    order = np.lexsort((larger, r))
    partner = order[np.searchsorted(r[order], r)]
    tested, other = (r > 0) & (larger > larger[partner]), Test(*(x[partner] for x in test))
    both = Test(
        test.value - other.value,
        test.width + other.width,
        test.wide + other.wide,
        test.settled & other.settled,
    )
    return {
        "only_min": _where(tested, both.verdict(0, margin)),
        "partner": np.where(tested, names[partner], ""),
        "partner_difference": np.where(tested, both.value, np.nan),
        "partner_width": np.where(tested, both.width, np.nan),
    }


def collapse(test: Test, found: Columns, p: np.ndarray, margin: float) -> Columns:
    """N and δ enter as δN, so the rate grows with δ by the power that ln E does with N."""
    # The power of δ comes from the same ranges, and shares their drift.
    power, width = found["delta_exponent"], found["delta_width"] + found["drift"]
    broad = found["delta_decades"] >= LEAST_DECADES
    wide = 2 * found["delta_width"] + 2 * test.wide
    own = Test(power, width + found["scatter"], wide, test.settled)
    verdict = own.verdict(test.value, margin)
    verdict = np.where((verdict == "confirmed") & ~broad, "inconclusive", verdict)
    return {
        "collapse": _where(np.isfinite(power) & (p > 0), verdict),
        "delta_exponent": power,
        "delta_exponent_low": power - width,
        "delta_exponent_high": power + width,
        "delta_decades": found["delta_decades"],
    }


def sharp_constant(
    test: Test, found: Columns, p: np.ndarray, q: np.ndarray, dimension: int, held: np.ndarray
) -> Columns:
    """The measured c against `decay_constant`, which goes with ζ and no other exponent."""
    value, width = found["log_constant"], found["log_constant_width"]
    predicted = decay_constant(p, q) + (np.nan if dimension else 0)
    own = Test(value, width, width * test.wide / test.width, test.settled)
    tested = (p > 0) & (dimension == 0) & np.isclose(held, zeta(p, q), rtol=1e-9)
    with np.errstate(over="ignore"):
        return {
            "constant": np.exp(value),
            "constant_low": np.exp(value - width),
            "constant_high": np.exp(value + width),
            "predicted_constant": predicted,
            "constant_verdict": _where(tested, own.verdict(np.log(predicted), CONSTANT_MARGIN)),
        }

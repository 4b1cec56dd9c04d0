"""Equivalence tests: when an interval confirms a value, and when it refutes one.

The law's first correction, which only the window can tell, marks a range as too early, and on tori
it widens the interval that refutes. So it withholds verdicts, and never moves `exponent`, `low` or
`high`. The same holds for the crossover of a transient.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._fitting.intervals import quantile
from .evidence import Evidence, WindowEnds

CONFIRMED = "confirmed"
REFUTED = "refuted"
INCONCLUSIVE = "inconclusive"
UNTESTED = "untested"

# With a first correction this large, the expansion behind the fit is not to be relied on.
GREATEST_CORRECTION = 0.7
# A rival window whose exponent is this near to 1 falls exponentially.
_NEAR_ONE = 0.01
# The fits of even one signal have this many degrees of freedom.
_LEAST_FREEDOM = 5
# The chance of refuting a true law for any of the pairs is at most this.
_LEVEL = 0.05


class EquivalenceTest(NamedTuple):
    """An estimate for each window, with a half-width to confirm with and a wider one to refute.

    An estimate that has not `settled` does neither.
    """

    value: np.ndarray
    width: np.ndarray
    refuting_width: np.ndarray
    settled: np.ndarray

    def equals(self, target: ArrayLike, margin: float) -> np.ndarray:
        """The verdicts on the claim that the value is within `margin` of `target`."""
        return self._verdicts(abs(np.asarray(target) - self.value), margin)

    def is_at_least(self, target: ArrayLike, margin: float) -> np.ndarray:
        """The verdicts on the claim that the value is not more than `margin` below `target`."""
        return self._verdicts(np.asarray(target) - self.value, margin)

    def _verdicts(self, miss: np.ndarray, margin: float) -> np.ndarray:
        confirmed = self.settled & (miss + self.width <= margin)
        refuted = self.settled & (miss - self.refuting_width > margin)
        return np.select([confirmed, refuted], [CONFIRMED, REFUTED], INCONCLUSIVE)


def exponent_test(
    evidence: Evidence, windows: WindowEnds, onset_bias: np.ndarray, quantity: str
) -> EquivalenceTest:
    """The test of each pair's exponent. Refuting is Bonferroni-corrected for the pairs tested."""
    freedom = np.maximum(evidence.signals - 1, _LEAST_FREEDOM)
    pairs_tested = max(1, int(windows.is_tested.sum()))
    bonferroni_factor = quantile(freedom, _LEVEL / pairs_tested) / quantile(freedom)
    width = evidence.width + evidence.crossover_bias
    return EquivalenceTest(
        value=evidence.power if quantity == "power" else evidence.exponent,
        width=width,
        refuting_width=bonferroni_factor * width + onset_bias,
        settled=(evidence.status == ("algebraic" if quantity == "power" else "ok"))
        & windows.is_tested,
    )


def final_status(evidence: Evidence, windows: WindowEnds) -> np.ndarray:
    """The status of the pooled fit, in the light of what the window is.

    A large first correction makes a pair "preasymptotic". An exponent of 1 is too early for a
    pair, but it is the law of a rival.
    """
    too_early = (evidence.status == "ok") & (evidence.correction > GREATEST_CORRECTION)
    status = np.where(too_early, "preasymptotic", evidence.status)
    exponential = windows.is_rival & (abs(evidence.exponent - 1) < _NEAR_ONE)
    return np.where(exponential, "exponential", status)

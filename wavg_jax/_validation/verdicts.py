"""Equivalence tests: when an interval confirms a value, and when it refutes one.

The law's first correction, which only p and q can tell, marks a range as too early, and on tori it
widens the interval that refutes. So it withholds verdicts, and never moves `exponent`, `low` or
`high`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._fitting.fit import quantile

# With a first correction this large, the expansion behind the fit is not to be relied on.
GREATEST_CORRECTION = 0.7
# A rival window whose exponent is this near to 1 falls exponentially.
_NEAR_ONE = 0.01
# The fits of even one signal have this many degrees of freedom.
_LEAST_FREEDOM = 5


class Test(NamedTuple):
    """Estimates with two half-widths: one to confirm with, and a wider one to refute with."""

    value: np.ndarray
    width: np.ndarray
    wide: np.ndarray
    settled: np.ndarray

    def verdict(self, target: ArrayLike, margin: float, *, at_least: bool = False) -> np.ndarray:
        """`at_least` tests one side only: that the value is not below the target."""
        shortfall = np.asarray(target) - self.value
        miss = shortfall if at_least else abs(shortfall)
        confirmed = self.settled & (miss + self.width <= margin)
        refuted = self.settled & (miss - self.wide > margin)
        return np.select([confirmed, refuted], ["confirmed", "refuted"], "inconclusive")


def _onset_bias(found: dict[str, np.ndarray], r: np.ndarray) -> np.ndarray:
    """What the first correction ρ may do to the slope z on tori, where no fit takes it out.

    It changes ln(−ln E) by about ρ, and falls like depth^(−1/r), or N^(−z/r). Its slope is ρ·z/r.
    """
    return found["correction"] * abs(found["exponent"]) / np.where(r > 0, r, np.nan)


def exponent_test(found: dict[str, np.ndarray], r: np.ndarray, dimension: int) -> Test:
    """The test of each pair's exponent. Refuting is Bonferroni-corrected for the pairs tested."""
    freedom = np.maximum(found["signals"] - 1, _LEAST_FREEDOM)
    stretch = quantile(freedom, 0.05 / max(1, (r > 0).sum())) / quantile(freedom)
    width = found["scatter"] + found["drift"]
    wide = stretch * width
    if dimension:
        wide = wide + _onset_bias(found, r)
    settled = (found["status"] == "ok") & (r > 0)
    return Test(found["exponent"], width, wide, settled)


def status(found: dict[str, np.ndarray], rival: np.ndarray) -> np.ndarray:
    """The status of the pooled fit, which the first correction can make "preasymptotic".

    An exponent of 1 is too early for a pair, and the law of a rival.
    """
    early = found["correction"] > GREATEST_CORRECTION
    fitted = np.where(early & (found["status"] == "ok"), "preasymptotic", found["status"])
    exponential = rival & (abs(found["exponent"] - 1) < _NEAR_ONE)
    return np.where(exponential, "exponential", fitted)

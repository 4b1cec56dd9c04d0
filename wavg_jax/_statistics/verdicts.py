"""Equivalence tests: when an interval confirms a value, and when it refutes one.

The law's first correction, which only p and q can tell, marks a range as too early. It withholds
verdicts, and never moves an estimate or its interval.
"""

from typing import Any, NamedTuple

import numpy as np

from .fit import quantile

# With a first correction this large, the expansion behind the fit is not to be relied on.
GREATEST_CORRECTION = 0.7
# The slope on tori follows no expansion. It is off by up to this share of the first correction.
_TORUS_BIAS = 0.04
_NEAR_ONE = 0.01
# The fits of even one signal have this many degrees of freedom.
_LEAST_FREEDOM = 5


class Test(NamedTuple):
    """Estimates with two half-widths: one to confirm with, and a wider one to refute with."""

    value: np.ndarray
    width: np.ndarray
    wide: np.ndarray
    settled: np.ndarray

    def verdict(self, target: Any, margin: float, *, at_least: bool = False) -> np.ndarray:
        """`at_least` tests one side only: that the value is not below the target."""
        miss = target - self.value if at_least else abs(self.value - target)
        confirmed = self.settled & (miss + self.width <= margin)
        refuted = self.settled & (miss - self.wide > margin)
        return np.select([confirmed, refuted], ["confirmed", "refuted"], "inconclusive")


def exponent_test(found: dict[str, np.ndarray], r: np.ndarray, dimension: int) -> Test:
    """The test of each pair's exponent. Refuting is Bonferroni-corrected for the pairs tested."""
    freedom = np.maximum(found["signals"] - 1, _LEAST_FREEDOM)
    stretch = quantile(freedom, 0.05 / max(1, (r > 0).sum())) / quantile(freedom)
    width, settled = found["scatter"] + found["drift"], (found["status"] == "ok") & (r > 0)
    wide = stretch * width + (_TORUS_BIAS * found["correction"] if dimension else 0)
    return Test(found["exponent"], width, wide, settled)


def status(found: dict[str, np.ndarray], rival: np.ndarray) -> np.ndarray:
    """The status of the pooled fit, which the first correction can make "preasymptotic".

    An exponent of 1 is too early for a pair, and the law of a rival.
    """
    early = found["correction"] > GREATEST_CORRECTION
    fitted = np.where(early & (found["status"] == "ok"), "preasymptotic", found["status"])
    exponential = rival & (abs(found["exponent"] - 1) < _NEAR_ONE)
    return np.where(exponential, "exponential", fitted)

"""Equivalence tests: when an interval confirms a value, when it refutes one, and what is lacking.

The law's first correction, which only p and q can tell, marks a window as too early. It withholds
verdicts, and never moves an estimate or its interval.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._numerics.checks import GREATEST_N
from .fit import GREATEST_DRIFT, quantile

# With a first correction this large, the expansion behind it says nothing.
_GREATEST_CORRECTION = 0.5
_NO_EXPONENT = {
    "algebraic": "the decay is algebraic in this window; extend {N}",
    "no-decay": "the error does not fall in this window; extend {N}",
    "too-few-points": "too few usable points; use at least 20 values of {N}, and engine 'auto'",
}


class Test(NamedTuple):
    """Estimates with two half-widths: one to confirm with, and a wider one to refute with."""

    value: np.ndarray
    width: np.ndarray
    wide: np.ndarray
    can_confirm: np.ndarray
    can_refute: np.ndarray

    def verdict(self, target: Any, margin: float, *, at_least: bool = False) -> np.ndarray:
        """`at_least` tests one side only: that the value is not below the target."""
        miss = target - self.value if at_least else abs(self.value - target)
        confirmed = self.can_confirm & (miss + self.width <= margin)
        refuted = self.can_refute & (miss - self.wide > margin)
        return np.select([confirmed, refuted], ["confirmed", "refuted"], "inconclusive")


def exponent_test(found: dict[str, np.ndarray], r: np.ndarray, margin: float) -> Test:
    """The test of each pair's exponent. Refuting is Bonferroni-corrected for the pairs tested."""
    freedom = np.maximum(found["signals"] - 1, 5)
    stretch = quantile(freedom, 0.05 / max(1, (r > 0).sum())) / quantile(freedom)
    # A relative correction ρ ∝ N^(−1/(r+1)) shifts the local exponent by about ρ/(r+1).
    bias = found["correction"] / (r + 1)
    settled = (found["status"] == "ok") & (found["correction"] < _GREATEST_CORRECTION)
    width = found["scatter"] + found["drift"]
    # While ξ^ζ, the depth of the decay, is small, the prefactor is not yet a power of N either.
    wide = stretch * found["scatter"] + found["drift"] + 2 * bias + found["shallowness"]
    return Test(found["exponent"], width, wide, settled & (bias < margin), settled)


def status(found: dict[str, np.ndarray], r: np.ndarray) -> np.ndarray:
    """The status of the pooled fit, which the first correction can make "preasymptotic"."""
    early = found["correction"] > np.minimum(_GREATEST_CORRECTION, (r + 1) * GREATEST_DRIFT)
    return np.where(early & (found["status"] == "ok"), "preasymptotic", found["status"])


def advice(row: dict[str, Any], p: float, q: float, margin: float, symbol: str) -> str:
    """What would settle an inconclusive pair. `symbol` is N or T."""
    if p == 0:
        return "the plain average is a control, and is not tested"
    if row["signals"] + row["signals_unused"] == 0:
        return "every signal is resonant (δ = 0); add one that is not"
    if row["status"] in _NO_EXPONENT:
        return _NO_EXPONENT[row["status"]].format(N=symbol)
    r = min(p, q)
    bias = row["correction"] / (r + 1)
    if bias >= margin or row["correction"] >= _GREATEST_CORRECTION or row["status"] != "ok":
        # In practice the drift allowance is up to about three times the bias.
        excess = max(3 * bias / margin, row["correction"] / _GREATEST_CORRECTION)
        decades = math.ceil(math.log10(row["stop"]) + max(1, (r + 1) * math.log10(excess)))
        reach = math.log10(GREATEST_N) if symbol == "N" else 19
        if decades <= reach:
            return f"too early; extend {symbol} to about 1e{decades}, over at least three decades"
        if row["status"] == "ok" and row["correction"] < _GREATEST_CORRECTION:
            enough = max(bias, row["scatter"] + row["drift"] + abs(row["miss"]))
            wider = math.ceil(enough * 1000) / 1000
            return f"too early: {symbol} near 1e{decades} would be needed, or a margin of {wider:g}"
        return f"too early; extend {symbol} to 1e15, with δ as large as possible"
    room = abs(margin - abs(row["miss"]))
    if row["drift"] >= min(room, row["scatter"]):
        return f"the estimate still drifts; extend {symbol}, or widen the margin"
    more = (row["scatter"] / (room - row["drift"])) ** 2
    return f"too much scatter; use about {math.ceil(2 * row['signals'] * max(1, more)):,} signals"

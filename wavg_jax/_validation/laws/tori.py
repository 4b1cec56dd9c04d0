"""Tori of dimension d: the law ζ/(1 + dζ), tested by the mean slope of many staircases."""

from dataclasses import dataclass

import numpy as np

from ..._fitting.table.dataset import FitBlock
from ..._windows.theory import zeta
from ..advice import LAST_DECADE, UndecidedPair, signals_needed, wider_margin
from ..evidence import Evidence, SweepExtent
from ..windows import SortedWindows
from .law import DecayLaw
from .pooled_slopes import LEAST_TORI, pool_slopes

# The advice asks for this many times the tori that would just do, since the next draw is random.
_SAFETY_FACTOR = 2


@dataclass(frozen=True)
class TorusLaw(DecayLaw):
    """The measured law for analytic functions on a torus. It predicts no constant."""

    dimension: int

    def exponent(self, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        return zeta(p, q, self.dimension)

    def constant(self, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        return np.full(np.shape(p), np.nan)

    def evidence(self, block: FitBlock, windows: SortedWindows, sweep: SweepExtent) -> Evidence:
        return pool_slopes(block.fits, windows, sweep)

    def onset_bias(self, evidence: Evidence, windows: SortedWindows) -> np.ndarray:
        """What the first correction ρ may do to the slope z, since no fit takes it out.

        It changes ln(−ln E) by about ρ, and falls like depth^(−1/r), or N^(−z/r). So its slope is
        ρ·z/r.
        """
        r = np.where(windows.is_pair, windows.smaller, np.nan)
        return evidence.correction * abs(evidence.exponent) / r

    def advice(self, pair: UndecidedPair) -> str:
        evidence = pair.evidence
        if evidence.signals < LEAST_TORI:
            problem = "the error of one torus falls in steps, so an interval needs many rotations"
            if evidence.signals_resonant > evidence.signals:
                problem = (
                    "the law does not apply to a rotation that is rational or resonant, or is so "
                    "but for rounding"
                )
            return (
                f"{problem}; use about 128 random tori, with at least 20 values of N from 1e3 to "
                "1e15, and a margin of 0.03"
            )
        if pair.can_be_extended():
            return f"the range ends too early; extend {pair.symbol} to 1e{LAST_DECADE[pair.symbol]}"
        if evidence.status != "ok":
            return (
                "the range ends too early, and N is at its limit; the exponent settles sooner "
                "for a pair with a smaller min(p, q)"
            )
        tori = signals_needed(evidence, abs(pair.margin - pair.miss), _SAFETY_FACTOR)
        if tori is not None:
            return (
                f"the fitted exponents scatter too much; use about {tori:,} tori, or a wider margin"
            )
        return wider_margin(pair)

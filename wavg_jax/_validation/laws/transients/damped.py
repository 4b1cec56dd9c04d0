"""Signals in which every mode decays: the exponent is p/(p + 1), whatever q is.

Of a mode e^(−sn) with s = γ − 2πiν, the start of the window leaves ln E ≈ −A·Re (sN)^(p/(p+1)). The
end leaves what it would of a lasting mode, times e^(−γN). If q < p, the end leads at first.
"""

import numpy as np

from ...._fitting.table.record import CurveFits
from ...._numerics.arrays import Array
from ...._windows.theory import zeta
from ...evidence import SweepExtent
from .crossover import CLEARANCE, TransientLaw, start_factor


class DampedLaw(TransientLaw):
    """The measured law for transients. Its constant differs from mode to mode."""

    depends_only_on_min = False

    def exponent(self, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        return zeta(p, q, damped=True)

    def constant(self, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        return np.full(np.shape(p), np.nan)

    def decaying(self, sweep: SweepExtent) -> np.ndarray:
        """A pure decay, with δ = 0, is no resonance."""
        return np.isfinite(sweep.delta)

    def distance(self, sweep: SweepExtent) -> np.ndarray:
        """No mode has a smaller |s|/2π than this."""
        return np.hypot(sweep.delta, sweep.damping / (2 * np.pi))

    def lasting_q(self, p: Array, q: Array) -> Array:
        return np.maximum(p, q)

    def is_past(self, fits: CurveFits, p: Array, q: Array, sweep: SweepExtent) -> np.ndarray:
        """The end of the window leaves less than e^(−γN), so a curve above that is the start's.

        From there on it stays above, since it falls more slowly than any exponential.
        """
        end_is_negligible = sweep.damping * fits.start > np.exp(fits.log_depth) + CLEARANCE
        return (q >= p) | end_is_negligible

    def log10_crossover(self, p: Array, q: Array, sweep: SweepExtent) -> np.ndarray:
        """Where γN overtakes the depth of the start, for a mode with the least γ and δ."""
        s = sweep.damping + 2j * np.pi * sweep.delta
        rate = start_factor(p) * (s ** (p / (p + 1))).real
        return np.where(q < p, (p + 1) * np.log10(rate / sweep.damping), -np.inf)

    def earlier_crossover(self) -> str:
        return "use stronger damping, a smaller p, or q ≥ p"

"""Signals in which every mode decays: the exponent is p/(p + 1), whatever q is.

Of a mode e^(−sn) with s = γ − 2πiν, the start of the window leaves ln E ≈ −A·Re (sN)^(p/(p+1)). The
end leaves what it would of a lasting mode, times e^(−γN). If q < p, the end leads at first.
"""

import numpy as np

from ...._fitting.table.record import CurveFits
from ...._numerics.arrays import Array
from ...._windows.theory import zeta
from ...evidence import SweepExtent, least_height, series_onset
from .crossover import CLEARANCE, CrossoverState, TransientLaw, depth_at, saddle_depth


def _slowest_mode(sweep: SweepExtent) -> np.ndarray:
    """The s of a mode with each signal's least γ and least δ. None of its own falls more slowly."""
    return sweep.damping - 2j * np.pi * sweep.delta


def _least_end_depth(p: Array, q: Array, fall: np.ndarray) -> np.ndarray:
    """A bound on −ln of what the end of the window leaves of a mode, where `fall` is sN."""
    of_weight = saddle_depth(q, -fall) - least_height(p, q)
    return fall.real + np.maximum(of_weight, 0)


class DampedLaw(TransientLaw):
    """The measured law for transients. Its constant differs from mode to mode."""

    depends_only_on_min = False
    # The first curves to cross over soon have the sharpest fits, and a few are enough.
    share_to_pass = 0.1

    def exponent(self, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        return zeta(p, q, damped=True)

    def constant(self, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        return np.full(np.shape(p), np.nan)

    def decaying(self, sweep: SweepExtent) -> np.ndarray:
        """A pure decay, with δ = 0, is no resonance."""
        return np.isfinite(sweep.delta)

    def distance(self, sweep: SweepExtent) -> np.ndarray:
        return abs(_slowest_mode(sweep)) / (2 * np.pi)

    def lasting_q(self, p: Array, q: Array) -> Array:
        return np.maximum(p, q)

    def crossover_state(
        self, fits: CurveFits, p: Array, q: Array, sweep: SweepExtent
    ) -> CrossoverState:
        """A curve that lies above all that the end of the window can leave is the start's.

        From there on it stays above, since it falls more slowly than any exponential.
        """
        fall = _slowest_mode(sweep) * fits.early_length
        end_is_negligible = _least_end_depth(p, q, fall) > np.exp(fits.log_depth) + CLEARANCE
        # A weak pure decay is smooth in its onset too, and a fit of that can look settled.
        is_past_onset = abs(fall) >= series_onset(p, q)
        end_at_start = _least_end_depth(p, q, _slowest_mode(sweep) * fits.start)
        return CrossoverState(
            past=is_past_onset & ((q >= p) | end_is_negligible),
            misfit=np.where(q < p, depth_at(fits, fits.start) - end_at_start, 0),
        )

    def log10_crossover(self, p: Array, q: Array, sweep: SweepExtent) -> np.ndarray:
        """Where γN overtakes the depth of the start, for the slowest mode."""
        ratio = saddle_depth(p, _slowest_mode(sweep)) / sweep.damping
        return np.where(q < p, (p + 1) * np.log10(ratio), -np.inf)

    def earlier_crossover(self) -> str:
        return "use stronger damping, a smaller p, or q ≥ p"

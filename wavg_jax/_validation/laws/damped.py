"""Signals in which every mode decays: the exponent is p/(p + 1), whatever q is.

Of a mode e^(−sn) with s = γ − 2πiν, the start of the window leaves ln E ≈ −A·Re (sN)^(p/(p+1)). The
end leaves what it would of a lasting mode, times e^(−γN). If q < p, the end leads at first.
"""

import numpy as np

from ..._fitting.estimators import CurveFits
from ..._numerics.wording import counted, range_of
from ..evidence import SweepExtent, WindowEnds
from .law import Words
from .transients import CLEARANCE, CrossoverState, TransientLaw, depth_at, saddle_depth


def _slowest_mode(sweep: SweepExtent) -> np.ndarray:
    """The s of a mode with each signal's least γ and least δ. None of its own falls more slowly."""
    return sweep.damping - 2j * np.pi * sweep.delta


def _least_end_depth(windows: WindowEnds, fall: np.ndarray) -> np.ndarray:
    """A bound on −ln of what the end of the window leaves of a mode, where `fall` is sN."""
    of_weight = saddle_depth(windows.right, windows.scale, -fall) - windows.least_height
    return fall.real + np.maximum(of_weight, 0)


class DampedLaw(TransientLaw):
    """The measured law for transients. Its constant differs from mode to mode."""

    depends_only_on_min = False
    # The first curves to cross over soon have the sharpest fits, and a few are enough.
    share_to_pass = 0.1

    kind = "damped sum"
    name = "damped signals"
    formula = "p/(p+1)"
    legend = "p/(p+1), for damped signals"
    variable = "p"
    drawn_apart = "damped"

    def exponent(self, windows: WindowEnds) -> np.ndarray:
        return windows.left / (windows.left + 1)

    def deciding_exponent(self, windows: WindowEnds) -> np.ndarray:
        return windows.left

    def constant(self, windows: WindowEnds) -> np.ndarray:
        return np.full(windows.left.shape, np.nan)

    def name_window(self, window: str) -> str:
        return f"{window} damped"

    def describe_signals(self, sweep: SweepExtent) -> str:
        rates = range_of("γ", sweep.damping, digits=2)
        return f"{counted(len(sweep.damping), 'damped signal')} (slowest damping {rates})"

    def words(self, symbol: str) -> Words:
        words = super().words(symbol)
        law = (
            "A damped signal has all but vanished by the end of a long window, so only the start "
            "matters. Its law is z = p/(p + 1), whatever q is. If q < p and the damping is weak, "
            "the error first follows ζ, then falls exponentially, and only then shows that law. So "
            "a local slope that stays near 1 means that most signals are still in their crossover."
        )
        return words._replace(
            definition="In a damped signal, every mode decays exponentially at some rate γ.",
            background=(*words.background, law),
        )

    def decaying(self, sweep: SweepExtent) -> np.ndarray:
        """A pure decay, with δ = 0, is no resonance."""
        return np.isfinite(sweep.delta)

    def distance(self, sweep: SweepExtent) -> np.ndarray:
        return abs(_slowest_mode(sweep)) / (2 * np.pi)

    def lasting_right(self, windows: WindowEnds) -> np.ndarray:
        return windows.larger

    def crossover_state(
        self, fits: CurveFits, windows: WindowEnds, sweep: SweepExtent
    ) -> CrossoverState:
        """A curve that lies above all that the end of the window can leave is the start's.

        From there on it stays above, since it falls more slowly than any exponential.
        """
        fall = _slowest_mode(sweep) * fits.early_length
        end_is_negligible = _least_end_depth(windows, fall) > np.exp(fits.log_depth) + CLEARANCE
        # A weak pure decay is smooth in its onset too, and a fit of that can look settled.
        is_past_onset = abs(fall) >= windows.series_onset
        end_at_start = _least_end_depth(windows, _slowest_mode(sweep) * fits.start)
        return CrossoverState(
            past=is_past_onset & ((windows.right >= windows.left) | end_is_negligible),
            misfit=np.where(
                windows.right < windows.left, depth_at(fits, fits.start) - end_at_start, 0
            ),
        )

    def log10_crossover(self, windows: WindowEnds, sweep: SweepExtent) -> np.ndarray:
        """Where γN overtakes the depth of the start, for the slowest mode."""
        ratio = saddle_depth(windows.left, windows.scale, _slowest_mode(sweep)) / sweep.damping
        return np.where(windows.right < windows.left, (windows.left + 1) * np.log10(ratio), -np.inf)

    def earlier_crossover(self) -> str:
        return "use stronger damping, a smaller p, or q ≥ p"

"""Finite sums with lasting modes, of which some also have transients. The law is ζ.

A slow transient may lead for long. If q < p it then shows its own exponent p/(p + 1). Otherwise it
has the exponent ζ too, and may lead for ever, with an onset and a constant of its own.
"""

import numpy as np

from ..._fitting.estimators import CurveFits
from ..curves import SignalLabels
from ..evidence import SweepExtent, WindowEnds
from ..verdicts import GREATEST_CORRECTION
from .finite_sums import FiniteSumLaw
from .law import Pool, Words
from .pooled_fits import can_decay
from .transients import CLEARANCE, CrossoverState, TransientLaw, depth_at, saddle_depth


def _least_transient_depth(windows: WindowEnds, decay: np.ndarray) -> np.ndarray:
    """A bound on −ln E for any mode that falls by e^(−decay) or more over the window.

    The worst is a pure decay, whose depth is about the least of decay·x + f(x) − min f, where the
    weight is exp(−f) and f ≥ scale·x^−p.
    """
    return saddle_depth(windows.left, windows.scale, decay) - windows.least_height


class MixedLaw(TransientLaw):
    """The theorem's law, once the transients are out of the way."""

    # A curve that a transient leads may have the sharpest fit of all.
    share_to_pass = 1.0

    @classmethod
    def pools(cls, kind: str, signals: SignalLabels) -> list[Pool]:
        """If any of the finite sums has a transient, this law takes them all."""
        return super().pools(kind, signals) if signals["damping"].any() else []

    def words(self, symbol: str) -> Words:
        words = super().words(symbol)
        lasting = FiniteSumLaw().words(symbol)
        law = (
            "A finite sum with both transients and lasting modes is tested together with the other "
            "finite sums, because its lasting modes decide in the end."
        )
        return words._replace(
            definition=f"{lasting.definition} Transients are further modes, which δ leaves out.",
            background=(*lasting.background, *words.background, law),
        )

    def decaying(self, sweep: SweepExtent) -> np.ndarray:
        return can_decay(sweep.delta)

    def distance(self, sweep: SweepExtent) -> np.ndarray:
        return sweep.delta

    def lasting_right(self, windows: WindowEnds) -> np.ndarray:
        return windows.right

    def crossover_state(
        self, fits: CurveFits, windows: WindowEnds, sweep: SweepExtent
    ) -> CrossoverState:
        """The frequency of a transient is not among the labels, so the worst is assumed.

        That is far too careful for most signals. So a curve whose own fit shows ζ counts as well,
        and until the worst is over, such curves can keep the law from being refuted.
        """
        decay = sweep.damping * fits.early_length
        transient_depth = _least_transient_depth(windows, decay)
        has_faded = transient_depth > np.exp(fits.log_depth) + CLEARANCE
        correction = windows.first_correction(sweep.damping * fits.stop)
        is_past_onset = (decay >= windows.series_onset) & (correction <= GREATEST_CORRECTION)
        worst_is_over = np.where(windows.right < windows.left, has_faded, is_past_onset)
        law = self.exponent(windows)
        shows_law = (fits.low <= law) & (law <= fits.high)
        is_clear = (sweep.damping == 0) | shows_law
        transient_at_start = _least_transient_depth(windows, sweep.damping * fits.start)
        misfit = depth_at(fits, fits.start) - np.maximum(transient_at_start, 0)
        return CrossoverState(
            past=is_clear | worst_is_over,
            misfit=np.where((windows.right < windows.left) & ~is_clear, misfit, 0),
        )

    def log10_crossover(self, windows: WindowEnds, sweep: SweepExtent) -> np.ndarray:
        """Where a pure decay falls below the lasting modes if q < p, or else ends its onset."""
        p, q = windows.left, windows.right
        own_exponent = p / (p + 1)
        law = self.exponent(windows)
        lasting_rate = windows.decay_constant * (2 * np.pi * sweep.delta) ** law
        own_rate = saddle_depth(windows.left, windows.scale, sweep.damping)
        faded = np.log10(lasting_rate / own_rate) / (own_exponent - law)
        past_onset = np.log10(
            windows.scale * p * (q / GREATEST_CORRECTION) ** (p + 1) / sweep.damping
        )
        return np.where(
            sweep.damping > 0, np.where(windows.right < windows.left, faded, past_onset), -np.inf
        )

    def earlier_crossover(self) -> str:
        return "use stronger damping, or test the lasting modes alone"

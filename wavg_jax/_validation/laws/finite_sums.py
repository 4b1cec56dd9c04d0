"""Finite sums: ζ = r/(r + 1) with a sharp constant, tested by pooling the fits of the curves."""

import math

import numpy as np

from ..._numerics.wording import range_of
from ..advice import LAST_DECADE, LEAST_EXTENSION, UndecidedPair, signals_needed, wider_margin
from ..evidence import Evidence, FitBlock, SweepExtent, WindowEnds
from .law import Law, Words
from .pooled_fits import PooledSignals, can_decay, choose_curves, pool_chosen

# What is wrong with a pair of each status. With any other status its range ends too early.
_PROBLEMS = {
    "ok": "the interval is too wide for a verdict",
    "algebraic": "the error falls only like a power in this range",
    "no-decay": "the error does not fall in this range",
}
# The advice aims at this share of the room that there is, since the next interval is random too.
_SAFETY = 0.5
# A settled interval is taken to narrow like N^−ζ, but no faster than by this power.
_FASTEST_NARROWING = 0.5

# The constants below come from the calibration. They shape the advice, and never a verdict.
# The half-width of one curve's exponent is at most about this over the curve's depth c·ξ^ζ.
_WIDTH_BY_DEPTH = 6.0
# The pooled half-width is at least this share of one curve's.
_LEAST_SHARE = 0.25
# A single curve settles at this half-width.
_SETTLED_WIDTH = 0.05
# Doubt about the terms of the series adds this much to the half-width where it starts to hold.
_TRUNCATION = 4.0
# From there on, that doubt falls by this power of ξ.
_TRUNCATION_POWER = 0.7
# The first correction from which a pair has been seen to settle at any margin down to 1e-3.
_SURE_CORRECTION = 0.45


class FiniteSumLaw(Law):
    """The theorem's law, for a signal with finitely many frequencies."""

    kind = "finite sum"
    name = "finite sums"
    formula = "ζ"
    legend = "ζ = r/(r+1)"

    def exponent(self, windows: WindowEnds) -> np.ndarray:
        return windows.zeta

    def constant(self, windows: WindowEnds) -> np.ndarray:
        return np.where(windows.has_scale, windows.decay_constant, np.nan)

    def evidence(self, block: FitBlock, windows: WindowEnds, sweep: SweepExtent) -> Evidence:
        decaying = can_decay(sweep.delta)
        signals = PooledSignals(sweep.delta, decaying, lasting=np.full(len(decaying), True))
        return pool_chosen(block, windows, sweep, signals, choose_curves(block.fits, decaying))

    def name_window(self, window: str) -> str:
        return window

    def describe_signals(self, sweep: SweepExtent) -> str:
        delta = sweep.delta
        details = []
        if can_decay(delta).any():
            details.append(range_of("δ", delta[can_decay(delta)], digits=2))
        if (delta == 0).any():
            details.append(f"{np.count_nonzero(delta == 0):,} with δ = 0")
        if sweep.damping.any():
            details.append(f"{np.count_nonzero(sweep.damping):,} with transients")
        sums = super().describe_signals(sweep)
        return f"{sums} ({'; '.join(details)})" if details else sums

    def words(self, symbol: str) -> Words:
        delta = "the least distance of its frequencies from an integer"
        if symbol == "T":
            delta = "the least absolute value of its frequencies"
        return Words(
            definition=f"A finite sum consists of finitely many Fourier modes, and δ is {delta}.",
            background=(
                "For finite sums the law is z = ζ, which says that the bound of the theorem has "
                "the true exponent. That the exponent is not below ζ, without decaying modes, is "
                "what the theorem itself asserts.",
            ),
            estimate=(
                f"For each window and each sum of modes, we fitted ln E = a + b ln {symbol} − Σ "
                f"c_k {symbol}^(z − k(1 − z)) with k = 0, 1, …, which is the form of a "
                "saddle-point expansion. The exponent z was free, and the range and the number of "
                "terms were chosen from the data. We then took a weighted mean of z over the "
                "signals, whose scatter was never taken to be less than the single fits imply.",
            ),
            curves="A black line is the fit of one curve, over the range that the fit used.",
        )

    def advice(self, pair: UndecidedPair) -> str:
        evidence = pair.evidence
        symbol = pair.symbol
        if evidence.signals + evidence.signals_unused == 0:
            return "every signal has a resonant mode, which never averages out; add one with δ > 0"
        if evidence.status == "too-few-points":
            return (
                f"too few errors can be fitted; use at least 20 values of {symbol}, and the "
                "default engine, 'auto', which computes errors far below the rounding of float64"
            )

        problem = _PROBLEMS.get(str(evidence.status), "the range ends too early")
        present_decade = int(np.clip(math.log10(pair.longest), 0, LAST_DECADE[symbol]))
        if evidence.weak_mode_bias[present_decade] > _SAFETY * pair.margin:
            problem = "the error may still be crossing over to a weak, slow mode"
            if not pair.can_be_extended():
                return f"{problem}, and {symbol} is at its limit; test a signal without that mode"
        decade = self.sufficient_decade(pair)
        if decade is not None:
            return f"{problem}; extend {symbol} to about 1e{decade}, over at least three decades"
        if pair.can_be_extended():
            last_decade = LAST_DECADE[symbol]
            return f"{problem}; extend {symbol} to 1e{last_decade}, with δ as large as possible"
        if evidence.status != "ok":
            return f"{problem}; use signals with a larger δ, and at least 64 values of {symbol}"

        signals = signals_needed(evidence, _SAFETY * _deciding_width(pair))
        if signals is not None:
            return f"the fitted exponents scatter too much; use about {signals:,} signals"
        return wider_margin(pair)

    def sufficient_decade(self, pair: UndecidedPair) -> int | None:
        """The first decade at which a longer sweep should give a verdict; None if there is none."""
        wanted_width = _SAFETY * _deciding_width(pair)
        first_decade = math.floor(math.log10(LEAST_EXTENSION * pair.longest)) + 1
        for decade in range(first_decade, LAST_DECADE[pair.symbol] + 1):
            width = self._expected_width(pair, 10.0**decade) + pair.evidence.weak_mode_bias[decade]
            if width <= wanted_width:
                return decade
        return None

    def _expected_width(self, pair: UndecidedPair, N: float) -> float:
        """Roughly the pooled half-width if the sweep ended at N; inf if it would be too early."""
        evidence = pair.evidence
        window = pair.window
        exponent = float(self.exponent(window))
        xi = math.tau * evidence.typical_delta * N
        if window.first_correction(xi) > _SURE_CORRECTION:
            return math.inf
        if evidence.status == "ok":
            return evidence.width * (evidence.stop / N) ** min(exponent, _FASTEST_NARROWING)

        depth = float(window.decay_constant) * xi**exponent
        single_width = _WIDTH_BY_DEPTH / depth
        signals = evidence.signals + evidence.signals_unused
        pooled_width = single_width * max(signals**-0.5, _LEAST_SHARE)
        truncation = _TRUNCATION * (window.series_onset / xi) ** _TRUNCATION_POWER
        return pooled_width + truncation if single_width < _SETTLED_WIDTH else math.inf


def _deciding_width(pair: UndecidedPair) -> float:
    """The half-width at which the pair would get a verdict."""
    if pair.evidence.status == "ok" and pair.miss > pair.evidence.width:
        # An estimate that is clear of the hypothesis says where the truth lies.
        return max(abs(pair.margin - pair.miss), pair.margin / 10)
    return pair.margin

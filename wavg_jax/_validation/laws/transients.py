"""What the laws of damped and of mixed signals share: no verdict before the crossover.

Before its crossover a curve may follow another exponent, so cleanly that no fit can tell. Each
signal has its own crossover, and for a large p they lie many decades apart. So there are two pools.
The estimate comes from the sharpest fits, and knows nothing of the pair or the damping. The curves
that are known to be past their crossover are pooled apart, and a verdict must hold for both.
"""

import math
from abc import abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from ..._fitting.estimators import CurveFits, ErrorCurves, fit_curves, fit_transients
from ..._fitting.intervals import GREATEST_DRIFT, CurveStatus
from ..advice import LAST_DECADE, UndecidedPair
from ..curves import SignalLabels
from ..evidence import Evidence, FitBlock, SweepExtent, WindowEnds
from ..pooling import PooledEstimate
from .finite_sums import FiniteSumLaw
from .law import Words
from .pooled_fits import CurveChoice, PooledSignals, choose_curves, pool_chosen, pool_exponents

# A term is negligible if it lies this many e-folds below the curve.
CLEARANCE = 5.0

# A fit is pooled if its interval is at most this many times as wide as the narrowest. One whose
# range holds a crossover is wider by far.
_WIDTH_RATIO = 30
# An interval this narrow is pooled in any case, so that one lucky fit does not exclude the rest.
_NARROW = 1e-5
# A fit needs about this many decades past the crossover.
_DECADES_PAST = 3
# The shortest range of a fit is about this share of the decades of a curve.
_SHORTEST_SHARE = 0.25


class CrossoverState(NamedTuple):
    """For each curve: whether its crossover is over by `fits.early_length`, and what is left of it.

    To ask for more would exclude shallow curves for ever, since their fits take the whole range.
    `misfit` bounds the e-folds by which the crossover lifts the curve at the start of that range.
    """

    past: np.ndarray
    misfit: np.ndarray


def depth_at(fits: CurveFits, length: np.ndarray) -> np.ndarray:
    """−ln E at a length within the fitted range, by the leading term of the fit."""
    return np.exp(fits.log_depth) * (length / fits.early_length) ** fits.exponent


def saddle_depth(r: np.ndarray, scale: np.ndarray, fall: np.ndarray) -> np.ndarray:
    """The −ln E that an end with the exponent r leaves of a mode e^(−fall·x), to first order.

    x is the distance from that end, as a share of the window.
    """
    return (1 + 1 / r) * (scale * r) ** (1 / (r + 1)) * (fall ** (r / (r + 1))).real


def _with_whole_drift(fits: CurveFits) -> CurveFits:
    """Counts as bias all that a curve's own interval allows for.

    That includes a curve that follows another expansion than the fit, as one in a crossover does.
    """
    half_width = fits.high - fits.exponent
    return fits._replace(bias=np.maximum(half_width - fits.scatter - abs(fits.change), fits.bias))


def _sharpest(fits: CurveFits, candidates: np.ndarray) -> np.ndarray:
    """Marks the settled candidates whose interval is not much wider than the narrowest of them."""
    settled = candidates & (fits.status == CurveStatus.OK)
    width = fits.scatter + abs(fits.change) + fits.bias
    narrowest = width.min(axis=1, where=settled, initial=np.inf, keepdims=True)
    return settled & (width <= np.maximum(_WIDTH_RATIO * narrowest, _NARROW))


def _choose_sharpest(fits: CurveFits, decaying: np.ndarray) -> CurveChoice:
    """A few settled curves are enough, since the others may still be in their crossover."""
    usual = choose_curves(fits, decaying)
    sharpest = _sharpest(fits, decaying)
    has_settled = usual.mostly_fitted & sharpest.any(axis=1)
    used = np.where(has_settled[:, None], sharpest, usual.used)
    return CurveChoice(used, usual.mostly_fitted, has_settled)


def _pool_past(fits: CurveFits, past: np.ndarray) -> PooledEstimate:
    """NaN unless most of the curves past their crossover have settled, as one may do by luck."""
    settled = choose_curves(fits, past).settled
    return pool_exponents(fits, _sharpest(fits, past) & settled[:, None])


def _checked_against(evidence: Evidence, past: PooledEstimate, is_tested: np.ndarray) -> Evidence:
    """A pair is too early unless the curves past their crossover agree with its estimate."""
    distance = abs(past.value - evidence.exponent)
    past_width = past.scatter + past.drift
    agrees = (distance <= evidence.width + past_width) & (past.drift <= GREATEST_DRIFT)
    too_early = is_tested & (evidence.status == "ok") & ~agrees
    overhang = np.maximum(distance + past_width - evidence.width, 0)
    return evidence._replace(
        status=np.where(too_early, "preasymptotic", evidence.status),
        crossover_bias=evidence.crossover_bias + np.where(agrees, overhang, 0),
    )


def _crossovers_ahead(rough: np.ndarray, fits: CurveFits, ahead: np.ndarray) -> np.ndarray:
    """log10 of each crossover that still lies ahead, from a rough guess; −inf for the others."""
    at_least = np.log10(fits.early_length)
    return np.where(ahead & np.isfinite(rough), np.fmax(rough, at_least), -np.inf)


class TransientLaw(FiniteSumLaw):
    """A law that shows only past a crossover. Its methods take the windows as a column."""

    # The advice is to go so far that this share of the signals is past its crossover.
    share_to_pass: ClassVar[float]

    @abstractmethod
    def decaying(self, sweep: SweepExtent) -> np.ndarray:
        """Marks the signals whose error falls."""

    @abstractmethod
    def distance(self, sweep: SweepExtent) -> np.ndarray:
        """For each signal, what stands for δ in the first correction."""

    @abstractmethod
    def lasting_right(self, windows: WindowEnds) -> np.ndarray:
        """The right exponent with which lasting modes would show this law, and about as soon."""

    @abstractmethod
    def crossover_state(
        self, fits: CurveFits, windows: WindowEnds, sweep: SweepExtent
    ) -> CrossoverState:
        """How far each curve's fitted range lies past the crossover."""

    @abstractmethod
    def log10_crossover(self, windows: WindowEnds, sweep: SweepExtent) -> np.ndarray:
        """Roughly where each curve's crossover ends; −inf if it has none. It shapes only advice."""

    @abstractmethod
    def earlier_crossover(self) -> str:
        """What to change if the crossover lies beyond the limit of N."""

    def evidence(self, block: FitBlock, windows: WindowEnds, sweep: SweepExtent) -> Evidence:
        fits = _with_whole_drift(block.fits)
        block = block._replace(fits=fits)
        decaying = self.decaying(sweep)
        signals = PooledSignals(self.distance(sweep), decaying, lasting=sweep.damping == 0)
        like_lasting = windows._replace(right=self.lasting_right(windows))
        choice = _choose_sharpest(fits, decaying)
        evidence = pool_chosen(block, like_lasting, sweep, signals, choice)

        column = windows.column()
        # A window that is no pair, and a curve without a fit, give NaN or inf here.
        with np.errstate(all="ignore"):
            state = self.crossover_state(fits, column, sweep)
            # A misfit moves the exponent by about its share of the whole depth, or less.
            bias = np.where(state.misfit > 0, state.misfit / depth_at(fits, fits.stop), 0)
            rough = self.log10_crossover(column, sweep)
        past = decaying & state.past
        pooled_past = _pool_past(fits._replace(bias=fits.bias + bias), past)
        evidence = _checked_against(evidence, pooled_past, windows.is_tested)
        crossovers = _crossovers_ahead(rough, fits, decaying & ~past)
        crossover = np.quantile(crossovers, self.share_to_pass, axis=1, method="lower")
        return evidence._replace(log10_crossover=crossover)

    def advice(self, pair: UndecidedPair) -> str:
        evidence = pair.evidence
        like_lasting = pair._replace(
            window=pair.window._replace(right=self.lasting_right(pair.window)),
            evidence=evidence._replace(drift=evidence.drift + evidence.crossover_bias),
        )
        lasting_law = FiniteSumLaw()
        crossover = float(evidence.log10_crossover)
        needed = max(crossover + _DECADES_PAST, crossover / (1 - _SHORTEST_SHARE))
        if needed <= math.log10(pair.longest) or evidence.status == "too-few-points":
            return lasting_law.advice(like_lasting)

        symbol = pair.symbol
        last_decade = LAST_DECADE[symbol]
        problem = (
            "the crossover to the final law of decay may last until about "
            f"{symbol} = 1e{round(crossover)}"
        )
        remedy = self.earlier_crossover()
        if not pair.can_be_extended():
            return f"{problem}, and {symbol} is at its limit; {remedy}"
        decade = max(math.ceil(needed), lasting_law.sufficient_decade(like_lasting) or last_decade)
        if decade <= last_decade:
            return f"{problem}; extend {symbol} to about 1e{decade}"
        return f"{problem}; extend {symbol} to 1e{last_decade}, and if that is not enough, {remedy}"

    def fit(
        self,
        lengths: np.ndarray,
        cells: ErrorCurves,
        held: np.ndarray,
        signals: SignalLabels,
        sweep_curves: int | None = None,
    ) -> CurveFits:
        fits = fit_curves(fit_transients, lengths, cells, held, sweep_curves)
        # A lasting signal gets the fit that it would have in a block without transients.
        fits.log_depth[:, signals["damping"] == 0] = np.nan
        return fits

    def words(self, symbol: str) -> Words:
        words = super().words(symbol)
        transients = (
            "A transient is a mode with a further factor exp(−γt), where γ is its damping. A mode "
            "without that factor is lasting. With transients, a curve can follow one exponent for "
            "many decades before it changes to its final one. This change is the crossover. The "
            "theorem does not cover transients, so their laws are measured ones. Zhicheng Tong and "
            "Yong Li have proved upper bounds for decaying waves, whose exponents may be the same."
        )
        pools = (
            "Wherever some of the signals had decaying modes, only the converged fits with the "
            "narrowest intervals were averaged. The error of such a signal can follow another "
            "exponent before it crosses over to its final one. The signals past that crossover, as "
            "judged from the window, the damping and the errors, were therefore also averaged "
            "separately, and a verdict had to hold for both averages."
        )
        return words._replace(
            background=(transients,),
            estimate=(*words.estimate, pools),
            curves=f"{words.curves} The fit of a curve that is still in its crossover can stray.",
            references=(
                "Zhicheng Tong and Yong Li, “Quantitative uniform exponential acceleration of "
                "averages along decaying waves”, arXiv:2408.09398.",
            ),
        )

    def reason_untested(self, sweep: SweepExtent) -> str:
        if (self.decaying(sweep) & (sweep.damping == 0)).any():
            return ""
        return "the constant and the power of δ are untested, since a transient may change them"

    def describe_rival(self, evidence: Evidence, symbol: str) -> str:
        return "a rival window, whose law is untested, since a transient may change it"

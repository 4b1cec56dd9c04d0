"""Tori of dimension d: the law ζ/(1 + dζ), tested by the mean slope of many staircases.

The estimate is the mean slope of ln(−ln E) against ln N, with nothing added. The allowance for its
bias, `drift`, widens the interval on both sides and sees only the curves. The window enters only
the first correction, which can withhold a verdict.
"""

from typing import NamedTuple

import numpy as np

from ..._fitting.estimators import CurveFits, ErrorCurves, fit_curves, fit_staircases
from ..._fitting.intervals import CurveStatus, quantile
from ..._fitting.staircases import LATE_SHARE, SHARE
from ..._numerics.constants import LN10
from ..._numerics.wording import counted
from ..advice import LAST_DECADE, UndecidedPair, signals_needed, wider_margin
from ..curves import SignalLabels
from ..evidence import Evidence, FitBlock, SweepExtent, WindowEnds
from ..pooling import CurveEstimates, pool
from .law import Law, Pool, Words

# The bootstrap needs this many rotations.
LEAST_TORI = 8
# The range of the slope must span this many decades of N.
_LEAST_DECADES = 3.0
# In that range, the typical depth −ln E must be at least this.
_LEAST_DEPTH = 5.0
# The power of N that is allowed for as a prefactor of E. It is the usual one of a saddle point.
_PREFACTOR_POWER = 0.5
# The least power of N by which a bias is taken to fade. It keeps the allowance of a flat curve
# finite.
_SLOWEST_FADING = 0.05
# A length that misses the start of the range by this share, through rounding, still belongs to it.
_ROUNDING = 1e-9


class _MeanSlope(NamedTuple):
    """Means over the usable tori, and the number of those `tori`, each of shape (pairs,).

    `scatter` is the 95% half-width of the slope. `change` is how the slope differs in the later
    part of the range, with the standard error `change_error`. `depth` is the typical −ln E.
    """

    slope: np.ndarray
    scatter: np.ndarray
    change: np.ndarray
    change_error: np.ndarray
    depth: np.ndarray
    tori: np.ndarray


def _mean_slope(fits: CurveFits, usable: np.ndarray) -> _MeanSlope:
    """Pools with equal weights, since one staircase has no error bar of its own."""
    usable_tori = usable.sum(axis=1)
    slope, change, log_depth = (
        pool(CurveEstimates(np.where(usable, values, np.nan)))
        for values in (fits.exponent, fits.change, fits.log_depth)
    )
    return _MeanSlope(
        slope=slope.value,
        scatter=slope.scatter,
        change=change.value,
        change_error=change.scatter / quantile(np.maximum(usable_tori - 1, 1)),
        depth=np.exp(log_depth.value),
        tori=usable_tori,
    )


def _prefactor_allowance(mean: _MeanSlope, N: np.ndarray) -> np.ndarray:
    """What a prefactor N^b of E may do to the slope z.

    It adds b·ln N / depth to ln(−ln E). Since the depth grows like N^z, that term has a slope of
    about b·z·ln N / depth, which is taken in the middle of the range.
    """
    middle = np.log(N[-1]) - SHARE / 2 * np.log(N[-1] / N[0])
    return _PREFACTOR_POWER * abs(mean.slope) * middle / mean.depth


def _settling_allowance(mean: _MeanSlope, N: np.ndarray) -> np.ndarray:
    """How far a slope that still changes may have to go.

    A bias that fades like 1/depth, or N^−z, loses the share 1 − e^(−z·lag) of itself between the
    middle of the range and the middle of its later part. That loss is the change that is seen.
    """
    lag = (SHARE - LATE_SHARE) / 2 * np.log(N[-1] / N[0])
    share_seen = -np.expm1(-np.maximum(mean.slope, _SLOWEST_FADING) * lag)
    # On average, chance adds its variance to the square of the change.
    change = np.sqrt(np.maximum(mean.change**2 - mean.change_error**2, 0))
    return change / share_seen


def _range_start(N: np.ndarray) -> float:
    """The first length of the range on which every slope was measured."""
    boundary = N[-1] * (N[0] / N[-1]) ** SHARE
    return N[np.searchsorted(N, boundary * (1 - _ROUNDING))]


def _pooled_status(mean: _MeanSlope, windows: WindowEnds, N: np.ndarray) -> np.ndarray:
    long_enough = np.log(N[-1] / _range_start(N)) >= _LEAST_DECADES * LN10
    deep_enough = mean.depth >= _LEAST_DEPTH
    # The first condition that holds gives the status.
    conditions = {
        "unfitted": windows.is_rival & ~windows.is_own,
        "algebraic": windows.is_plain,
        "too-few-points": mean.tori == 0,
        "staircase": mean.tori < LEAST_TORI,
        "ok": long_enough & deep_enough,
    }
    return np.select(list(conditions.values()), list(conditions), "preasymptotic")


def _pool_slopes(fits: CurveFits, windows: WindowEnds, sweep: SweepExtent) -> Evidence:
    """The evidence of each window, from the fits of tori of one dimension.

    Too few tori for a bootstrap give their mean slope, with no interval.
    """
    N = sweep.lengths
    pairs, tori = fits.status.shape
    mean = _mean_slope(fits, (fits.status == CurveStatus.STAIRCASE) & ~sweep.resonant)
    resonant = ((fits.status == CurveStatus.FLAT) | sweep.resonant).sum(axis=1)
    # A window that is no pair, or has no usable curve, gets NaN here and a status that says why.
    with np.errstate(all="ignore"):
        drift = _prefactor_allowance(mean, N) + _settling_allowance(mean, N)
        correction = windows.leading_mode_correction(mean.depth)

    is_measured = windows.is_tested | windows.is_own
    has_exponent = is_measured & (mean.tori > 0)
    has_interval = is_measured & (mean.tori >= LEAST_TORI)
    return Evidence.unknown(pairs)._replace(
        exponent=np.where(has_exponent, mean.slope, np.nan),
        scatter=np.where(has_interval, mean.scatter, np.nan),
        drift=np.where(has_interval, drift, np.nan),
        status=_pooled_status(mean, windows, N),
        start=np.where(has_exponent, _range_start(N), np.nan),
        stop=np.where(has_exponent, N[-1], np.nan),
        correction=correction,
        signals=mean.tori,
        signals_unused=tori - mean.tori - resonant,
        signals_resonant=resonant,
        cells_left_out=fits.cells_left_out.sum(axis=1),
        delta_decades=np.zeros(pairs),
        crossover_bias=np.zeros(pairs),
    )


# The advice asks for this many times the tori that would just do, since the next draw is random.
_SAFETY_FACTOR = 2


class TorusLaw(Law):
    """The measured law for analytic functions on a torus. It predicts no constant."""

    has_single_fits = False
    curve_note = "staircase"
    fits_rivals = False

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension
        self.kind = f"{dimension}-torus"
        self.name = f"{dimension}-tori"
        self.formula = f"ζ/(1 + {dimension if dimension > 1 else ''}ζ)"

    @classmethod
    def pools(cls, kind: str, signals: SignalLabels) -> list[Pool]:
        dimension = signals["dimension"]
        law = cls(int(dimension[0]))
        return [Pool(law, dimension == law.dimension)] if kind == law.kind else []

    def exponent(self, windows: WindowEnds) -> np.ndarray:
        r = windows.smaller
        return r / (r + 1 + self.dimension * r)

    def fit(
        self,
        lengths: np.ndarray,
        cells: ErrorCurves,
        held: np.ndarray,
        signals: SignalLabels,
        sweep_curves: int | None = None,
    ) -> CurveFits:
        return fit_curves(fit_staircases, lengths, cells, held, sweep_curves)

    def evidence(self, block: FitBlock, windows: WindowEnds, sweep: SweepExtent) -> Evidence:
        return _pool_slopes(block.fits, windows, sweep)

    @property
    def legend(self) -> str:
        return f"{self.formula}, on {self.name}"

    def describe_signals(self, sweep: SweepExtent) -> str:
        return f"{counted(len(sweep.delta), 'torus', 'tori')} of dimension {self.dimension}"

    def words(self, symbol: str) -> Words:
        return Words(
            definition=(
                "A d-torus stands for an analytic function of d angles, sampled while they advance "
                "by a fixed rotation ω at each step."
            ),
            background=(
                "A torus has a mode of frequency k·ω for every vector k of d integers. These come "
                "arbitrarily close to an integer, so there is no δ > 0, and the theorem does not "
                "apply. The law for tori, z = ζ/(1 + dζ), is a measured one. Zhicheng Tong and "
                "Yong Li have proved upper bounds on tori, whose exponents may be the same.",
            ),
            estimate=(
                "On tori, z was the least-squares slope of the mean of ln(−ln E) over the signals "
                "against ln N, in the last two thirds of the range of ln N, with no correction "
                "added. The allowance for its bias covers a prefactor N^(±1/2) of E, and "
                "extrapolates the change of the slope in the last third. The slope of the first "
                "correction to the law further widened the interval for a refutation.",
            ),
            curves=(
                "The curve of a single torus is a staircase, because one mode after another "
                "dominates its error. Only the mean over many tori has an exponent."
            ),
            references=(
                "Zhicheng Tong and Yong Li, “Weighted Birkhoff averages: Deterministic and "
                "probabilistic perspectives”, arXiv:2505.03210.",
            ),
        )

    def onset_bias(self, evidence: Evidence, windows: WindowEnds) -> np.ndarray:
        """What the first correction ρ may do to the slope z, since no fit takes it out.

        It changes ln(−ln E) by about ρ, and falls like depth^(−1/r), or N^(−z/r). So its slope is
        ρ·z/r.
        """
        r = np.where(windows.is_tested, windows.smaller, np.nan)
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

"""Infinite series. Each is one curve, and its law is whatever the user predicts for it."""

import math

import numpy as np
import pandas as pd

from ..._fitting.estimators import CurveFits, ErrorCurves, fit_curves
from ..._fitting.intervals import CurveStatus
from ..._fitting.single_curves import fit_single_curves
from ..._numerics.formulas import as_function, on_arrays, tree_of
from ..advice import UndecidedPair, describe_measurement
from ..curves import SignalLabels
from ..evidence import Evidence, FitBlock, SweepExtent, WindowEnds
from .law import Law, Pool, Words


class SeriesLaw(Law):
    """A formula in ζ for the exponent, or a power of the length, or no prediction at all."""

    has_single_fits = False

    def __init__(self, kind: str, text: str, power: float) -> None:
        self.kind = kind
        self.text = text
        self.power = power
        self.name = "the series" if kind == "series" else f"the series “{kind.partition(': ')[2]}”"
        self.formula = text.replace("zeta", "ζ") or "that was measured"
        if math.isfinite(power):
            self.quantity = "power"
            self.formula = f"{power:g}"

    @classmethod
    def pools(cls, kind: str, signals: SignalLabels) -> list[Pool]:
        """No two series are pooled. If there are several, each one's kind gains its label."""
        if kind.partition(":")[0] != "series":
            return []
        count = len(signals["kind"])
        texts = signals["law"]
        powers = signals["predicted_power"].astype(float)
        # Rows of verdicts have no distances, and all that have one kind belong to one series.
        if count == 1 or "delta" not in signals:
            return [Pool(cls(kind, str(texts[0]), powers[0]), np.full(count, True))]
        labels = pd.Series(signals.get("label", np.arange(count))).astype(str)
        labels = labels.where(
            ~labels.duplicated(keep=False), labels + " #" + labels.index.astype(str)
        )
        return [
            Pool(cls(f"series: {label}", str(texts[i]), powers[i]), np.arange(count) == i)
            for i, label in enumerate(labels)
        ]

    @property
    def labels(self) -> dict[str, str | float]:
        return super().labels | {"law": self.text, "predicted_power": self.power}

    def exponent(self, windows: WindowEnds) -> np.ndarray:
        predicted = np.asarray(self.power)
        if self.text:
            with np.errstate(all="ignore"):
                law = as_function(tree_of(self.text, "zeta"), on_arrays(np, np.dtype(float)))
                predicted = np.asarray(law(windows.zeta))
        return np.where(windows.is_tested, predicted, 0)

    def fit(
        self,
        lengths: np.ndarray,
        cells: ErrorCurves,
        held: np.ndarray,
        signals: SignalLabels,
        sweep_curves: int | None = None,
    ) -> CurveFits:
        return fit_curves(fit_single_curves, lengths, cells, held, sweep_curves)

    def evidence(self, block: FitBlock, windows: WindowEnds, sweep: SweepExtent) -> Evidence:
        fit = CurveFits(*(field[:, 0] for field in block.fits))
        is_used = np.isfinite(fit.scatter) & ~sweep.resonant[0]
        resonant = np.full(len(is_used), int(sweep.resonant[0]))
        # A window that is not tested, and a curve without an exponent, give NaN here.
        with np.errstate(all="ignore"):
            correction = windows.leading_mode_correction(np.exp(fit.log_depth))
        status = np.array([CurveStatus(number).label for number in fit.status])
        return Evidence.unknown(len(is_used))._replace(
            exponent=fit.exponent,
            scatter=fit.scatter,
            drift=fit.bias,
            status=np.where(resonant, "no-decay", status),
            start=fit.start,
            stop=fit.stop,
            correction=correction,
            power=fit.power,
            signals=is_used.astype(int),
            signals_unused=1 - is_used - resonant,
            signals_resonant=resonant,
            cells_left_out=fit.cells_left_out.astype(int),
            delta_decades=np.zeros(len(is_used)),
            crossover_bias=np.zeros(len(is_used)),
        )

    def advice(self, pair: UndecidedPair) -> str:
        evidence = pair.evidence
        if evidence.signals_resonant:
            return "a term of this series is constant; let it start at a later k, with `first`"
        if evidence.status == "too-few-points":
            return f"too few errors can be fitted; use at least 30 values of {pair.symbol}"
        if evidence.status == "algebraic" and self.quantity != "power":
            return f"here the error falls like the power {evidence.power:.3g}; `power` tests one"
        if np.isfinite(evidence.exponent) and self.quantity == "power":
            return "in this range the error falls faster than a power; `law` tests an exponent"
        return f"the interval is too wide for this margin; extend {pair.symbol}, with more values"

    def describe_rival(self, evidence: Evidence, symbol: str) -> str:
        return f"a rival window, and {describe_measurement(evidence, symbol)}"

    def describe_signals(self, sweep: SweepExtent) -> str:
        return "1 infinite series" + self.name.removeprefix("the series")

    def words(self, symbol: str) -> Words:
        return Words(
            definition="A series has infinitely many modes, whose frequencies may crowd at 0.",
            background=(
                "For a series, the first theorem of Liu and Li proves that the average converges, "
                "and gives no rate. Its law is the prediction that came with it, so a verdict "
                "is a measurement and not a proof. The law may be a power, as in "
                f"E ∝ {symbol}^b, which then takes the place of the exponent.",
            ),
            estimate=(
                "Each error of a series was summed over the terms that matter at its length, and a "
                "bound on the rest went into its uncertainty. A long tail that falls like a power "
                "was summed only to a relative 0.001. "
                f"Each series was fitted alone, by ln E = a + b ln {symbol} − c {symbol}^z − c′ "
                f"{symbol}^(κz). Its interval holds those of the three fits with κ = 1/4, 1/2 and "
                f"3/4, on the last 40% or 65% of the span of ln {symbol}, whichever gave the "
                "narrower interval. A power was the slope of ln E in the last third of that span, "
                "and its change from the middle third was allowed for as a bias.",
            ),
            curves="A series is one curve, which wavers as its modes fall in and out of step.",
        )

"""What the fits, the verdicts and the report ask of a law, and which signals each law is for."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..._fitting.estimators import (
    CurveFits,
    ErrorCurves,
    fit_curves,
    fit_stretched_exponentials,
)
from ..._numerics.wording import counted
from ..advice import UndecidedPair, describe_rival
from ..curves import FIRST_KINDS, SignalLabels, signal_labels, some_signals
from ..evidence import Evidence, FitBlock, SweepExtent, WindowEnds


class Words(NamedTuple):
    """What the report says of a law, as plain text. What two laws both say is said once."""

    definition: str  # what such a signal is
    background: tuple[str, ...]  # paragraphs that state the law, and say what is proved of it
    estimate: tuple[str, ...]  # sentences on how the exponent was measured, for a paper's methods
    curves: str  # how to read the figure of its curves
    references: tuple[str, ...] = ()
    accuracy: tuple[str, ...] = ()  # sentences that qualify the target accuracy of its errors


class Law(ABC):
    """How fast the error of one kind of signal should fall, with the estimator that tests it."""

    # The coordinate `kind` of its signals.
    kind: str
    # What a sentence calls those signals, such as "finite sums".
    name: str
    # The predicted exponent as a formula, such as "ζ".
    formula: str
    # The column of the verdicts that it predicts: "exponent", or "power" for an algebraic error.
    quantity = "exponent"
    # What an axis calls `deciding_exponent`.
    variable = "r = min(p, q)"
    # If its exponents need a figure and a marker of their own: the word that names both.
    drawn_apart = ""
    # Whether two windows with the same r have the same exponent.
    depends_only_on_min = True
    # Whether several signals can share one measurement.
    is_pooled = True
    # Whether a single curve has a fit that is worth drawing.
    has_single_fits = True
    # If it has none: what a legend says of such a curve.
    curve_note = "no fit drawn"
    # Whether the curves of the plain average and of rival windows are fitted.
    fits_rivals = True
    # Whether it predicts anything. If not, its curves are only measured.
    has_prediction = True

    @classmethod
    def pools(cls, kind: str, signals: SignalLabels) -> list["Pool"]:
        """Sorts the signals of one kind into those that may be pooled; [] if they are not its."""
        return [Pool(cls(), np.full(len(signals["kind"]), True))] if kind == cls.kind else []

    @property
    def labels(self) -> dict[str, str | float]:
        """The coordinates of its verdicts. `pools` must find the law again from them."""
        dimension, damped = FIRST_KINDS.get(self.kind, (0, False))
        return {"kind": self.kind, "dimension": dimension, "damped": damped}

    @abstractmethod
    def exponent(self, windows: WindowEnds) -> np.ndarray:
        """The prediction; 0 for a window that is not tested, and NaN if the law makes none."""

    def deciding_exponent(self, windows: WindowEnds) -> np.ndarray:
        """The one number of each window on which the prediction depends."""
        return windows.smaller

    def curve(self, r: np.ndarray) -> np.ndarray:
        """The prediction as a function of that number."""
        tested = np.full(r.shape, True)
        scale = np.ones(r.shape)
        windows = WindowEnds(r.astype(str), r, r, tested, ~tested, ~tested, ~tested, scale, tested)
        return self.exponent(windows)

    def constant(self, windows: WindowEnds) -> np.ndarray:
        """The predicted c in ln E ≈ −c·(2πδN)^exponent; NaN where the law has none."""
        return np.full(windows.left.shape, np.nan)

    def fit(
        self,
        lengths: np.ndarray,
        cells: ErrorCurves,
        held: np.ndarray,
        signals: SignalLabels,
        sweep_curves: int | None = None,
    ) -> CurveFits:
        """Hands the curves to the law's estimator, as in `fit_curves`."""
        return fit_curves(fit_stretched_exponentials, lengths, cells, held, sweep_curves)

    @abstractmethod
    def evidence(self, block: FitBlock, windows: WindowEnds, sweep: SweepExtent) -> Evidence:
        """Pools the fits of a block over its signals. `windows` are those of the block."""

    def onset_bias(self, evidence: Evidence, windows: WindowEnds) -> np.ndarray:
        """How far the first correction may move the exponent beyond what the estimator allows for.

        It widens only the interval that refutes. A fit with further terms takes it out by itself.
        """
        return np.zeros(len(windows.left))

    @abstractmethod
    def advice(self, pair: UndecidedPair) -> str:
        """The cheapest step that would settle an inconclusive pair."""

    def reason_untested(self, sweep: SweepExtent) -> str:
        """Why these signals cannot test the claims that others of their law can; "" if they can."""
        return ""

    def describe_rival(self, evidence: Evidence, symbol: str) -> str:
        """What stands in place of advice for a rival window."""
        return describe_rival(evidence, symbol)

    def describe_signals(self, sweep: SweepExtent) -> str:
        """A phrase for the signals under test, such as "8 tori of dimension 2"."""
        return counted(len(sweep.delta), self.kind, self.name)

    @abstractmethod
    def words(self, symbol: str) -> Words:
        """Its part of the report, in which the length of an average is called `symbol`."""

    @property
    def legend(self) -> str:
        """The name of its curve."""
        return f"{self.formula}, for {self.name}"

    def name_window(self, window: str) -> str:
        """A window's label, with what tells its row from those of other laws."""
        return f"{window} on {self.name}"


class Pool(NamedTuple):
    """Signals that are tested together. `chosen` marks them among all."""

    law: Law
    chosen: np.ndarray

    @property
    def places(self) -> slice | np.ndarray:
        """A slice if it can be, which spares a copy, and reads a store faster than a mask does."""
        return slice(None) if self.chosen.all() else self.chosen


def _laws_below(base: type[Law]) -> Iterator[type[Law]]:
    """Each law comes before those that it derives from, so that it can take over their signals."""
    for law in base.__subclasses__():
        yield from _laws_below(law)
        if not inspect.isabstract(law):
            yield law


def pools_of(signals: SignalLabels) -> list[Pool]:
    """Sorts signals by their law. The kinds of the first releases keep their order, in front."""
    present = pd.unique(signals["kind"]).tolist()
    kinds = dict.fromkeys([*(kind for kind in FIRST_KINDS if kind in present), *present])
    laws = list(_laws_below(Law))  # type: ignore[type-abstract]
    pools = []
    for kind in kinds:
        is_of_kind = signals["kind"] == kind
        own = some_signals(signals, is_of_kind)
        found = next(filter(None, (law.pools(kind, own) for law in laws)), None)
        if found is None:
            raise ValueError(f"no law is known for signals of the kind {kind!r}; upgrade wavg-jax")
        for law, among_own in found:
            chosen = is_of_kind.copy()
            chosen[is_of_kind] = among_own
            pools.append(Pool(law, chosen))
    return pools


def signal_pools(data: xr.Dataset, dim: str = "signal") -> list[Pool]:
    """The pools of errors or fits; or with the dim "pair", of the rows of a table of verdicts."""
    return pools_of(signal_labels(data, dim))


def first_signals(data: xr.Dataset) -> np.ndarray:
    """Marks the signals of the first pool. A figure that draws curves shows only those."""
    return signal_pools(data)[0].chosen

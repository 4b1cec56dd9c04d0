"""What `validate` asks of each kind of signal. Each kind is a subclass, in a file of its own."""

from abc import ABC, abstractmethod

import numpy as np

from ..._fitting.table.dataset import FitBlock
from ..advice import UndecidedPair, describe_rival
from ..evidence import Evidence, SweepExtent
from ..windows import SortedWindows


class DecayLaw(ABC):
    """The law ln E ≈ −c·(2πδN)^ζ for one kind of signal, with the estimator that tests it."""

    # Whether two pairs with the same min(p, q) have the same exponent.
    depends_only_on_min = True

    @abstractmethod
    def exponent(self, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        """The predicted ζ; 0 where p = q = 0."""

    @abstractmethod
    def constant(self, p: np.ndarray, q: np.ndarray) -> np.ndarray:
        """The predicted c; NaN where the law has none."""

    @abstractmethod
    def evidence(self, block: FitBlock, windows: SortedWindows, sweep: SweepExtent) -> Evidence:
        """Pools the fits of a block over its signals. `windows` are those of the block."""

    @abstractmethod
    def onset_bias(self, evidence: Evidence, windows: SortedWindows) -> np.ndarray:
        """How far the first correction may move the exponent beyond what the estimator allows for.

        It widens only the interval that refutes.
        """

    @abstractmethod
    def advice(self, pair: UndecidedPair) -> str:
        """The cheapest step that would settle an inconclusive pair."""

    def reason_untested(self, sweep: SweepExtent) -> str:
        """Why these signals cannot test the claims that others of their law can; "" if they can."""
        return ""

    def describe_rival(self, evidence: Evidence, symbol: str) -> str:
        """What stands in place of advice for a rival window."""
        return describe_rival(evidence, symbol)

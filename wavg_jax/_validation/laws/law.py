"""What `validate` asks of each kind of signal. Each kind is a subclass, in a file of its own."""

from abc import ABC, abstractmethod

import numpy as np

from ..._fitting.table.dataset import FitBlock
from ..advice import UndecidedPair
from ..evidence import Evidence, SweepExtent
from ..windows import SortedWindows


class DecayLaw(ABC):
    """The law ln E ≈ −c·(2πδN)^ζ for one kind of signal, with the estimator that tests it."""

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

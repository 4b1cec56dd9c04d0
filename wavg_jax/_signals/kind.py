"""What every kind of signal can do. Each kind is a subclass, in a file of its own.

The public `Signal` holds one of these, with a mean and a label.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from .lines import Lines
from .spectra import Spectra


class SignalKind(ABC):
    # If the amplitudes do not fit into float64 together: signals that add up to this one, and whose
    # amplitudes do.
    layers: Sequence["SignalKind"] = ()

    def lines_by_layer(self, continuous: bool) -> list[Lines]:
        return [layer.spectra([layer], continuous)[0] for layer in self.layers or [self]]

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The coordinate `dimension` of a result, by which `validate` chooses its law."""

    @property
    def dt(self) -> float:
        """The time between two samples."""
        return 1.0

    @abstractmethod
    def frequencies(self) -> np.ndarray:
        """One for each exponential, rounded to float64."""

    @abstractmethod
    def amplitudes(self) -> np.ndarray:
        """One for each exponential."""

    def damping(self) -> np.ndarray:
        """One for each exponential, rounded to float64."""
        return np.zeros(len(self.amplitudes()))

    @abstractmethod
    def sample(self, N: int, mean: complex) -> np.ndarray:
        """The first N samples."""

    @abstractmethod
    def summary(self) -> str:
        """A few words for the `repr` of a signal."""

    @abstractmethod
    def check_continuous_time(self) -> None:
        """Refuses a signal that exists only at its samples."""

    @classmethod
    @abstractmethod
    def spectra(cls, signals: Sequence[Self], continuous: bool) -> Spectra:
        """The lines that a job starts from, for many signals of this kind at once."""

    @classmethod
    @abstractmethod
    def least_distances(cls, signals: Sequence[Self], continuous: bool) -> np.ndarray:
        """δ of each signal, or in continuous time its least |ν|."""

    @classmethod
    def resonant(cls, signals: Sequence[Self], continuous: bool) -> np.ndarray:
        """Which signals are known to have a mode that no average removes."""
        return np.zeros(len(signals), bool)

    @classmethod
    @abstractmethod
    def identities(cls, signals: Sequence[Self], continuous: bool) -> np.ndarray:
        """A number for each signal, which only signals that are the same evidence share.

        It is a whole number from 1 to 2^52, which a float holds exactly.
        """

    @classmethod
    def weak_modes(cls, signals: Sequence[Self], continuous: bool) -> np.ndarray:
        """For each signal, a row with its coordinates `weakness` and `strong_distance`."""
        return np.zeros((len(signals), 2))

    @classmethod
    def all_decay(cls, signals: Sequence[Self]) -> np.ndarray:
        """Which signals have modes, and no mode that lasts."""
        return np.zeros(len(signals), bool)

    @classmethod
    def least_dampings(cls, signals: Sequence[Self], continuous: bool) -> np.ndarray:
        """The damping of each signal's slowest transient, or 0 if it has none.

        It is that of one sample, or in continuous time that of one unit of time.
        """
        return np.zeros(len(signals))

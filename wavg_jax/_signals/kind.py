"""What every kind of signal can do. Each kind is a subclass, in a file of its own.

The public `Signal` holds one of these, with a mean and a label.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from .lines import Lines, Spectra


class SignalKind(ABC):
    # If the amplitudes do not fit into float64 together: signals that add up to this one, and whose
    # amplitudes do.
    layers: Sequence["SignalKind"] = ()
    # Whether there are infinitely many lines, so that those which count must be searched for.
    has_endless_lines = False

    def lines_by_layer(self, continuous: bool) -> list[Lines]:
        return [layer.spectra([layer], continuous)[0] for layer in self.layers or [self]]

    @property
    @abstractmethod
    def name(self) -> str:
        """The coordinate `kind` of a result. The law of the kind knows its signals by it."""

    @property
    def dimension(self) -> int:
        """The number of angles, if the signal is a function on a torus."""
        return 0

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
    def has_constant_mode(cls, signals: Sequence[Self], continuous: bool) -> np.ndarray:
        """Which signals have a mode that keeps their error from falling at all."""
        return np.zeros(len(signals), bool)

    @classmethod
    def describe(cls, signals: Sequence[Self], continuous: bool) -> dict[str, np.ndarray]:
        """The coordinates of the signals, which are all that their law knows of them.

        docs/api.md explains these. A kind may add others, as numbers or as text.
        """
        count = len(signals)
        return {
            "kind": np.array([signal.name for signal in signals], object),
            "delta": cls.least_distances(signals, continuous=False),
            "gap": cls.least_distances(signals, continuous=True),
            "dimension": np.array([signal.dimension for signal in signals]),
            "damped": np.zeros(count, bool),
            "damping": np.zeros(count),
            "resonant": cls.has_constant_mode(signals, continuous),
            "weakness": np.zeros(count),
            "strong_distance": np.zeros(count),
            # A whole number up to 2^52, shared by signals that are the same evidence; 0 if unknown.
            "identity": np.zeros(count),
        }

"""Sorts signals by the law that they are tested against. Nothing else asks for their kind."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from .finite_sums import FiniteSumLaw
from .law import DecayLaw
from .tori import TorusLaw


class SignalGroup(NamedTuple):
    """The signals that share a law. `chosen` marks them among all."""

    dimension: int
    law: DecayLaw
    chosen: np.ndarray

    def select(self, data: xr.Dataset) -> xr.Dataset:
        # A store is read faster by slices than through a mask.
        return data if self.chosen.all() else data.isel(signal=self.chosen)


class SignalTraits(NamedTuple):
    """The coordinates of `signal` that decide the law."""

    dimension: np.ndarray

    @staticmethod
    def of(labels: xr.Dataset) -> "SignalTraits":
        return SignalTraits(labels.dimension.values)

    def part(self, signals: slice) -> "SignalTraits":
        return SignalTraits(*(trait[signals] for trait in self))

    def groups(self) -> list[SignalGroup]:
        """In ascending order of dimension."""
        return [
            SignalGroup(dimension, law_for(dimension), self.dimension == dimension)
            for dimension in np.unique(self.dimension).tolist()
        ]


def law_for(dimension: int) -> DecayLaw:
    if dimension == 0:
        return FiniteSumLaw()
    return TorusLaw(dimension)


def signal_groups(labels: xr.Dataset) -> list[SignalGroup]:
    return SignalTraits.of(labels).groups()


def first_signals(labels: xr.Dataset) -> np.ndarray:
    """Marks the signals of the first group. A figure that draws curves shows only those."""
    return signal_groups(labels)[0].chosen

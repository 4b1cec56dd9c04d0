"""Sorts signals by the law that they are tested against. Nothing else asks for their kind."""

from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._fitting.curves import signal_label
from .finite_sums import FiniteSumLaw
from .law import DecayLaw
from .tori import TorusLaw
from .transients.damped import DampedLaw
from .transients.mixed import MixedLaw


class SignalGroup(NamedTuple):
    """The signals that share a law. `chosen` marks them among all."""

    dimension: int
    damped: bool
    law: DecayLaw
    chosen: np.ndarray

    def select(self, data: xr.Dataset) -> xr.Dataset:
        # A store is read faster by slices than through a mask.
        return data if self.chosen.all() else data.isel(signal=self.chosen)


class SignalTraits(NamedTuple):
    """The coordinates of `signal` that decide the law."""

    dimension: np.ndarray
    damped: np.ndarray
    damping: np.ndarray

    @staticmethod
    def of(labels: xr.Dataset) -> "SignalTraits":
        return SignalTraits(*(signal_label(labels, name) for name in SignalTraits._fields))

    def part(self, signals: slice) -> "SignalTraits":
        return SignalTraits(*(trait[signals] for trait in self))

    def groups(self) -> list[SignalGroup]:
        """In ascending order of dimension, with damped signals after the other finite sums."""
        groups = []
        for dimension, damped in product(np.unique(self.dimension).tolist(), (False, True)):
            chosen = (self.dimension == dimension) & (self.damped == damped)
            if chosen.any():
                law = _law_for(dimension, damped, self.damping[chosen])
                groups.append(SignalGroup(dimension, damped, law, chosen))
        return groups


def _law_for(dimension: int, damped: bool, damping: np.ndarray) -> DecayLaw:
    if dimension > 0:
        return TorusLaw(dimension)
    if damped:
        return DampedLaw()
    if damping.any():
        return MixedLaw()
    return FiniteSumLaw()


def signal_groups(labels: xr.Dataset) -> list[SignalGroup]:
    return SignalTraits.of(labels).groups()


def first_signals(labels: xr.Dataset) -> np.ndarray:
    """Marks the signals of the first group. A figure that draws curves shows only those."""
    return signal_groups(labels)[0].chosen

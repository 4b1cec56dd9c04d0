"""Sorts signals by the law that they are tested against. Nothing else asks for their kind."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from .finite_sums import FiniteSumLaw
from .law import DecayLaw
from .tori import TorusLaw


class SignalsUnderLaw(NamedTuple):
    """The errors or the fits of the signals of one dimension, and their law."""

    dimension: int
    law: DecayLaw
    data: xr.Dataset


def law_for(dimension: int) -> DecayLaw:
    if dimension == 0:
        return FiniteSumLaw()
    return TorusLaw(dimension)


def sort_signals(data: xr.Dataset) -> list[SignalsUnderLaw]:
    """Splits errors or fits along `signal`, in ascending order of dimension."""
    dimensions = data.dimension.values
    groups = []
    for dimension in np.unique(dimensions).tolist():
        chosen = dimensions == dimension
        # A store is read faster by slices than through a mask.
        own = data if chosen.all() else data.isel(signal=chosen)
        groups.append(SignalsUnderLaw(dimension, law_for(dimension), own))
    return groups

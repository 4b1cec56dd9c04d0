"""The checked samples of an average with `precision`."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import gmpy2
import numpy as np

from ..._numerics.checks import check_integer, has_masked, refuse_tracers, shown
from ..._numerics.multiprecision import Multiprecision, check_total_digits, from_user
from ..labels import time_axis
from ..time_labels import sample_times
from ..weighting import Weighting


class PreciseSeries(NamedTuple):
    """A checked series in the working precision."""

    columns: np.ndarray  # (columns, samples), of gmpy2's numbers
    sample_shape: tuple[int, ...]
    axis: int  # the axis of time in the series as it was given

    @property
    def length(self) -> int:
        return self.columns.shape[1]


def _entries(series: object, precision: int) -> np.ndarray:
    """The samples as they were given. NumPy would round a list that mixes kinds of numbers."""
    # An array that is too large is refused before each of its entries becomes an object.
    if hasattr(series, "shape"):
        check_total_digits(math.prod(series.shape), precision)
    elif isinstance(series, list | tuple | range):
        check_total_digits(len(series), precision)
    refuse_tracers("with precision, series", series)
    if has_masked(series):
        raise ValueError("series has masked entries; fill them, or cut the array short")
    if isinstance(series, np.ndarray) and series.dtype.kind in "mM":
        raise TypeError(f"series must hold numbers, got {shown(series)}")
    entries = np.asarray(series, dtype=object)
    if entries.ndim == 0:
        raise ValueError(f"series must have a time axis, got {shown(series)}")
    check_total_digits(entries.size, precision)
    return entries


def _place(entries: np.ndarray, position: int) -> str:
    index = [int(i) for i in np.unravel_index(position, entries.shape)]
    return f"{shown(entries.flat[position])} at index {index}"


def _numbers(entries: np.ndarray) -> np.ndarray:
    """The entries as finite numbers, which are all complex if one is."""
    numbers: list[Multiprecision] = []
    for position, entry in enumerate(entries.flat):
        try:
            number = from_user(entry)
        except (TypeError, ValueError):
            place = _place(entries, position)
            raise TypeError(f"series must be an array of numbers, got {place}") from None
        if not gmpy2.is_finite(number):
            raise ValueError(f"series must be finite, got {_place(entries, position)}")
        numbers.append(number)
    if gmpy2.mpc in set(map(type, numbers)):
        numbers = [gmpy2.mpc(number) for number in numbers]
    return np.array(numbers, object).reshape(entries.shape)


def check_precise_series(
    series: object, weighting: Weighting, axis: int, dim: Hashable | None, precision: int
) -> PreciseSeries:
    """Checks a user's series, and takes it to the working precision."""
    refuse_tracers("with precision, p or q", weighting.window.arrays)
    axis = time_axis(series, axis, dim)
    if sample_times(series, axis, weighting.times, obstacle=None) is not None:
        raise ValueError(
            "precision needs evenly spaced samples, since the trapezoid rule over given times has "
            "an error of its own; leave out precision, or give even samples without their times"
        )
    entries = _entries(series, precision)
    axis = check_integer("axis", axis, -entries.ndim, entries.ndim - 1)
    values = np.moveaxis(_numbers(entries), axis, -1)
    sample_shape = values.shape[:-1]
    columns = values.reshape(math.prod(sample_shape), values.shape[-1])
    return PreciseSeries(columns, sample_shape, axis)

"""Averages under the learned window: a fitted filter where it is clearly better, else the pair."""

from collections.abc import Hashable
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike

from .._numerics.arrays import Array, real_dtype
from .._windows.learned import LearnedWindow
from .on_host import check_even_series, for_each, on_host
from .uncertainty import MOST_DIGITS, Estimate
from .weighting import WeightedSeries

# With fewer samples, a filter that is to be tried would have fewer than seven coefficients.
LEAST_SAMPLES = 20
# The filter is used only if it makes the uncertainty this many times smaller. On noise it often
# seems a little better, by luck, and to take it then would break the promise of 95%.
_CLEARLY_BETTER = 8


class LearnedEstimate(NamedTuple):
    """The fields of an `Estimate`, and which weights gave them."""

    average: Array
    uncertainty: Array
    digits: Array
    is_filtered: Array  # if not, the ordinary weight was used

    def estimate(self) -> Estimate:
        return Estimate(self.average, self.uncertainty, self.digits)


def check_for_learning(
    series: ArrayLike, axis: int, dim: Hashable | None, grid: str, times: ArrayLike | None
) -> WeightedSeries:
    return check_even_series(
        series, LearnedWindow.title, LEAST_SAMPLES, axis=axis, dim=dim, grid=grid, times=times
    )


def _has_flat_stretch(samples: np.ndarray) -> bool:
    """Whether the series returns exactly to its greatest or least value, as a clipped wave does.

    Such a wave is no sum of a few lines, although a finite run of it may be. A smooth wave reaches
    each of those values at most twice in each of its periods, and a transient ends on one.
    """
    if np.iscomplexobj(samples):
        return _has_flat_stretch(samples.real) or _has_flat_stretch(samples.imag)
    if np.ptp(samples) == 0:
        return False
    # A periodic wave returns only to within the rounding of its phase.
    tolerance = 1e-11 * np.ptp(samples)
    lowest = np.flatnonzero(samples - samples.min() <= tolerance)
    highest = np.flatnonzero(samples.max() - samples <= tolerance)
    if len(lowest) + len(highest) == len(samples):
        return True
    return not all(np.array_equal(gaps[2:], gaps[:-2]) for gaps in map(np.diff, (lowest, highest)))


def _better_of_both(samples: np.ndarray, ordinary: LearnedEstimate, eps: float) -> LearnedEstimate:
    # SciPy takes a while to import, and ordinary averages do without it.
    from .filters import filtered_average

    deviations = samples - ordinary.average
    largest = abs(deviations).max()
    rounding = eps * (abs(ordinary.average) + largest)
    # This is false for NaN too, and for a constant.
    if not _CLEARLY_BETTER * rounding < ordinary.uncertainty or largest == 0:
        return ordinary
    # The steps of a sawtooth or of a triangle wave are flat in turn.
    if _has_flat_stretch(deviations) or _has_flat_stretch(np.diff(deviations)):
        return ordinary
    found = filtered_average(deviations)
    uncertainty = found.uncertainty + rounding
    if not _CLEARLY_BETTER * uncertainty < ordinary.uncertainty:
        return ordinary
    # The two methods check each other. On a wave with kinks, a filter can silence the mean itself
    # as if it were a slow line, and predict unseen samples perfectly all the same.
    if abs(found.average) > ordinary.uncertainty:
        return ordinary
    rms = largest * np.sqrt(np.mean(abs(deviations / largest) ** 2))
    digits = min(np.log10(rms / uncertainty), MOST_DIGITS)
    return LearnedEstimate(ordinary.average + found.average, uncertainty, digits, True)


def _with_numpy(series: WeightedSeries, eps: float, values: np.ndarray) -> LearnedEstimate:
    # `estimates` imports this module.
    from .estimates import estimate_of

    columns = values.reshape(len(values), -1)
    ordinary = estimate_of(series._replace(xp=np, values=columns))

    def of_column(i: int) -> LearnedEstimate:
        own = ordinary.average[i], ordinary.uncertainty[i], ordinary.digits[i]
        return _better_of_both(columns[:, i], LearnedEstimate(*own, is_filtered=False), eps)

    each = for_each(of_column, range(columns.shape[1]))
    fields = ([found[i] for found in each] for i in range(len(LearnedEstimate._fields)))
    return LearnedEstimate._make(np.reshape(field, values.shape[1:]) for field in fields)


def learned_estimate(series: WeightedSeries) -> LearnedEstimate:
    """Of a series from `check_for_learning`."""
    values = series.values
    real = real_dtype(values)
    dtypes = values.dtype, real, real, bool
    results = LearnedEstimate._make(jax.ShapeDtypeStruct(values.shape[1:], kind) for kind in dtypes)
    eps = float(series.xp.finfo(real).eps)
    found = on_host(partial(_with_numpy, series._replace(values=None), eps), values, results)
    return LearnedEstimate._make(field[()] for field in found)

"""Averages under the learned window: a fitted filter where it is clearly better, else the pair.

The filter is fitted to one series, so that its outputs are as nearly constant as they can be.
It is symmetric and has the sum 1. Every output is therefore an estimate of the mean, and a
filter that silences all the lines of a series gives the mean itself. The idea is that of Ruth and
Bindel's Birkhoff RRE, which silences the differences of the series instead.

The outputs on the samples that a filter was fitted to say little about its error. So two more
filters are fitted, to the start and to the end of the series, and each is tried on the rest. Those
are much shorter than the real one, and the end of a series knows nothing of a transient that is
over. So a third is fitted to nearly all of the series, and must predict its end far better.
"""

from collections.abc import Hashable
from functools import partial
from operator import itemgetter

import jax
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from .._numerics.arrays import Array, real_dtype
from .._numerics.constants import EPS
from .._windows.learned import LearnedWindow
from .._windows.pair import Pair
from .sums import estimate_of
from .uncertainty import MOST_DIGITS, Estimate
from .weighting import WeightedSeries, check_even_series, for_each_series, on_host

# The filter reaches this share of the series to either side. Then it has as many outputs as it has
# free coefficients.
_REACH = 1 / 3
# A filter that is to be tried is fitted to this share of the series.
_FITTED_SHARE = 0.6
# It reaches this share of those samples to either side.
_TRIAL_REACH = 0.3
# The third is fitted to this share, and reaches as far into it as the real filter into the whole.
_LONG_SHARE = 0.85
# It is tried only if that leaves eight samples to predict.
_LONG_LEAST_SAMPLES = 50
# No filter reaches further than this, since the time of a fit grows like the cube.
_GREATEST_REACH = 400
# For the same reason, a filter is fitted to at most this many of its outputs.
_MOST_OUTPUTS = 2000
# The uncertainty is this many times the rms miss of the filters that are tried. Their outputs are
# so smooth that they amount to about three independent ones, and Student's t for those is 3.2.
_COVERAGE_FACTOR = 3.2
# On so few samples that factor is doubled, since the trials have hardly any outputs.
_FEW_SAMPLES = 10
# The third filter predicts so short a stretch that it sees only a part of a slow error.
_LONG_COVERAGE_FACTOR = 100

# With fewer samples, a filter that is to be tried would have fewer than seven coefficients.
LEAST_SAMPLES = 20
# The filter is used only if it makes the uncertainty this many times smaller. On noise it often
# seems a little better, by luck, and to take it then would break the promise of 95%.
_CLEARLY_BETTER = 8


def _fitted_filter(samples: np.ndarray, share: float) -> np.ndarray:
    """The filter whose outputs have the least variance. The samples are at most about 1 in size."""
    # SciPy takes a while to import, and ordinary averages do without it.
    import scipy.linalg

    reach = min(int(share * len(samples)), _GREATEST_REACH)
    # A row holds the samples behind one output. A long series gives a fixed random choice of rows.
    rows = sliding_window_view(samples, 2 * reach + 1)
    if len(rows) > _MOST_OUTPUTS:
        rows = rows[np.random.default_rng(0).choice(len(rows), _MOST_OUTPUTS, replace=False)]
    # A symmetric filter gives one coefficient to the two samples at each distance from its centre.
    paired = rows[:, reach:] + rows[:, reach::-1]
    paired -= paired.mean(axis=0)
    parts = [paired.real, paired.imag] if np.iscomplexobj(paired) else [paired]
    # Many filters silence a few lines. This prefers the one that lets the least rounding through.
    ridge = EPS * np.sqrt(len(rows)) * np.eye(reach + 1)
    triangle = np.linalg.qr(np.vstack([*parts, ridge]), mode="r")
    half = scipy.linalg.cho_solve((triangle, False), np.ones(reach + 1), check_finite=False)
    taps = np.concatenate([half[:0:-1], 2 * half[:1], half[1:]])
    return taps / taps.sum()


def _outputs_on_unseen_samples(samples: np.ndarray, share: float, reach: float) -> np.ndarray:
    """Those of a filter that is fitted to the first `share` of the series."""
    seen = int(share * len(samples))
    taps = _fitted_filter(samples[:seen], reach)
    return np.convolve(samples[seen - len(taps) + 1 :], taps, "valid")


def _filtered_average(deviations: np.ndarray) -> tuple[complex, float]:
    """The mean and its uncertainty, for a series less a first estimate of that mean."""
    unit = abs(deviations).max()
    samples = deviations / unit
    outputs = np.convolve(samples, _fitted_filter(samples, _REACH), "valid")
    average = Pair(1, 1).weights(len(outputs), "interior", np) @ outputs

    def rms_miss(*trials: np.ndarray) -> float:
        return np.sqrt(np.mean(abs(np.concatenate(trials) - average) ** 2))

    forward = _outputs_on_unseen_samples(samples, _FITTED_SHARE, _TRIAL_REACH)
    backward = _outputs_on_unseen_samples(samples[::-1], _FITTED_SHARE, _TRIAL_REACH)
    factor = _COVERAGE_FACTOR * (1 + _FEW_SAMPLES / len(samples))
    uncertainty = factor * rms_miss(forward, backward)
    if len(samples) >= _LONG_LEAST_SAMPLES and uncertainty > _LONG_COVERAGE_FACTOR * EPS:
        long = _outputs_on_unseen_samples(samples, _LONG_SHARE, _REACH)
        uncertainty = min(uncertainty, _LONG_COVERAGE_FACTOR * rms_miss(long))
    return np.asarray(unit * average).item(), float(unit * uncertainty)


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


def _better_of_both(samples: np.ndarray, ordinary: Estimate, eps: float) -> tuple[Estimate, bool]:
    """The estimate of one series, and whether it is the filter's."""
    deviations = samples - ordinary.average
    largest = abs(deviations).max()
    rounding = eps * (abs(ordinary.average) + largest)
    # This is false for NaN too, and for a constant.
    if not _CLEARLY_BETTER * rounding < ordinary.uncertainty or largest == 0:
        return ordinary, False
    # The steps of a sawtooth or of a triangle wave are flat in turn.
    if _has_flat_stretch(deviations) or _has_flat_stretch(np.diff(deviations)):
        return ordinary, False
    correction, uncertainty = _filtered_average(deviations)
    uncertainty += rounding
    if not _CLEARLY_BETTER * uncertainty < ordinary.uncertainty:
        return ordinary, False
    # The two methods check each other. On a wave with kinks, a filter can silence the mean itself
    # as if it were a slow line, and predict unseen samples perfectly all the same.
    if abs(correction) > ordinary.uncertainty:
        return ordinary, False
    rms = largest * np.sqrt(np.mean(abs(deviations / largest) ** 2))
    digits = min(np.log10(rms / uncertainty), MOST_DIGITS)
    return Estimate(ordinary.average + correction, uncertainty, digits), True


def learned_estimate(series: WeightedSeries) -> tuple[Estimate, Array]:
    """For a series from `check_for_learning`: the estimate, and which columns got their filter."""
    values = series.values
    real = real_dtype(values)
    eps = float(series.xp.finfo(real).eps)
    # The host must not hold on to the values, which may be traced.
    blank = series._replace(xp=np, values=np.zeros(0))

    def with_numpy(array: np.ndarray) -> list[tuple[Estimate, bool]]:
        ordinary = estimate_of(blank._replace(values=array))

        def of_column(i: int) -> tuple[Estimate, bool]:
            return _better_of_both(array[:, i], jax.tree.map(itemgetter(i), ordinary), eps)

        return for_each_series(of_column, range(array.shape[1]))

    form = partial(jax.ShapeDtypeStruct, values.shape[1:])
    results = Estimate(form(values.dtype), form(real), form(real)), form(bool)
    return jax.tree.map(itemgetter(()), on_host(with_numpy, values, results))

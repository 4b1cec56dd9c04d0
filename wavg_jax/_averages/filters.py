"""Fits a filter to one series, so that its outputs are as nearly constant as they can be.

The filter is symmetric and has the sum 1. Every output is therefore an estimate of the mean, and a
filter that silences all the lines of a series gives the mean itself. The idea is that of Ruth and
Bindel's Birkhoff RRE, which silences the differences of the series instead.

The outputs on the samples that a filter was fitted to say little about its error. So two more
filters are fitted, to the start and to the end of the series, and each is tried on the rest. Those
are much shorter than the real one, and the end of a series knows nothing of a transient that is
over. So a third is fitted to nearly all of the series, and must predict its end far better.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from .._numerics.constants import EPS
from .._windows.pair import Pair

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


class Filtered(NamedTuple):
    average: complex
    uncertainty: float


def _stretches(samples: np.ndarray, reach: int) -> np.ndarray:
    """The samples behind each output, in a row. A long series gives a fixed random choice."""
    rows = sliding_window_view(samples, 2 * reach + 1)
    if len(rows) <= _MOST_OUTPUTS:
        return rows
    return rows[np.random.default_rng(0).choice(len(rows), _MOST_OUTPUTS, replace=False)]


def _fitted_filter(samples: np.ndarray, share: float) -> np.ndarray:
    """The filter whose outputs have the least variance. The samples are at most about 1 in size."""
    reach = min(int(share * len(samples)), _GREATEST_REACH)
    rows = _stretches(samples, reach)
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


def filtered_average(deviations: np.ndarray) -> Filtered:
    """The mean of a series from which a first estimate of it has been taken."""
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
    return Filtered(unit * average, unit * uncertainty)

"""`average`, `estimate` and `running_average` with `precision`."""

from collections.abc import Hashable

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.checks import check_counts, check_pairs, listed, refuse_tracers
from ..._numerics.multiprecision import check_precision, to_mpmath, working_precision
from ..._windows.grids import grid_named
from ..._windows.pair import Pair
from ..._windows.weights import working_weights
from ..labels import labelled
from ..uncertainty import Estimate
from ..weighting import Weighting
from .probes import lay_probes, precise_uncertainty
from .samples import check_precise_series


def precise_average(
    series: object, weighting: Weighting, axis: int, dim: Hashable | None, precision: int
) -> Array:
    precision = check_precision(precision)
    window = weighting.window
    with working_precision(precision):
        checked = check_precise_series(series, weighting, axis, dim, precision)
        averages = [
            checked.columns @ working_weights(one, checked.length, weighting.grid)
            for one in window.unbatched(np)
        ]
        result = to_mpmath(np.array(averages, object), precision)
    result = result.reshape(window.batch_shape + checked.sample_shape)
    return result[()] if dim is None else labelled(series, checked.axis, result)


def precise_estimate(
    series: object, weighting: Weighting, axis: int, dim: Hashable | None, precision: int
) -> Estimate:
    precision = check_precision(precision)
    window = weighting.window
    averages = []
    uncertainties = []
    digits = []
    with working_precision(precision):
        checked = check_precise_series(series, weighting, axis, dim, precision)
        for one in window.unbatched(np):
            w = working_weights(one, checked.length, weighting.grid)
            laid = lay_probes(one, w)
            for column in checked.columns:
                average = column @ w
                uncertainty, column_digits = precise_uncertainty(laid, column, average, precision)
                averages.append(average)
                uncertainties.append(uncertainty)
                digits.append(column_digits)
        fields = (
            to_mpmath(np.array(averages, object), precision),
            to_mpmath(np.array(uncertainties, object), precision),
            np.array(digits, float),
        )

    def in_users_form(field: np.ndarray) -> Array:
        shaped = field.reshape(window.batch_shape + checked.sample_shape)
        result = labelled(series, checked.axis, shaped)
        return result[()] if isinstance(result, np.ndarray) else result

    return Estimate(*map(in_users_form, fields))


def precise_running_average(
    series: object, pairs: object, N: object, axis: int, grid: str, precision: int
) -> np.ndarray:
    precision = check_precision(precision)
    refuse_tracers("with precision, pairs", pairs)
    lengths = check_counts(N, max(2, grid_named(grid).least_samples)).tolist()
    pairs = listed(pairs)
    check_pairs(pairs)
    # The exponents are taken as they were given, since the check rounds a Fraction.
    windows = [Pair(p, q) for p, q in np.asarray(pairs, dtype=object).reshape(-1, 2)]
    with working_precision(precision):
        checked = check_precise_series(series, Weighting(windows[0], grid), axis, None, precision)
        if max(lengths) > checked.length:
            raise ValueError(
                f"N must be at most the {checked.length} samples of series, got {max(lengths)}"
            )
        averages = [
            checked.columns[:, :n] @ working_weights(window, n, grid)
            for window in windows
            for n in lengths
        ]
        result = to_mpmath(np.array(averages, object), precision)
    return result.reshape(len(windows), len(lengths), *checked.sample_shape)

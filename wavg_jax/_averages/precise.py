"""`average`, `estimate` and `running_average` in multiprecision, which `precision` asks for.

The probes of `uncertainty` cancel as deeply as the error does, so they are summed in the working
precision. In units of the largest they then fit in float64, where they are judged as those of any
other series are.
"""

import math
from collections.abc import Hashable
from typing import NamedTuple

import gmpy2
import mpmath
import numpy as np

from .._numerics.arrays import Array
from .._numerics.checks import (
    check_counts,
    has_masked,
    refuse_tracers,
    shown,
)
from .._numerics.multiprecision import (
    Multiprecision,
    check_precision,
    check_total_digits,
    from_user,
    to_mpmath,
    working_precision,
)
from .._windows.arguments import check_family
from .._windows.grids import grid_named
from .._windows.plain import Plain
from .._windows.weights import working_weights
from .._windows.window import Window
from .labels import check_axis, labelled, sample_times, time_axis
from .uncertainty import (
    GREATEST_DEVIATION,
    PROBES,
    Estimate,
    ProbeSums,
    for_two_levels,
    half_widths,
    probe_spacing,
    probes,
)
from .weighting import Weighting


class _PreciseSeries(NamedTuple):
    """A checked series in the working precision."""

    columns: np.ndarray  # (columns, samples), of gmpy2's numbers
    sample_shape: tuple[int, ...]
    axis: int  # the axis of time in the series as it was given


def _numbers(entries: np.ndarray) -> np.ndarray:
    """The entries as finite numbers, which are all complex if one is."""

    def at(position: int) -> str:
        index = [int(i) for i in np.unravel_index(position, entries.shape)]
        return f"{shown(entries.flat[position])} at index {index}"

    numbers: list[Multiprecision] = []
    for position, entry in enumerate(entries.flat):
        try:
            number = from_user(entry)
        except (TypeError, ValueError):
            raise TypeError(f"series must be an array of numbers, got {at(position)}") from None
        if not gmpy2.is_finite(number):
            raise ValueError(f"series must be finite, got {at(position)}")
        numbers.append(number)
    if gmpy2.mpc in set(map(type, numbers)):
        numbers = [gmpy2.mpc(number) for number in numbers]
    return np.array(numbers, object).reshape(entries.shape)


def _check_precise_series(
    series: object, weighting: Weighting, axis: int, dim: Hashable | None, precision: int
) -> _PreciseSeries:
    """Checks a user's series, and takes it to the working precision."""
    refuse_tracers("with precision, p or q", weighting.window.arrays)
    axis = time_axis(series, axis, dim)
    if sample_times(series, axis, weighting.times, obstacle=None) is not None:
        raise ValueError(
            "precision needs evenly spaced samples, since the trapezoid rule over given times has "
            "an error of its own; leave out precision, or give even samples without their times"
        )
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
    # The samples stay as they were given. NumPy would round a list that mixes kinds of numbers.
    entries = np.asarray(series, dtype=object)
    if entries.ndim == 0:
        raise ValueError(f"series must have a time axis, got {shown(series)}")
    check_total_digits(entries.size, precision)
    axis = check_axis(axis, entries.ndim)
    values = np.moveaxis(_numbers(entries), axis, -1)
    sample_shape = values.shape[:-1]
    columns = values.reshape(math.prod(sample_shape), values.shape[-1])
    return _PreciseSeries(columns, sample_shape, axis)


class _PreciseProbes(NamedTuple):
    """What all columns share."""

    w: np.ndarray  # the weights
    waves: np.ndarray  # (2·PROBES, samples): the cosine and the sine of each probe
    mass: Array  # as in `ProbeSums`
    overlap: Array  # as in `ProbeSums`


def _lay_probes(window: Window, w: np.ndarray) -> _PreciseProbes:
    N = len(w)
    rounded = w.astype(float)
    x = np.arange(N) / N
    spacing = float(probe_spacing(np, window.narrowness(rounded, x, np)))
    rows = probes(np, rounded, spacing * x)

    waves = []
    for multiple in range(1, PROBES + 1):
        angle = 2 * gmpy2.const_pi() * multiple * spacing / N
        steps = np.full(N, gmpy2.exp(gmpy2.mpc(0, angle)), object)
        steps[0] = gmpy2.mpc(1)
        wave = np.cumprod(steps)
        waves.append([value.real for value in wave])
        waves.append([value.imag for value in wave])
    return _PreciseProbes(w, np.array(waves, object), rows.sum(axis=1), rows @ rounded)


def _half_width(laid: _PreciseProbes, deviations: np.ndarray, rms: gmpy2.mpfr) -> gmpy2.mpfr:
    amplitudes = laid.waves @ (laid.w * deviations)
    unit = max(abs(amplitudes)) or gmpy2.mpfr(1)
    # The first row is the average of the deviations, which is 0.
    values = np.array([0, *map(complex, amplitudes / unit)])
    sums = ProbeSums(values[:, None], squares=np.zeros(1), mass=laid.mass, overlap=laid.overlap)
    # A variance beyond float64's range becomes inf, which widens nothing.
    variance = np.array([float((rms / unit) ** 2)])
    half_width = unit * float(half_widths(np, sums, variance)[0])
    if rms == 0 or any(isinstance(value, gmpy2.mpc) for value in deviations):
        return half_width
    weighed = deviations[laid.w != 0]
    low, high, relative = np.array(
        [min(weighed) / rms, max(weighed) / rms, half_width / rms], float
    )
    widened = for_two_levels(np, relative, np.ones(()), (low, high), 1 / laid.overlap[0])
    return max(half_width, rms * float(widened))


def _precise_uncertainty(
    laid: _PreciseProbes, column: np.ndarray, average: Multiprecision, precision: int
) -> tuple[gmpy2.mpfr, float]:
    """The 95% uncertainty of one column's average, and its digits."""
    deviations = column - average
    # Samples of so many digits are off by up to half a unit in the last, perhaps all one way.
    rounding = 5 * gmpy2.exp10(-precision) * (laid.w @ abs(column))
    sizes = abs(deviations)
    unit = max(laid.w * sizes) / max(laid.w)
    rms = gmpy2.sqrt(laid.w @ np.minimum(sizes, GREATEST_DEVIATION * unit) ** 2)
    uncertainty = _half_width(laid, deviations, rms) + rounding
    if gmpy2.is_nan(uncertainty):
        return uncertainty, np.nan
    # A constant has all digits, although its uncertainty is not small beside its rms.
    if rms <= rounding:
        return uncertainty, precision
    return uncertainty, min(precision, float(gmpy2.log10(rms / uncertainty)))


def precise_average(
    series: object, weighting: Weighting, axis: int, dim: Hashable | None, precision: int
) -> Array:
    precision = check_precision(precision)
    window = weighting.window
    with working_precision(precision):
        checked = _check_precise_series(series, weighting, axis, dim, precision)
        averages = [
            checked.columns @ working_weights(one, checked.columns.shape[1], weighting.grid)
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
    found = []
    with working_precision(precision):
        checked = _check_precise_series(series, weighting, axis, dim, precision)
        for one in window.unbatched(np):
            w = working_weights(one, checked.columns.shape[1], weighting.grid)
            laid = _lay_probes(one, w)
            for column in checked.columns:
                average = column @ w
                found.append((average, *_precise_uncertainty(laid, column, average, precision)))
        averages, uncertainties, digits = np.array(found, object).reshape(-1, 3).T
        averages = to_mpmath(averages, precision)
        uncertainties = to_mpmath(uncertainties, precision)

    def in_users_form(field: np.ndarray) -> Array:
        shaped = field.reshape(window.batch_shape + checked.sample_shape)
        result = labelled(series, checked.axis, shaped)
        return result[()] if isinstance(result, np.ndarray) else result

    return Estimate(*map(in_users_form, (averages, uncertainties, digits.astype(float))))


def precise_running_average(
    series: object, pairs: object, N: object, axis: int, grid: str, precision: int
) -> np.ndarray:
    precision = check_precision(precision)
    refuse_tracers("with precision, pairs", pairs)
    lengths = check_counts(N, max(2, grid_named(grid).least_samples)).tolist()
    windows = check_family(pairs)
    with working_precision(precision):
        checked = _check_precise_series(series, Weighting(windows[0], grid), axis, None, precision)
        count = checked.columns.shape[1]
        if max(lengths) > count:
            raise ValueError(f"N must be at most the {count} samples of series, got {max(lengths)}")
        averages = [
            checked.columns[:, :n] @ working_weights(window, n, grid)
            for window in windows
            for n in lengths
        ]
        result = to_mpmath(np.array(averages, object), precision)
    return result.reshape(len(windows), len(lengths), *checked.sample_shape)


class WrittenSummary(NamedTuple):
    """The names are those of the fields that `wavg average --precision` adds."""

    precise_average: str
    precise_mean: str
    precise_uncertainty: str | None  # None if there are too few samples
    precise_digits: float  # as an `Estimate` has them


def _written(value: mpmath.mpf | mpmath.mpc, digits: int) -> str:
    """A number as Python spells it."""
    return mpmath.nstr(value, digits).strip("()").replace(" ", "")


def written_summary(column: np.ndarray, weighting: Weighting, precision: int) -> WrittenSummary:
    """The results for one column with all their digits, as text."""
    found = precise_estimate(column, weighting, 0, None, precision)
    mean = precise_average(column, weighting._replace(window=Plain()), 0, None, precision)
    uncertainty = _written(found.uncertainty, digits=2)
    return WrittenSummary(
        precise_average=_written(found.average, precision),
        precise_mean=_written(mean, precision),
        precise_uncertainty=None if mpmath.isnan(found.uncertainty) else uncertainty,
        precise_digits=float(found.digits),
    )

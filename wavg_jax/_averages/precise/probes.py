"""The uncertainty of an average in multiprecision, by the probes of `uncertainty`.

The probes cancel as deeply as the error does, so they are summed in the working precision. In units
of the largest they then fit in float64, where they are judged as those of any other series are.
"""

from typing import NamedTuple

import gmpy2
import numpy as np

from ..._numerics.multiprecision import Multiprecision
from ..._windows.window import Window
from ..uncertainty import (
    GREATEST_DEVIATION,
    PROBES,
    ProbeSums,
    for_two_levels,
    half_widths,
    probe_spacing,
    probes,
)


class PreciseProbes(NamedTuple):
    """What all columns share."""

    w: np.ndarray  # the weights
    waves: np.ndarray  # (2·PROBES, samples): the cosine and the sine of each probe
    mass: np.ndarray  # as in `ProbeSums`
    overlap: np.ndarray  # as in `ProbeSums`


def lay_probes(window: Window, w: np.ndarray) -> PreciseProbes:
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
    return PreciseProbes(w, np.array(waves, object), rows.sum(axis=1), rows @ rounded)


def _half_width(laid: PreciseProbes, deviations: np.ndarray, rms: gmpy2.mpfr) -> gmpy2.mpfr:
    amplitudes = laid.waves @ (laid.w * deviations)
    unit = max(abs(amplitudes)) or gmpy2.mpfr(1)
    # The first row is the average of the deviations, which is 0.
    values = np.array([0, *map(complex, amplitudes / unit)])
    sums = ProbeSums(values[:, None], squares=None, mass=laid.mass, overlap=laid.overlap)
    # A variance beyond float64's range becomes inf, which widens nothing.
    variance = np.array([float((rms / unit) ** 2)])
    half_width = unit * float(half_widths(np, sums, variance)[0])
    if rms == 0 or any(isinstance(value, gmpy2.mpc) for value in deviations):
        return half_width
    weighed = deviations[laid.w != 0]
    low, high, relative = np.array(
        [min(weighed) / rms, max(weighed) / rms, half_width / rms], float
    )
    widened = for_two_levels(np, relative, np.float64(1), (low, high), 1 / laid.overlap[0])
    return max(half_width, rms * float(widened))


def _rms(w: np.ndarray, deviations: np.ndarray) -> gmpy2.mpfr:
    sizes = abs(deviations)
    unit = max(w * sizes) / max(w)
    return gmpy2.sqrt(w @ np.minimum(sizes, GREATEST_DEVIATION * unit) ** 2)


def precise_uncertainty(
    laid: PreciseProbes, column: np.ndarray, average: Multiprecision, precision: int
) -> tuple[gmpy2.mpfr, float]:
    """The 95% uncertainty of one column's average, and its digits."""
    deviations = column - average
    # Samples of so many digits are off by up to half a unit in the last, perhaps all one way.
    rounding = 5 * gmpy2.exp10(-precision) * (laid.w @ abs(column))
    rms = _rms(laid.w, deviations)
    uncertainty = _half_width(laid, deviations, rms) + rounding
    if gmpy2.is_nan(uncertainty):
        return uncertainty, np.nan
    # A constant has all digits, although its uncertainty is not small beside its rms.
    if rms <= rounding:
        return uncertainty, precision
    return uncertainty, min(precision, float(gmpy2.log10(rms / uncertainty)))

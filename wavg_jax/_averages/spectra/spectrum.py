"""`spectrum`: the strongest lines of a series, or of each series in a batch."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ..._numerics.arrays import Array, Tree, real_dtype
from ..._numerics.checks import check_integer, check_positive
from ..._numerics.constants import EPS
from ..._numerics.hardware import usual_promotion
from ..._signals.signal import Signal
from ..._windows.pair import Pair
from ..labels import FIRST_AXIS, labelled
from ..weighting import check_even_series, for_each_series, on_host
from .one_series import Search, SeriesSpectrum, spectrum_of_series

# Fewer samples leave too little beside one cosine and the mean to judge them by.
LEAST_SAMPLES = 16
# The most lines that can be asked for. Each costs a pass over the series.
_MOST_LINES = 1000


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Spectrum:
    """The strongest lines of a series, as `spectrum` returns them.

    A real series is mean + Σ a cos(2πνt + phase), with ν > 0. A complex one is
    mean + Σ a e^{i(2πνt + phase)}. The first sample has t = 0. The first four attributes have a
    first axis of lines, the strongest first, and are NaN where the data hold no more lines.

    Attributes
    ----------
    frequencies
        Each ν, in cycles per unit time. It is at most 1/(2·dt) in size.
    amplitudes
        Each a, which is positive.
    phases
        In radians.
    uncertainty
        A distance within which each frequency is of the true one 95% of the time.
    mean
        The weighted average of what the lines leave.
    residual
        The rms that the mean and these lines leave. Weaker lines, noise and chaos all add to it.
    dt
        The time between two samples.

    Examples
    --------
    >>> found = spectrum(2 * np.cos(np.arange(100)), count=2)
    >>> found.amplitudes.round(12).tolist()
    [2.0, nan]
    """

    frequencies: Array
    amplitudes: Array
    phases: Array
    uncertainty: Array
    mean: Array
    residual: Array
    dt: float = field(metadata={"static": True})

    def signal(self) -> Signal:
        """The lines and the mean as a `Signal`, for `plan` and `errors`.

        Lines that are too weak to have been found are not in it. `plan` therefore warns of a target
        that is below three times the `residual`.

        Returns
        -------
        Signal
            Its samples follow the series to within `residual`.

        Examples
        --------
        >>> round(spectrum(np.cos(np.pi / 5 * np.arange(100))).signal().delta, 12)
        0.1
        """
        if np.ndim(self.mean):
            raise ValueError(
                f"signal() needs the spectrum of one series, got a batch of shape "
                f"{np.shape(self.mean)}; call spectrum on the series that you want"
            )
        found = np.isfinite(np.asarray(self.frequencies))
        if not found.any():
            raise ValueError(
                "the series has no lines, so it gives no signal; it is constant, noisy or chaotic"
            )
        frequencies = np.asarray(self.frequencies, float)[found]
        amplitudes = np.asarray(self.amplitudes, float)[found]
        phases = np.asarray(self.phases, float)[found]
        mean = np.asarray(self.mean).item()
        if isinstance(mean, complex):
            signal = Signal(frequencies, amplitudes * np.exp(1j * phases), mean=mean, dt=self.dt)
        else:
            signal = Signal.cosines(frequencies, amplitudes, phases=phases, mean=mean, dt=self.dt)
        signal._residual = float(self.residual)
        return signal


def _rounding_of(series: object) -> float:
    """The relative rounding of the samples as they were given, which may be coarser than ours."""
    dtype = getattr(series, "dtype", None)
    if isinstance(dtype, np.dtype) and jnp.issubdtype(dtype, jnp.inexact):
        return max(float(jnp.finfo(dtype).eps), EPS)
    return EPS


def _with_numpy(search: Search, columns: np.ndarray) -> list[SeriesSpectrum]:
    rows = np.ascontiguousarray(columns.T)
    return for_each_series(partial(spectrum_of_series, search=search), list(rows))


def _forms_of_results(values: Array, count: int) -> Tree:
    batch = values.shape[1:]
    of_lines = jax.ShapeDtypeStruct((count, *batch), real_dtype(values))
    mean = jax.ShapeDtypeStruct(batch, values.dtype)
    residual = jax.ShapeDtypeStruct(batch, real_dtype(values))
    return SeriesSpectrum._make([of_lines, of_lines, of_lines, of_lines, mean, residual])


@usual_promotion()
def spectrum(
    series: ArrayLike,
    count: int = 8,
    *,
    axis: int = FIRST_AXIS,
    dim: Hashable | None = None,
    dt: float = 1,
) -> Spectrum:
    """The strongest spectral lines of a series, with the uncertainty of their frequencies.

    A line is a wave of steady amplitude and frequency that stands out from all else in the series,
    and makes at least half a cycle in it. Noise, chaos, trends and transients give no lines, and
    show in the residual.

    Parameters
    ----------
    series
        At least 16 evenly spaced samples, real or complex. Other axes hold further series. The
        work is done in float64 on the CPU, and JAX arrays get their type back.
    count
        The number of lines, from 1 to 1000; 8 by default.
    axis
        The axis of time; 0 by default.
    dim
        In place of `axis`, the name of a DataArray's time.
    dt
        The time between two samples; 1 by default, whatever labels the series has.

    Returns
    -------
    Spectrum
        Its lines have a first axis of length `count`, and then the other axes of the series.

    Examples
    --------
    >>> t = np.arange(200)
    >>> found = spectrum(np.cos(2 * np.pi * 0.2 * t) + 0.1 * np.sin(2 * np.pi * 0.35 * t), count=3)
    >>> found.frequencies.round(12).tolist()
    [0.2, 0.35, nan]
    """
    count = check_integer("count", count, 1, _MOST_LINES)
    dt = check_positive("dt", dt)
    checked = check_even_series(series, "a spectrum", LEAST_SAMPLES, axis=axis, dim=dim)
    values = checked.values
    weights = np.asarray(Pair(1, 1).weights(len(values), "interior", np))
    search = Search(count, weights, _rounding_of(series))
    results = _forms_of_results(values, count)
    found = on_host(partial(_with_numpy, search), values, results)

    def with_labels(result: Array) -> Array:
        leading = ["line"] if result.ndim == values.ndim else []
        return labelled(series, checked.axis, result[()], leading)

    frequencies = found.frequencies / dt
    rounding = checked.xp.finfo(frequencies.dtype).eps * abs(frequencies)
    return Spectrum(
        frequencies=with_labels(frequencies),
        amplitudes=with_labels(found.amplitudes),
        phases=with_labels(found.phases),
        uncertainty=with_labels(found.uncertainty / dt + rounding),
        mean=with_labels(found.mean),
        residual=with_labels(found.residual),
        dt=dt,
    )

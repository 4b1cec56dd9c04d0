"""`spectrum`: the strongest lines of a series, or of each series in a batch."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike, DTypeLike

from ..._numerics.arrays import Array, Tree, blocks, real_dtype
from ..._numerics.checks import check_integer, check_positive
from ..._numerics.constants import EPS
from ..._numerics.hardware import cores, usual_promotion
from ..._signals.signal import Signal
from ..._windows.pair import Pair
from ..labels import FIRST_AXIS, labelled
from ..sampled import estimate
from ..weighting import check_even_series, for_each_series, on_host
from .known import check_known, warn_if_too_close
from .one_series import Decomposition, Search, decompose

# Fewer samples leave too little beside one cosine and the mean to judge them by.
LEAST_SAMPLES = 16
# The most lines that can be asked for. Each costs a pass over the series.
_MOST_LINES = 1000
# What the lines leave of a batch is averaged so many samples at a time.
_BLOCK = 2**22
# So many decays that do not oscillate have a place in the result, whatever `count` is.
_MOST_DECAYS = 8


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Spectrum:
    """The strongest lines of a series, as `spectrum` returns them.

    A real series is mean + Σ a e^{−γt} cos(2πνt + phase) + Σ b e^{−λt}, with ν > 0. A complex one
    has e^{i(2πνt + phase)} in place of the cosine. The first sample has t = 0. Attributes of lines
    have a first axis of lines, the strongest first, and are NaN where the data hold no more lines.
    Every uncertainty is a distance within which the true value lies 95% of the time.

    Attributes
    ----------
    frequencies, uncertainty
        Each ν, in cycles per unit time, and its uncertainty. It is at most 1/(2·dt) in size.
    amplitudes, amplitude_uncertainty
        Each a, which is positive.
    phases
        In radians.
    damping, damping_uncertainty
        Each γ, per unit time. It is 0 if it cannot be told from 0, and negative for growth.
    steady
        Whether each is one line of constant amplitude and frequency. It is false for a line that
        decays, wanders or jumps, for several that cannot be told apart, and where there is no line.
    decay_rates, decay_uncertainty, decay_amplitudes
        Each λ with its uncertainty, and each b, for up to eight decays that do not oscillate.
    mean, mean_uncertainty
        The weighted average of what the lines and the decays leave, which is the steady state.
    residual
        The rms that all of these leave. Weaker lines, noise and chaos all add to it.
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
    # A spectrum that is made by hand may leave these out. Its lines are then steady.
    damping: Array = 0.0  # type: ignore[assignment]
    steady: Array = True  # type: ignore[assignment]
    amplitude_uncertainty: Array = math.nan  # type: ignore[assignment]
    damping_uncertainty: Array = math.nan  # type: ignore[assignment]
    mean_uncertainty: Array = math.nan  # type: ignore[assignment]
    decay_rates: Array = math.nan  # type: ignore[assignment]
    decay_uncertainty: Array = math.nan  # type: ignore[assignment]
    decay_amplitudes: Array = math.nan  # type: ignore[assignment]

    def signal(self) -> Signal:
        """The lines, the decays and the mean as a `Signal`, for `plan` and `errors`.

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
        rates = np.ravel(self.decay_rates)
        decays = np.ravel(self.decay_amplitudes)
        frequencies = np.r_[np.asarray(self.frequencies, float), 0 * rates]
        amplitudes = np.r_[np.asarray(self.amplitudes, float), abs(decays)]
        phases = np.r_[np.asarray(self.phases, float), np.angle(decays)]
        damping = np.r_[np.broadcast_to(self.damping, np.shape(self.frequencies)), rates]
        found = np.isfinite(frequencies)
        if not found.any():
            raise ValueError(
                "the series has no lines, so it gives no signal; it is constant, noisy or chaotic"
            )
        if damping[found].min() < 0:
            raise ValueError(
                f"the line at {frequencies[damping < 0][0]:g} grows, so the series has no mean and "
                "gives no signal"
            )
        frequencies, amplitudes, phases = frequencies[found], amplitudes[found], phases[found]
        mean = np.asarray(self.mean).item()
        if isinstance(mean, complex):
            amplitudes = amplitudes * np.exp(1j * phases)
            signal = Signal(frequencies, amplitudes, damping[found], mean=mean, dt=self.dt)
        else:
            signal = Signal.cosines(
                frequencies, amplitudes, damping[found], phases=phases, mean=mean, dt=self.dt
            )
        signal._residual = float(self.residual)
        return signal


def _rounding_of(series: object) -> float:
    """The relative rounding of the samples as they were given, which may be coarser than ours."""
    dtype = getattr(series, "dtype", None)
    if isinstance(dtype, np.dtype) and jnp.issubdtype(dtype, jnp.inexact):
        return max(float(jnp.finfo(dtype).eps), EPS)
    return EPS


def _fields(
    found: Decomposition, mean: complex, of_average: float, count: int, dt: float
) -> dict[str, Array]:
    """The attributes of one series' `Spectrum`."""
    lines, decays, rest, leak = found

    def filled(values: np.ndarray, size: int = count, blank: float = np.nan) -> np.ndarray:
        return np.concatenate([values, np.full(size, blank)])[:size]

    sizes = decays.amplitudes if np.iscomplexobj(rest) else decays.amplitudes.real
    return {
        "frequencies": filled(lines.frequencies / dt),
        "uncertainty": filled(lines.uncertainty / dt),
        "amplitudes": filled(abs(lines.amplitudes)),
        "amplitude_uncertainty": filled(lines.amplitude_uncertainty),
        "phases": filled(np.angle(lines.amplitudes)),
        "damping": filled(lines.damping / dt),
        "damping_uncertainty": filled(lines.damping_uncertainty / dt),
        "steady": filled(lines.fits_well & (lines.damping == 0), blank=False),
        "decay_rates": filled(decays.damping / dt, _MOST_DECAYS),
        "decay_uncertainty": filled(decays.damping_uncertainty / dt, _MOST_DECAYS),
        "decay_amplitudes": filled(sizes, _MOST_DECAYS),
        "mean": np.asarray(mean),
        "mean_uncertainty": np.asarray(of_average + leak),
        # SciPy's norm is scaled, so that no square overflows.
        "residual": scipy.linalg.norm((rest - mean) / math.sqrt(len(rest)), check_finite=False),
    }


def _with_numpy(
    search: Search, given: np.ndarray | None, dt: float, columns: np.ndarray
) -> list[dict[str, Array]]:
    length, count = columns.shape
    spectra = []
    lines = []
    for part in blocks(count, max(cores(), _BLOCK // length)):
        rows = np.ascontiguousarray(columns[:, part].T)
        each = for_each_series(partial(decompose, search=search), list(rows))
        averages = estimate(np.array([found.rest for found in each]), axis=1)
        for found, mean, width in zip(each, averages.average, averages.uncertainty, strict=True):
            spectra.append(_fields(found, mean, width, search.lines, dt))
            lines.append(found.lines)
    if given is not None:
        warn_if_too_close(given, dt, lines, length, np.isrealobj(columns))
        return [own | {"frequencies": given} for own in spectra]
    return spectra


def _forms_of_results(values: Array, count: int) -> Tree:
    def form(*leading: int, dtype: DTypeLike | None = None) -> jax.ShapeDtypeStruct:
        dtype = real_dtype(values) if dtype is None else dtype
        return jax.ShapeDtypeStruct((*leading, *values.shape[1:]), dtype)

    names = [entry.name for entry in fields(Spectrum) if entry.name != "dt"]
    return dict.fromkeys(names, form(count)) | {
        "steady": form(count, dtype=bool),
        "decay_rates": form(_MOST_DECAYS),
        "decay_uncertainty": form(_MOST_DECAYS),
        "decay_amplitudes": form(_MOST_DECAYS, dtype=values.dtype),
        "mean": form(dtype=values.dtype),
        "mean_uncertainty": form(),
        "residual": form(),
    }


@usual_promotion()
def spectrum(
    series: ArrayLike,
    count: int = 8,
    *,
    axis: int = FIRST_AXIS,
    dim: Hashable | None = None,
    dt: float = 1,
    frequencies: ArrayLike | None = None,
) -> Spectrum:
    """The strongest spectral lines of a series, with their damping and their uncertainties.

    A line is a clear peak of the spectrum. If it is not one steady or decaying wave, its
    uncertainties are wide. Noise, chaos and trends give no lines, and show in the residual.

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
    frequencies
        Known frequencies, in cycles per unit time, in place of a search for `count` lines. Their
        amplitudes and phases are fitted together, also for lines that are closer than the record
        resolves, and come in the order given. A warning names those too close for the noise.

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
    given = None
    if frequencies is not None:
        given = check_known(frequencies, dt, len(values), not checked.xp.iscomplexobj(values))
        count = len(given)
    search = Search(count, weights, _rounding_of(series), None if given is None else given * dt)
    method = partial(_with_numpy, search, given, dt)
    found = on_host(method, values, _forms_of_results(values, count))
    if given is None:
        eps = checked.xp.finfo(found["frequencies"].dtype).eps
        found["uncertainty"] = found["uncertainty"] + eps * abs(found["frequencies"])

    def with_labels(name: str, result: Array) -> Array:
        leading = ["decay" if name.startswith("decay") else "line"]
        return labelled(series, checked.axis, result[()], leading[: result.ndim == values.ndim])

    return Spectrum(dt=dt, **{name: with_labels(name, result) for name, result in found.items()})

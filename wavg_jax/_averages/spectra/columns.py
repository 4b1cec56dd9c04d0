"""All that is reported of the spectrum of a column of samples."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
import scipy.linalg

from ..._numerics.constants import EPS
from .spectrum import Spectrum, spectrum


class ColumnSpectrum(NamedTuple):
    """The lines that were found, strongest first. The names are the fields of `wavg spectrum`."""

    frequencies: np.ndarray
    uncertainty: np.ndarray
    amplitudes: np.ndarray
    phases: np.ndarray
    mean: complex
    residual: float
    rms: float  # about the mean; it is 0 for a constant
    samples: int

    @property
    def residual_share(self) -> float:
        """The share of the rms that the lines leave."""
        return self.residual / self.rms if self.rms else 0.0

    def per_unit_time(self, dt: float, relative_uncertainty: float) -> "ColumnSpectrum":
        """From cycles per sample, given the time between two samples and how well that is known."""
        frequencies = self.frequencies / dt
        from_clock = (relative_uncertainty + EPS) * abs(frequencies)
        uncertainty = self.uncertainty / dt + from_clock
        return self._replace(frequencies=frequencies, uncertainty=uncertainty)


def on_unit_circle(angles: np.ndarray, period: float) -> np.ndarray:
    """e^{2πi·angle/period}, which does not jump where the angle was wrapped."""
    if angles.dtype.kind == "c":
        raise ValueError("an angle needs real samples")
    turns = angles.astype(float) / period
    return np.exp(2j * np.pi * (turns - turns.round()))


def _rms_about(mean: complex, values: np.ndarray) -> float:
    if (values == values[0]).all():
        return 0.0
    # SciPy's norm is scaled, so that no square overflows.
    return float(scipy.linalg.norm((values - mean) / math.sqrt(len(values))))


def _of_column(spectra: Spectrum, place: int, values: np.ndarray) -> ColumnSpectrum:
    batch = jax.device_get(spectra)
    found = np.isfinite(batch.frequencies[:, place])
    return ColumnSpectrum(
        frequencies=batch.frequencies[found, place],
        uncertainty=batch.uncertainty[found, place],
        amplitudes=batch.amplitudes[found, place],
        phases=batch.phases[found, place],
        mean=batch.mean[place],
        residual=batch.residual[place],
        rms=_rms_about(batch.mean[place], values),
        samples=len(values),
    )


def column_spectra(columns: Sequence[np.ndarray], count: int) -> list[ColumnSpectrum]:
    """Each in cycles per sample. Columns of one length and type are taken as one batch."""
    alike: dict[tuple[int, np.dtype], list[int]] = defaultdict(list)
    for i, column in enumerate(columns):
        alike[len(column), column.dtype].append(i)
    spectra = {}
    for members in alike.values():
        batch = spectrum(np.array([columns[i] for i in members]), count, axis=1)
        for place, i in enumerate(members):
            spectra[i] = _of_column(batch, place, columns[i])
    return [spectra[i] for i in range(len(columns))]

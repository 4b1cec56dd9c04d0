"""All that is reported of the spectrum of a column of samples."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._numerics.constants import EPS
from .spectrum import Spectrum, spectrum

# The attributes of a `Spectrum` that are arrays, and those among them with one value to a series.
_ARRAYS = [entry.name for entry in fields(Spectrum) if entry.name != "dt"]
_OF_SERIES = ("mean", "mean_uncertainty", "residual")


class ColumnSpectrum(NamedTuple):
    """A column's spectrum, which holds only the lines and the decays that were found."""

    found: Spectrum
    rms: float  # about the mean; it is 0 for a constant
    samples: int

    @property
    def residual_share(self) -> float:
        """The share of the rms that the lines leave."""
        return float(self.found.residual) / self.rms if self.rms else 0.0

    def with_clock(self, relative_uncertainty: float) -> "ColumnSpectrum":
        """With uncertainties that allow for how well the time between two samples is known."""
        found = self.found
        share = relative_uncertainty + EPS
        widened = replace(
            found,
            uncertainty=found.uncertainty + share * np.abs(found.frequencies),
            damping_uncertainty=found.damping_uncertainty + share * np.abs(found.damping),
            decay_uncertainty=found.decay_uncertainty + share * found.decay_rates,
        )
        return self._replace(found=widened)


def without_blanks(found: Spectrum) -> Spectrum:
    """The spectrum of one series in NumPy's arrays, less the places that hold no line or decay."""
    is_line = np.isfinite(np.atleast_1d(found.frequencies))
    is_decay = np.isfinite(np.atleast_1d(found.decay_rates))
    kept = {}
    for name in _ARRAYS:
        values = np.asarray(getattr(found, name))
        if name in _OF_SERIES:
            kept[name] = values[()]
        else:
            is_found = is_decay if name.startswith("decay") else is_line
            kept[name] = np.broadcast_to(values, is_found.shape)[is_found]
    return Spectrum(dt=found.dt, **kept)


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


def _of_column(batch: Spectrum, place: int, values: np.ndarray) -> ColumnSpectrum:
    own = {name: np.asarray(getattr(batch, name))[..., place] for name in _ARRAYS}
    found = without_blanks(Spectrum(dt=batch.dt, **own))
    return ColumnSpectrum(found, _rms_about(found.mean.item(), values), len(values))


def column_spectra(
    columns: Sequence[np.ndarray],
    steps: Sequence[float],
    count: int,
    frequencies: Sequence[float] | None,
) -> list[ColumnSpectrum]:
    """Each column has its own time step. Those of one length, type and step are one batch."""
    alike: dict[tuple[int, np.dtype, float], list[int]] = defaultdict(list)
    for i, (column, dt) in enumerate(zip(columns, steps, strict=True)):
        alike[len(column), column.dtype, dt].append(i)
    spectra = {}
    for (_, _, dt), members in alike.items():
        rows = np.array([columns[i] for i in members])
        batch = spectrum(rows, count, axis=1, dt=dt, frequencies=frequencies)
        for place, i in enumerate(members):
            spectra[i] = _of_column(batch, place, columns[i])
    return [spectra[i] for i in range(len(columns))]

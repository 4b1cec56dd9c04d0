"""Adds up the errors of a signal's layers, whose amplitudes do not fit into float64 together.

An average is linear, so the error is L·(1 + Σ r). L is the largest error of any layer, and each r
is that of another layer over L.
"""

import numpy as np

from .._numerics.constants import EPS, LN10
from .._signals.signal import Signal, spectra_of
from .results import Results, uncertainty_of


def _log10_ceiling(layer: Signal, continuous: bool) -> float:
    """log10 of Σ|a|, which no average under positive weights exceeds."""
    spectra = spectra_of([layer], continuous)
    return (np.log10(spectra.total) + spectra.log10_unit).item()


@np.errstate(all="ignore")
def added_up(parts: Results, layers: list[Signal], continuous: bool) -> Results:
    """The cells of one signal, from those of its layers, which lie along the last axis."""
    unknown = np.isnan(parts.log10_error)
    log10_sizes = np.where(unknown, -np.inf, parts.log10_error)
    leader = log10_sizes.argmax(axis=-1, keepdims=True)
    lead = Results(*(np.take_along_axis(variable, leader, axis=-1) for variable in parts))
    is_other = np.arange(len(layers)) != leader

    log10_ratios = np.where(log10_sizes > -np.inf, log10_sizes - lead.log10_error, -np.inf)
    turns = np.exp(1j * np.where(unknown, 0, parts.phase - lead.phase))
    factor = 1 + np.where(is_other, 10**log10_ratios * turns, 0).sum(axis=-1, keepdims=True)

    # Each r is uncertain by 10^spread − 1 of itself. A layer that is only noise has its ceiling.
    spread = parts.uncertainty + lead.uncertainty
    doubts = 10 ** (log10_ratios + spread) * -np.expm1(-LN10 * spread)
    ceilings = np.array([_log10_ceiling(layer, continuous) for layer in layers])
    greatest_doubts = 10 ** (ceilings - lead.log10_error + lead.uncertainty) + 10**log10_ratios
    doubts = np.where(np.isfinite(parts.uncertainty), doubts, greatest_doubts)
    doubt = np.where(is_other, doubts, 0).sum(axis=-1, keepdims=True)
    uncertainty = lead.uncertainty + uncertainty_of((doubt + len(layers) * EPS) / abs(factor))

    # −inf is kept for exact zeros, so layers that cancel to the last bit leave their rounding.
    log10_error = lead.log10_error + np.log10(np.maximum(abs(factor), EPS))
    is_lost = unknown.any(axis=-1, keepdims=True) & ~np.isfinite(uncertainty)
    is_zero = (parts.log10_error == -np.inf).all(axis=-1, keepdims=True)
    return Results(
        log10_error=np.where(is_lost, np.nan, log10_error),
        phase=np.angle(factor * np.exp(1j * lead.phase)),
        uncertainty=np.where(is_zero, 0, uncertainty),
        engine=lead.engine,
    )

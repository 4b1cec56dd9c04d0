"""The weighted time average of ρₜ: each ρⱼₖ times the weight's transform at (Eₖ − Eⱼ)·T."""

import math
from typing import Any

import numpy as np

from .._engines.choice import compute
from .._engines.request import Request
from .._numerics.arrays import blocks
from .._numerics.checks import check_durations, check_pairs, check_positive
from .._signals.signal import Signal
from .._windows.arguments import pair_window
from .spectrum import prepared

_BLOCK = 2**18
# A factor is good enough once its absolute error is below this.
_NEGLIGIBLE = 1e-11


def _transform(pair: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """∫ w(x) e^{2πi·cycles·x} dx, which is the continuous average of one unit frequency."""
    tone = [Signal(1.0)]
    windows = [pair_window(*pair[0].tolist())]
    log10, phase, uncertainty, _ = (
        x.ravel() for x in compute(Request(windows, cycles, tone), "contour")
    )
    poor = ~(10**log10 * np.minimum(uncertainty, 1) <= _NEGLIGIBLE)
    if poor.any():
        better = compute(Request(windows, cycles[poor], tone), "auto")
        log10[poor], phase[poor] = better.log10_error.ravel(), better.phase.ravel()
    return 10**log10 * np.exp(1j * phase)


def averaged_state(
    H: Any, state: Any, p: float, q: float, *, T: float, tolerance: float | None = None
) -> np.ndarray:
    """∫ w(x) ρ(xT) dx in the caller's basis, which tends to `diagonal_ensemble` as T grows.

    Entries are good to about 1e-11, plus T times the rounding of the eigenvalues.
    """
    pair = check_pairs([(p, q)])
    check_durations(check_positive("T", T))
    spectrum, rho = prepared(H, state, tolerance)
    factors = np.eye(len(spectrum.energies), dtype=complex)
    j, k = np.triu_indices(len(factors), 1)
    for part in blocks(len(j), _BLOCK):
        bohr = spectrum.energies[k[part]] - spectrum.energies[j[part]]
        cycles, inverse = np.unique(bohr * T / math.tau, return_inverse=True)
        factors[j[part], k[part]] = _transform(pair, cycles)[inverse]
    factors[k, j] = factors[j, k].conj()
    return spectrum.back(rho * factors[np.ix_(spectrum.levels, spectrum.levels)])

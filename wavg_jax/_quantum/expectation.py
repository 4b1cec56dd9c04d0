"""⟨A⟩(t) = Σ ρⱼₖ Aₖⱼ e^{i(Eₖ − Eⱼ)t} as a signal, without the terms that are only rounding."""

import math
import warnings
from fractions import Fraction
from typing import Any

import numpy as np

from .._signals.signal import Signal
from .operators import checked_state, hamiltonian, operator
from .spectrum import ROUNDING_ULPS, Spectrum, decompose, group

# The slowest lines set the late decay, so a close call among them is worth a warning. Among the
# others, of which there may be millions, some are close by chance, and it does no harm.
_WATCHED_LINES = 16
# If ν·dt is known no better than this, a resonance cannot be told from chance.
_RESOLVED_TURNS = 1e-6


def _noise(spectrum: Spectrum, matrix: np.ndarray, eps: float) -> np.ndarray:
    """The rounding of each entry of a matrix in the eigenbasis.

    Rounding turns eigenvector j towards k by (its size)/|Eⱼ − Eₖ|, which is far more than an ulp
    between close levels: just where a false line would set δ.
    """
    energies = spectrum.energies[spectrum.levels]
    gaps = abs(energies[:, None] - energies)
    turns = np.minimum(spectrum.rounding / np.where(gaps > 0, gaps, np.inf), 1) ** 2
    scale = abs(matrix).max() or 1.0
    squares = abs(matrix / scale) ** 2
    own = (ROUNDING_ULPS * eps) ** 2 * (squares.mean(axis=0) + squares.mean(axis=1)[:, None])
    return scale * np.sqrt(turns @ squares + squares @ turns + own)


def _by_level(spectrum: Spectrum, terms: np.ndarray) -> np.ndarray:
    return np.add.reduceat(np.add.reduceat(terms, spectrum.starts, 0), spectrum.starts, 1)


def _modes(
    spectrum: Spectrum, terms: np.ndarray, noise: np.ndarray, real: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies and amplitudes that stand above the noise, from sums over levels."""
    j, k = np.nonzero(np.triu((abs(terms) > noise) | (abs(terms) > noise).T, 1))
    if not len(j):
        return np.zeros(0), np.zeros(0, complex)
    order = np.argsort(bohr := spectrum.energies[k] - spectrum.energies[j])
    j, k = j[order], k[order]
    omega, starts = group(bohr[order], spectrum.tolerance, "Bohr frequencies", _WATCHED_LINES)
    up, up_noise = (np.add.reduceat(x[j, k], starts) for x in (terms, noise))
    down, down_noise = up.conj(), up_noise
    if not real:
        down, down_noise = (np.add.reduceat(x[k, j], starts) for x in (terms, noise))
    kept = np.r_[abs(up) > up_noise, abs(down) > down_noise]
    return np.r_[omega, -omega][kept] / math.tau, np.r_[up, down][kept]


def _with_resonances(found: Signal, tolerance: float) -> Signal:
    """The signal with each ν·dt that is a whole number to within the tolerance made exactly so."""
    nu, dt, window = found.frequencies, found.dt, tolerance * found.dt / math.tau
    whole = np.round(nu * dt)
    resonant = (whole != 0) & (abs(nu * dt - whole) <= window) & (window < _RESOLVED_TURNS)
    if not resonant.any():
        return found
    limit = np.real_if_close(found.mean + found.amplitudes[resonant].sum())
    warnings.warn(
        f"stroboscopic resonance: the Bohr frequency {math.tau * abs(nu[resonant]).min():.6g} "
        f"times dt = {dt:.6g} is a multiple of 2π, so the discrete average tends to {limit:.6g}, "
        f"while Tr(ρ_diag A) is {found.mean:.6g}; choose another dt, or continuous time",
        RuntimeWarning,
        stacklevel=3,
    )
    exact = tuple(
        Fraction(n) / Fraction(dt) if snap else Fraction(x)
        for x, n, snap in zip(nu.tolist(), whole.tolist(), resonant, strict=True)
    )
    return Signal._unchecked(exact, found.amplitudes, found.mean, dt, found.label)


def signal(
    H: Any,
    state: Any,
    A: Any,
    *,
    dt: Any = 1,
    tolerance: float | None = None,
    label: str | None = None,
) -> Signal:
    """⟨A⟩(t) under e^{−iHt} as a Signal, whose `mean` is Tr(ρ_diag A).

    `state` is a ket or a density matrix. A need not be Hermitian. Levels, and Bohr frequencies,
    closer than `tolerance` times the width of the spectrum are merged. The signal is exact for the
    float64 eigenvalues, so its phases are those of H only while t·‖H‖ is well below 1e15.

    >>> found = signal(np.diag([1, -1]), [0.6, 0.8], [[0, 1], [1, 0]])
    >>> (2 * np.pi * found.frequencies).round(12).tolist(), found.mean
    ([2.0, -2.0], 0.0)
    """
    H = hamiltonian(H)
    state, A = checked_state(state, len(H.values)), operator("A", A, len(H.values))
    spectrum = decompose(H, tolerance)
    rho, observable = spectrum.into(state.values), spectrum.into(A.values).T
    noise = abs(rho) * _noise(spectrum, observable, A.eps)
    noise += abs(observable) * _noise(spectrum, rho, state.eps)
    terms, noise = _by_level(spectrum, rho * observable), _by_level(spectrum, noise)
    del rho, observable
    real = A.is_hermitian()
    mean = terms.trace().real if real else terms.trace()
    found = Signal._unchecked(*_modes(spectrum, terms, noise, real), mean, dt, label)
    return _with_resonances(found, spectrum.tolerance)

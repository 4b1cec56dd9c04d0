"""⟨A⟩(t) = Σ ρⱼₖ Aₖⱼ e^{i(Eₖ − Eⱼ)t} as a signal, without the terms that are only rounding.

The differences Eₖ − Eⱼ are the Bohr frequencies. They are angular, and a Signal's are in cycles.
"""

import math
import warnings
from fractions import Fraction
from typing import NamedTuple, SupportsFloat

import numpy as np

from .._signals.signal import Signal
from .operators import (
    Dense,
    MatrixLike,
    check_hamiltonian,
    check_operator,
    check_same_space,
    check_state,
)
from .states import ROUNDING_ULPS, Eigenbasis, cluster, diagonalise

# This many of the slowest lines are watched for a close call, since they set the late decay. Among
# the others, of which there may be millions, some are close by chance, and it does no harm.
_WATCHED_LINES = 16
# If ν·dt is known no better than this, a resonance cannot be told from chance.
_RESOLVED_TURNS = 1e-6


class _NoisyTerms(NamedTuple):
    """Amplitudes, and the size up to which each may be nothing but rounding."""

    values: np.ndarray
    noise: np.ndarray

    def significant(self) -> np.ndarray:
        return abs(self.values) > self.noise

    def summed(self, rows: np.ndarray, columns: np.ndarray, starts: np.ndarray) -> "_NoisyTerms":
        """The entries (rows, columns) of a matrix, added up in runs that begin at `starts`."""
        return _NoisyTerms(
            values=np.add.reduceat(self.values[rows, columns], starts),
            noise=np.add.reduceat(self.noise[rows, columns], starts),
        )


def _rounding_of(matrix: np.ndarray, eps: float, basis: Eigenbasis) -> np.ndarray:
    """The rounding of each entry of a matrix in the eigenbasis. `eps` is its given precision.

    The rounding of H turns eigenvector j towards k by the angle (its size)/|Eⱼ − Eₖ|. Between close
    levels that is far more than an ulp, and just there a false line would set δ.
    """
    energies = basis.energies[basis.levels]
    gaps = abs(energies[:, None] - energies)
    # A turn within one level does no harm, since the terms of a level are added up.
    squared_angles = np.minimum(basis.rounding / np.where(gaps > 0, gaps, np.inf), 1) ** 2
    # The scale keeps the squares from overflow and underflow.
    scale = abs(matrix).max() or 1.0
    squares = abs(matrix / scale) ** 2
    # Independent errors add in squares: those from the turned eigenvectors, then the matrix's own.
    variance = squared_angles @ squares + squares @ squared_angles
    variance += (ROUNDING_ULPS * eps) ** 2 * (squares.mean(axis=0) + squares.mean(axis=1)[:, None])
    return scale * np.sqrt(variance)


def _terms_by_level(basis: Eigenbasis, state: Dense, observable: Dense) -> _NoisyTerms:
    """The matrix of the terms ρⱼₖ Aₖⱼ, added up over the eigenvectors of each two levels."""
    rho = basis.from_given_basis(state.values)
    transposed = basis.from_given_basis(observable.values).T
    noise = abs(rho) * _rounding_of(transposed, observable.eps, basis)
    noise += abs(transposed) * _rounding_of(rho, state.eps, basis)
    return _NoisyTerms(basis.sum_by_level(rho * transposed), basis.sum_by_level(noise))


def _significant_modes(
    basis: Eigenbasis, terms: _NoisyTerms, is_real: bool
) -> tuple[np.ndarray, np.ndarray]:
    """ν and a of the modes a·e^{2πiνt} above the noise. Terms of one frequency make one mode."""
    significant = terms.significant()
    lower, upper = np.nonzero(np.triu(significant | significant.T, 1))
    if not len(lower):
        return np.zeros(0), np.zeros(0, complex)

    bohr = basis.energies[upper] - basis.energies[lower]
    order = np.argsort(bohr)
    lower = lower[order]
    upper = upper[order]
    omega, starts = cluster(bohr[order], basis.tolerance, "Bohr frequencies", _WATCHED_LINES)

    positive = terms.summed(lower, upper, starts)
    if is_real:
        # Exact conjugates make the signal exactly real.
        negative = _NoisyTerms(positive.values.conj(), positive.noise)
    else:
        negative = terms.summed(upper, lower, starts)

    # Terms of one frequency may have cancelled, so the sums are compared with their noise again.
    kept = np.r_[positive.significant(), negative.significant()]
    frequencies = np.r_[omega, -omega][kept] / math.tau
    amplitudes = np.r_[positive.values, negative.values][kept]
    return frequencies, amplitudes


def _with_exact_resonances(found: Signal, tolerance: float) -> Signal:
    """Warns of each ν·dt that is a whole number other than 0, to within a tolerance on energies.

    It is made exactly whole, so that the error of the signal never falls.
    """
    dt = found.dt
    turns = found.frequencies * dt
    whole = np.round(turns)
    doubt = tolerance * dt / math.tau
    resonant = (whole != 0) & (abs(turns - whole) <= doubt)
    if not (doubt < _RESOLVED_TURNS and resonant.any()):
        return found
    slowest = math.tau * abs(found.frequencies[resonant]).min()
    limit = np.real_if_close(found.mean + found.amplitudes[resonant].sum())
    warnings.warn(
        f"stroboscopic resonance: the Bohr frequency {slowest:.6g} times dt = {dt:.6g} is a "
        f"multiple of 2π, so the discrete average tends to {limit:.6g}, "
        f"while Tr(ρ_diag A) is {found.mean:.6g}; choose another dt, or continuous time",
        RuntimeWarning,
        stacklevel=3,
    )
    frequencies = tuple(
        round(frequency * dt) / Fraction(dt) if is_resonant else Fraction(frequency)
        for frequency, is_resonant in zip(found.frequencies.tolist(), resonant, strict=True)
    )
    return Signal._unchecked(frequencies, found.amplitudes, found.mean, dt, found.label)


def signal(
    H: MatrixLike,
    state: MatrixLike,
    A: MatrixLike,
    *,
    dt: SupportsFloat | str = 1,
    tolerance: float | None = None,
    label: str | None = None,
) -> Signal:
    """The expectation ⟨A⟩(t) under the evolution e^{−iHt}, as a Signal.

    The signal is exact for the float64 eigenvalues, so its phases are those of H only while t·‖H‖
    is well below 1e15.

    Parameters
    ----------
    H
        The Hamiltonian, a Hermitian matrix of dimension up to 4,096, with ħ = 1.
    state
        The state at t = 0: a normalised ket, or a density matrix.
    A
        The observable, a matrix with the shape of H. If it is not Hermitian, the signal is complex.
    dt
        The time between samples, in the inverse of the unit of H; 1 by default. If a Bohr frequency
        times dt is a multiple of 2π, there is a warning.
    tolerance
        Levels, and Bohr frequencies, that are closer than this share of the width of the spectrum
        are merged. By default it is 1e-12, or the rounding of H if that is coarser.
    label
        The name of the signal in results and plots; none by default.

    Returns
    -------
    Signal
        Its `mean` is Tr(ρ_diag A), and its frequencies are the Bohr frequencies divided by 2π.

    Examples
    --------
    >>> found = signal(np.diag([1, -1]), [0.6, 0.8], [[0, 1], [1, 0]])
    >>> (2 * np.pi * found.frequencies).round(12).tolist(), found.mean
    ([2.0, -2.0], 0.0)
    """
    hamiltonian = check_hamiltonian(H)
    initial = check_state(state, hamiltonian.dimension)
    observable = check_operator("A", A, hamiltonian.dimension)
    check_same_space(H=H, state=state, A=A)

    basis = diagonalise(hamiltonian, tolerance)
    terms = _terms_by_level(basis, initial, observable)
    is_real = observable.is_hermitian()
    trace = terms.values.trace()
    mean = trace.real if is_real else trace
    frequencies, amplitudes = _significant_modes(basis, terms, is_real)
    found = Signal._unchecked(frequencies, amplitudes, mean, dt, label)
    return _with_exact_resonances(found, basis.tolerance)

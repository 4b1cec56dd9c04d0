"""The weighted time average of a state.

In the eigenbasis, ρⱼₖ(t) = ρⱼₖ e^{i(Eₖ − Eⱼ)t}. So its average over a time T is ρⱼₖ times the
weight's transform ∫ w(x) e^{iξx} dx at ξ = (Eₖ − Eⱼ)·T.
"""

import math
from typing import NamedTuple

import numpy as np

from .._engines.choice import compute
from .._engines.request import Request
from .._numerics.arrays import blocks
from .._numerics.checks import check_durations, check_pairs, check_positive
from .._signals.signal import Signal
from .._windows.arguments import pair_window
from .._windows.window import NamedWindow
from .operators import MatrixLike, check_hamiltonian, check_state
from .spaces import check_same_space
from .spectrum import diagonalise

# The engines are given this many Bohr frequencies at a time, which bounds the memory.
_BLOCK = 2**18
# A value of the transform is good enough once its absolute error is below this.
_NEGLIGIBLE = 1e-11


class _ToneAverages(NamedTuple):
    """What an engine gives for the averages of e^{2πit}, one for each length of time."""

    log10_size: np.ndarray
    phase: np.ndarray
    uncertainty: np.ndarray  # of `log10_size`

    def values(self) -> np.ndarray:
        return 10**self.log10_size * np.exp(1j * self.phase)

    def absolute_errors(self) -> np.ndarray:
        """Roughly. A value that is only noise is taken to be wrong by its own size."""
        return 10**self.log10_size * np.minimum(self.uncertainty, 1)


def _average_tone(window: NamedWindow, durations: np.ndarray, engine: str) -> _ToneAverages:
    """The only call of the engines. The tone has the mean 0, so its error is its average."""
    request = Request([window], durations, [Signal(1.0)])
    found = compute(request, engine)
    return _ToneAverages(found.log10_error.ravel(), found.phase.ravel(), found.uncertainty.ravel())


def _transform(window: NamedWindow, cycles: np.ndarray) -> np.ndarray:
    """∫ w(x) e^{2πi·cycles·x} dx, which is the average of e^{2πit} over the time `cycles`."""
    # Only the absolute error matters here, so the fast engine nearly always does.
    fast = _average_tone(window, cycles, "contour")
    values = fast.values()
    poor = ~(fast.absolute_errors() <= _NEGLIGIBLE)
    if poor.any():
        values[poor] = _average_tone(window, cycles[poor], "auto").values()
    return values


def _factors_between_levels(window: NamedWindow, energies: np.ndarray, T: float) -> np.ndarray:
    """The Hermitian matrix whose entry (j, k) is the transform at (Eₖ − Eⱼ)·T."""
    factors = np.eye(len(energies), dtype=complex)
    lower, upper = np.triu_indices(len(energies), 1)
    for part in blocks(len(lower), _BLOCK):
        bohr = energies[upper[part]] - energies[lower[part]]
        cycles, places = np.unique(bohr * T / math.tau, return_inverse=True)
        factors[lower[part], upper[part]] = _transform(window, cycles)[places]
    factors[upper, lower] = factors[lower, upper].conj()
    return factors


def averaged_state(
    H: MatrixLike,
    state: MatrixLike,
    p: float,
    q: float,
    *,
    T: float,
    tolerance: float | None = None,
) -> np.ndarray:
    """The weighted average ∫ w(x) ρ(xT) dx of a state. It tends to `diagonal_ensemble` as T grows.

    Parameters
    ----------
    H
        The Hamiltonian, a Hermitian matrix of dimension up to 4,096, with ħ = 1.
    state
        The state at t = 0: a normalised ket, or a density matrix.
    p, q
        The exponents of the weight. The pair (0, 0) is the plain average.
    T
        The time to average over, in the inverse of the unit of H.
    tolerance
        Levels that are closer than this share of the width of the spectrum are one level. By
        default it is 1e-12, or the rounding of H if that is coarser.

    Returns
    -------
    numpy.ndarray
        The density matrix, in the basis that H was given in. Its entries are good to about 1e-11,
        plus T times the rounding of the eigenvalues.

    Examples
    --------
    >>> rho = averaged_state(np.diag([0, 1]), [0.6, 0.8], 1, 1, T=1000)
    >>> abs(rho).round(9).tolist()
    [[0.36, 0.0], [0.0, 0.64]]
    """
    (exponents,) = check_pairs([(p, q)]).tolist()
    window = pair_window(*exponents)
    duration = check_positive("T", T)
    check_durations(duration)
    hamiltonian = check_hamiltonian(H)
    initial = check_state(state, hamiltonian.dimension)
    check_same_space(H=H, state=state)

    basis = diagonalise(hamiltonian, tolerance)
    rho = basis.from_given_basis(initial.values)
    factors = _factors_between_levels(window, basis.energies, duration)
    return basis.to_given_basis(rho * factors[np.ix_(basis.levels, basis.levels)])

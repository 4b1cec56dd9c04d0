"""The weighted time average of a state.

In the eigenbasis, ρⱼₖ(t) = ρⱼₖ e^{i(Eₖ − Eⱼ)t}. So its average over a time T is ρⱼₖ times the
weight's transform ∫ w(x) e^{iξx} dx at ξ = (Eₖ − Eⱼ)·T.
"""

import math

import numpy as np

from .._engines.choice import compute
from .._engines.request import Request
from .._numerics.arrays import blocks
from .._numerics.checks import check_durations, check_pairs, check_positive
from .._signals.signal import Signal
from .._windows.arguments import pair_window
from .._windows.window import NamedWindow
from .operators import MatrixLike, check_hamiltonian, check_same_space, check_state
from .spectrum import diagonalise

# The engines are given this many Bohr frequencies at a time, which bounds the memory.
_BLOCK = 2**18
# A value of the transform is good enough once its absolute error is below this.
_NEGLIGIBLE = 1e-11


def _average_tone(
    window: NamedWindow, durations: np.ndarray, engine: str
) -> tuple[np.ndarray, np.ndarray]:
    """The averages of e^{2πit} over some lengths of time, and roughly their absolute errors."""
    # The tone has the mean 0, so its error is its average.
    found = compute(Request([window], durations, [Signal(1.0)]), engine)
    size = 10 ** found.log10_error.ravel()
    # A value that is only noise is taken to be wrong by its own size.
    errors = size * np.minimum(found.uncertainty.ravel(), 1)
    return size * np.exp(1j * found.phase.ravel()), errors


def _transform(window: NamedWindow, cycles: np.ndarray) -> np.ndarray:
    """∫ w(x) e^{2πi·cycles·x} dx, which is the average of e^{2πit} over the time `cycles`."""
    # Only the absolute error matters here, so the fast engine nearly always does.
    values, errors = _average_tone(window, cycles, "contour")
    poor = ~(errors <= _NEGLIGIBLE)
    if poor.any():
        values[poor], _ = _average_tone(window, cycles[poor], "auto")
    return values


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
    # The entry (j, k) of this Hermitian matrix is the transform at (Eₖ − Eⱼ)·T.
    factors = np.eye(len(basis.energies), dtype=complex)
    lower, upper = np.triu_indices(len(factors), 1)
    for part in blocks(len(lower), _BLOCK):
        bohr = basis.energies[upper[part]] - basis.energies[lower[part]]
        cycles, places = np.unique(bohr * duration / math.tau, return_inverse=True)
        factors[lower[part], upper[part]] = _transform(window, cycles)[places]
    factors[upper, lower] = factors[lower, upper].conj()
    return basis.to_given_basis(rho * factors[np.ix_(basis.levels, basis.levels)])

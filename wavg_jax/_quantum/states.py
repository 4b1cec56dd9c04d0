"""The levels of H and its eigenbasis, and the weighted and the long-time average of a state.

In the eigenbasis, ρⱼₖ(t) = ρⱼₖ e^{i(Eₖ − Eⱼ)t}. So its average over a time T is ρⱼₖ times the
weight's transform ∫ w(x) e^{iξx} dx at ξ = (Eₖ − Eⱼ)·T.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np

from .._engines.choice import compute
from .._engines.request import Request
from .._numerics.arrays import blocks
from .._numerics.checks import check_durations, check_pairs, check_positive
from .._signals.signal import Signal
from .._windows.arguments import pair_window
from .._windows.window import NamedWindow
from .operators import (
    Dense,
    MatrixLike,
    check_hamiltonian,
    check_same_space,
    check_state,
    hermitian_part,
    mean_energy,
)

# A difference below this many tolerances is clearly rounding.
_CLEARLY_EQUAL = 0.1
# A gap above this many tolerances is clearly real.
_CLEARLY_APART = 100
# A cluster that is wider than this many tolerances has grown by a chain of small gaps.
_WIDEST_CLUSTER = 3

# The default tolerance, as a share of the width of the spectrum. It is a hundred times the error of
# float64 eigenvalues.
_TOLERANCE = 1e-12
# Rounding amounts to a change of each entry of a matrix by this many ulps of its norm.
ROUNDING_ULPS = 16

# The engines are given this many Bohr frequencies at a time, which bounds the memory.
_BLOCK = 2**18
# A value of the transform is good enough once its absolute error is below this.
_NEGLIGIBLE = 1e-11


def cluster(
    energies: np.ndarray, tolerance: float, what: str, watched: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Splits sorted energies wherever a gap is larger than the tolerance.

    It returns the mean of each run of energies that count as one, and the index of its first.

    A close call among the first `watched` gaps, or by default among all, gives a warning that names
    `what` the energies are. So does a cluster that is too wide. The warning points to the user's
    line if a public function calls this through one other function.
    """
    gaps = np.diff(energies, prepend=-np.inf)
    starts = np.flatnonzero(gaps > tolerance)
    sizes = np.diff(starts, append=len(energies))
    # Offsets from the first of a cluster add up with less rounding than the energies would.
    offsets = energies - np.repeat(energies[starts], sizes)
    # Another tolerance would treat these gaps, and these offsets within clusters, otherwise.
    narrow_gaps = gaps[:watched][gaps[:watched] <= _CLEARLY_APART * tolerance]
    wide_offsets = offsets[offsets > _WIDEST_CLUSTER * tolerance]
    differences = np.r_[narrow_gaps, wide_offsets]
    close_calls = differences[differences > _CLEARLY_EQUAL * tolerance]
    if close_calls.size:
        warnings.warn(
            f"the grouping of {what} is a close call: two of them differ by "
            f"{close_calls[0] / tolerance:.2g} times the tolerance, so it is unclear whether they "
            "are equal. Set `tolerance`, which is a fraction of the width of the spectrum, much "
            "larger to merge them or much smaller to keep them apart",
            RuntimeWarning,
            stacklevel=4,
        )
    means = energies[starts] + np.add.reduceat(offsets, starts) / sizes
    return means, starts


class Eigenbasis(NamedTuple):
    """The eigenvectors of H, grouped into levels of one energy each."""

    energies: np.ndarray  # of each level, rising, and measured from the mean eigenvalue
    starts: np.ndarray  # the index of the first eigenvector of each level
    vectors: np.ndarray  # one column for each eigenvector
    tolerance: float  # energies that are closer than this count as equal
    rounding: float  # the energy by which rounding may have changed an entry of H

    @property
    def levels(self) -> np.ndarray:
        """The level of each eigenvector."""
        return np.searchsorted(self.starts, np.arange(len(self.vectors)), "right") - 1

    def from_given_basis(self, values: np.ndarray) -> np.ndarray:
        """A matrix, or the projector on a ket, in the eigenbasis."""
        projected = self.vectors.conj().T @ values
        if values.ndim == 1:
            return np.outer(projected, projected.conj())
        return projected @ self.vectors

    def to_given_basis(self, matrix: np.ndarray) -> np.ndarray:
        """A Hermitian matrix of the eigenbasis, in the basis that H was given in."""
        return hermitian_part(self.vectors @ matrix @ self.vectors.conj().T)

    def sum_by_level(self, matrix: np.ndarray) -> np.ndarray:
        """The sum of each block of a matrix, with a row and a column for each level."""
        rows = np.add.reduceat(matrix, self.starts, axis=0)
        return np.add.reduceat(rows, self.starts, axis=1)


def diagonalise(H: Dense, tolerance: float | None) -> Eigenbasis:
    """`tolerance` is the user's argument: a share of the width of the spectrum, or None."""
    share = None if tolerance is None else check_positive("tolerance", tolerance)
    if share is not None and share >= 1:
        raise ValueError(
            f"tolerance is a fraction of the spectrum's width, and must be below 1, got {tolerance}"
        )
    shift = mean_energy(H.values)
    centred = hermitian_part(H.values) - shift * np.eye(H.dimension)
    eigenvalues, vectors = np.linalg.eigh(centred)
    width = eigenvalues[-1] - eigenvalues[0]
    # The shift counts too, since H + c has lost digits to c before it gets here.
    rounding = ROUNDING_ULPS * H.eps * (width + abs(shift))
    least_gap = max(_TOLERANCE * width, 2 * rounding) if share is None else share * width
    energies, starts = cluster(eigenvalues, least_gap, "levels")
    return Eigenbasis(energies, starts, vectors, least_gap, rounding)


def diagonal_ensemble(
    H: MatrixLike, state: MatrixLike, *, tolerance: float | None = None
) -> np.ndarray:
    """ρ_diag = Σ Pₖ ρ Pₖ, where Pₖ projects on level k of H. Time averages of the state tend to it.

    Parameters
    ----------
    H
        The Hamiltonian, a Hermitian matrix of dimension up to 4,096.
    state
        A normalised ket, or a density matrix.
    tolerance
        Levels that are closer than this share of the width of the spectrum are one level. By
        default it is 1e-12, or the rounding of H if that is coarser.

    Returns
    -------
    numpy.ndarray
        The density matrix, in the basis that H was given in.

    Examples
    --------
    >>> diagonal_ensemble(np.diag([0, 1]), [0.6, 0.8]).round(12).tolist()
    [[0.36, 0.0], [0.0, 0.64]]
    """
    hamiltonian = check_hamiltonian(H)
    initial = check_state(state, hamiltonian.dimension)
    check_same_space(H=H, state=state)
    basis = diagonalise(hamiltonian, tolerance)
    rho = basis.from_given_basis(initial.values)
    same_level = basis.levels[:, None] == basis.levels
    return basis.to_given_basis(np.where(same_level, rho, 0))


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

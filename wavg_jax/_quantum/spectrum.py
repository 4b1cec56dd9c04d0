"""The levels of H and its eigenbasis, and the part of a state that is diagonal in them."""

import warnings
from typing import NamedTuple

import numpy as np

from .._numerics.checks import check_positive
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

"""The levels of H and its eigenbasis, and the part of a state that is diagonal in them."""

from typing import NamedTuple

import numpy as np

from .._numerics.checks import check_positive
from .clusters import cluster
from .operators import (
    Dense,
    MatrixLike,
    check_hamiltonian,
    check_state,
    hermitian_part,
    mean_energy,
)
from .spaces import check_same_space

# The default tolerance, as a share of the width of the spectrum. It is a hundred times the error of
# float64 eigenvalues.
_TOLERANCE = 1e-12
# Rounding amounts to a change of each entry of a matrix by this many ulps of its norm.
ROUNDING_ULPS = 16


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


def _check_tolerance(tolerance: object) -> float:
    share = check_positive("tolerance", tolerance)
    if share >= 1:
        raise ValueError(
            f"tolerance is a fraction of the spectrum's width, and must be below 1, got {tolerance}"
        )
    return share


def diagonalise(H: Dense, tolerance: float | None) -> Eigenbasis:
    """`tolerance` is the user's argument: a share of the width of the spectrum, or None."""
    share = None if tolerance is None else _check_tolerance(tolerance)
    shift = mean_energy(H.values)
    centred = hermitian_part(H.values) - shift * np.eye(H.dimension)
    eigenvalues, vectors = np.linalg.eigh(centred)
    width = eigenvalues[-1] - eigenvalues[0]
    # The shift counts too, since H + c has lost digits to c before it gets here.
    rounding = ROUNDING_ULPS * H.eps * (width + abs(shift))
    least_gap = max(_TOLERANCE * width, 2 * rounding) if share is None else share * width
    levels = cluster(eigenvalues, least_gap, "levels")
    return Eigenbasis(levels.means, levels.starts, vectors, least_gap, rounding)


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

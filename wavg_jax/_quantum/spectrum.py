"""The levels of H, grouped where they are equal to within a tolerance that scales with H."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from .._numerics.checks import check_positive
from .operators import Dense, checked_state, hamiltonian

# As a share of the width of the spectrum: a hundred times the error of float64 eigenvalues.
_TOLERANCE = 1e-12
# The perturbation of H that rounding amounts to, entry by entry, in ulps of its norm.
ROUNDING_ULPS = 16
# A gap between these multiples of the tolerance is a close call.
_CLOSE = 0.1, 100


class Spectrum(NamedTuple):
    """H in its eigenbasis. Level k has `energies[k]`, and its vectors begin at `starts[k]`.

    Energies are measured from their mean. `tolerance` and `rounding` are energies too.
    """

    energies: np.ndarray
    starts: np.ndarray
    vectors: np.ndarray
    tolerance: float
    rounding: float

    @property
    def levels(self) -> np.ndarray:
        """The level of each eigenvector."""
        return np.searchsorted(self.starts, np.arange(len(self.vectors)), "right") - 1

    def into(self, values: np.ndarray) -> np.ndarray:
        """A matrix, or the projector on a ket, in the eigenbasis."""
        half = self.vectors.conj().T @ values
        return np.outer(half, half.conj()) if values.ndim == 1 else half @ self.vectors

    def back(self, matrix: np.ndarray) -> np.ndarray:
        """A Hermitian matrix in the caller's basis."""
        result = self.vectors @ matrix @ self.vectors.conj().T
        return (result + result.conj().T) / 2


def group(
    values: np.ndarray, tolerance: float, what: str, watched: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the first index of each cluster of sorted values.

    A close call among the first `watched` gaps is warned of, and so is a cluster that has grown by
    a chain of small gaps.
    """
    gaps = np.diff(values, prepend=-np.inf)
    starts = np.flatnonzero(gaps > tolerance)
    sizes = np.diff(starts, append=len(values))
    above = values - np.repeat(values[starts], sizes)
    near = gaps[:watched]
    close = np.r_[near[near <= _CLOSE[1] * tolerance], above[above > 3 * tolerance]]
    if (close := close[close > _CLOSE[0] * tolerance]).size:
        warnings.warn(
            f"the grouping of {what} is a close call: two of them differ by "
            f"{close[0] / tolerance:.2g} times the tolerance; set `tolerance`, a share of the "
            "width of the spectrum, well above or below that",
            RuntimeWarning,
            stacklevel=4,
        )
    return values[starts] + np.add.reduceat(above, starts) / sizes, starts


def decompose(H: Dense, tolerance: Any) -> Spectrum:
    shift = H.values.diagonal().real.mean()
    centred = (H.values + H.values.conj().T) / 2 - shift * np.eye(len(H.values))
    if tolerance is not None and check_positive("tolerance", tolerance) >= 1:
        raise ValueError(f"tolerance is a share of the spectrum's width, below 1, got {tolerance}")
    values, vectors = np.linalg.eigh(centred)
    width = values[-1] - values[0]
    # H + c has lost digits to c before it gets here.
    rounding = ROUNDING_ULPS * H.eps * (width + abs(shift))
    absolute = max(_TOLERANCE * width, 2 * rounding) if tolerance is None else tolerance * width
    return Spectrum(*group(values, absolute, "levels"), vectors, absolute, rounding)


def prepared(H: Any, state: Any, tolerance: Any) -> tuple[Spectrum, np.ndarray]:
    """The spectrum, and the density matrix in its eigenbasis."""
    H = hamiltonian(H)
    state = checked_state(state, len(H.values))
    spectrum = decompose(H, tolerance)
    return spectrum, spectrum.into(state.values)


def diagonal_ensemble(H: Any, state: Any, *, tolerance: float | None = None) -> np.ndarray:
    """ρ_diag = Σ Pₖ ρ Pₖ over the projectors on the levels of H, in the caller's basis.

    Levels closer than `tolerance` times the width of the spectrum are one level. By default that
    is 1e-12, or the rounding of H if it is coarser.

    >>> diagonal_ensemble(np.diag([0, 1]), [0.6, 0.8]).round(12).tolist()
    [[0.36, 0.0], [0.0, 0.64]]
    """
    spectrum, rho = prepared(H, state, tolerance)
    return spectrum.back(rho * (spectrum.levels[:, None] == spectrum.levels))

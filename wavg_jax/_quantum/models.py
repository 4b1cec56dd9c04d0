"""The paper's model: free spins in a field along z, started and observed along x."""

from typing import Any

import numpy as np

from .._numerics.checks import check_numbers, shown
from .operators import GREATEST_DIMENSION

Model = tuple[np.ndarray, np.ndarray, np.ndarray]


def spins(frequencies: Any) -> Model:
    """(H, state, A) with H = Σ ωⱼ σⱼᶻ, every spin in |+⟩, and A the mean of the σⱼˣ.

    There is one spin for each ω in `frequencies`, and ⟨A⟩(t) is the mean of cos 2ωⱼt.
    """
    omega = np.atleast_1d(check_numbers("frequencies", frequencies))
    if omega.ndim > 1 or not 1 <= len(omega) < GREATEST_DIMENSION.bit_length():
        raise ValueError(
            f"frequencies must hold one number for each of 1 to "
            f"{GREATEST_DIMENSION.bit_length() - 1} spins, got {shown(frequencies)}"
        )
    index = np.arange(2 ** len(omega))[:, None]
    bits = 2 ** np.arange(len(omega))[::-1]
    A = np.zeros((len(index),) * 2)
    A[index, index ^ bits] = 1 / len(omega)
    H = np.diag(np.where(index & bits, -1.0, 1.0) @ omega)
    return H, np.full(len(index), len(index) ** -0.5), A


def three_spin() -> Model:
    """(H, state, A) of the paper, with ω = (1, √2, √3)."""
    return spins(np.sqrt([1, 2, 3]))

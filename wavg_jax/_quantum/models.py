"""The paper's model: free spins in a field along z, started and observed along x."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.checks import check_numbers, shown
from .operators import GREATEST_DIMENSION

# Each spin doubles the dimension.
_MOST_SPINS = GREATEST_DIMENSION.bit_length() - 1


class SpinModel(NamedTuple):
    """The first three arguments of `signal`, in the basis in which every σᶻ is diagonal."""

    H: np.ndarray
    state: np.ndarray
    A: np.ndarray


def spins(frequencies: ArrayLike) -> SpinModel:
    """Free spins with H = Σ ωⱼ σⱼᶻ, for which ⟨A⟩(t) is the mean of cos 2ωⱼt.

    Parameters
    ----------
    frequencies
        The ωⱼ, one for each of 1 to 12 spins, in radians per unit time.

    Returns
    -------
    tuple of numpy.ndarray
        (H, state, A). The state is the ket with every spin in |+⟩, and A is the mean of the σⱼˣ.

    Examples
    --------
    >>> H, state, A = spins([1, 2])
    >>> H.diagonal().tolist(), state.tolist()
    ([3.0, -1.0, 1.0, -3.0], [0.5, 0.5, 0.5, 0.5])
    """
    omega = np.atleast_1d(check_numbers("frequencies", frequencies))
    count = len(omega)
    if omega.ndim > 1 or not 1 <= count <= _MOST_SPINS:
        raise ValueError(
            f"frequencies must hold one number for each spin, with 1 to {_MOST_SPINS} spins, "
            f"got {shown(frequencies)}"
        )
    dimension = 2**count
    # The index of a basis state has one bit for each spin, which is set if the spin is down. The
    # first spin has the highest bit.
    indices = np.arange(dimension)[:, None]
    spin_bits = 2 ** np.arange(count)[::-1]

    sigma_z = np.where(indices & spin_bits, -1.0, 1.0)
    H = np.diag(sigma_z @ omega)
    state = np.full(dimension, dimension**-0.5)
    # Each σˣ flips the bit of its spin.
    A = np.zeros((dimension, dimension))
    A[indices, indices ^ spin_bits] = 1 / count
    return SpinModel(H, state, A)


def three_spin() -> SpinModel:
    """The paper's example: `spins` with ω = (1, √2, √3).

    Returns
    -------
    tuple of numpy.ndarray
        (H, state, A), of dimension 8.

    Examples
    --------
    >>> H, state, A = three_spin()
    >>> H.shape, round(float(state @ A @ state), 12)
    ((8, 8), 1.0)
    """
    return spins(np.sqrt([1, 2, 3]))

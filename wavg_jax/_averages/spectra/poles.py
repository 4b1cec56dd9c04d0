"""Finds the poles z of a short series Σ c·zⁿ, by Roy and Kailath's method ESPRIT.

The Hankel matrix H[k, l] = x[k + l] of such a sum has one singular value for each pole. Its left
singular vectors span the sequences zᵏ, so the matrix that shifts them by one row has the poles as
its eigenvalues.
"""

import numpy as np
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from ..._numerics.constants import EPS

# The Hankel matrix has this share of the samples as its columns, which bounds the number of poles.
_COLUMN_SHARE = 0.4
# The singular value this far down the list is taken to be noise.
_NOISE_QUANTILE = 0.85
# A singular value stands for a pole if it is this many times that noise.
_ABOVE_NOISE = 5
# Below this many ulps of the largest one, a singular value is rounding.
_ROUNDING_ULPS = 4
# A pole that grows or decays by more e-folds than this in one step is only an isolated sample.
FASTEST = 5


def _left_vectors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    try:
        # Unlike SciPy's, NumPy's lets other threads run.
        left, values, _ = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        # The slower of LAPACK's two methods converges on more matrices.
        left, values, _ = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return left, values


def find_exponents(samples: np.ndarray, has_mean: bool, faintest: float) -> np.ndarray:
    """ln z of each pole that stands above the noise, apart from that of a mean.

    Waves of less than the amplitude `faintest` are passed over. The poles of a real series come in
    conjugate pairs, and the upper one stands for both.
    """
    matrix = sliding_window_view(samples, int(_COLUMN_SHARE * len(samples)))
    if has_mean:
        matrix = matrix - matrix.mean(axis=1, keepdims=True)
    left, values = _left_vectors(matrix)
    noise = values[int(_NOISE_QUANTILE * (len(values) - has_mean))]
    rounding = max(_ROUNDING_ULPS * EPS * values[0], faintest * np.sqrt(matrix.size) / 2)
    basis = left[:, values > max(_ABOVE_NOISE * noise, rounding)]

    earlier = basis[:-1].conj().T
    try:
        z = np.linalg.eigvals(np.linalg.solve(earlier @ basis[:-1], earlier @ basis[1:]))
    except np.linalg.LinAlgError:
        return np.zeros(0, complex)
    if not np.iscomplexobj(samples):
        z = z[z.imag >= 0]
    z = z[(np.exp(-FASTEST) < abs(z)) & (abs(z) < np.exp(FASTEST))]
    return np.log(z.astype(complex))

"""Writes a short series as a sum of exponentials c·zⁿ, by Roy and Kailath's method ESPRIT.

The Hankel matrix H[k, l] = x[k + l] of such a sum has one singular value for each pole z. Its left
singular vectors span the sequences zᵏ, so the matrix that shifts them by one row has the poles as
its eigenvalues.
"""

from typing import NamedTuple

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
# A pole is kept this far from 0, so that it has a logarithm.
_LEAST_MODULUS = 1e-30


class Hankel(NamedTuple):
    """H = left · diag(values) · right."""

    left: np.ndarray
    values: np.ndarray
    right: np.ndarray

    @staticmethod
    def of(samples: np.ndarray) -> "Hankel":
        matrix = sliding_window_view(samples, int(_COLUMN_SHARE * len(samples)))
        try:
            return Hankel(*scipy.linalg.svd(matrix, full_matrices=False, check_finite=False))
        except np.linalg.LinAlgError:
            # The slower of LAPACK's two methods converges on more matrices.
            return Hankel(*scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd"))

    def rank(self) -> int:
        """The number of singular values that stand above the noise."""
        noise = self.values[int(_NOISE_QUANTILE * len(self.values))]
        rounding = _ROUNDING_ULPS * EPS * self.values[0]
        return int((self.values > max(_ABOVE_NOISE * noise, rounding)).sum())

    def rms_beyond(self, rank: int) -> float:
        """Roughly the least rms that so many exponentials can leave of the series."""
        entries = len(self.left) * len(self.values)
        return float(np.sqrt((self.values[rank:] ** 2).sum() / entries))


class Poles(NamedTuple):
    """Some exponentials, and how their poles depend on the samples."""

    exponents: np.ndarray  # (poles,): ln z
    waves: np.ndarray  # (samples, poles): each c·zⁿ
    amplitudes: np.ndarray  # (poles,): each c·zⁿ at the middle of the series
    # To first order, a change E of H moves z by row_weights · (E shifted − z·E) · column_weights.
    row_weights: np.ndarray  # (poles, rows − 1)
    column_weights: np.ndarray  # (poles, columns)

    @property
    def frequencies(self) -> np.ndarray:
        """In cycles per sample."""
        return self.exponents.imag / (2 * np.pi)

    def responses(self, which: np.ndarray, size: int) -> np.ndarray:
        """How much the power at each of `size` frequencies adds to the variance of some ln z."""
        z = np.exp(self.exponents[which, None])
        shift = np.exp(2j * np.pi * np.arange(size) / size)
        by_rows = np.fft.ifft(self.row_weights[which], size, norm="forward")
        by_columns = np.fft.ifft(self.column_weights[which], size, norm="forward")
        response = by_rows * by_columns * (shift / z - 1)
        return (response.real**2 + response.imag**2) / size


def _fitted_waves(samples: np.ndarray, exponents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The exponentials whose sum is nearest the samples, and their values at the middle."""
    middle = (len(samples) - 1) / 2
    # Each is scaled to 1 at its larger end, so that none overflows.
    at_larger_end = abs(exponents.real) * middle
    shapes = np.exp(np.outer(np.arange(len(samples)) - middle, exponents) - at_larger_end)
    sizes, *_ = scipy.linalg.lstsq(shapes, samples, lapack_driver="gelsy", check_finite=False)
    return shapes * sizes, sizes * np.exp(-at_larger_end)


def find_poles(samples: np.ndarray, hankel: Hankel, rank: int) -> Poles:
    """The `rank` strongest exponentials. Raises LinAlgError if they cannot be told apart."""
    basis = hankel.left[:, :rank]
    earlier = basis[:-1].conj().T
    unshift = np.linalg.solve(earlier @ basis[:-1], earlier)
    z, vectors = np.linalg.eig(unshift @ basis[1:])
    exponents = np.log(np.where(abs(z) < _LEAST_MODULUS, _LEAST_MODULUS, z).astype(complex))
    waves, amplitudes = _fitted_waves(samples, exponents)
    return Poles(
        exponents=exponents,
        waves=waves,
        amplitudes=amplitudes,
        row_weights=np.linalg.solve(vectors, unshift),
        column_weights=vectors.T @ (hankel.right[:rank].conj() / hankel.values[:rank, None]),
    )

"""Least squares for a constant plus Σ c·e^{sn}, or for the real part of that.

The model is linear in the amplitudes c. The derivative n·e^{sn} of each exponential is one more
column, so the same regression is a Gauss–Newton step in the exponents s. It also says how noise in
the samples moves each of them.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._numerics.constants import EPS

# Powers are products of a coarse and a fine table, of so many steps. That spares most exponentials.
_FINE_STEPS = 16


class Regression(NamedTuple):
    """The complex coefficients of some columns."""

    coefficients: np.ndarray
    # (columns, real parameters): noise of power 1 moves a coefficient by its row times a vector of
    # independent standard normal numbers.
    responses: np.ndarray
    residual: np.ndarray


class ExponentialFit(NamedTuple):
    """Each c·e^{sn} is (size + slope·n)·shape, where the shape is 1 at its larger end."""

    exponents: np.ndarray  # the s about which the model is linearised
    shapes: np.ndarray  # (samples, exponentials)
    sizes: np.ndarray
    steps: np.ndarray  # slope/size, which corrects s
    size_responses: np.ndarray
    step_responses: np.ndarray
    residual: np.ndarray

    @property
    def frequencies(self) -> np.ndarray:
        """In cycles per sample."""
        return self.exponents.imag / math.tau

    def waves(self, which: np.ndarray) -> np.ndarray:
        """The sum of some of the exponentials."""
        shapes = self.shapes[:, which]
        sizes = self.sizes[which]
        total = shapes @ sizes + np.arange(len(shapes)) * (shapes @ (sizes * self.steps[which]))
        return total if np.iscomplexobj(self.residual) else total.real

    def without_damping(self, which: np.ndarray) -> "ExponentialFit":
        """The best fit in which some exponentials neither grow nor decay. The residual is stale."""
        excess = (self.exponents + self.steps).real[which]
        change = np.linalg.lstsq(self.step_responses[which].real, -excess, rcond=None)[0]
        steps = self.steps + self.step_responses @ change
        steps.real[which] = -self.exponents.real[which]
        return self._replace(sizes=self.sizes + self.size_responses @ change, steps=steps)


def shapes_of(exponents: np.ndarray, samples: int) -> np.ndarray:
    """Each e^{sn} in a column, scaled to 1 at its larger end so that none overflows."""
    at_larger_end = np.maximum(exponents.real, 0) * (samples - 1)
    coarse = np.exp(np.outer(np.arange(0, samples, _FINE_STEPS), exponents) - at_larger_end)
    fine = np.exp(np.outer(np.arange(_FINE_STEPS), exponents))
    products = coarse[:, None] * fine
    return products.reshape(len(coarse) * _FINE_STEPS, len(exponents))[:samples]


def is_on_axis(exponents: np.ndarray) -> np.ndarray:
    """At the frequencies 0 and 1/2, a real series has only a cosine and no sine."""
    return (exponents.imag == 0) | (abs(exponents.imag) == np.pi)


def regress(
    samples: np.ndarray,
    columns: np.ndarray,
    is_real_column: np.ndarray,
    weights: np.ndarray | None = None,
) -> Regression:
    """Fits the columns to complex samples, or their real parts to real ones."""
    count = columns.shape[1]
    if not count:
        return Regression(np.zeros(0, complex), np.zeros((0, 0), complex), samples)
    is_complex = np.iscomplexobj(samples)
    has_sine = np.full(count, True) if is_complex else ~is_real_column
    rows = np.concatenate([columns, 1j * columns[:, has_sine], samples[:, None]], axis=1)
    root = None if weights is None else np.sqrt(np.tile(weights, 1 + is_complex))[:, None]
    design = np.concatenate([rows.real, rows.imag]) if is_complex else rows.real
    if root is not None:
        design = design * root

    upper = np.asarray(np.linalg.qr(design, mode="r"))
    parameters = design.shape[1] - 1
    square = upper[:parameters, :parameters]
    # Columns that coincide get coefficients with huge errors, and not infinite ones.
    least = EPS * abs(square).max(initial=1)
    np.fill_diagonal(square, np.where(abs(square.diagonal()) < least, least, square.diagonal()))
    # Multiplying by the inverse would leave a far larger residual where columns nearly coincide.
    solution = scipy.linalg.solve_triangular(square, upper[:parameters, -1], check_finite=False)
    responses, _ = scipy.linalg.lapack.dtrtri(square)
    if root is not None:
        # The weights are not those that white noise would ask for, so this is a sandwich.
        meat = np.asarray(np.linalg.qr(design[:, :-1] @ responses * root, mode="r"))
        responses = responses @ meat.T

    def as_complex(values: np.ndarray) -> np.ndarray:
        joined = values[:count].astype(complex)
        joined.imag[has_sine] = values[count:]
        return joined

    coefficients = as_complex(solution)
    fitted = columns @ coefficients
    if is_complex:
        # Half of the noise's power lies in each part of a sample.
        return Regression(coefficients, as_complex(responses) / math.sqrt(2), samples - fitted)
    return Regression(coefficients, as_complex(responses), samples - fitted.real)


def fit_exponentials(samples: np.ndarray, exponents: np.ndarray, has_mean: bool) -> ExponentialFit:
    """One Gauss–Newton step from the given exponents."""
    length, count = len(samples), len(exponents)
    shapes = shapes_of(exponents, length)
    slopes = shapes * (np.arange(length) / length)[:, None]
    constant = np.ones((length, int(has_mean)))
    is_real_column = np.r_[np.tile(is_on_axis(exponents), 2), [True] * has_mean].astype(bool)
    found = regress(samples, np.concatenate([shapes, slopes, constant], axis=1), is_real_column)

    sizes = found.coefficients[:count]
    sizes = np.where(sizes == 0, EPS**2, sizes)
    return ExponentialFit(
        exponents=exponents,
        shapes=shapes,
        sizes=sizes,
        steps=found.coefficients[count : 2 * count] / (length * sizes),
        size_responses=found.responses[:count],
        step_responses=found.responses[count : 2 * count] / (length * sizes[:, None]),
        residual=found.residual,
    )

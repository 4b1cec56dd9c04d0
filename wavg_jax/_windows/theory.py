"""What the theory predicts: error ≈ exp(−c (2πδN)^ζ), where c and ζ depend on r = min(p, q)."""

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.arrays import Array, Numeric, exponents, is_traced, namespace, real_dtype
from .._numerics.checks import check_numbers, shown
from .._numerics.hardware import usual_promotion
from .family import height


@usual_promotion()
def zeta(
    p: ArrayLike, q: ArrayLike, dimension: ArrayLike = 0, *, damped: ArrayLike = False
) -> Array:
    """The decay exponent ζ = r/(r + 1), where r = min(p, q).

    Parameters
    ----------
    p, q
        The exponents of the weight: both positive, or both 0 for the plain average.
    dimension
        The dimension d of a torus, or 0 (the default) for a finite sum of modes. On a torus the
        exponent is ζ/(1 + dζ), which is a measured law and no theorem.
    damped
        Whether every mode decays; False by default. Then only the start of the window matters, and
        the exponent is p/(p + 1). This too is a measured law. A torus is never damped.

    Returns
    -------
    array
        The exponent, with the shape that the arguments broadcast to. The plain average has 0.

    Examples
    --------
    >>> float(zeta(1, 3))
    0.5
    >>> float(zeta(3, 1, damped=True))
    0.75
    """
    xp = namespace(p, q, dimension, damped)
    p, q, plain = exponents(xp, real_dtype(p, q, dimension), p, q, limited=False)
    if not is_traced(dimension):
        values = check_numbers("dimension", dimension)
        if ((values < 0) | (values != values.round())).any():
            raise ValueError(f"dimension must be a whole number from 0 up, got {shown(dimension)}")
    if not is_traced(damped):
        marks = np.asarray(damped)
        if marks.dtype != bool:
            raise TypeError(f"damped must be True or False, got {shown(damped)}")
        if not is_traced(dimension) and (marks & (np.asarray(dimension) > 0)).any():
            raise ValueError("a torus is never damped; give either a dimension or damped=True")
    r = xp.where(xp.asarray(damped), p, xp.minimum(p, q))
    d = xp.asarray(dimension, r.dtype)
    return xp.where(plain, 0, r / (r + 1 + d * r))[()]


@usual_promotion()
def decay_constant(p: ArrayLike, q: ArrayLike) -> Array:
    """The sharp constant c in error ≈ exp(−c (2πδN)^ζ).

    With r = min(p, q), it is c = (1 + 1/r)·r^(1/(r+1))·sin(π/(2(r+1))). This is the height of the
    saddle next to the endpoint with the smaller exponent.

    Parameters
    ----------
    p, q
        The exponents of the weight: both positive, or both 0 for the plain average.

    Returns
    -------
    array
        The constant, with the shape that p and q broadcast to. The plain average has NaN.

    Examples
    --------
    >>> round(float(decay_constant(1, 1)) ** 2, 12)
    2.0
    """
    xp = namespace(p, q)
    p, q, plain = exponents(xp, real_dtype(p, q), p, q, limited=False)
    r = xp.minimum(p, q)
    c = (1 + 1 / r) * r ** (1 / (r + 1)) * xp.sin(xp.pi / (2 * (r + 1)))
    return xp.where(plain, xp.nan, c)[()]


def scaled_constant(p: Numeric, q: Numeric, scale: Numeric) -> np.ndarray:
    """The c of a bump. Its saddles are the pair's at ξ/scale, and `scale` times as deep."""
    return np.asarray(decay_constant(p, q) * scale ** (1 / (np.minimum(p, q) + 1)))


def peak_width(p: Numeric, q: Numeric, scale: Numeric) -> np.ndarray:
    """The standard deviation of the Gaussian that touches the weight at its peak."""
    peak_height = scale * height(p, q, p, p + q)
    return np.sqrt(p * q / (p + q) ** 3 / peak_height)


def added_height(p: Numeric, q: Numeric, scale: Numeric) -> np.ndarray:
    """What a scale above 1 adds to the least f. Dividing by the integral takes it off any depth."""
    return np.maximum(scale - 1, 0) * height(p, q, p, p + q)


def less_height(depth: Numeric, added: Numeric, exponent: Numeric) -> np.ndarray:
    """A depth that grows like ξ^exponent, less an `added_height`, in a form that stays positive.

    It is (depth^(1/exponent) + added^(1/exponent))^exponent − added.
    """
    with np.errstate(all="ignore"):
        log_sum = np.logaddexp(0, np.log(np.divide(depth, added)) / exponent)
        return np.where(added > 0, added * np.expm1(exponent * log_sum), depth)


def rough_depth(p: Numeric, q: Numeric, scale: Numeric, xi: Numeric) -> np.ndarray:
    """A guess at −ln |transform(ξ)|, to budget time and precision. It never enters a result.

    The transform first falls like that of the Gaussian at the peak, and then by the law.
    """
    r = np.minimum(p, q)
    exponent = zeta(p, q)
    gaussian = (xi * peak_width(p, q, scale)) ** 2 / 2
    at_saddle = scaled_constant(p, q, scale) * xi**exponent
    law = less_height(at_saddle, added_height(p, q, scale), exponent)
    prefactor = np.log1p(xi) / (1 + r / 2)
    return np.minimum(gaussian, law + prefactor)


def rough_frequency(p: Numeric, q: Numeric, scale: Numeric, depth: Numeric) -> np.ndarray:
    """A ξ beyond which `rough_depth` is at least `depth`. Each of its terms is inverted alone."""
    r = np.minimum(p, q)
    power = 1 / zeta(p, q)
    added = added_height(p, q, scale)
    by_gaussian = np.sqrt(2 * depth) / peak_width(p, q, scale)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        share = np.where(added > 0, -np.expm1(-power * np.log1p(depth / added)), 1)
        by_law = share * ((depth + added) / scaled_constant(p, q, scale)) ** power
        by_prefactor = np.exp(depth * (1 + r / 2))
    return np.maximum(by_gaussian, np.minimum(by_law, by_prefactor))

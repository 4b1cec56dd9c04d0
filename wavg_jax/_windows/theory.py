"""What the theory predicts: error ≈ exp(−c (2πδN)^ζ), with r = min(p, q)."""

from typing import Any

import numpy as np

from .._numerics.arrays import Array, exponents, is_traced, namespace, real_dtype
from .._numerics.checks import check_numbers, shown
from .._numerics.hardware import usual_promotion
from .family import height


@usual_promotion()
def zeta(p: Any, q: Any, dimension: Any = 0) -> Array:
    """The decay exponent ζ = r/(r+1); 0 for the plain average. Broadcasts.

    On a torus of `dimension` d it is ζ/(1 + dζ), which is a measured law and no theorem.

    >>> float(zeta(1, 3))
    0.5
    """
    xp = namespace(p, q, dimension)
    p, q, plain = exponents(xp, real_dtype(p, q, dimension), p, q, limited=False)
    r = xp.minimum(p, q)
    if (
        not is_traced(dimension)
        and ((d := check_numbers("dimension", dimension)) != abs(d.round())).any()
    ):
        raise ValueError(f"dimension must be a whole number from 0 up, got {shown(dimension)}")
    return xp.where(plain, 0, r / (r + 1 + xp.asarray(dimension, r.dtype) * r))[()]


@usual_promotion()
def decay_constant(p: Any, q: Any) -> Array:
    """The sharp constant c = (1 + 1/r)·r^(1/(r+1))·sin(π/(2(r+1))); NaN for the plain average.

    It is the height of the saddle next to the endpoint with the smaller exponent.

    >>> round(float(decay_constant(1, 1)) ** 2, 12)
    2.0
    """
    xp = namespace(p, q)
    p, q, plain = exponents(xp, real_dtype(p, q), p, q, limited=False)
    r = xp.minimum(p, q)
    c = (1 + 1 / r) * r ** (1 / (r + 1)) * xp.sin(xp.pi / (2 * (r + 1)))
    return xp.where(plain, xp.nan, c)[()]


def peak_width(p: Array, q: Array) -> Array:
    """The standard deviation of the Gaussian that touches the weight at its peak."""
    return np.sqrt(p * q / (p + q) ** 3 / height(p, q, p, p + q))


def rough_depth(p: Array, q: Array, xi: Array) -> Array:
    """A guess at −ln |transform(ξ)|, to budget time and precision. It never enters a result."""
    r = np.minimum(p, q)
    tail = decay_constant(p, q) * xi ** zeta(p, q)
    return np.minimum((xi * peak_width(p, q)) ** 2 / 2, tail + np.log1p(xi) / (1 + r / 2))


def rough_frequency(p: Array, q: Array, depth: Array) -> Array:
    """A ξ beyond which `rough_depth` is at least `depth`."""
    r, c, z = np.minimum(p, q), decay_constant(p, q), zeta(p, q)
    with np.errstate(over="ignore"):
        tail = np.minimum((depth / c) ** (1 / z), np.exp(depth * (1 + r / 2)))
    return np.maximum(np.sqrt(2 * depth) / peak_width(p, q), tail)

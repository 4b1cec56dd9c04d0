"""The weight family w(x) ∝ exp(−f), where f = x^−p (1−x)^−q is called the height.

f is at least 4^min(p, q), so exp(−f) underflows and f − min f cancels. Everything here uses the
excess over a reference point x₀ instead: f − f₀ = f₀·expm1(log f − log f₀). A point is written as
x = k/M, so that the points of a grid are exact integers k. With M = 1, k is x itself.

A bump has the height scale·f. Its peak and its log f − log f₀ are those of the pair.
"""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike

from .._numerics.arrays import Array, Numeric, blocks, constant, exponents, namespace, real_dtype
from .._numerics.checks import shown
from .._numerics.hardware import usual_promotion
from .grids import GRIDS

# exp(−800) is zero in float64.
_UNDERFLOW = 800.0
# The integral of the weight leaves out what is below e^−45 of the peak.
_TAIL = 45.0
# With this many intervals, the trapezoid rule gives the rest of that integral to rounding.
_INTERVALS = 384
# NumPy computes this many weights at a time, which stay in the cache.
_BLOCK = 2**13


class LogRise(NamedTuple):
    """log f − log f₀."""

    value: Array
    cancelled: Array  # the total size of the terms that cancel in `value`


def log_rise(
    xp: ModuleType,
    p: Array,
    q: Array,
    k: Array,
    k0: Array,
    M: Numeric,
    log1p: Callable[[jax.Array], jax.Array] | None = None,
) -> LogRise:
    """log f(k/M) − log f(k₀/M). A kernel may pass a `log1p` of its own."""
    log1p = log1p or xp.log1p

    def log_ratio(a: Array, b: Array, step: Array) -> Array:
        """log(a/b), given step = a − b. It is accurate near a = b, and exactly odd under a ↔ b."""
        sign = xp.where(step < 0, -1, 1).astype(step.dtype)
        smaller = xp.where(step < 0, a, b)
        return sign * log1p(sign * step / smaller)

    left = log_ratio(k, k0, k - k0)
    right = log_ratio(M - k, M - k0, k0 - k)
    # The terms are grouped so that mirror points of a symmetric weight get exactly the same value.
    shared = constant(xp.minimum(p, q))
    rise = -(shared * (left + right) + (p - shared) * left + (q - shared) * right)
    return LogRise(rise, cancelled=p * xp.abs(left) + q * xp.abs(right))


def height(p: Numeric, q: Numeric, k: Numeric, M: Numeric) -> Array:
    """f(k/M)."""
    return (k / M) ** -p * ((M - k) / M) ** -q


def lattice_peak(xp: ModuleType, p: Array, q: Array, M: Numeric) -> Array:
    """The integer k in 1 … M−1 at which w(k/M) is greatest."""
    below = xp.clip(xp.floor(M * p / (p + q)), 1, M - 1)
    above = xp.minimum(below + 1, M - 1)
    rise = log_rise(xp, p, q, above, below, M).value
    return constant(xp.where(rise < 0, above, below))


def _excess(xp: ModuleType, f0: Array, rise: Array) -> Array:
    """f − f₀. It is cut off where the weight underflows, which keeps gradients finite."""
    greatest_rise = constant(xp.log1p(_UNDERFLOW / f0))
    return f0 * xp.expm1(xp.minimum(rise, greatest_rise))


def relative_weight(
    xp: ModuleType, p: Array, q: Array, scale: Numeric, k: Array, k0: Array, M: Numeric
) -> Array:
    """w(k/M) / w(k₀/M), with finite gradients where it is 0."""
    inside = (k > 0) & (k < M)
    rise = log_rise(xp, p, q, xp.where(inside, k, k0), k0, M).value
    excess = _excess(xp, scale * height(p, q, k0, M), rise)
    return xp.where(inside, xp.exp(-excess), 0)


def _normaliser(xp: ModuleType, p: Array, q: Array, scale: Numeric, x0: Array) -> Array:
    """∫ exp(f(x₀) − f) dx, by the trapezoid rule in h = logit x − logit x₀."""
    # The nodes get a last axis of their own.
    p, q, x0 = p[..., None], q[..., None], x0[..., None]
    f0 = scale * height(p, q, x0, 1)

    # Outside low < h < high, the integral is negligible. For log f rises by at least
    # c·h²/(2 + |h|), with c = pq/(p + q), and this solves that for |h|.
    needed = xp.log1p(_TAIL / f0) * (p + q) / (p * q)
    reach = (needed + xp.sqrt(needed * (needed + 8))) / 2
    # Also f ≥ x^−p and f ≥ (1−x)^−q, and the last e^−45 of the interval holds nothing.
    log_edge_height = xp.log((f0 + _TAIL) / scale)
    logit_peak = xp.log(p / q)
    left_reach = xp.minimum(log_edge_height / p, _TAIL) + logit_peak
    right_reach = xp.minimum(log_edge_height / q, _TAIL) - logit_peak
    low, high = constant(-xp.minimum(reach, left_reach)), constant(xp.minimum(reach, right_reach))

    step = (high - low) / _INTERVALS
    h = low + step * xp.arange(_INTERVALS + 1, dtype=p.dtype)
    # With this, x = x₀·e^(h − stretch), 1 − x = (1 − x₀)·e^−stretch, and dx = x(1 − x) dh.
    stretch = xp.log1p(x0 * xp.expm1(h))
    excess = _excess(xp, f0, (p + q) * stretch - p * h)
    return xp.sum(step * x0 * (1 - x0) * xp.exp(h - 2 * stretch - excess), axis=-1)


class _WeightArguments(NamedTuple):
    """The checked arguments of `weight` and `log_weight`."""

    xp: ModuleType
    x: Array
    p: Array
    q: Array
    plain: Array  # where the pair was (0, 0)
    dtype: np.dtype  # of the result

    def result(self, value: Array) -> Array:
        """`value` in the user's type, and NaN where x is."""
        value = self.xp.where(self.xp.isnan(self.x), self.x, value)
        return value.astype(self.dtype)[()]


def _check_arguments(x: ArrayLike, p: ArrayLike, q: ArrayLike) -> _WeightArguments:
    xp = namespace(x, p, q)
    dtype = real_dtype(x, p, q)
    x_dtype = x.dtype if hasattr(x, "dtype") else np.asarray(x).dtype
    if x_dtype.kind in "cSUO":
        raise TypeError(f"x must hold real numbers, got {shown(x)}")
    p_array, q_array, plain = exponents(xp, dtype, p, q)
    return _WeightArguments(xp, xp.asarray(x, p_array.dtype), p_array, q_array, plain, dtype)


def weight(x: ArrayLike, p: ArrayLike, q: ArrayLike) -> Array:
    """The weight exp(−x^−p (1−x)^−q), normalised to integral 1.

    Parameters
    ----------
    x
        Points of the window, which runs from 0 to 1. The weight is 0 outside (0, 1).
    p, q
        The exponents at the start and at the end, between 0.01 and 20. The pair (0, 0) is the
        plain average, whose weight is 1 on all of [0, 1].

    Returns
    -------
    array
        The weights, with the shape that x, p and q broadcast to.

    Examples
    --------
    >>> round(float(weight(0.5, 1, 1)), 6)
    2.605407
    """
    return scaled_weight(x, p, q, 1)


@usual_promotion()
def scaled_weight(x: ArrayLike, p: ArrayLike, q: ArrayLike, scale: Numeric) -> Array:
    """`weight`, for the height scale·f."""
    given = _check_arguments(x, p, q)
    xp = given.xp
    x0 = constant(given.p / (given.p + given.q))
    # Nearer to 0 than the floor, 1/x² would overflow in a gradient.
    floor = 0.0 if xp is np else float(np.finfo(given.x.dtype).tiny) ** 0.45
    points = xp.where(given.x > floor, given.x, 0)
    with np.errstate(over="ignore"):
        relative = relative_weight(xp, given.p, given.q, scale, points, x0, 1)
    smooth = relative / _normaliser(xp, given.p, given.q, scale, x0)
    in_window = (given.x >= 0) & (given.x <= 1)
    return given.result(xp.where(given.plain, in_window, smooth))


@usual_promotion()
def log_weight(x: ArrayLike, p: ArrayLike, q: ArrayLike) -> Array:
    """The natural logarithm of `weight`, which stays finite far past its underflow.

    Parameters
    ----------
    x
        Points of the window, which runs from 0 to 1.
    p, q
        The exponents at the start and at the end, between 0.01 and 20, or both 0.

    Returns
    -------
    array
        The logarithms, with the shape that x, p and q broadcast to. They are −inf outside (0, 1).

    Examples
    --------
    >>> round(float(log_weight(1e-4, 1, 1)))
    -9996
    """
    given = _check_arguments(x, p, q)
    xp = given.xp
    x0 = constant(given.p / (given.p + given.q))
    inside = (given.x > 0) & (given.x < 1)
    with np.errstate(over="ignore"):
        rise = log_rise(xp, given.p, given.q, xp.where(inside, given.x, x0), x0, 1).value
        excess = height(given.p, given.q, x0, 1) * xp.expm1(rise)
        smooth = -excess - xp.log(_normaliser(xp, given.p, given.q, 1, x0))
    in_window = (given.x >= 0) & (given.x <= 1)
    has_weight = xp.where(given.plain, in_window, inside)
    value = xp.where(given.plain, 0, smooth)
    return given.result(xp.where(has_weight, value, -xp.inf))


def _exponent_rows(xp: ModuleType, dtype: np.dtype, p: Numeric, q: Numeric) -> list[Array]:
    """The results of `exponents`, each with a last axis for the samples."""
    return [part[..., None] for part in exponents(xp, dtype, p, q)]


def pair_weights(N: int, p: Numeric, q: Numeric, scale: Numeric, grid: str) -> Array:
    """N weights that sum to 1, after the axes of p and q. N and the grid must be checked."""
    xp = namespace(p, q)
    dtype = real_dtype(p, q)
    p, q, plain = _exponent_rows(xp, dtype, p, q)
    offset, extra = GRIDS[grid]
    M = max(N + extra, 2)
    peak = lattice_peak(xp, p, q, M)
    if xp is np and N > _BLOCK:
        raw = _lattice_weights(p, q, scale, plain, peak, M)[..., offset : N + offset]
    else:
        k = xp.arange(N, dtype=p.dtype) + offset
        raw = xp.where(plain, 1, relative_weight(xp, p, q, scale, k, peak, M))
    raw /= raw.sum(axis=-1, keepdims=True)
    return raw.astype(dtype, copy=False)


def _lattice_weights(
    p: Array, q: Array, scale: Numeric, plain: Array, peak: Array, M: int
) -> np.ndarray:
    """`relative_weight` at k = 0 … M in NumPy, in blocks, and on one side only if p = q."""
    raw = np.ones((*p.shape[:-1], M + 1))
    if plain.all():
        return raw
    mirrored = raw[..., ::-1]
    symmetric = (p == q).all()
    count = M // 2 + 1 if symmetric else M + 1
    for part in blocks(count, _BLOCK):
        k = np.arange(part.start, part.stop, dtype=float)
        if symmetric:
            # One logarithm does for both ends.
            with np.errstate(divide="ignore", over="ignore"):
                rise = p * np.log1p((peak - k) * (M - peak - k) / (k * (M - k)))
                relative = np.exp(-scale * height(p, p, peak, M) * np.expm1(rise))
            raw[..., part] = np.where(plain, 1, relative)
            mirrored[..., part] = raw[..., part]
        else:
            raw[..., part] = np.where(plain, 1, relative_weight(np, p, q, scale, k, peak, M))
    return raw


def pair_weights_at(x: Array, p: Numeric, q: Numeric, scale: Numeric) -> tuple[Array, Array]:
    """Points x in the type of the pair, and the weights there, relative to the heaviest of them."""
    xp = namespace(x, p, q)
    p, q, plain = _exponent_rows(xp, real_dtype(x, p, q), p, q)
    x = xp.asarray(x, p.dtype)
    inside = (x > 0) & (x < 1)
    inner = xp.where(inside, x, 0.5)
    rise = log_rise(xp, p, q, inner, p / (p + q), 1).value
    heaviest = xp.argmin(xp.where(inside, rise, xp.inf), axis=-1)
    peak = constant(inner[heaviest])[..., None]
    return x, xp.where(plain, 1, relative_weight(xp, p, q, scale, x, peak, 1))

"""The weight family w(x) ∝ exp(−f), f = x^−p (1−x)^−q.

f is at least 4^min(p, q), so exp(−f) underflows and f − min f cancels. Everything here uses the
excess over a reference point x₀ instead: f − f₀ = f₀·expm1(log f − log f₀).
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from .._numerics.arrays import Array, blocks, constant, exponents, namespace, real_dtype
from .._numerics.checks import GREATEST_LENGTH, check_choice, check_integer, shown
from .._numerics.hardware import usual_promotion
from .grids import GRIDS

# exp(−800) is zero in float64.
_UNDERFLOW = 800.0
# The normaliser leaves out what is below e^−45 of the peak; 384 nodes then reach rounding level.
_TAIL = 45.0
_NODES = 384
_BLOCK = 2**13


def log_ratio(xp: ModuleType, a: Array, b: Array, step: Array, log1p: Callable) -> Array:
    """log(a/b), given step = a − b. Accurate near a = b, and exactly odd under a ↔ b."""
    sign = xp.where(step < 0, -1, 1).astype(step.dtype)
    return sign * log1p(sign * step / xp.where(step < 0, a, b))


def log_rise(
    xp: ModuleType, p: Array, q: Array, k: Array, k0: Array, M: Array, log1p: Callable | None = None
) -> tuple[Array, Array]:
    """log f(k/M) − log f(k₀/M), and the total size of the terms that cancel in it."""
    left = log_ratio(xp, k, k0, k - k0, log1p or xp.log1p)
    right = log_ratio(xp, M - k, M - k0, k0 - k, log1p or xp.log1p)
    # Grouped so that mirror points of a symmetric weight get exactly the same value.
    shared = constant(xp.minimum(p, q))
    rise = -(shared * (left + right) + (p - shared) * left + (q - shared) * right)
    return rise, p * abs(left) + q * abs(right)


def height(p: Array, q: Array, k: Array, M: Array) -> Array:
    """f(k/M)."""
    return (k / M) ** -p * ((M - k) / M) ** -q


def lattice_peak(xp: ModuleType, p: Array, q: Array, M: Array) -> Array:
    """The integer k in 1 … M−1 at which w(k/M) is greatest."""
    below = xp.clip(xp.floor(M * p / (p + q)), 1, M - 1)
    above = xp.minimum(below + 1, M - 1)
    return constant(xp.where(log_rise(xp, p, q, above, below, M)[0] < 0, above, below))


def relative_weight(xp: ModuleType, p: Array, q: Array, k: Array, k0: Array, M: Array) -> Array:
    """w(k/M) / w(k₀/M), with finite gradients where it is 0."""
    inside = (k > 0) & (k < M)
    f0 = height(p, q, k0, M)
    rise, _ = log_rise(xp, p, q, xp.where(inside, k, k0), k0, M)
    ceiling = constant(xp.log1p(_UNDERFLOW / f0))
    return xp.where(inside, xp.exp(-f0 * xp.expm1(xp.minimum(rise, ceiling))), 0)


def _normaliser(xp: ModuleType, p: Array, q: Array, x0: Array) -> Array:
    """∫ exp(f(x₀) − f) dx, by the trapezoid rule in h = logit x − logit x₀."""
    p, q, x0 = p[..., None], q[..., None], x0[..., None]
    f0 = height(p, q, x0, 1)
    # log f rises by at least c·h²/(2 + |h|), with c = pq/(p + q). Also f ≥ x^−p and (1−x)^−q.
    k = xp.log1p(_TAIL / f0) * (p + q) / (p * q)
    reach = (k + xp.sqrt(k * (k + 8))) / 2
    centre = xp.log(p / q)
    low = constant(-xp.minimum(reach, xp.minimum(xp.log(f0 + _TAIL) / p, _TAIL) + centre))
    high = constant(xp.minimum(reach, xp.minimum(xp.log(f0 + _TAIL) / q, _TAIL) - centre))
    step = (high - low) / _NODES
    h = low + step * xp.arange(_NODES + 1, dtype=p.dtype)
    stretch = xp.log1p(x0 * xp.expm1(h))
    rise = xp.minimum((p + q) * stretch - p * h, constant(xp.log1p(_UNDERFLOW / f0)))
    return xp.sum(step * x0 * (1 - x0) * xp.exp(h - 2 * stretch - f0 * xp.expm1(rise)), axis=-1)


def _points(x: Any, p: Any, q: Any) -> tuple[ModuleType, np.dtype, Array, Array, Array, Array]:
    xp, dtype = namespace(x, p, q), real_dtype(x, p, q)
    if (x if hasattr(x, "dtype") else np.asarray(x)).dtype.kind in "cSUO":
        raise TypeError(f"x must hold real numbers, got {shown(x)}")
    p, q, plain = exponents(xp, dtype, p, q)
    return xp, dtype, xp.asarray(x, p.dtype), p, q, plain


@usual_promotion()
def weight(x: Any, p: Any, q: Any) -> Array:
    """The weight exp(−x^−p (1−x)^−q), normalised to integral 1; 0 outside (0, 1). Broadcasts.

    The pair (0, 0) is 1 on all of [0, 1].

    >>> round(float(weight(0.5, 1, 1)), 6)
    2.605407
    """
    xp, dtype, x, p, q, plain = _points(x, p, q)
    x0 = constant(p / (p + q))
    # Nearer to 0 than the floor, 1/x² would overflow in a gradient.
    floor = 0.0 if xp is np else float(np.finfo(x.dtype).tiny) ** 0.45
    with np.errstate(over="ignore"):
        smooth = relative_weight(xp, p, q, xp.where(x > floor, x, 0), x0, 1)
    value = xp.where(plain, (x >= 0) & (x <= 1), smooth / _normaliser(xp, p, q, x0))
    return xp.where(xp.isnan(x), x, value).astype(dtype)[()]


@usual_promotion()
def log_weight(x: Any, p: Any, q: Any) -> Array:
    """The natural logarithm of `weight`, finite far past its underflow; −inf outside (0, 1)."""
    xp, dtype, x, p, q, plain = _points(x, p, q)
    x0 = constant(p / (p + q))
    inside = (x > 0) & (x < 1)
    with np.errstate(over="ignore"):
        rise, _ = log_rise(xp, p, q, xp.where(inside, x, x0), x0, 1)
        smooth = -height(p, q, x0, 1) * xp.expm1(rise) - xp.log(_normaliser(xp, p, q, x0))
    support = xp.where(plain, (x >= 0) & (x <= 1), inside)
    value = xp.where(support, xp.where(plain, 0, smooth), -xp.inf)
    return xp.where(xp.isnan(x), x, value).astype(dtype)[()]


def least_samples(grid: str, plain: bool = False) -> int:
    """The least N that puts a sample where the weight is not zero."""
    _, extra = GRIDS[check_choice("grid", grid, GRIDS)]
    return 1 if plain else 2 - extra


def is_plain(p: Any, q: Any) -> bool:
    """Whether every pair is known to be (0, 0)."""
    return namespace(p, q) is np and not np.any(p) and not np.any(q)


def check_samples(N: int, grid: str, p: Any, q: Any) -> None:
    if (least := least_samples(grid, is_plain(p, q))) > N:
        raise ValueError(
            f"N, the number of samples, must be at least {least} on the {grid!r} grid, got {N}"
        )


def pair_weights(N: int, p: Any, q: Any, grid: str) -> Array:
    """N weights that sum to 1, after the axes of p and q."""
    N = check_integer("N", N, 0, GREATEST_LENGTH)
    check_samples(N, grid, p, q)
    xp, dtype = namespace(p, q), real_dtype(p, q)
    p, q, plain = (part[..., None] for part in exponents(xp, dtype, p, q))
    offset, extra = GRIDS[grid]
    M = max(N + extra, 2)
    peak = lattice_peak(xp, p, q, M)
    if xp is np and N > _BLOCK:
        raw = _long_weights(p, q, plain, peak, range(offset, N + offset), M)
    else:
        k = xp.arange(N, dtype=p.dtype) + offset
        raw = xp.where(plain, 1, relative_weight(xp, p, q, k, peak, M))
    raw /= raw.sum(axis=-1, keepdims=True)
    return raw.astype(dtype, copy=False)


def _symmetric_weight(p: Array, k: np.ndarray, k0: Array, M: int) -> np.ndarray:
    """`relative_weight` for p = q and 0 ≤ k ≤ M, where one logarithm does for both ends."""
    with np.errstate(divide="ignore", over="ignore"):
        rise = p * np.log1p((k0 - k) * (M - k0 - k) / (k * (M - k)))
        return np.exp(-height(p, p, k0, M) * np.expm1(rise))


def _long_weights(p: Array, q: Array, plain: Array, peak: Array, k: range, M: int) -> np.ndarray:
    """The same in NumPy, in blocks that fit the cache, and on one side only if p = q."""
    raw = np.ones((*p.shape[:-1], M + 1))
    symmetric = (p == q).all()
    for part in () if plain.all() else blocks(M // 2 + 1 if symmetric else M + 1, _BLOCK):
        n = np.arange(part.start, part.stop, dtype=float)
        w = _symmetric_weight(p, n, peak, M) if symmetric else relative_weight(np, p, q, n, peak, M)
        raw[..., part] = np.where(plain, 1, w)
        if symmetric:
            raw[..., ::-1][..., part] = raw[..., part]
    return raw[..., k.start : k.stop]

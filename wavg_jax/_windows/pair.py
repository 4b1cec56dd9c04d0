"""The weight exp(−scale·x^−p (1−x)^−q), whose formulas are in `family`.

With the scale 1 it is the pair (p, q), and with any other it is called a bump.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple

import flint
import gmpy2
import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import Array, Numeric, exponents, is_traced, namespace
from .._numerics.checks import GREATEST_LENGTH, check_exponents, check_integer
from .._numerics.multiprecision import from_user
from . import theory
from .family import (
    height,
    lattice_peak,
    pair_weights,
    pair_weights_at,
    relative_weight,
    scaled_weight,
)
from .grids import Grid
from .window import BlockWeights, NamedWindow, Window, short_number, trapezoid_shares

# The standard deviation of the Gaussian that touches the weight (1, 1) at its peak.
_USUAL_PEAK_WIDTH = 0.177


def _narrowness(xp: ModuleType, p: Array, q: Array, scale: Numeric, plain: Array) -> Array:
    """From the curvature f″ at the peak. The plain average has no peak, and is given 1."""
    curvature = (p + q) ** 3 * height(p, q, p, p + q) / (p * q)
    return xp.where(plain, 1, _USUAL_PEAK_WIDTH * xp.sqrt(scale * curvature))


class PairStream(NamedTuple):
    """One pair. Its numbers are arguments of the kernel, so a new pair compiles nothing."""

    p: Numeric
    q: Numeric
    scale: Numeric

    def over(self, N: Array, grid: Grid, block_steps: int) -> BlockWeights:
        intervals = jnp.maximum(N + grid.extra, 2)
        p, q, plain = exponents(jnp, N.dtype, self.p, self.q)
        scale = jnp.asarray(self.scale, p.dtype)
        peak = lattice_peak(jnp, p, q, intervals)

        def weights(n: Array) -> Array:
            smooth = relative_weight(jnp, p, q, scale, n + grid.offset, peak, intervals)
            return jnp.where(plain, 1, smooth)

        return BlockWeights(weights, _narrowness(jnp, p, q, scale, plain))


@dataclass(frozen=True, repr=False)
class Pair(NamedWindow):
    """In `errors`, p and q are positive floats.

    In an average they may also be arrays or tracers, which add leading axes to the weights. Any of
    those entries may be (0, 0), the plain average. The scale is always a float.
    """

    p: Numeric
    q: Numeric
    scale: Numeric = 1.0

    is_never_negative = True

    @property
    def name(self) -> str:
        return ",".join(map(short_number, self.parameters)) if self.scale == 1 else self.bump_name

    @property
    def bump_name(self) -> str:
        """A name such as "bump(1, 1, 8)", which `window=` takes whatever the scale is."""
        numbers = (*self.parameters, float(self.scale))
        return f"bump({', '.join(map(short_number, numbers))})"

    @property
    def parameters(self) -> tuple[float, float]:
        return float(self.p), float(self.q)

    @property
    def exponents(self) -> tuple[float, float]:
        return self.parameters

    def values(self, x: Array, xp: ModuleType) -> Array:
        return scaled_weight(x, self.p, self.q, self.scale)

    def weights(self, N: int, grid: str, xp: ModuleType) -> Array:
        N = check_integer("N", N, 0, GREATEST_LENGTH)
        self.check_samples(N, grid)
        return pair_weights(N, self.p, self.q, self.scale, grid)

    def uneven_weights(self, x: Array) -> Array:
        # `values` would underflow at every point if the peak fell between two of them.
        x, relative = pair_weights_at(x, self.p, self.q, self.scale)
        raw = trapezoid_shares(x) * relative
        return raw / raw.sum(axis=-1, keepdims=True)

    def precise_values(self, points: list[gmpy2.mpq]) -> list[gmpy2.mpfr]:
        check_exponents(self.p, self.q)
        p = from_user(self.p)
        q = from_user(self.q)
        if p == 0:
            return [gmpy2.mpfr(1)] * len(points)
        # At either end the height is infinite, and the weight is 0.
        heights = [gmpy2.mpfr(x) ** -p * gmpy2.mpfr(1 - x) ** -q for x in points]
        least = min(heights)
        return [gmpy2.exp(self.scale * (least - height)) for height in heights]

    def ball_weights(self, N: int) -> list[flint.arb]:
        p, q = map(flint.arb, self.exponents)
        points = [flint.arb(n) / N for n in range(1, N)]
        from_left = [x**-p for x in points]
        from_right = from_left if p == q else [x**-q for x in points]
        heights = [left * right for left, right in zip(from_left, from_right[::-1], strict=True)]
        least = min(height.mid() for height in heights)
        scale = flint.arb(float(self.scale))
        return [flint.arb(0), *((scale * (least - height)).exp() for height in heights)]

    def least_samples(self, grid: str) -> int:
        least = super().least_samples(grid)
        # JAX's arrays may be tracers, whose values are not known.
        is_plain = namespace(self.p, self.q) is np and not np.any(self.p) and not np.any(self.q)
        return 1 if is_plain else least

    def narrowness(self, w: Array, x: Array, xp: ModuleType) -> Array:
        p, q, plain = exponents(xp, w.dtype, self.p, self.q)
        return _narrowness(xp, p, q, self.scale, plain)

    def stream(self) -> PairStream:
        if np.ndim(self.p) or np.ndim(self.q):
            raise ValueError("p and q must be single numbers; for several pairs, use jax.vmap")
        if not is_traced(self.p, self.q):
            check_exponents(self.p, self.q)
        return PairStream(self.p, self.q, self.scale)

    @property
    def arrays(self) -> tuple[Numeric, ...]:
        return self.p, self.q

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(np.shape(self.p), np.shape(self.q))

    def unbatched(self, xp: ModuleType) -> list[Window]:
        all_p, all_q = xp.broadcast_arrays(xp.asarray(self.p), xp.asarray(self.q))
        return [Pair(p, q, self.scale) for p, q in zip(all_p.ravel(), all_q.ravel(), strict=True)]

    def rough_depth(self, length: Numeric, distance: Numeric) -> np.ndarray:
        return theory.rough_depth(self.p, self.q, self.scale, math.tau * length * distance)

    def mirror_span(self, length: float, continuous: bool) -> float | None:
        # Of two samples only the second has weight, whatever the pair.
        lone_sample = not continuous and length <= 2
        return length if self.p == self.q or lone_sample else None


def family_numbers(windows: Sequence[NamedWindow]) -> np.ndarray:
    """The p, q and scale of each window, of shape (windows, 3)."""
    return np.array([(*window.exponents, window.scale) for window in windows], float)

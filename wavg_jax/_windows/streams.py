"""Windows inside a compiled loop, which weighs one block of samples at a time.

A stream is a pytree, so that it can be an argument of a kernel. Each of its leaves is a number or
a function of a block of x. The caller replaces each function by a traced program of it.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp

from .._numerics.arrays import Array, constant, exponents
from .family import lattice_peak, relative_weight
from .grids import Grid
from .widths import measured_narrowness, pair_narrowness

# The peak and the width of a function are measured on about this many points.
_MEASURED_POINTS = 4096


class BlockWeights(NamedTuple):
    """A window that is laid over N samples."""

    at: Callable[[Array], Array]  # from a block of sample numbers to weights, whose peak is about 1
    narrowness: Array  # as in `Window.narrowness`


class WindowStream(Protocol):
    def over(self, N: Array, grid: Grid, block_steps: int) -> BlockWeights:
        """In a kernel, the window over N samples. N is a float of the weights' type."""


class FunctionStream(NamedTuple):
    """Any window that is a function of x."""

    function: Callable[[Array], Array]

    def over(self, N: Array, grid: Grid, block_steps: int) -> BlockWeights:
        # The function was traced for one block, so it is measured in whole blocks.
        points = _MEASURED_POINTS // block_steps * block_steps
        midpoints = (jnp.arange(points, dtype=N.dtype) + 0.5) / points
        measured = jax.lax.map(self.function, midpoints.reshape(-1, block_steps))
        measured = measured.ravel().astype(N.dtype)
        peak = constant(abs(measured).max())
        intervals = jnp.maximum(N + grid.extra, 1)

        def weights(n: Array) -> Array:
            x = (n + grid.offset) / intervals
            return self.function(x).astype(x.dtype) / jnp.where(peak > 0, peak, 1)

        return BlockWeights(weights, measured_narrowness(jnp, measured, midpoints))


class PairStream(NamedTuple):
    """One pair. Its exponents are arguments of the kernel, so a new pair compiles nothing."""

    p: float | Array
    q: float | Array

    def over(self, N: Array, grid: Grid, block_steps: int) -> BlockWeights:
        intervals = jnp.maximum(N + grid.extra, 2)
        p, q, plain = exponents(jnp, N.dtype, self.p, self.q)
        peak = lattice_peak(jnp, p, q, intervals)

        def weights(n: Array) -> Array:
            smooth = relative_weight(jnp, p, q, n + grid.offset, peak, intervals)
            return jnp.where(plain, 1, smooth)

        return BlockWeights(weights, pair_narrowness(jnp, p, q, plain))

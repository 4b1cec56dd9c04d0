"""Sums of weights times JAX samples, in which a weight of 0 cancels even inf and NaN."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap
from jax.typing import DTypeLike

from .._numerics.arrays import Array, product


@custom_vmap
def anywhere(marks: Array) -> Array:
    """`marks.any()`, taken over the batch of a `vmap` too.

    A `cond` on this still skips its rare branch, where one on a batched flag would run both.
    """
    return marks.any()


@anywhere.def_vmap
def _anywhere_in_batch(size: int, batched: list[bool], marks: Array) -> tuple[Array, bool]:
    """One answer for the whole batch. False tells JAX that the answer has no batch axis."""
    return anywhere(marks), False


def _non_finite_sums(w: Array, values: Array) -> Array:
    """What the samples that are not finite add to each sum: 0, ±inf or NaN."""
    has_weight = (w > 0).astype(w.dtype)

    def any_with_weight(marks: Array) -> Array:
        return product(has_weight, marks.astype(w.dtype)) > 0

    # NaN fails both comparisons, so it counts as inf − inf.
    has_plus_inf = any_with_weight(~(values < jnp.inf))
    has_minus_inf = any_with_weight(~(values > -jnp.inf))
    cases = [has_plus_inf & has_minus_inf, has_plus_inf, has_minus_inf]
    return jnp.select(cases, [jnp.nan, jnp.inf, -jnp.inf]).astype(w.dtype)


@jax.jit
def weighted_sums(w: Array, values: Array) -> Array:
    """`w @ values` for columns of samples. If `w` has several rows, it must not be negative."""
    finite = jnp.isfinite(values)
    if w.ndim == 1:
        # Finite samples stay, since the derivative of a weight of 0 need not be 0.
        kept = finite | (w != 0)[:, None]
        return product(w, jnp.where(kept, values, 0))
    if jnp.iscomplexobj(values):
        return jax.lax.complex(weighted_sums(w, values.real), weighted_sums(w, values.imag))
    sums = product(w, jnp.where(finite, values, 0))
    return jax.lax.cond(anywhere(~finite), lambda: sums + _non_finite_sums(w, values), lambda: sums)


class RowSums(NamedTuple):
    """What a loop over tiles has added up for each row of weights."""

    values: Array  # (rows, columns): Σ w·g
    mass: Array  # (rows,): Σ w

    @classmethod
    def zeros(cls, rows: int, columns: int, dtype: DTypeLike) -> "RowSums":
        return cls(jnp.zeros((rows, columns), dtype), jnp.zeros(rows, dtype))

    def add(self, members: Array, values: Array, mass: Array) -> "RowSums":
        """Adds the sums of one tile. Members past the last row are padding, and are dropped."""
        return RowSums(
            values=self.values.at[members].add(values, mode="drop"),
            mass=self.mass.at[members].add(mass, mode="drop"),
        )

    def averages(self) -> Array:
        return self.values / self.mass[:, None]

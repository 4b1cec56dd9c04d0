"""Products of weights and JAX samples, in which a weight of 0 cancels even inf and NaN."""

import jax
import jax.numpy as jnp
from jax.custom_batching import custom_vmap

from .._numerics.arrays import Array, product


@custom_vmap
def anywhere(marks: Array) -> Array:
    """`marks.any()`, taken over the batch of a `vmap` too.

    A `cond` on this still skips its rare branch, where one on a batched flag would run both.
    """
    return marks.any()


@anywhere.def_vmap
def _anywhere_in_batch(size: int, batched: list[bool], marks: Array) -> tuple[Array, bool]:
    return anywhere(marks), False


def _non_finite_sums(w: Array, values: Array) -> Array:
    """What the samples that are not finite add to each sum: 0, ±inf or NaN."""
    counted = (w > 0).astype(w.dtype)
    # NaN counts on both sides, and inf − inf gives it back.
    rises = product(counted, (~(values < jnp.inf)).astype(w.dtype)) > 0
    falls = product(counted, (~(values > -jnp.inf)).astype(w.dtype)) > 0
    return jnp.select([rises & falls, rises, falls], [jnp.nan, jnp.inf, -jnp.inf]).astype(w.dtype)


@jax.jit
def weighted_sums(w: Array, values: Array) -> Array:
    """`w @ values` for columns of samples. If `w` has several rows, it must not be negative."""
    finite = jnp.isfinite(values)
    if w.ndim == 1:
        # Finite samples stay, since the derivative of a weight of 0 need not be 0.
        return product(w, jnp.where(finite | (w != 0)[:, None], values, 0))
    if jnp.iscomplexobj(values):
        return jax.lax.complex(weighted_sums(w, values.real), weighted_sums(w, values.imag))
    sums = product(w, jnp.where(finite, values, 0))
    return jax.lax.cond(anywhere(~finite), lambda: sums + _non_finite_sums(w, values), lambda: sums)

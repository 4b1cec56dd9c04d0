"""The precision rule: NumPy in, float64 NumPy out; JAX in, JAX out with its dtype kept."""

from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .checks import check_exponents

# A NumPy array, a JAX array or a tracer.
Array = Any


def namespace(*values: Any) -> ModuleType:
    return jnp if any(isinstance(value, jax.Array) for value in values) else np


def is_traced(*values: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def real_dtype(*values: Any) -> np.dtype:
    """The real float type of the JAX arrays among `values`, or float64 if there are none."""
    arrays = [value for value in values if isinstance(value, jax.Array)]
    return np.dtype(jnp.finfo(jnp.result_type(*arrays, float)).dtype if arrays else float)


def constant(value: Array) -> Array:
    """`value`, hidden from differentiation."""
    return jax.lax.stop_gradient(value) if isinstance(value, jax.Array) else value


def exponents(
    xp: ModuleType, dtype: np.dtype, p: Any, q: Any, *, limited: bool = True
) -> tuple[Array, Array, Array]:
    """(p, q, plain), with the pair (0, 0) marked in `plain` and replaced by a harmless (1, 1).

    Tracers cannot be checked, so a bad traced pair becomes NaN. Half precision is widened.
    """
    if not is_traced(p, q):
        check_exponents(p, q, limited=limited)
    dtype = xp.promote_types(dtype, "float32")
    p, q = xp.broadcast_arrays(xp.asarray(p, dtype), xp.asarray(q, dtype))
    plain = (p == 0) & (q == 0)
    stand_in = xp.where(plain, 1, xp.nan).astype(dtype)
    good = (p > 0) & (q > 0)
    return xp.where(good, p, stand_in), xp.where(good, q, stand_in), plain


def blocks(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def padded(array: np.ndarray, size: int, fill: Any = None) -> np.ndarray:
    """`array` lengthened to `size` rows, by `fill` or else by its last row."""
    if len(array) == size:
        return array
    result = np.empty((size, *array.shape[1:]), array.dtype)
    result[: len(array)] = array
    result[len(array) :] = array[-1] if fill is None else fill
    return result


def ragged(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(owner, position) of every item in lists of the given lengths, laid end to end."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def spread(count: int, most: int) -> np.ndarray:
    """At most `most` evenly spread indices below `count`."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def groups(keys: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Each distinct key, with the positions at which it stands."""
    order = np.argsort(keys, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    return [(int(keys[part[0]]), part) for part in parts if len(part)]

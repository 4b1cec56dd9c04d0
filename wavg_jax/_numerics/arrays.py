"""The precision rule: NumPy in, float64 NumPy out; JAX in, JAX out with its dtype kept."""

import math
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .checks import check_exponents

# A NumPy array, a JAX array or a tracer.
Array = Any
# Arrays in any nesting of tuples, lists, dictionaries and registered classes: a pytree of JAX.
Tree = Any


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


def capacity(count: int, least: int, factor: int) -> int:
    """The first of least, least·factor, least·factor², … that holds `count`."""
    while least < count:
        least *= factor
    return least


def padded(array: Any, size: int, fill: Any = None) -> Any:
    """An array, or each of a tree, lengthened to `size` rows, by `fill` or else by its last row."""
    if not isinstance(array, np.ndarray):
        return jax.tree.map(lambda x: padded(x, size, fill), array)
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


def even(count: int, most: int) -> int:
    """The size of the fewest equal parts of at most `most` that `count` items can be cut into."""
    return math.ceil(count / math.ceil(count / max(1, most)))


def take(tree: Any, index: Any) -> Any:
    """The same rows of every array in a tree. In a kernel, a row past the end is the last."""

    def rows(x: Array) -> Array:
        return jnp.take(x, index, axis=0, mode="clip") if isinstance(x, jax.Array) else x[index]

    return jax.tree.map(rows, tree)


def where(condition: Array, a: Any, b: Any) -> Any:
    """`jnp.where` on trees of arrays."""
    return jax.tree.map(lambda x, y: jnp.where(condition, x, y), a, b)


def product(a: Array, b: Array) -> Array:
    # A GPU would otherwise round float32 operands to ten bits.
    return jnp.matmul(a, b, precision=jax.lax.Precision.HIGHEST)


def running_count(marks: Array) -> Array:
    """The cumulative sum of 2^k booleans, as products with a triangle, which any device suits."""

    def cumulative(x: Array) -> Array:
        width = min(len(x), 32)
        sums = product(x.reshape(-1, width), np.tri(width, dtype=np.float32).T)
        if len(sums) > 1:
            sums += (cumulative(sums[:, -1]) - sums[:, -1])[:, None]
        return sums.ravel()

    return cumulative(marks.astype("float32")).astype("int32")

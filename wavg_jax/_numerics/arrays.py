"""Work on arrays of NumPy or JAX: the precision rule, and cutting, padding and indexing batches.

The precision rule is that NumPy input gives float64 NumPy, and JAX input stays JAX with its dtype.
"""

import math
from types import ModuleType
from typing import Any, TypeAlias, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np

from .checks import check_exponents

# A NumPy array, a JAX array or a tracer.
Array: TypeAlias = np.ndarray | jax.Array
# The same, or a plain number that broadcasts against one.
Numeric: TypeAlias = Array | float
# An array that a function returns in the kind in which it was given.
SameArray = TypeVar("SameArray", np.ndarray, jax.Array)
# Arrays in any nesting of tuples, lists, dictionaries and registered classes: a pytree of JAX.
Tree = Any
# An array or a tree that a function returns in the form in which it was given.
SameTree = TypeVar("SameTree")

# `running_count` adds up this many entries with one product.
_TRIANGLE_WIDTH = 32


def namespace(*values: object) -> ModuleType:
    """`jax.numpy` if any value is a JAX array or a tracer, and else NumPy."""
    return jnp if any(isinstance(value, jax.Array) for value in values) else np


def is_traced(*values: object) -> bool:
    """Whether there is a tracer anywhere in the values, which may be trees."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def real_dtype(*values: object) -> np.dtype:
    """The real float type of the JAX arrays among `values`, or float64 if there are none."""
    arrays = [value for value in values if isinstance(value, jax.Array)]
    if not arrays:
        return np.dtype(float)
    common = jnp.result_type(*arrays, float)
    # `finfo` describes a complex type by the type of its parts.
    return np.dtype(jnp.finfo(common).dtype)


def constant(value: SameTree) -> SameTree:
    """`value`, hidden from differentiation."""
    return jax.lax.stop_gradient(value) if isinstance(value, jax.Array) else value


def for_kernel(value: Numeric | np.generic) -> jax.Array:
    """`value` itself, with the type that it has in the kernel that it is handed to."""
    return cast(jax.Array, value)


def exponents(
    xp: ModuleType, dtype: np.dtype, p: object, q: object, *, limited: bool = True
) -> tuple[Array, Array, Array]:
    """The checked arrays (p, q, plain), all of one shape.

    `plain` marks the pair (0, 0), which is replaced by a harmless (1, 1). Tracers cannot be
    checked, so a bad traced pair becomes NaN. Half precision is widened. `limited` is as in
    `check_exponents`.
    """
    if not is_traced(p, q):
        check_exponents(p, q, limited=limited)
    dtype = xp.promote_types(dtype, "float32")
    p_array, q_array = xp.broadcast_arrays(xp.asarray(p, dtype), xp.asarray(q, dtype))
    plain = (p_array == 0) & (q_array == 0)
    stand_in = xp.where(plain, 1, xp.nan).astype(dtype)
    positive = (p_array > 0) & (q_array > 0)
    return xp.where(positive, p_array, stand_in), xp.where(positive, q_array, stand_in), plain


def blocks(count: int, size: int) -> list[slice]:
    """Slices that cut `count` items into runs of `size`. The last may be shorter."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def capacity(count: int, least: int, factor: int) -> int:
    """The first of least, least·factor, least·factor², … that holds `count`.

    A kernel is compiled anew for each shape, so batches are padded to a few such sizes.
    """
    size = least
    while size < count:
        size *= factor
    return size


def even(count: int, most: int) -> int:
    """The size of the fewest equal parts of at most `most` that `count` items can be cut into."""
    parts = math.ceil(count / max(1, most))
    return math.ceil(count / parts)


def padded(array: SameTree, size: int, fill: object = None) -> SameTree:
    """A NumPy array, or each of a tree, lengthened to `size` rows by `fill` or by its last row."""

    def lengthened(leaf: np.ndarray) -> np.ndarray:
        if len(leaf) == size:
            return leaf
        result = np.empty((size, *leaf.shape[1:]), leaf.dtype)
        result[: len(leaf)] = leaf
        result[len(leaf) :] = leaf[-1] if fill is None else fill
        return result

    return jax.tree.map(lengthened, array)


def ragged(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For lists of the given lengths, laid end to end, each item's list and its position in it."""
    owner = np.repeat(np.arange(len(counts)), counts)
    starts = np.cumsum(counts) - counts
    position = np.arange(len(owner)) - starts[owner]
    return owner, position


def spread(count: int, most: int) -> np.ndarray:
    """At most `most` evenly spread indices below `count`."""
    places = np.linspace(0, count - 1, min(count, most))
    return np.unique(places.round().astype(int))


def groups(keys: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Each distinct key, in rising order, with the positions at which it stands."""
    if not len(keys):
        return []
    order = np.argsort(keys, kind="stable")
    changes = np.flatnonzero(np.diff(keys[order])) + 1
    return [(int(keys[positions[0]]), positions) for positions in np.split(order, changes)]


def take(tree: SameTree, index: Array) -> SameTree:
    """The same rows of every array in a tree. In a kernel, a row past the end is the last."""

    def rows(array: Array) -> Array:
        if isinstance(array, jax.Array):
            return jnp.take(array, index, axis=0, mode="clip")
        return array[index]

    return jax.tree.map(rows, tree)


def where(condition: Array | bool, a: SameTree, b: SameTree) -> SameTree:
    """`jnp.where` on two trees of the same form."""
    return jax.tree.map(lambda x, y: jnp.where(condition, x, y), a, b)


def product(a: Array, b: Array) -> jax.Array:
    """The matrix product in full precision. A GPU would otherwise round float32 to ten bits."""
    return jnp.matmul(a, b, precision=jax.lax.Precision.HIGHEST)


def _cumulative_sum(values: Array) -> jax.Array:
    """Adds up each row of the values, and then in the same way the totals of the rows."""
    width = min(len(values), _TRIANGLE_WIDTH)
    triangle = np.tri(width, dtype=np.float32).T
    sums = product(values.reshape(-1, width), triangle)
    if len(sums) > 1:
        row_totals = sums[:, -1]
        earlier_rows = _cumulative_sum(row_totals) - row_totals
        sums += earlier_rows[:, None]
    return sums.ravel()


def running_count(marks: Array) -> jax.Array:
    """The cumulative sum of 2^k booleans. It uses matrix products, which are fast on any device."""
    return _cumulative_sum(marks.astype("float32")).astype("int32")

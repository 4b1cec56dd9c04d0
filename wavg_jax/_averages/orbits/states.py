"""The state of an orbit: the precision that it asks for, and the types that it settles in."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from ..._numerics.arrays import Array, Tree
from .programs import Trace, trace

Step = Callable[[Tree], tuple[Tree, Tree]]

# A leaf can be promoted about this often: bool, integer, real, complex, and one larger shape.
_PROMOTIONS_OF_A_LEAF = 5
_JAX_TRACER_ERRORS = (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError)


def is_key(leaf: Array) -> bool:
    return jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def asks_for_float64(state: Tree) -> bool:
    """Whether the state is NumPy's. A PRNG key or an integer from JAX has no precision to keep."""
    leaves = jax.tree.leaves(state)
    from_jax = [leaf for leaf in leaves if isinstance(leaf, jax.Array)]
    if leaves and len(from_jax) == len(leaves):
        return False
    return not any(jnp.issubdtype(leaf.dtype, jnp.inexact) for leaf in from_jax)


def _widened(dtype: np.dtype) -> np.dtype:
    return np.promote_types(dtype, float) if jnp.issubdtype(dtype, jnp.inexact) else dtype


def _type_of(leaf: Array | complex, float64: bool) -> jax.ShapeDtypeStruct:
    if isinstance(leaf, jax.Array):
        return jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, weak_type=jax.typeof(leaf).weak_type)
    array = np.asarray(leaf)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"state must hold numbers and arrays of numbers, got {leaf!r}")
    if float64:
        return jax.ShapeDtypeStruct(array.shape, _widened(array.dtype))
    dtype = jax.dtypes.canonicalize_dtype(array.dtype)
    return jax.ShapeDtypeStruct(array.shape, dtype, weak_type=type(leaf) in (int, float, complex))


def _stand_in(leaf: jax.ShapeDtypeStruct) -> np.dtype | complex:
    """What promotes as the leaf does. A weak type, as that of a Python number, gives way."""
    return np.zeros((), leaf.dtype).item() if leaf.weak_type else leaf.dtype


def _promoted(
    given: jax.ShapeDtypeStruct, later: jax.ShapeDtypeStruct, float64: bool
) -> jax.ShapeDtypeStruct:
    """The least shape and type that hold a leaf both before and after a step."""
    try:
        shape = np.broadcast_shapes(given.shape, later.shape)
    except ValueError:
        shape = None
    if shape is None or is_key(given) != is_key(later):
        raise TypeError(
            "step must return a state like the one it is given; it turned "
            f"{given.dtype}{list(given.shape)} into {later.dtype}{list(later.shape)}"
        )
    if is_key(given):
        return jax.ShapeDtypeStruct(shape, given.dtype)
    dtype = jnp.result_type(_stand_in(given), _stand_in(later))
    return jax.ShapeDtypeStruct(shape, _widened(dtype) if float64 else dtype)


def _checked_trace(step: Step, types: Tree) -> Trace:
    try:
        traced = trace(step, types)
    except _JAX_TRACER_ERRORS as error:
        raise TypeError(
            "step is compiled, so write it with jax.numpy in place of numpy or math, and with "
            "jnp.where in place of if"
        ) from error
    if not isinstance(traced.results, tuple) or len(traced.results) != 2:
        raise TypeError("step must return (next state, value)")
    later, value = traced.results
    given_structure = jax.tree.structure(types)
    later_structure = jax.tree.structure(later)
    if later_structure != given_structure:  # type: ignore[operator]
        raise TypeError(
            "step must return (next state, value), with a state like the one it is given; "
            f"it was given {given_structure} and returned {later_structure}"
        )
    if not jax.tree.leaves(value):
        raise TypeError("step must return a value to average, beside the next state")
    return traced


def settled_trace(step: Step, state: Tree, float64: bool) -> tuple[Trace, Tree]:
    """The trace of a step at the types that it keeps its state in, and those types.

    An integer that the step turns into a float may turn another leaf into one at the next step,
    so the state is promoted until nothing changes.
    """
    types = jax.tree.map(lambda leaf: _type_of(leaf, float64), state)
    for _ in range(1 + _PROMOTIONS_OF_A_LEAF * len(jax.tree.leaves(state))):
        traced = _checked_trace(step, types)
        promoted = jax.tree.map(
            lambda given, later: _promoted(given, later, float64), types, traced.results[0]
        )
        if jax.tree.leaves(promoted) == jax.tree.leaves(types):
            return traced, types
        types = promoted
    raise TypeError("step must return a state of one shape, but the state grows at every step")


def converted(leaf: Array | complex, like: Array) -> Array:
    """A leaf of the state in the shape and type of `like`. A NumPy leaf is always copied."""
    if not isinstance(leaf, jax.Array):
        return np.array(np.broadcast_to(leaf, like.shape), like.dtype)
    if leaf.shape != like.shape:
        leaf = jnp.broadcast_to(leaf, like.shape)
    if is_key(leaf) or (leaf.dtype == like.dtype and not leaf.weak_type):
        return leaf
    return leaf.astype(like.dtype)

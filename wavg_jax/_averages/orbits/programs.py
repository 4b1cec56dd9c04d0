"""A user's function as a program: what it does now, with its numbers taken out as arguments.

JAX keeps a trace by the identity of the function, so it does not see a global or an attribute that
has changed since. Here the function is traced anew on every call. The arrays and floats that it
reads become the program's `parameters`, and what is left is its `code`. Kernels are compiled for
the code, so they are reused exactly where the traced operations are the same.

A step is traced at the types that its state settles in.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, Var, jaxprs_in_params

from ..._numerics.arrays import Array, Tree, is_traced
from ..._numerics.elementary import stored

# On a CPU, XLA takes these for cheap and repeats them for every result that depends on them. The
# standard map would pay for its one sine three times.
_REPEATED_BY_XLA = (jax.lax.sin_p, jax.lax.cos_p)


Step = Callable[[Tree], tuple[Tree, Tree]]

# A leaf can be promoted about this often: bool, integer, real, complex, and one larger shape.
_PROMOTIONS_OF_A_LEAF = 5


@dataclass(frozen=True)
class Code:
    """Operations without their numbers. Two are equal if they have the same `fingerprint`.

    The fingerprint is None for code that calls back into Python, or has other effects. What such
    code does cannot be read from its trace, so nothing that is compiled for it may be reused.
    """

    jaxpr: Jaxpr = field(compare=False)
    results: jax.tree_util.PyTreeDef
    fingerprint: str | None


@partial(
    jax.tree_util.register_dataclass, data_fields=["constants", "parameters"], meta_fields=["code"]
)
@dataclass(frozen=True)
class Program:
    """A function of one pytree that can be passed to a compiled kernel."""

    code: Code
    constants: list[Array]
    parameters: list[Array]

    def __call__(self, argument: Tree) -> Tree:
        leaves = jax.tree.leaves(argument)
        results = jax.core.eval_jaxpr(self.code.jaxpr, self.constants, *self.parameters, *leaves)
        return jax.tree.unflatten(self.code.results, results)


@dataclass(frozen=True)
class Trace:
    """What JAX recorded of one call. `results` is a pytree of shapes and types."""

    closed: ClosedJaxpr
    results: Tree

    def constants(self) -> list[Array]:
        """Every array and literal that the function read, at any depth of nested calls."""
        return [*self.closed.consts, *_nested_constants(self.closed.jaxpr)]


def _nested_constants(jaxpr: Jaxpr) -> Iterator[Array]:
    yield from (result.val for result in jaxpr.outvars if isinstance(result, Literal))
    for equation in jaxpr.eqns:
        yield from (operand.val for operand in equation.invars if isinstance(operand, Literal))
        for parameter in jax.tree.leaves(equation.params):
            if isinstance(parameter, ClosedJaxpr):
                yield from parameter.consts
        for inner in jaxprs_in_params(equation.params):
            yield from _nested_constants(inner)


class _TraceMark:
    """A value of XLA's metadata that equals no other, though all are compiled alike.

    Metadata are part of the key of all JAX's caches of traces. A setting of our own would be too,
    but `jax.make_user_context` changes that key for good, so the user's functions compile again.
    """

    def __str__(self) -> str:
        return "orbit"


def trace(function: Callable[[Tree], Tree], argument: Tree) -> Trace:
    """Traces any callable at the shapes and types in `argument`, using no earlier trace.

    That holds for the functions that it calls through `jit`, `scan` or a solver too.
    """
    if isinstance(function, jax.stages.Wrapped):
        # Its own cache would keep the arrays that it reads; see `conversions`.
        function = getattr(function, "__wrapped__", function)

    failures: list[Exception] = []

    def call(given: Tree) -> Tree:
        try:
            return function(given)
        except Exception as error:
            # JAX never frees a trace that fails, nor the arrays that it read. This one ends well.
            failures.append(error)
            return None

    with set_xla_metadata(wavg=_TraceMark()):
        closed, results = jax.make_jaxpr(call, return_shape=True)(argument)
    if failures:
        raise failures.pop()
    return Trace(closed, results)


def _is_parameter(equation: JaxprEqn, position: int) -> bool:
    """Whether an operand is a float literal. An exponent stays, as XLA turns x**2.0 into x*x."""
    operand = equation.invars[position]
    if not isinstance(operand, Literal):
        return False
    is_exponent = equation.primitive is jax.lax.pow_p and position == 1
    return jnp.issubdtype(jnp.result_type(operand.val), jnp.inexact) and not is_exponent


def _parameters(closed: ClosedJaxpr) -> Iterator[Array]:
    """The numbers that a trace reads, in the order in which `_evaluate` asks for them.

    NumPy arrays are copied, so that the program holds nothing that JAX or the user may still use.
    """
    for value in closed.consts:
        yield np.array(value) if isinstance(value, np.ndarray) else value
    for equation in closed.jaxpr.eqns:
        for position, operand in enumerate(equation.invars):
            if isinstance(operand, Literal) and _is_parameter(equation, position):
                yield np.array(operand.val, cast(jax.core.ShapedArray, operand.aval).dtype)
        if equation.primitive.name == "jit":
            yield from _parameters(equation.params["jaxpr"])


def _apply(jaxpr: Jaxpr, equation: JaxprEqn, operands: Sequence[Array]) -> list[Array]:
    """The results of one equation of `jaxpr`, for new operands."""
    variables = [Var(operand.aval) for operand in equation.invars]
    results = [Var(result.aval) for result in equation.outvars]
    alone = jaxpr.replace(
        constvars=[],
        invars=variables,
        outvars=results,
        eqns=[equation.replace(invars=[*variables], outvars=results)],
    )
    return jax.core.eval_jaxpr(alone, [], *operands)


def _evaluate(jaxpr: Jaxpr, parameters: Iterator[Array], arguments: Sequence[Array]) -> list[Array]:
    """Runs a trace with new parameters, and with each real sine and cosine computed once."""
    values = {variable: next(parameters) for variable in jaxpr.constvars}
    values.update(zip(jaxpr.invars, arguments, strict=True))

    def read(operand: Var | Literal) -> Array:
        if not isinstance(operand, Literal):
            return values[operand]
        return operand.val.copy() if isinstance(operand.val, np.ndarray) else operand.val

    for equation in jaxpr.eqns:
        operands = [
            next(parameters) if _is_parameter(equation, position) else read(operand)
            for position, operand in enumerate(equation.invars)
        ]
        if equation.primitive.name == "jit":
            results = _evaluate(equation.params["jaxpr"].jaxpr, parameters, operands)
        else:
            results = _apply(jaxpr, equation, operands)
        if equation.primitive in _REPEATED_BY_XLA and not jnp.iscomplexobj(results[0]):
            results = stored(results)
        values.update(zip(equation.outvars, results, strict=True))
    return [read(result) for result in jaxpr.outvars]


def all_equations(jaxpr: Jaxpr) -> Iterator[JaxprEqn]:
    """Every equation, at any depth of nested calls."""
    for equation in jaxpr.eqns:
        yield equation
        for inner in jaxprs_in_params(equation.params):
            yield from all_equations(inner)


def _hides_python(equation: JaxprEqn, may_be_differentiated: bool) -> bool:
    """Whether an equation holds a function that runs later, which the trace does not show."""
    name = equation.primitive.name
    if name.startswith(("custom_jvp", "custom_vjp", "custom_vmap")):
        # Its value is in the trace, and its rule matters only to a transformation.
        return may_be_differentiated
    return name != "jit" and any(map(callable, equation.params.values()))


def _fingerprint(jaxpr: Jaxpr, may_be_differentiated: bool) -> str | None:
    """A digest of all that decides the results, or None if the trace does not show all of it."""
    equations = list(all_equations(jaxpr))
    if jaxpr.effects or any(_hides_python(each, may_be_differentiated) for each in equations):
        return None
    # The printed form shortens arrays, so all their bytes are added.
    digest = hashlib.sha256(str(jaxpr).encode())
    settings = jax.tree.leaves([equation.params for equation in equations])
    arrays = [value for value in settings if isinstance(value, np.ndarray | jax.Array)]
    for value in [*_nested_constants(jaxpr), *arrays]:
        if is_traced(value):
            return None
        if jnp.issubdtype(getattr(value, "dtype", float), jax.dtypes.prng_key):
            value = jax.random.key_data(value)
        digest.update(np.asarray(value).tobytes())
    return digest.hexdigest()


def program_of(traced: Trace, argument: Tree, *, may_be_differentiated: bool) -> Program:
    """The program of a trace that was made at the shapes and types in `argument`."""
    parameters = list(_parameters(traced.closed))

    def run(numbers: list[Array], leaves: list[Array]) -> list[Array]:
        return _evaluate(traced.closed.jaxpr, iter(numbers), leaves)

    types = [
        value if isinstance(value, jax.Ref) else jax.ShapeDtypeStruct(value.shape, value.dtype)
        for value in parameters
    ]
    staged = jax.make_jaxpr(run)(types, jax.tree.leaves(argument))
    jaxpr = staged.jaxpr
    fingerprint = _fingerprint(jaxpr, may_be_differentiated or is_traced(parameters))
    code = Code(jaxpr, jax.tree.structure(traced.results), fingerprint)
    return Program(code, list(staged.consts), parameters)


def is_key(leaf: Array | jax.ShapeDtypeStruct) -> bool:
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
    # A weak type gives way, as that of a Python number does.
    kinds = [np.zeros((), x.dtype).item() if x.weak_type else x.dtype for x in (given, later)]
    dtype = jnp.result_type(*kinds)
    return jax.ShapeDtypeStruct(shape, _widened(dtype) if float64 else dtype)


def _checked_trace(step: Step, types: Tree) -> Trace:
    try:
        traced = trace(step, types)
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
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


def converted(leaf: Array | complex, like: Array | jax.ShapeDtypeStruct) -> Array:
    """A leaf of the state in the shape and type of `like`. A NumPy leaf is always copied."""
    if not isinstance(leaf, jax.Array):
        return np.array(np.broadcast_to(leaf, like.shape), like.dtype)
    if leaf.shape != like.shape:
        leaf = jnp.broadcast_to(leaf, like.shape)
    if is_key(leaf) or (leaf.dtype == like.dtype and not leaf.weak_type):
        return leaf
    return leaf.astype(like.dtype)

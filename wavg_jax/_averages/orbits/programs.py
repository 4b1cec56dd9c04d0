"""A user's function as a program: what it does now, with its numbers taken out as arguments.

JAX keeps a trace by the identity of the function, so it does not see a global or an attribute that
has changed since. Here the function is traced anew on every call. The arrays and floats that it
reads become the program's `parameters`, and what is left is its `code`. Kernels are compiled for
the code, so they are reused exactly where the traced operations are the same.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import count
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, Var, jaxprs_in_params

from ..._numerics.arrays import Array, Tree, is_traced
from ..._numerics.elementary import stored

# On a CPU, XLA takes these for cheap and repeats them for every result that depends on them. The
# standard map would pay for its one sine three times.
_REPEATED_BY_XLA = (jax.lax.sin_p, jax.lax.cos_p)

_trace_numbers = count()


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

    def operations(self) -> list[str]:
        """The name of every operation, at any depth of nested calls."""
        return [equation.primitive.name for equation in _equations(self.closed.jaxpr)]


def _nested_constants(jaxpr: Jaxpr) -> Iterator[Array]:
    yield from (result.val for result in jaxpr.outvars if isinstance(result, Literal))
    for equation in jaxpr.eqns:
        yield from (operand.val for operand in equation.invars if isinstance(operand, Literal))
        for parameter in jax.tree.leaves(equation.params):
            if isinstance(parameter, ClosedJaxpr):
                yield from parameter.consts
        for inner in jaxprs_in_params(equation.params):
            yield from _nested_constants(inner)


@cache
def _trace_number() -> Callable:
    """A setting that is part of the key of all JAX's caches of traces."""
    return jax.make_user_context()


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

    with _trace_number()(next(_trace_numbers)):
        closed, results = jax.make_jaxpr(call, return_shape=True)(argument)
    if failures:
        raise failures.pop()
    return Trace(closed, results)


def _is_call(equation: JaxprEqn) -> bool:
    return equation.primitive.name == "jit"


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
        if _is_call(equation):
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
        if _is_call(equation):
            results = _evaluate(equation.params["jaxpr"].jaxpr, parameters, operands)
        else:
            results = _apply(jaxpr, equation, operands)
        if equation.primitive in _REPEATED_BY_XLA and not jnp.iscomplexobj(results[0]):
            results = stored(results)
        values.update(zip(equation.outvars, results, strict=True))
    return [read(result) for result in jaxpr.outvars]


def _equations(jaxpr: Jaxpr) -> Iterator[JaxprEqn]:
    """Every equation, at any depth of nested calls."""
    for equation in jaxpr.eqns:
        yield equation
        for inner in jaxprs_in_params(equation.params):
            yield from _equations(inner)


def _hides_python(equation: JaxprEqn, may_be_differentiated: bool) -> bool:
    """Whether an equation holds a function that runs later, which the trace does not show."""
    name = equation.primitive.name
    if name.startswith(("custom_jvp", "custom_vjp", "custom_vmap")):
        # Its value is in the trace, and its rule matters only to a transformation.
        return may_be_differentiated
    return name != "jit" and any(map(callable, equation.params.values()))


def _fingerprint(jaxpr: Jaxpr, may_be_differentiated: bool) -> str | None:
    """A digest of all that decides the results, or None if the trace does not show all of it."""
    equations = list(_equations(jaxpr))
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

    types = [_type_of(parameter) for parameter in parameters]
    staged = jax.make_jaxpr(run)(types, jax.tree.leaves(argument))
    jaxpr = staged.jaxpr
    fingerprint = _fingerprint(jaxpr, may_be_differentiated or is_traced(parameters))
    code = Code(jaxpr, jax.tree.structure(traced.results), fingerprint)
    return Program(code, list(staged.consts), parameters)


def _type_of(parameter: Array) -> jax.ShapeDtypeStruct | jax.Ref:
    if isinstance(parameter, jax.Ref):
        return parameter
    return jax.ShapeDtypeStruct(parameter.shape, parameter.dtype)

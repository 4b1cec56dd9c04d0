"""A user's step, traced and rewritten so that a CPU computes each sine and cosine once.

XLA takes them for cheap, and repeats them for every result that depends on them. The standard map
would pay for its one sine three times.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import jax
from jax.extend.core import jaxpr_as_fun

from .._numerics.elementary import stored

Step = Callable[[Any], tuple[Any, Any]]

_DEAR = jax.lax.sin_p, jax.lax.cos_p


def _kept(equation: Any) -> list[Any]:
    """The equation, and then `stored` of its result under the result's own name."""
    (result,) = equation.outvars
    kind = result.aval
    like = jax.ShapeDtypeStruct(kind.shape, kind.dtype, weak_type=kind.weak_type)
    keep = jax.make_jaxpr(stored)(like).jaxpr
    *before, last = keep.eqns
    if keep.constvars or last.outvars != keep.outvars or keep.outvars[0].aval != kind:
        return [equation]
    return [equation.replace(outvars=keep.invars), *before, last.replace(outvars=[result])]


def _rewritten(traced: Any) -> Any:
    equations = []
    for equation in traced.jaxpr.eqns:
        if equation.primitive in _DEAR and equation.outvars[0].aval.dtype.kind == "f":
            equations += _kept(equation)
        elif equation.primitive.name == "jit":
            inner = _rewritten(equation.params["jaxpr"])
            equations.append(equation.replace(params=equation.params | {"jaxpr": inner}))
        else:
            equations.append(equation)
    return traced.replace(jaxpr=traced.jaxpr.replace(eqns=equations))


def frugal(step: Step, state: Any) -> tuple[Any, Any]:
    """`step(state)`, with the same values."""
    traced, shapes = jax.make_jaxpr(step, return_shape=True)(state)
    # JAX may change how it holds a program, and the step is right as it is.
    with suppress(AttributeError, KeyError, TypeError):
        traced = _rewritten(traced)
    results = jaxpr_as_fun(traced)(*jax.tree.leaves(state))
    return jax.tree.unflatten(jax.tree.structure(shapes), results)

"""Counts how often the loops and branches of a traced kernel run.

Each loop and each branching is a *site*. `labelled` gives every site a name, which XLA keeps in the
compiled code. `counting` computes the same results as the trace, and counts at every site.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, Var, jaxprs_in_params

# The name of a site, with its number.
SITE_NAME = re.compile(r"site_(\d+)_")
# These primitives only call the trace that they hold.
_CALLS = ("jit", "closed_call", "checkpoint", "remat2", "custom_jvp_call", "custom_vjp_call")

# For each site: how often it was reached, and then the trips of a loop or the runs of each branch.
Counts = Sequence[np.ndarray]
_Counters = tuple[jax.Array, ...]
_Values = list[jax.Array]


@dataclass
class Sites:
    """The sites of one kernel, in the order of their numbers."""

    bodies: list[int] = field(default_factory=list)  # one for a loop, and else the branches

    def add(self, equation: JaxprEqn) -> str:
        """Numbers a new site, and returns its name."""
        is_loop = equation.primitive.name != "cond"
        self.bodies.append(1 if is_loop else len(equation.params["branches"]))
        return f"site_{len(self.bodies) - 1}_"


def _is_site(equation: JaxprEqn) -> bool:
    if equation.primitive.name == "cond":
        # A choice by platform is made when the kernel is compiled.
        return equation.params.get("branches_platforms") is None
    return equation.primitive.name in ("while", "scan")


def _holds_site(equation: JaxprEqn) -> bool:
    if _is_site(equation):
        return True
    inner_traces = jaxprs_in_params(equation.params)
    return any(_holds_site(inner) for jaxpr in inner_traces for inner in jaxpr.eqns)


def labelled(value: object, sites: Sites) -> object:
    """A trace, or a parameter that may hold traces, with a name on each of its sites."""
    # In newer releases of JAX these two are one class, whose `jaxpr` is the trace itself.
    if isinstance(value, Jaxpr):
        return value.replace(eqns=[_labelled_equation(equation, sites) for equation in value.eqns])
    if isinstance(value, ClosedJaxpr):
        return value.replace(jaxpr=labelled(value.jaxpr, sites))
    if type(value) is tuple:
        return tuple(labelled(item, sites) for item in value)
    return value


def _labelled_equation(equation: JaxprEqn, sites: Sites) -> JaxprEqn:
    if not _holds_site(equation):
        return equation
    source = equation.source_info
    if _is_site(equation):
        source = source.replace(name_stack=source.name_stack.extend(sites.add(equation)))
    params = {name: labelled(value, sites) for name, value in equation.params.items()}
    return equation.replace(params=params, source_info=source)


def _raised(counters: _Counters, site: int, place: int | jax.Array, by: int = 1) -> _Counters:
    return (*counters[:site], counters[site].at[place].add(by), *counters[site + 1 :])


def _while(
    equation: JaxprEqn, site: int, counters: _Counters, operands: _Values
) -> tuple[_Counters, _Values]:
    params = equation.params
    test_end = params["cond_nconsts"]
    body_end = test_end + params["body_nconsts"]

    def unfinished(carried: _Values) -> jax.Array:
        test = params["cond_jaxpr"]
        return jax.core.eval_jaxpr(test.jaxpr, test.consts, *operands[:test_end], *carried)[0]

    def trip(state: tuple[_Counters, _Values]) -> tuple[_Counters, _Values]:
        counters, carried = state
        arguments = [*operands[test_end:body_end], *carried]
        counters, later = _run(params["body_jaxpr"], _raised(counters, site, 1), arguments)
        going = unfinished(carried)
        if going.ndim:
            # Under `vmap`, the members that have finished keep their values.
            later = [jnp.where(going.T, a.T, b.T).T for a, b in zip(later, carried, strict=True)]
        return counters, later

    start = (counters, operands[body_end:])
    return jax.lax.while_loop(lambda state: unfinished(state[1]).any(), trip, start)


def _unstacked(outside: Sequence[Var | Literal], inside: Sequence[Var | Literal]) -> int:
    """How many of a scan's operands or results have no axis for its trips. They come first."""
    return sum(a.aval.ndim == b.aval.ndim for a, b in zip(outside, inside, strict=True))


def _scan(
    equation: JaxprEqn, site: int, counters: _Counters, operands: _Values
) -> tuple[_Counters, _Values]:
    params = equation.params
    body = params["jaxpr"].jaxpr
    carries = _unstacked(equation.outvars, body.outvars)
    first_carry = _unstacked(equation.invars, body.invars) - carries
    constants = operands[:first_carry]
    others = operands[first_carry:]

    def trip(state: tuple[_Counters, _Values], row: _Values) -> tuple[tuple, _Values]:
        counters, carried = state
        counters, results = _run(params["jaxpr"], counters, [*constants, *carried, *row])
        return (counters, results[:carries]), results[carries:]

    length = params["length"]
    counters = _raised(counters, site, 1, by=length // max(1, params["unroll"]))
    start = (counters, others[:carries])
    (counters, carried), stacked = jax.lax.scan(
        trip, start, others[carries:], length, params["reverse"]
    )
    return counters, [*carried, *stacked]


def _cond(
    equation: JaxprEqn, site: int, counters: _Counters, operands: _Values
) -> tuple[_Counters, _Values]:
    index, *arguments = operands
    branches = [partial(_run, branch) for branch in equation.params["branches"]]
    return jax.lax.switch(index, branches, _raised(counters, site, 1 + index), arguments)


_SITE_RULES = {"while": _while, "scan": _scan, "cond": _cond}


def _apply(equation: JaxprEqn, jaxpr: Jaxpr, operands: _Values) -> _Values:
    """The results of an equation of `jaxpr`, with nothing counted."""
    inputs = [Var(operand.aval) for operand in equation.invars]
    outputs = [Var(result.aval) for result in equation.outvars]
    alone = equation.replace(invars=inputs, outvars=outputs)
    wrapped = jaxpr.replace(constvars=[], invars=inputs, outvars=outputs, eqns=[alone])
    return jax.core.eval_jaxpr(wrapped, [], *operands)


def _run(
    trace: ClosedJaxpr | Jaxpr, counters: _Counters, arguments: _Values
) -> tuple[_Counters, _Values]:
    closed = trace if isinstance(trace, ClosedJaxpr) else ClosedJaxpr(trace, [])
    jaxpr = closed.jaxpr
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*closed.consts, *arguments], strict=True))

    def read(operand: Var | Literal) -> jax.Array:
        return operand.val if isinstance(operand, Literal) else values[operand]

    for equation in jaxpr.eqns:
        operands = [read(operand) for operand in equation.invars]
        kind = equation.primitive.name
        if _is_site(equation):
            site = int(SITE_NAME.findall(str(equation.source_info.name_stack))[-1])
            counters = _raised(counters, site, 0)
            counters, results = _SITE_RULES[kind](equation, site, counters, operands)
        elif kind in _CALLS and _holds_site(equation):
            called = equation.params.get("jaxpr") or equation.params["call_jaxpr"]
            counters, results = _run(called, counters, operands)
        else:
            results = _apply(equation, jaxpr, operands)
        values.update(zip(equation.outvars, results, strict=True))
    return counters, [read(result) for result in jaxpr.outvars]


def counting(trace: ClosedJaxpr, sites: Sites) -> Callable[[_Values], tuple[Counts, _Values]]:
    """A labelled trace as a function of its arguments, which returns its counts and results."""

    def counted(arguments: _Values) -> tuple[_Counters, _Values]:
        zeros = tuple(jnp.zeros(1 + bodies, "int32") for bodies in sites.bodies)
        return _run(trace, zeros, arguments)

    return counted

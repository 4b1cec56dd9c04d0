"""`orbit_average`: the weighted average along an orbit that is never stored.

The orbit is run a block of steps at a time, and one matrix product adds a block to all the sums.
Those are compensated, so their rounding does not grow with the number of blocks.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import Array, constant, exponents, is_traced, namespace, product
from .._numerics.checks import check_integer, has_masked
from .._numerics.hardware import float64, usual_promotion
from .._weights.choice import ONE, check_window, window_values
from .._weights.family import GRIDS, check_samples, lattice_peak, relative_weight
from .steps import Step, frugal
from .uncertainty import PROBES, Estimate, Sums, judged, pair_spacing, probes, window_spacing

GREATEST_STEPS = 10**10
# A block has at most so many steps and, but for the least, so many values.
_MOST_STEPS, _LEAST_STEPS, _BLOCK_VALUES = 64, 16, 2**17
# The points on which the width of a window is measured.
_WIDTH_POINTS = 4096


class _Plan(NamedTuple):
    """What the kernel is compiled for. `counts` is None where they are arguments."""

    step: Step
    grid: str
    window: Any
    block: int
    counts: tuple[int, int] | None


class _Frame(NamedTuple):
    """One leaf of the values is summed as (value − centre)/unit, by columns."""

    centre: Array
    unit: Array


def _columns(value: Array, steps: int) -> Array:
    inexact = value if jnp.issubdtype(value.dtype, jnp.inexact) else value.astype(float)
    return (inexact.astype("float32") if inexact.dtype.itemsize < 4 else inexact).reshape(steps, -1)


def _rows(plan: _Plan, N: Array, p: Array, q: Array) -> Callable[[Array], Array]:
    """The probes at some sample numbers."""
    offset, extra = GRIDS[plan.grid]
    M = jnp.maximum(N + extra, 1)
    p, q, plain = exponents(jnp, M.dtype, p, q)
    peak, spacing = (
        lattice_peak(jnp, p, q, jnp.maximum(M, 2)),
        jnp.where(plain, 1, pair_spacing(jnp, p, q)),
    )
    if plan.window is not None:
        x = (jnp.arange(_WIDTH_POINTS, dtype=M.dtype) + 0.5) / _WIDTH_POINTS
        spacing = window_spacing(jnp, window_values(plan.window, x, jnp), x)

    def rows(n: Array) -> Array:
        if plan.window is None:
            w = jnp.where(plain, 1, relative_weight(jnp, p, q, n + offset, peak, jnp.maximum(M, 2)))
        else:
            w = window_values(plan.window, (n + offset) / M, jnp)
        return probes(jnp, w.astype(M.dtype), spacing * n / N)

    return rows


def _compensated(total: Any, carry: Any, more: Any) -> tuple[Any, Any]:
    """Kahan's sum, on trees."""
    more = jax.tree.map(jnp.subtract, more, carry)
    new = jax.tree.map(jnp.add, total, more)
    return new, jax.tree.map(lambda a, b, c: constant((a - b) - c), new, total, more)


@partial(jax.jit, static_argnames="plan")
def orbit_kernel(state: Any, counts: Any, N: Array, p: Array, q: Array, plan: _Plan) -> Estimate:
    """`counts` are the whole blocks, and the single steps after them."""
    rows, (whole, single) = _rows(plan, N, p, q), plan.counts or counts
    second, first = plan.step(state)
    leaves, tree = jax.tree.flatten(jax.tree.map(jnp.asarray, first))
    frames = []
    for a, b in zip(leaves, jax.tree.leaves(plan.step(second)[1]), strict=True):
        centre, size = constant(_columns(a, 1)[0]), constant(abs(_columns(jnp.asarray(b), 1)[0]))
        size = jnp.maximum(abs(centre), jnp.nan_to_num(size))
        # A power of two divides without rounding.
        frames.append(_Frame(centre, jnp.ldexp(jnp.ones_like(size), jnp.frexp(size)[1] - 1)))

    def sums_of(r: Array, value: Array, frame: _Frame) -> Sums:
        v = (_columns(value, r.shape[1]) - frame.centre) * (1 / frame.unit)
        r = r.astype(frame.unit.dtype)
        squares = product(r[0], constant(v.real**2 + v.imag**2))
        return Sums(product(r.astype(v.dtype), v), squares, r.sum(axis=1), product(r, r[0]))

    def advance(
        steps: int, start: Array, i: Array, now: tuple[Any, Any, Any]
    ) -> tuple[Any, Any, Any]:
        state, values = jax.lax.scan(lambda x, _: frugal(plan.step, x), now[0], length=steps)
        r = rows(start + i.astype(N.dtype) * steps + jnp.arange(steps, dtype=N.dtype))
        more = [sums_of(r, *pair) for pair in zip(jax.tree.leaves(values), frames, strict=True)]
        return state, *_compensated(now[1], now[2], more)

    none = jnp.zeros((2 * PROBES + 1, 1))
    zeros = jax.tree.map(
        jnp.zeros_like, [sums_of(none, *x) for x in zip(leaves, frames, strict=True)]
    )
    now = state, zeros, zeros
    for steps, start, count in ((plan.block, 0 * N, whole), (1, N - single, single)):
        # Reverse mode then keeps one state for each block, not for each step.
        now = jax.lax.fori_loop(0, count, jax.checkpoint(partial(advance, steps, start)), now)
    found = []
    for leaf, frame, sums in zip(leaves, frames, now[1], strict=True):
        average = frame.centre + sums.values[0] / sums.mass[0] * frame.unit
        doubt = judged(jnp, jax.tree.map(constant, sums), constant(average), frame.unit)
        found.append([x.reshape(leaf.shape) for x in (average, *doubt)])
    average, uncertainty, digits = (jax.tree.unflatten(tree, x) for x in zip(*found, strict=True))
    return Estimate(average, uncertainty, digits, now[0])


def _first_step(step: Step, state: Any) -> tuple[Any, Any]:
    """The state in the types that `step` keeps it in, and the first value."""
    try:
        found = jax.jit(step)(state)
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
        raise TypeError(
            "step is compiled, so write it with jax.numpy in place of numpy or math, and with "
            "jnp.where in place of if"
        ) from error
    if not isinstance(found, tuple) or len(found) != 2:
        raise TypeError("step must return (next state, value)")
    given, later = (jax.tree.structure(x) for x in (state, found[0]))
    if later not in [given]:
        raise TypeError(
            "step must return (next state, value), with a state like the one it is given; "
            f"it was given {given} and returned {later}"
        )
    if not jax.tree.leaves(found[1]):
        raise TypeError("step must return a value to average, beside the next state")
    return jax.tree.map(_like, state, found[0]), found


def _like(given: Any, later: Array) -> Array:
    if jnp.issubdtype(later.dtype, jax.dtypes.prng_key):
        return given
    return jnp.broadcast_to(jnp.asarray(given).astype(later.dtype), later.shape)


def _run(plan: _Plan, state: Any, first: Any, N: int, p: Any, q: Any) -> Estimate:
    size = sum(math.prod(x.shape) for x in jax.tree.leaves(first[1]))
    block = max(_LEAST_STEPS, min(_MOST_STEPS, _BLOCK_VALUES // max(1, size)))
    counts = divmod(N, block)
    # A derivative needs loops of a known length. Otherwise a new N compiles nothing.
    plan = plan._replace(block=block, counts=counts if is_traced(first, p, q) else None)
    return orbit_kernel(state, counts, *(jnp.asarray(x, float) for x in (float(N), p, q)), plan)


def _widened(leaf: Any) -> np.ndarray:
    array = np.asarray(leaf)
    return array.astype(np.promote_types(array.dtype, float)) if array.dtype.kind in "fc" else array


@usual_promotion()
def orbit_average(
    step: Step,
    state: Any,
    N: int,
    p: Any = ONE,
    q: Any = ONE,
    *,
    grid: str = "left",
    window: Any = None,
) -> Estimate:
    """The `Estimate` of N values along an orbit, and its last state. Nothing of length N is stored.

    `step(state)` returns (next state, value), as in `lax.scan`, and is written with `jax.numpy`.
    Both are pytrees, and their arrays may hold a batch of orbits. A NumPy state is run in float64.

    >>> found = orbit_average(lambda x: (x + 1, 3 + jnp.cos(x)), 0.0, 2000)
    >>> round(float(found.average), 14), float(found.state)
    (3.0, 2000.0)
    """
    window, N = check_window(window, p, q), check_integer("N", N, 1, GREATEST_STEPS)
    p, q = (int(x) if x is ONE else x for x in (p, q))
    if np.ndim(p) or np.ndim(q):
        raise ValueError("p and q must be single numbers; for several pairs, use jax.vmap")
    exponents(namespace(p, q), np.dtype("float32"), p, q)
    check_samples(N, grid, p, q)
    leaves, plan = jax.tree.leaves(state), _Plan(step, grid, window, 0, None)
    if has_masked(leaves):
        raise ValueError("state has masked entries; fill them, or leave those orbits out")
    if namespace(*leaves, p, q) is np:
        with float64():
            start, first = _first_step(step, jax.tree.map(_widened, state))
            # What `step` closes over may be traced, and then the result must be.
            if not is_traced(first):
                return jax.tree.map(lambda x: np.array(x)[()], _run(plan, start, first, N, p, q))
    return _run(plan, *_first_step(step, state), N, p, q)

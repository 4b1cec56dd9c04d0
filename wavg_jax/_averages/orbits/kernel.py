"""The compiled loop along an orbit.

The orbit is run a block of steps at a time, and one matrix product adds a block to all the sums.
The step runs exactly N times.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from ..._numerics.arrays import Array, Tree, constant
from ..._windows.grids import GRIDS
from ..._windows.window import WindowStream
from ..uncertainty import Estimate, probe_spacing, probes, uncertainty_and_digits
from .programs import Program
from .states import converted
from .totals import OrbitTotals, add_block, columns_of, no_totals

# A state, and the arrays of the values on the way to it.
_Stepped = tuple[Tree, list[Array]]


class OrbitLayout(NamedTuple):
    """What the kernel is compiled for, besides the programs."""

    grid: str
    block_steps: int
    trip_steps: int  # the steps that are unrolled into one trip of a loop
    # Reverse-mode differentiation needs loops of a known length. Otherwise this is None, and a new
    # N compiles nothing.
    fixed_N: int | None


class OrbitRun(NamedTuple):
    """The kernel's arguments."""

    step: Program
    window: WindowStream
    state: Tree
    blocks: Array  # the number of whole blocks
    last_steps: Array  # the steps that are left after them
    N: Array  # as a float of the weights' type


class _OrbitProgress(NamedTuple):
    state: Tree
    totals: list[OrbitTotals]  # one for each array in the step's value


def _estimate(totals: OrbitTotals, shape: tuple[int, ...]) -> Estimate:
    sums = totals.sums
    average = totals.centre + sums.values[0] / sums.mass[0] * totals.unit
    transient = abs(totals.first - constant(average))
    low, high = (totals.extremes - constant(average).real) / totals.unit
    uncertainty, digits = uncertainty_and_digits(
        jnp, jax.tree.map(constant, sums), constant(average), totals.unit, (low, high), transient
    )
    return Estimate(average.reshape(shape), uncertainty.reshape(shape), digits.reshape(shape))


def _last_block(
    step: Callable[[Tree, None], _Stepped],
    state: Tree,
    blank: list[Array],
    steps: Array | int,
    trip_steps: int,
) -> _Stepped:
    """Fills the start of a block with `steps` steps: first in whole trips, and then one by one."""

    def trip(length: int, index: Array, carried: _Stepped) -> _Stepped:
        state, blocks = carried
        state, values = jax.lax.scan(step, state, length=length, unroll=True)
        write = partial(jax.lax.dynamic_update_slice_in_dim, start_index=index * length, axis=0)
        return state, jax.tree.map(write, blocks, values)

    trips = steps // trip_steps
    carried = jax.lax.fori_loop(0, trips, partial(trip, trip_steps), (state, blank))
    if trip_steps == 1:
        return carried
    return jax.lax.fori_loop(trips * trip_steps, steps, partial(trip, 1), carried)


def average_along(run: OrbitRun, layout: OrbitLayout) -> Estimate:
    """The estimate of every array in the step's value, and the last state."""
    steps = layout.block_steps
    window = run.window.over(run.N, GRIDS[layout.grid], steps)
    spacing = probe_spacing(jnp, window.narrowness)
    value_types, structure = jax.tree.flatten(jax.eval_shape(run.step, run.state)[1])
    blank = [jnp.zeros((steps, *value.shape), value.dtype) for value in value_types]

    def step(state: Tree, _: None) -> _Stepped:
        later, value = run.step(state)
        return jax.tree.map(converted, later, state), jax.tree.leaves(value)

    def add(
        totals: list[OrbitTotals], values: list[Array], start: Array, taken: Array | int
    ) -> list[OrbitTotals]:
        """Adds a block that starts at the sample `start`. Only `taken` of its values count."""
        place = jnp.arange(steps)
        n = start + jnp.minimum(place, jnp.maximum(taken - 1, 0)).astype(start.dtype)
        weights = jnp.where(place < taken, window.at(n), 0)
        rows = probes(jnp, weights, spacing * n / run.N)
        return [
            add_block(total, rows, columns_of(block))
            for total, block in zip(totals, values, strict=True)
        ]

    def whole_block(index: Array, progress: _OrbitProgress) -> _OrbitProgress:
        state, values = jax.lax.scan(step, progress.state, length=steps, unroll=layout.trip_steps)
        start = index.astype(run.N.dtype) * steps
        return _OrbitProgress(state, add(progress.totals, values, start, steps))

    blocks = run.blocks
    last_steps = run.last_steps
    advance = whole_block
    if layout.fixed_N is not None:
        blocks, last_steps = divmod(layout.fixed_N, steps)
        if not run.step.code.jaxpr.effects:
            # Reverse mode then keeps one state for each block, and runs its steps a second time.
            advance = jax.checkpoint(whole_block)

    progress = _OrbitProgress(run.state, [no_totals(columns_of(block)) for block in blank])
    progress = jax.lax.fori_loop(0, blocks, advance, progress)
    state, values = _last_block(step, progress.state, blank, last_steps, layout.trip_steps)
    totals = add(progress.totals, values, run.N - last_steps, last_steps)

    each = [_estimate(total, value.shape) for total, value in zip(totals, value_types, strict=True)]
    return Estimate(
        average=jax.tree.unflatten(structure, [found.average for found in each]),
        uncertainty=jax.tree.unflatten(structure, [found.uncertainty for found in each]),
        digits=jax.tree.unflatten(structure, [found.digits for found in each]),
        state=state,
    )


orbit_kernel = jax.jit(average_along, static_argnames="layout")

"""The compiled loop along an orbit, and its running sums.

The orbit is run a block of steps at a time, and one matrix product adds a block to all the sums.
The step runs exactly N times. On an accelerator, several steps make one trip of the loop.

Values are summed as (value − centre)/unit, so that an offset is not rounded and no square over- or
underflows. Nothing is known of an orbit in advance, so both follow the samples that carry weight:
the centre is a sample of nearly the greatest weight so far, and the unit is a power of two above
every √weight·|value − centre| so far. A sample of weight 0 enters neither, nor any sum.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from ..._numerics.arrays import Array, Tree, constant, product
from ..._numerics.hardware import on_cpu
from ..._windows.grids import GRIDS
from ..._windows.window import WindowStream
from ..uncertainty import (
    PROBE_ROWS,
    Estimate,
    ProbeSums,
    probe_spacing,
    probes,
    uncertainty_and_digits,
)
from .programs import Program, Trace, all_equations, converted

# A block has at least this many steps, so that adding it to the sums costs little beside them.
_LEAST_STEPS = 16
# On a CPU a block has at most this many steps. More would gain nothing.
_CPU_STEPS = 64
# Between those limits it holds about this many values, which fit the cache.
_CPU_VALUES = 2**17
# On an accelerator, this many steps share the few dozen launches that add a block to the sums.
_ACCELERATOR_STEPS = 1024
# A block there holds at most this many values, unless it has the least number of steps.
_ACCELERATOR_VALUES = 2**22
# A trip takes about four launches, whether it holds one small step or this many.
_MOST_UNROLLED_STEPS = 32
# A trip holds at most this many operations, since the time to compile it grows faster than they do.
_MOST_UNROLLED_OPERATIONS = 512

# The centre moves to a sample that weighs this many times as much. Each move rounds the sums once,
# and at this ratio the moves are so few that their roundings do not add up.
_HEAVIER = 4

# A state, and the arrays of the values on the way to it.
_Stepped = tuple[Tree, list[jax.Array]]
# A state, and the totals of each array in the step's value.
_Progress = tuple[Tree, list["OrbitTotals"]]


def _power_of_two_within(limit: int) -> int:
    return 2 ** (max(1, limit).bit_length() - 1)


def steps_in_a_block(step: Trace, transformed: bool) -> int:
    """A transformed orbit gets short blocks on any device.

    `vmap` hides how many values a step has, and reverse mode keeps every state of a block.
    """
    values = max(1, sum(leaf.size for leaf in jax.tree.leaves(step.results[1])))
    if on_cpu():
        return max(_LEAST_STEPS, min(_CPU_STEPS, _CPU_VALUES // values))
    most = _CPU_STEPS if transformed else _ACCELERATOR_STEPS
    return max(_LEAST_STEPS, min(most, _power_of_two_within(_ACCELERATOR_VALUES // values)))


def steps_in_a_trip(step: Trace, block_steps: int) -> int:
    """An accelerator fuses the steps of a trip into one launch. A CPU has no launches to save."""
    if on_cpu():
        return 1
    operations = [equation.primitive.name for equation in all_equations(step.closed.jaxpr)]
    if "while" in operations or "scan" in operations:
        # Nothing is fused across a loop, such as that of a solver.
        return 1
    affordable = _power_of_two_within(_MOST_UNROLLED_OPERATIONS // max(1, len(operations)))
    return min(affordable, _MOST_UNROLLED_STEPS, block_steps)


class OrbitTotals(NamedTuple):
    """The sums of one array of values, whose entries are the columns."""

    sums: ProbeSums
    lost: ProbeSums  # what rounding has added to each sum, for Kahan's summation
    centre: jax.Array  # (columns,)
    centre_weight: jax.Array  # ()
    unit: jax.Array  # (columns,)
    first: jax.Array  # (columns,): the first sample that carried weight
    extremes: jax.Array  # (2, columns): the least and the greatest real part of such samples


def _columns_of(values: jax.Array) -> jax.Array:
    """A block of values as (steps, columns), in single precision at least."""
    if not jnp.issubdtype(values.dtype, jnp.inexact):
        values = values.astype(float)
    if values.dtype.itemsize < 4:
        values = values.astype("float32")
    return values.reshape(len(values), values[0].size)


def _no_totals(block: jax.Array) -> OrbitTotals:
    """The totals before the first step, for blocks with the shape and type of `block`."""
    columns = block.shape[1]
    real = jnp.finfo(block.dtype).dtype
    zeros = ProbeSums(
        values=jnp.zeros((PROBE_ROWS, columns), block.dtype),
        squares=jnp.zeros(columns, real),
        mass=jnp.zeros(PROBE_ROWS, real),
        overlap=jnp.zeros(PROBE_ROWS, real),
    )
    return OrbitTotals(
        sums=zeros,
        lost=zeros,
        centre=jnp.zeros(columns, block.dtype),
        centre_weight=jnp.zeros((), real),
        # In reverse mode the unit multiplies the weights, and that product must not underflow.
        unit=jnp.full(columns, float(jnp.finfo(real).tiny) ** 0.5, real),
        first=jnp.zeros(columns, block.dtype),
        extremes=jnp.array([[jnp.inf], [-jnp.inf]], real).repeat(columns, axis=1),
    )


def _moved(totals: OrbitTotals, centre: jax.Array, unit: jax.Array) -> OrbitTotals:
    """The same totals about another centre and in a larger unit. Exact if neither has changed."""
    ratio = totals.unit / unit
    mass = totals.sums.mass
    shift = jnp.where(totals.centre_weight > 0, (totals.centre - centre) / unit, 0)
    values = totals.sums.values * ratio
    weighted_shift = mass[0] * shift
    cross_terms = constant(((2 * values[0] + weighted_shift) * shift.conj()).real)
    sums = totals.sums._replace(
        values=values + mass[:, None] * shift,
        squares=totals.sums.squares * ratio * ratio + cross_terms,
    )
    lost = totals.lost._replace(
        values=totals.lost.values * ratio + totals.lost.mass[:, None] * shift,
        squares=totals.lost.squares * ratio * ratio,
    )
    return totals._replace(sums=sums, lost=lost, centre=centre, unit=unit)


def _add_block(totals: OrbitTotals, rows: Array, block: jax.Array) -> OrbitTotals:
    """Adds values of shape (steps, columns). `rows` come from `probes`, with the weights first."""
    rows = rows.astype(totals.unit.dtype)
    weights = constant(rows[0])
    sizes = jnp.abs(weights)

    heaviest = jnp.argmax(sizes)
    moves = sizes[heaviest] > _HEAVIER * totals.centre_weight
    centre = jnp.where(moves, constant(block[heaviest]), totals.centre)
    centre_weight = jnp.where(moves, sizes[heaviest], totals.centre_weight)

    centred = jnp.where((sizes > 0)[:, None], block - centre, 0)
    weighted = jnp.sqrt(sizes)[:, None] * jnp.abs(constant(centred))
    weighted_move = jnp.sqrt(totals.centre_weight) * abs(totals.centre - centre)
    size = jnp.maximum(weighted.max(axis=0), weighted_move)
    # Dividing by a power of two rounds nothing. Both it and its reciprocal are normal floats.
    exponent = jnp.minimum(jnp.frexp(size)[1], jnp.finfo(size.dtype).maxexp - 2)
    power_of_two = jnp.ldexp(jnp.ones_like(size), exponent)
    unit = jnp.maximum(totals.unit, jnp.where(size > 0, power_of_two, 0))

    scale = 1 / unit
    more = ProbeSums(
        values=product(rows.astype(block.dtype), centred * scale),
        squares=product(jnp.sign(weights), (weighted * scale) ** 2),
        mass=rows.sum(axis=1),
        overlap=product(rows, rows[0]),
    )
    first = jnp.where(
        totals.centre_weight > 0, totals.first, constant(block[jnp.argmax(sizes > 0)])
    )
    weighed = constant(block.real)
    has_weight = (sizes > 0)[:, None]
    low = jnp.minimum(totals.extremes[0], jnp.where(has_weight, weighed, jnp.inf).min(axis=0))
    high = jnp.maximum(totals.extremes[1], jnp.where(has_weight, weighed, -jnp.inf).max(axis=0))
    totals = _moved(totals, centre, unit)._replace(
        centre_weight=centre_weight, first=first, extremes=jnp.stack([low, high])
    )

    # This is Kahan's summation.
    corrected = jax.tree.map(jnp.subtract, more, totals.lost)
    sums = jax.tree.map(jnp.add, totals.sums, corrected)
    lost = jax.tree.map(
        lambda new, old, added: constant((new - old) - added), sums, totals.sums, corrected
    )
    return totals._replace(sums=sums, lost=lost)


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
    blocks: jax.Array | int  # the number of whole blocks
    last_steps: jax.Array | int  # the steps that are left after them
    N: Array  # as a float of the weights' type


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
    blank: list[jax.Array],
    steps: jax.Array | int,
    trip_steps: int,
) -> _Stepped:
    """Fills the start of a block with `steps` steps: first in whole trips, and then one by one."""

    def trip(length: int, index: jax.Array, carried: _Stepped) -> _Stepped:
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
        totals: list[OrbitTotals], values: list[jax.Array], start: Array, taken: jax.Array | int
    ) -> list[OrbitTotals]:
        """Adds a block that starts at the sample `start`. Only `taken` of its values count."""
        place = jnp.arange(steps)
        n = start + jnp.minimum(place, jnp.maximum(taken - 1, 0)).astype(start.dtype)
        weights = jnp.where(place < taken, window.at(n), 0)
        rows = probes(jnp, weights, spacing * n / run.N)
        return [
            _add_block(total, rows, _columns_of(block))
            for total, block in zip(totals, values, strict=True)
        ]

    def whole_block(index: jax.Array, carried: _Progress) -> _Progress:
        state, totals = carried
        state, values = jax.lax.scan(step, state, length=steps, unroll=layout.trip_steps)
        start = index.astype(run.N.dtype) * steps
        return state, add(totals, values, start, steps)

    blocks = run.blocks
    last_steps = run.last_steps
    advance = whole_block
    if layout.fixed_N is not None:
        blocks, last_steps = divmod(layout.fixed_N, steps)
        if not run.step.code.jaxpr.effects:
            # Reverse mode then keeps one state for each block, and runs its steps a second time.
            advance = jax.checkpoint(whole_block)

    totals = [_no_totals(_columns_of(block)) for block in blank]
    state, totals = jax.lax.fori_loop(0, blocks, advance, (run.state, totals))
    state, values = _last_block(step, state, blank, last_steps, layout.trip_steps)
    totals = add(totals, values, run.N - last_steps, last_steps)

    each = [_estimate(total, value.shape) for total, value in zip(totals, value_types, strict=True)]
    return Estimate(
        average=jax.tree.unflatten(structure, [found.average for found in each]),
        uncertainty=jax.tree.unflatten(structure, [found.uncertainty for found in each]),
        digits=jax.tree.unflatten(structure, [found.digits for found in each]),
        state=state,
    )


orbit_kernel = jax.jit(average_along, static_argnames="layout")

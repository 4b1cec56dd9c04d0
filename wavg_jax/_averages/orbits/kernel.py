"""The compiled loop along an orbit.

The orbit is run a block of steps at a time, and one matrix product adds a block to all the sums.
The step runs exactly N times.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from ..._numerics.arrays import Array, Tree, constant, exponents
from ..._windows.family import GRIDS, lattice_peak, relative_weight
from ..uncertainty import Estimate, pair_spacing, probes, uncertainty_and_digits, window_spacing
from .programs import Program
from .states import converted
from .totals import Totals, add_block, columns_of, no_totals

# The width of a window is measured on about this many points.
_WIDTH_POINTS = 4096


class Layout(NamedTuple):
    """What the kernel is compiled for, besides the programs."""

    grid: str
    block_steps: int
    # Reverse-mode differentiation needs loops of a known length. Otherwise this is None, and a new
    # N compiles nothing.
    fixed_N: int | None


class Run(NamedTuple):
    """The kernel's arguments. `window` maps a block's x to its weights, and None means the pair."""

    step: Program
    window: Program | None
    state: Tree
    blocks: Array
    last_steps: Array
    N: Array
    p: Array
    q: Array


class _Progress(NamedTuple):
    state: Tree
    totals: list[Totals]  # one for each array in the step's value


class _Weighting(NamedTuple):
    """The weights of any sample numbers, and the cycles in the window between two probes."""

    weights: Callable[[Array], Array]
    spacing: Array


def _pair_weighting(run: Run, offset: int, intervals: Array) -> _Weighting:
    intervals = jnp.maximum(intervals, 2)
    p, q, plain = exponents(jnp, run.N.dtype, run.p, run.q)
    peak = lattice_peak(jnp, p, q, intervals)

    def weights(n: Array) -> Array:
        return jnp.where(plain, 1, relative_weight(jnp, p, q, n + offset, peak, intervals))

    return _Weighting(weights, jnp.where(plain, 1, pair_spacing(jnp, p, q)))


def _window_weighting(window: Program, offset: int, intervals: Array, steps: int) -> _Weighting:
    points = _WIDTH_POINTS // steps * steps
    x = (jnp.arange(points, dtype=intervals.dtype) + 0.5) / points
    sampled = jax.lax.map(window, x.reshape(-1, steps)).ravel().astype(x.dtype)
    peak = constant(abs(sampled).max())

    def weights(n: Array) -> Array:
        x = (n + offset) / jnp.maximum(intervals, 1)
        return window(x).astype(x.dtype) / jnp.where(peak > 0, peak, 1)

    return _Weighting(weights, window_spacing(jnp, sampled, x))


def _weighting(run: Run, layout: Layout) -> _Weighting:
    offset, extra = GRIDS[layout.grid]
    if run.window is None:
        return _pair_weighting(run, offset, run.N + extra)
    return _window_weighting(run.window, offset, run.N + extra, layout.block_steps)


def _estimate(totals: Totals, shape: tuple[int, ...]) -> Estimate:
    sums = totals.sums
    average = totals.centre + sums.values[0] / sums.mass[0] * totals.unit
    transient = abs(totals.first - constant(average))
    uncertainty, digits = uncertainty_and_digits(
        jnp, jax.tree.map(constant, sums), constant(average), totals.unit, transient
    )
    return Estimate(average.reshape(shape), uncertainty.reshape(shape), digits.reshape(shape))


def average_along(run: Run, layout: Layout) -> Estimate:
    """The estimate of every array in the step's value, and the last state."""
    steps = layout.block_steps
    weighting = _weighting(run, layout)
    value_types, structure = jax.tree.flatten(jax.eval_shape(run.step, run.state)[1])
    blank = [jnp.zeros((steps, *value.shape), value.dtype) for value in value_types]

    def step(state: Tree, _: None = None) -> tuple[Tree, list[Array]]:
        later, value = run.step(state)
        return jax.tree.map(converted, later, state), jax.tree.leaves(value)

    def add(
        totals: list[Totals], values: list[Array], start: Array, taken: Array | int
    ) -> list[Totals]:
        place = jnp.arange(steps)
        n = start + jnp.minimum(place, jnp.maximum(taken - 1, 0)).astype(start.dtype)
        weights = jnp.where(place < taken, weighting.weights(n), 0)
        rows = probes(jnp, weights, weighting.spacing * n / run.N)
        return [
            add_block(total, rows, columns_of(block))
            for total, block in zip(totals, values, strict=True)
        ]

    def whole_block(index: Array, progress: _Progress) -> _Progress:
        state, values = jax.lax.scan(step, progress.state, length=steps)
        start = index.astype(run.N.dtype) * steps
        return _Progress(state, add(progress.totals, values, start, steps))

    def last_step(index: Array, carried: tuple[Tree, list[Array]]) -> tuple[Tree, list[Array]]:
        state, values = step(carried[0])
        filled = zip(carried[1], values, strict=True)
        return state, [block.at[index].set(value) for block, value in filled]

    blocks = run.blocks
    last_steps = run.last_steps
    advance = whole_block
    if layout.fixed_N is not None:
        blocks, last_steps = divmod(layout.fixed_N, steps)
        if not run.step.code.jaxpr.effects:
            # Reverse mode then keeps one state for each block, and runs its steps a second time.
            advance = jax.checkpoint(whole_block)

    progress = _Progress(run.state, [no_totals(columns_of(block)) for block in blank])
    progress = jax.lax.fori_loop(0, blocks, advance, progress)
    state, values = jax.lax.fori_loop(0, last_steps, last_step, (progress.state, blank))
    totals = add(progress.totals, values, run.N - last_steps, last_steps)

    each = [_estimate(total, value.shape) for total, value in zip(totals, value_types, strict=True)]
    return Estimate(
        average=jax.tree.unflatten(structure, [found.average for found in each]),
        uncertainty=jax.tree.unflatten(structure, [found.uncertainty for found in each]),
        digits=jax.tree.unflatten(structure, [found.digits for found in each]),
        state=state,
    )


orbit_kernel = jax.jit(average_along, static_argnames="layout")

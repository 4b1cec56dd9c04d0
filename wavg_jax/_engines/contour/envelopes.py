"""The kernels of `bound`: the sums of the contour engine, with every term taken by its size.

The gain of a line is the most that a window lets through of it. The envelope of a cell is the sum
of |a|·gain over its lines. It has no phases, so it does not oscillate with N. Sizes reach far below
float64, so gains are natural logarithms here.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._numerics.arrays import take
from ..._numerics.elementary import Z, log, stored
from ..._numerics.hardware import heavy_kernel, light_kernel
from ..._windows.closed_form import ClosedForm, Tone
from ..blocks import Block, BlockLines, Queue, Sheet
from .aliases import Atlas, Branch, look_up
from .damped import Ends, walk_aliases
from .lanes import ABSENT, LaneCell, PartialSum, Steps, add_up
from .tables import GREATEST_XI

# The logarithm that stands for a size with no bound. An infinite one would turn a sum into NaN.
UNBOUNDED = 1e30
# The ξ at which the steps of `Allowances.rise` start. The first step also reaches back to 0.
RISE_XI = np.geomspace(1e-3, GREATEST_XI, 4096)
_RISE_STEP = math.log(RISE_XI[1] / RISE_XI[0])


class Allowances(NamedTuple):
    """What the gains of a block's windows need besides their transforms. All are logarithms."""

    cap: jax.Array  # (WINDOWS,): no gain is greater
    rise: jax.Array  # (WINDOWS, RISE_XI): the highest that |L| + |R| climbs back to, from here on
    far_aliases: jax.Array  # (WINDOWS, LENGTHS): bounds all aliases of a line but the nearest two
    normalisation: jax.Array  # (WINDOWS, LENGTHS): the most that dividing by the weights' sum adds


def _finite(logarithm: jax.Array) -> jax.Array:
    """NaN becomes UNBOUNDED."""
    return jnp.where(logarithm < UNBOUNDED, jnp.maximum(logarithm, ABSENT), UNBOUNDED)


def _log_size(size: jax.Array) -> jax.Array:
    return jnp.where(size == 0, ABSENT, jnp.where(size < jnp.inf, log(size), UNBOUNDED))


def _log_both(branches: list[Branch]) -> jax.Array:
    """ln(|L| + |R|), raised by the errors of both."""
    left, right = (_finite(branch.height + branch.error) for branch in branches)
    return jnp.logaddexp(left, right)


def _sum_of_sizes(sizes: jax.Array, log_gains: jax.Array, log_rest: jax.Array) -> PartialSum:
    """Adds size·gain along the first axis."""
    log_terms = stored(jnp.where(sizes > 0, _finite(log_gains + _log_size(sizes)), ABSENT))
    scale = log_terms.max(axis=0)
    total = jnp.where(log_terms > ABSENT, jnp.exp(log_terms - scale), 0).sum(axis=0)
    zero = jnp.zeros_like(total)
    return PartialSum(scale, Z(total, zero), zero, total, log_rest)


# ln of the gain of each line. For one with slack, it must also hold at any greater distance.
_Gain = Callable[[BlockLines, LaneCell], jax.Array]


def _add_gains(gain: _Gain, sheet: Sheet, block: Block, queue: Queue, steps: Steps) -> Sheet:
    def terms(cell: LaneCell, k: jax.Array) -> PartialSum:
        line = take(block.signals.lines, cell.signal.first + k.astype("int32"))
        sizes = line.plus.modulus() + line.minus.modulus() + line.slack
        sizes = jnp.where(k < cell.signal.count, sizes, 0)
        log_rest = jnp.where(k[-1] + 1 < cell.signal.count, jnp.inf, -jnp.inf)
        return _sum_of_sizes(sizes, gain(line, cell) + line.level, log_rest)

    return add_up(terms, sheet, block, queue, None, steps)


@partial(light_kernel, static_argnames="steps", donate_argnames="sheet")
def table_envelope_kernel(
    sheet: Sheet, block: Block, queue: Queue, atlas: Atlas, allowed: Allowances, steps: Steps
) -> Sheet:
    """The envelopes of lasting lines, under windows that have tables."""

    def gain(line: BlockLines, cell: LaneCell) -> jax.Array:
        # A line that is only slack may lie at any greater distance, and its mirror image at 1/2.
        is_listed = line.plus.size() + line.minus.size() > 0
        distances = jnp.stack([line.high, jnp.where(is_listed, 1 - line.high, 0.5)])
        xi = stored(jnp.minimum(math.tau * (cell.length * distances), GREATEST_XI))
        branches, _ = look_up(atlas, cell.window, xi)
        step = log(jnp.maximum(xi / RISE_XI[0], 1)) / _RISE_STEP
        rise = allowed.rise[cell.window, step.astype("int32")]
        nearest, mirrored = stored(jnp.maximum(_log_both(branches), rise))

        row = cell.window, cell.length_place
        aliases = jnp.logaddexp(mirrored, allowed.far_aliases[row])
        total = jnp.where(block.continuous, nearest, jnp.logaddexp(nearest, aliases))
        return jnp.minimum(total + allowed.normalisation[row], allowed.cap[cell.window])

    return _add_gains(gain, sheet, block, queue, steps)


@partial(light_kernel, static_argnames=("kind", "damped", "steps"), donate_argnames="sheet")
def closed_envelope_kernel(
    sheet: Sheet, block: Block, queue: Queue, kind: type[ClosedForm], damped: bool, steps: Steps
) -> Sheet:
    """The envelopes under windows with a closed form. Either all the lines decay, or none does."""

    def gain(line: BlockLines, cell: LaneCell) -> jax.Array:
        window = cell.length, take(block.parameters[0], cell.window), block.continuous
        tone: Tone[jax.Array] | Tone[Z]
        if damped:
            tone = kind.damped_tone(line.high, line.low, line.rate, *window)
        else:
            tone = kind.tone(line.high, line.low, *window)
        crest = tone.envelope if tone.crest is None else tone.crest
        log_gain = _finite(stored(tone.height) + _log_size(stored(crest + tone.error)))
        return jnp.minimum(log_gain, 0 if kind.is_never_negative else UNBOUNDED)

    return _add_gains(gain, sheet, block, queue, steps)


@partial(heavy_kernel, static_argnames="steps", donate_argnames="sheet")
def walk_envelope_kernel(
    sheet: Sheet,
    block: Block,
    queue: Queue,
    ends: Ends,
    integrals: Sheet,
    normalisation: jax.Array,
    steps: Steps,
) -> Sheet:
    """The envelopes of lines that decay, under pairs. Later aliases go into the uncertainty.

    Unlike a table, a walk is not normalised. `integrals` holds that of the weight, for each row.
    """

    def terms(cell: LaneCell, k: jax.Array) -> PartialSum:
        alias, branches, present, log_rest = walk_aliases(block, ends, cell, k)
        sizes = jnp.where(present, alias.line.plus.modulus() + alias.line.minus.modulus(), 0)
        raised = _finite(normalisation[cell.window, cell.length_place])
        # A cell with no bound needs no further walks.
        log_rest = jnp.where(raised < UNBOUNDED, log_rest + raised, -jnp.inf)
        return _sum_of_sizes(sizes, _log_both(branches) + raised, log_rest)

    return add_up(terms, sheet, block, queue, integrals, steps)

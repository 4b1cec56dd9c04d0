"""The plain average (0, 0) in closed form.

A line d averages to e^{iπd(N−1)} sin(πdN) / (N sin πd), or to e^{iπdT} sin(πdT) / (πdT).
"""

from functools import partial

import jax
import jax.numpy as jnp

from ..._numerics.arrays import Array, take
from ..._numerics.elementary import stored
from ..._numerics.split_complex import Z
from ..._numerics.turns import turns
from ..blocks import Block, Queue, Sheet
from ..cells import EPS
from .lanes import ABSENT, Cell, Sums, add_up


def _sinc(x: Array) -> Array:
    return jnp.where(x < 1e-9, 1, Z.unit(x / 2).im / (jnp.pi * x))


@partial(jax.jit, static_argnames="shape", donate_argnames="sheet")
def plain_kernel(sheet: Sheet, block: Block, queue: Queue, shape: tuple[int, int]) -> Sheet:
    """The sheet with the queued cells computed, `shape` = (width, lanes) lines at a time."""

    def terms(cell: Cell, k: Array) -> Sums:
        line = take(block.signals.lines, cell.signal.first + k.astype("int32"))
        half, cycles = stored(turns(line.high, line.low, cell.length / 2)), line.high * cell.length
        lattice = jnp.where(block.continuous, 0, line.high)
        # Within the first cycle sin(πdN) is small with d, and sinc keeps its relative accuracy.
        short = cycles < 0.5
        scale = (k < cell.signal.count) / (jnp.where(short, 1, jnp.pi * cycles) * _sinc(lattice))
        scale *= jnp.exp(jnp.maximum(line.level, -700))
        size = jnp.where(short, _sinc(cycles), Z.unit(half).im) * scale
        mode = stored(Z.unit(half - lattice / 2) * size)
        value = (line.plus * mode + line.minus * mode.conj()).sum(0)
        envelope = scale * (line.plus.size() + line.minus.size())
        bound = EPS * (20 + 8 * EPS * cycles + jnp.sqrt(cell.signal.count)) * envelope
        bound += scale * (line.slack - EPS * line.level * line.plus.size())
        log_rest = jnp.where(k[-1] + 1 < cell.signal.count, jnp.inf, -jnp.inf)
        unit = jnp.where(cell.signal.count > 0, 0, ABSENT)
        return Sums(unit, value, bound.sum(0), envelope.sum(0), log_rest)

    return add_up(terms, sheet, block, queue, None, shape)

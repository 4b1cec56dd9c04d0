"""The kernel for windows with a closed form: the plain average and the rivals."""

from functools import partial

import jax
import jax.numpy as jnp

from ..._numerics.arrays import Array, take
from ..._numerics.elementary import stored
from ..._numerics.split_complex import Z
from ..._windows.windows import CHEBYSHEV, PLAIN, SINE
from ..blocks import Block, Queue, Sheet
from ..cells import EPS
from . import tones
from .lanes import ABSENT, Cell, Sums, add_up

TONES = {PLAIN: tones.plain, SINE: tones.sine, CHEBYSHEV: tones.chebyshev}


@partial(jax.jit, static_argnames=("kind", "shape"), donate_argnames="sheet")
def closed_kernel(
    sheet: Sheet, block: Block, queue: Queue, kind: int, shape: tuple[int, int]
) -> Sheet:
    """The sheet with the queued cells computed, `shape` = (width, lanes) lines at a time."""

    def terms(cell: Cell, k: Array) -> Sums:
        line = take(block.signals.lines, cell.signal.first + k.astype("int32"))
        # An idle lane may hold another kind of window, whose parameter must do no harm.
        parameter = take(
            jnp.where(block.p == kind, block.q, 0.25 if kind == CHEBYSHEV else 1), cell.pair
        )
        tone = stored(TONES[kind](line.high, line.low, cell.length, parameter, block.continuous))
        alive = k < cell.signal.count
        height = jnp.where(alive, tone.height + line.level, ABSENT)
        scale = height.max(axis=0)
        unit, size = (
            jnp.where(alive, jnp.exp(height - scale), 0),
            line.plus.size() + line.minus.size(),
        )
        mode = stored(Z.unit(tone.turn) * (tone.value * unit))
        blur = jnp.minimum(EPS * (jnp.sqrt(cell.signal.count) + 6 * abs(height)), 1)
        bound = unit * (size * (tone.error + blur * tone.envelope) + line.slack * tone.envelope)
        return Sums(
            scale,
            (line.plus * mode + line.minus * mode.conj()).sum(0),
            jnp.where(alive, bound, 0).sum(0),
            (unit * size * tone.envelope).sum(0),
            jnp.where(k[-1] + 1 < cell.signal.count, jnp.inf, -jnp.inf),
        )

    return add_up(terms, sheet, block, queue, None, shape)

"""The kernels for windows with a closed form: the plain average and the rivals."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp

from ..._numerics.arrays import Array, take
from ..._numerics.constants import EPS
from ..._numerics.elementary import stored
from ..._numerics.hardware import heavy_kernel
from ..._numerics.split_complex import Z
from ..._windows.closed_form import ClosedForm, Tone
from ..blocks import Block, BlockLines, Queue, Sheet
from .lanes import ABSENT, LaneCell, PartialSum, Steps, add_up

# The average of each line's tone, given the length and the window's parameter.
_Form = Callable[[BlockLines, Array, Array], Tone]


def _add_lines(form: _Form, sheet: Sheet, block: Block, queue: Queue, steps: Steps) -> Sheet:
    """The terms of a cell are the lines of its signal."""

    def terms(cell: LaneCell, k: Array) -> PartialSum:
        line = take(block.signals.lines, cell.signal.first + k.astype("int32"))
        parameter = take(block.parameters[0], cell.window)
        tone = stored(form(line, cell.length, parameter))

        present = k < cell.signal.count
        height = jnp.where(present, tone.height + line.level, ABSENT)
        scale = height.max(axis=0)
        unit = jnp.where(present, jnp.exp(height - scale), 0)
        average = stored(Z.unit(tone.turn) * (tone.value * unit))

        size = line.plus.size() + line.minus.size()
        # The rounding of the sum over the lines, and that of e^height.
        rounding = jnp.minimum(EPS * (jnp.sqrt(cell.signal.count) + 6 * abs(height)), 1)
        bound = unit * (size * (tone.error + rounding * tone.envelope) + line.slack * tone.envelope)
        # No line is negligible under such a window, so nothing bounds those that are still to come.
        more_lines = k[-1] + 1 < cell.signal.count
        return PartialSum(
            scale=scale,
            value=(line.plus * average + line.minus * average.conj()).sum(0),
            bound=jnp.where(present, bound, 0).sum(0),
            envelope=(unit * size * tone.envelope).sum(0),
            log_rest=jnp.where(more_lines, jnp.inf, -jnp.inf),
        )

    return add_up(terms, sheet, block, queue, None, steps)


@partial(heavy_kernel, static_argnames=("kind", "steps"), donate_argnames="sheet")
def closed_kernel(
    sheet: Sheet, block: Block, queue: Queue, kind: type[ClosedForm], steps: Steps
) -> Sheet:
    """The sheet with the queued cells computed, for a block in which no line decays."""

    def form(line: BlockLines, length: Array, parameter: Array) -> Tone:
        return kind.tone(line.high, line.low, length, parameter, block.continuous)

    return _add_lines(form, sheet, block, queue, steps)


@partial(heavy_kernel, static_argnames=("kind", "steps"), donate_argnames="sheet")
def damped_closed_kernel(
    sheet: Sheet, block: Block, queue: Queue, kind: type[ClosedForm], steps: Steps
) -> Sheet:
    """The same for a block in which some do."""

    def form(line: BlockLines, length: Array, parameter: Array) -> Tone:
        return kind.damped_tone(line.high, line.low, line.rate, length, parameter, block.continuous)

    return _add_lines(form, sheet, block, queue, steps)

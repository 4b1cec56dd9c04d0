"""Adds up the terms of many cells, some of which need one term and some thousands.

Each lane of the device holds one cell. At every step it adds that cell's next terms, and once the
rest is negligible it writes the cell to the sheet and takes the next one from the queue. A cell's
value therefore does not depend on the job that it is in.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._numerics.arrays import for_kernel, running_count, take, where
from ..._numerics.constants import LN10
from ..._numerics.elementary import Z, stored, stored_index
from ..blocks import Block, Members, Note, Places, Queue, Sheet
from ..results import Engine, Values, logarithms

# The logarithm that stands for an absent term.
ABSENT = -1e30
# Small p at small N needs aliases by the thousand, and there the direct sum serves. Past this many
# for each line, what is left goes into the uncertainty.
_MOST_ALIASES = 2048
# The rest is negligible at this share of the sum.
_OF_SUM = 1e-10
# It is also negligible at this share of the bound on the sum's rounding.
_OF_BOUND = 1e-4
# A cancellation to this share of the terms is a dip. One cosine is that small 0.1% of the time.
_DIP = 1.6e-3
# log10 of the error, over the amplitudes, below which a dip is left as it is.
_DEEP = -300


class Steps(NamedTuple):
    """How a kernel goes through its terms."""

    width: int  # the terms that each cell takes at a step
    lanes: int  # the cells that are worked on at once
    most_terms: int | None  # a cell that needs more is noted as unfinished; None in a last pass
    negligible: float = _OF_SUM  # a cell is done once its rest is this share of its sum


class LaneCell(NamedTuple):
    """The cell in each lane; all of shape (lanes,)."""

    window: jax.Array  # its index in the block
    length: jax.Array  # N or T itself
    signal: Members
    length_place: jax.Array  # the index of its length in the block


class PartialSum(NamedTuple):
    """Some terms of each lane's cell. Sizes are in units of e^scale."""

    scale: jax.Array
    value: Z
    bound: jax.Array  # on the rounding of the value
    envelope: jax.Array  # its size if nothing had cancelled
    log_rest: jax.Array  # the logarithm of a bound on all later terms, in units of 1

    @staticmethod
    def empty(lanes: int) -> "PartialSum":
        zero = jnp.zeros(lanes)
        return PartialSum(jnp.full(lanes, ABSENT), Z(zero, zero), zero, zero, zero)

    def plus(self, later: "PartialSum") -> "PartialSum":
        ratio = jnp.exp(-abs(self.scale - later.scale))
        own_factor = jnp.where(self.scale > later.scale, 1, ratio)
        later_factor = jnp.where(self.scale > later.scale, ratio, 1)
        return PartialSum(
            scale=jnp.maximum(self.scale, later.scale),
            value=stored(self.value * own_factor + later.value * later_factor),
            bound=self.bound * own_factor + later.bound * later_factor,
            envelope=self.envelope * own_factor + later.envelope * later_factor,
            log_rest=stored(later.log_rest),
        )


class _Lanes(NamedTuple):
    """What the loop carries."""

    place: jax.Array  # (lanes,): that of each lane's cell in the queue
    term: jax.Array  # (lanes,): the number of its next term
    total: PartialSum
    taken: jax.Array  # (): the cells of the queue that have been given a lane
    sheet: Sheet


# The sum of the terms k of each cell, for k of shape (width, lanes).
Terms = Callable[[LaneCell, jax.Array], PartialSum]


def lane_cell(block: Block, index: Places) -> LaneCell:
    signal = take(block.signals.members, index.signal)
    return LaneCell(index.window, take(block.lengths, index.length), signal, index.length)


def is_settled(total: PartialSum, rest: jax.Array, negligible: float = _OF_SUM) -> jax.Array:
    return rest <= negligible * total.value.size() + _OF_BOUND * total.bound


def _written(
    sheet: Sheet,
    number: jax.Array,
    done: jax.Array,
    better: jax.Array,
    found: Values[jax.Array],
    note: jax.Array,
) -> Sheet:
    """Every cell that is done gets its note, and those that are better get their values."""
    nowhere = len(sheet.note)
    noted = jnp.where(done, number, nowhere)
    kept = jnp.where(done & better, number, nowhere)
    return Sheet(
        log10_error=sheet.log10_error.at[kept].set(found.log10_error, mode="drop"),
        phase=sheet.phase.at[kept].set(found.phase, mode="drop"),
        uncertainty=sheet.uncertainty.at[kept].set(found.uncertainty, mode="drop"),
        engine=sheet.engine.at[kept].set(np.int8(Engine.CONTOUR), mode="drop"),
        note=sheet.note.at[noted].set(note, mode="drop"),
    )


def add_up(
    terms: Terms, sheet: Sheet, block: Block, queue: Queue, norms: Sheet | None, steps: Steps
) -> Sheet:
    """Computes the queued cells, and keeps each that is no less certain than the sheet's.

    `norms` holds the sum of the weights of each row (length, window), or is None for weights
    that are normalised already.
    """

    def step(lanes: _Lanes) -> _Lanes:
        busy = lanes.place < queue.size
        number = stored_index(take(queue.number, lanes.place))
        index = stored_index(block.locate(number))
        cell = lane_cell(block, index)

        total = lanes.total.plus(terms(cell, lanes.term + jnp.arange(steps.width)[:, None]))
        term = lanes.term + steps.width
        # This bounds the later terms. A line that vanishes by symmetry does so in all its aliases.
        vanished = (total.scale <= ABSENT) & (term >= cell.signal.count)
        rest = stored(jnp.where(vanished, 0, jnp.exp(total.log_rest - total.scale)))
        settled = is_settled(total, rest, steps.negligible)
        most_terms = steps.most_terms or _MOST_ALIASES * cell.signal.count
        done = stored_index(settled | (term >= most_terms) | ~busy) > 0

        # The sum is divided by that of the weights, whose uncertainty it takes on.
        log10_norm = norm_uncertainty = for_kernel(0.0)
        norm_unfinished = for_kernel(np.False_)
        if norms is not None:
            row = take(norms, index.length * block.window_count + index.window)
            log10_norm, norm_uncertainty = row.log10_error, row.uncertainty
            norm_unfinished = row.note == int(Note.UNFINISHED)
        shift = jnp.where(total.scale > ABSENT, total.scale, 0) / LN10 - log10_norm
        found = logarithms(total.value, total.bound + rest, shift + cell.signal.log10_unit)
        exact_zero = found.log10_error == -jnp.inf
        uncertainty = jnp.where(exact_zero, 0, found.uncertainty + norm_uncertainty)
        found = stored(found._replace(uncertainty=uncertainty))

        unfinished = (~settled | norm_unfinished) & (steps.most_terms is not None)
        no_worse = found.uncertainty <= take(queue.uncertainty, number)
        better = no_worse & ~jnp.isnan(found.log10_error)
        is_deep = found.log10_error - cell.signal.log10_unit < _DEEP
        deep_dip = (total.value.size() < _DIP * total.envelope) & is_deep
        note = jnp.where(deep_dip, int(Note.DEEP_DIP), int(Note.NONE))
        note = jnp.where(unfinished, int(Note.UNFINISHED), note).astype("int8")
        sheet = _written(lanes.sheet, number, done & busy, better, found, note)

        # Each lane that is done takes the next cell of the queue.
        rank = running_count(done)
        return _Lanes(
            place=jnp.where(done, lanes.taken + rank - 1, lanes.place),
            term=jnp.where(done, 0, term),
            total=where(done, PartialSum.empty(len(done)), total),
            taken=lanes.taken + rank[-1],
            sheet=sheet,
        )

    start = _Lanes(
        place=jnp.arange(steps.lanes, dtype="int32"),
        term=jnp.zeros(steps.lanes),
        total=PartialSum.empty(steps.lanes),
        taken=jnp.int32(steps.lanes),
        sheet=sheet,
    )
    return jax.lax.while_loop(lambda lanes: lanes.place.min() < queue.size, step, start).sheet

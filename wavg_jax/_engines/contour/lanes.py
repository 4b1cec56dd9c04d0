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

from ..._numerics.arrays import Array, running_count, take, where
from ..._numerics.constants import LN10
from ..._numerics.elementary import stored, stored_index
from ..._numerics.split_complex import Z
from ..blocks import Block, Members, Note, Queue, Sheet
from ..job import Cells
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
# log10 of the error below which a dip is left as it is.
_DEEP = -300


class Steps(NamedTuple):
    """How a kernel goes through its terms."""

    width: int  # the terms that each cell takes at a step
    lanes: int  # the cells that are worked on at once
    most_terms: int | None  # a cell that needs more is noted as unfinished; None in a last pass
    negligible: float = _OF_SUM  # a cell is done once its rest is this share of its sum


class LaneCell(NamedTuple):
    """The cell in each lane; all of shape (lanes,)."""

    window: Array  # its index in the block
    length: Array  # N or T itself
    signal: Members


class PartialSum(NamedTuple):
    """Some terms of each lane's cell. Sizes are in units of e^scale."""

    scale: Array
    value: Z
    bound: Array  # on the rounding of the value
    envelope: Array  # its size if nothing had cancelled
    log_rest: Array  # the logarithm of a bound on all later terms, in units of 1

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

    place: Array  # (lanes,): that of each lane's cell in the queue
    term: Array  # (lanes,): the number of its next term
    total: PartialSum
    taken: Array  # (): the cells of the queue that have been given a lane
    sheet: Sheet


class RowNorm(NamedTuple):
    """The sum of the weights of each lane's cell."""

    log10_value: Array
    uncertainty: Array
    unfinished: Array


# The sum of the terms k of each cell, for k of shape (width, lanes).
Terms = Callable[[LaneCell, Array], PartialSum]


def lane_cell(block: Block, index: Cells) -> LaneCell:
    signal = take(block.signals.members, index.signal)
    return LaneCell(index.window, take(block.lengths, index.length), signal)


def row_norm(norms: Sheet | None, block: Block, index: Cells) -> RowNorm:
    """None stands for weights that are normalised already."""
    if norms is None:
        return RowNorm(0.0, 0.0, np.False_)
    row = take(norms, index.length * block.window_count + index.window)
    return RowNorm(row.log10_error, row.uncertainty, row.note == int(Note.UNFINISHED))


def rest_of(total: PartialSum, cell: LaneCell, terms_taken: Array) -> Array:
    """The bound on the later terms, in the units of the sum."""
    # A line that vanishes by symmetry does so in all its aliases.
    vanished = (total.scale <= ABSENT) & (terms_taken >= cell.signal.count)
    return stored(jnp.where(vanished, 0, jnp.exp(total.log_rest - total.scale)))


def is_settled(total: PartialSum, rest: Array, negligible: float = _OF_SUM) -> Array:
    return rest <= negligible * total.value.size() + _OF_BOUND * total.bound


def normalised(total: PartialSum, rest: Array, cell: LaneCell, norm: RowNorm) -> Values:
    """The sum over that of the weights, whose uncertainty it takes on."""
    shift = jnp.where(total.scale > ABSENT, total.scale, 0) / LN10 - norm.log10_value
    found = logarithms(total.value, total.bound + rest, shift + cell.signal.log10_unit)
    exact_zero = found.log10_error == -jnp.inf
    uncertainty = jnp.where(exact_zero, 0, found.uncertainty + norm.uncertainty)
    return stored(found._replace(uncertainty=uncertainty))


def _note(total: PartialSum, found: Values, unfinished: Array) -> Array:
    deep_dip = (total.value.size() < _DIP * total.envelope) & (found.log10_error < _DEEP)
    note = jnp.where(deep_dip, int(Note.DEEP_DIP), int(Note.NONE))
    return jnp.where(unfinished, int(Note.UNFINISHED), note).astype("int8")


def _written(
    sheet: Sheet, number: Array, done: Array, better: Array, found: Values, note: Array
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


def _refilled(lanes: _Lanes, done: Array) -> _Lanes:
    """Each lane that is done takes the next cell of the queue."""
    rank = running_count(done)
    return lanes._replace(
        place=jnp.where(done, lanes.taken + rank - 1, lanes.place),
        term=jnp.where(done, 0, lanes.term),
        total=where(done, PartialSum.empty(len(done)), lanes.total),
        taken=lanes.taken + rank[-1],
    )


def add_up(
    terms: Terms, sheet: Sheet, block: Block, queue: Queue, norms: Sheet | None, steps: Steps
) -> Sheet:
    """Computes the queued cells, and keeps each that is no less certain than the sheet's.

    `norms` holds the sum of the weights of each row (length, window).
    """

    def step(lanes: _Lanes) -> _Lanes:
        busy = lanes.place < queue.size
        number = stored_index(take(queue.number, lanes.place))
        index = stored_index(block.locate(number))
        cell = lane_cell(block, index)

        total = lanes.total.plus(terms(cell, lanes.term + jnp.arange(steps.width)[:, None]))
        term = lanes.term + steps.width
        rest = rest_of(total, cell, term)
        settled = is_settled(total, rest, steps.negligible)
        most_terms = steps.most_terms or _MOST_ALIASES * cell.signal.count
        done = stored_index(settled | (term >= most_terms) | ~busy) > 0

        norm = row_norm(norms, block, index)
        found = normalised(total, rest, cell, norm)
        unfinished = (~settled | norm.unfinished) & (steps.most_terms is not None)
        no_worse = found.uncertainty <= take(queue.uncertainty, number)
        better = no_worse & ~jnp.isnan(found.log10_error)
        note = _note(total, found, unfinished)
        sheet = _written(lanes.sheet, number, done & busy, better, found, note)
        return _refilled(lanes._replace(term=term, total=total, sheet=sheet), done)

    def any_busy(lanes: _Lanes) -> Array:
        return lanes.place.min() < queue.size

    start = _Lanes(
        place=jnp.arange(steps.lanes, dtype="int32"),
        term=jnp.zeros(steps.lanes),
        total=PartialSum.empty(steps.lanes),
        taken=jnp.int32(steps.lanes),
        sheet=sheet,
    )
    return jax.lax.while_loop(any_busy, step, start).sheet

"""Adds up the terms of many cells, some of which need one term and some thousands.

Each lane of the device holds one cell. At every step it adds that cell's next terms, and once the
rest is negligible it writes the cell to the sheet and takes the next one from the queue. A cell's
value therefore does not depend on the job that it is in.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from ..._numerics.arrays import Array, running_count, take, where
from ..._numerics.constants import LN10
from ..._numerics.elementary import stored, stored_index
from ..._numerics.split_complex import Z
from ..blocks import Block, Members, Note, Queue, Sheet
from ..results import Engine, Values, logarithms

# The logarithm that stands for an absent term.
ABSENT = -1e30
# A cell is first given this many terms, one at a time. If that is too few, it starts again and
# takes as many at each step.
NARROW_TERMS = 128
# Small p at small N needs aliases by the thousand, and there the direct sum serves. Past this many
# for each line, what is left goes into the uncertainty.
_MOST_ALIASES = 2048
# The rest is negligible at this share of the sum, or of the bound on its rounding.
_OF_SUM, _OF_BOUND = 1e-10, 1e-4
# A cancellation to this share of the terms is a dip. One cosine is that small 0.1% of the time.
_DIP = 1.6e-3
# log10 of the error below which a dip is left as it is.
_DEEP = -300


class LaneCell(NamedTuple):
    """The cell in each lane; all of shape (lanes,)."""

    window: Array
    length: Array
    signal: Members


class PartialSum(NamedTuple):
    """A sum, a bound on its rounding and its size if nothing cancelled, in units of e^scale; and
    the logarithm of a bound on all later terms.
    """

    scale: Array
    value: Z
    bound: Array
    envelope: Array
    log_rest: Array


class _Lanes(NamedTuple):
    """Each lane's place in the queue, its next term and its sum so far; and the next free place."""

    place: Array
    term: Array
    sums: PartialSum
    taken: Array


# The sum of the terms k of each cell, for k of shape (width, lanes).
Terms = Callable[[LaneCell, Array], PartialSum]


def _merged(old: PartialSum, new: PartialSum) -> PartialSum:
    scale = jnp.maximum(old.scale, new.scale)
    lower = jnp.exp(-abs(old.scale - new.scale))
    keep, add = where(old.scale > new.scale, (1, lower), (lower, 1))
    return PartialSum(
        scale,
        stored(old.value * keep + new.value * add),
        old.bound * keep + new.bound * add,
        old.envelope * keep + new.envelope * add,
        stored(new.log_rest),
    )


def _normalised(sums: PartialSum, rest: Array, cell: LaneCell, norm: Values) -> Values:
    """The sum over that of the weights, whose uncertainty it takes on."""
    shift = jnp.where(sums.scale > ABSENT, sums.scale, 0) / LN10 - norm.log10_error
    found = logarithms(sums.value, sums.bound + rest, shift + cell.signal.log10_unit)
    zero = found.log10_error == -jnp.inf
    return found._replace(uncertainty=jnp.where(zero, 0, found.uncertainty + norm.uncertainty))


def add_up(
    terms: Terms,
    sheet: Sheet,
    block: Block,
    queue: Queue,
    norms: Sheet | None,
    shape: tuple[int, int],
) -> Sheet:
    """Computes the queued cells, and keeps each that is no less certain than the sheet's.

    `norms` holds the sum of the weights of each (length, pair), and `shape` is (width, lanes).
    """
    width, lanes = shape
    zero = jnp.zeros(lanes)
    nothing = PartialSum(zero + ABSENT, Z(zero, zero), zero, zero, zero)

    def step(state: tuple[_Lanes, Sheet]) -> tuple[_Lanes, Sheet]:
        lane, sheet = state
        number = stored_index(take(queue.number, lane.place))
        index = stored_index(block.locate(number))
        signal = take(block.signals.members, index.signal)
        cell = LaneCell(index.window, take(block.lengths, index.length), signal)
        sums = _merged(lane.sums, terms(cell, lane.term + jnp.arange(width)[:, None]))
        term = lane.term + width

        # A line that vanishes by symmetry does so in all its aliases.
        vanished = (sums.scale <= ABSENT) & (term >= signal.count)
        rest = stored(jnp.where(vanished, 0, jnp.exp(sums.log_rest - sums.scale)))
        size = sums.value.size()
        settled = rest <= _OF_SUM * size + _OF_BOUND * sums.bound
        most = NARROW_TERMS if width == 1 else _MOST_ALIASES * signal.count
        busy = lane.place < queue.size
        done = stored_index(settled | (term >= most) | ~busy) > 0

        norm, short = Values(zero, zero, zero), ~settled
        if norms is not None:
            row = take(norms, index.length * block.window_count + index.window)
            norm, short = (
                Values(row.log10_error, zero, row.uncertainty),
                short | (row.note == int(Note.UNFINISHED)),
            )
        found = stored(_normalised(sums, rest, cell, norm))
        dip = (size < _DIP * sums.envelope) & (found.log10_error < _DEEP)
        note = jnp.where(
            short & (width == 1),
            int(Note.UNFINISHED),
            jnp.where(dip, int(Note.DEEP_DIP), int(Note.NONE)),
        )
        better = (found.uncertainty <= take(queue.uncertainty, lane.place)) & ~jnp.isnan(
            found.log10_error
        )
        sheet = _written(sheet, number, done & busy, better, found, note)

        rank = running_count(done)
        place = jnp.where(done, lane.taken + rank - 1, lane.place)
        term, sums = where(done, (zero, nothing), (term, sums))
        return _Lanes(place, term, sums, lane.taken + rank[-1]), sheet

    start = _Lanes(jnp.arange(lanes, dtype="int32"), zero, nothing, jnp.int32(lanes))
    return jax.lax.while_loop(lambda s: s[0].place.min() < queue.size, step, (start, sheet))[1]


def _written(
    sheet: Sheet, number: Array, done: Array, better: Array, found: Values, note: Array
) -> Sheet:
    noted, kept = (jnp.where(x, number, len(sheet.note)) for x in (done, done & better))
    return Sheet(
        sheet.log10_error.at[kept].set(found.log10_error, mode="drop"),
        sheet.phase.at[kept].set(found.phase, mode="drop"),
        sheet.uncertainty.at[kept].set(found.uncertainty, mode="drop"),
        sheet.engine.at[kept].set(int(Engine.CONTOUR), mode="drop"),
        sheet.note.at[noted].set(note.astype("int8"), mode="drop"),
    )

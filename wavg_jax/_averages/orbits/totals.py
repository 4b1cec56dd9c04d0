"""The running sums of an orbit's values, one block of steps at a time.

Values are summed as (value − centre)/unit, so that an offset is not rounded and no square over- or
underflows. Nothing is known of an orbit in advance, so both follow the samples that carry weight:
the centre is a sample of nearly the greatest weight so far, and the unit is a power of two above
every √weight·|value − centre| so far. A sample of weight 0 enters neither, nor any sum.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from ..._numerics.arrays import Array, constant, product
from ..uncertainty import PROBE_ROWS, ProbeSums

# The centre moves to a sample that weighs this many times as much. Each move rounds the sums once,
# and at this ratio the moves are so few that their roundings do not add up.
_HEAVIER = 4


class OrbitTotals(NamedTuple):
    """The sums of one array of values, whose entries are the columns."""

    sums: ProbeSums
    lost: ProbeSums  # what rounding has added to each sum, for Kahan's summation
    centre: Array  # (columns,)
    centre_weight: Array  # ()
    unit: Array  # (columns,)
    first: Array  # (columns,): the first sample that carried weight
    extremes: Array  # (2, columns): the least and the greatest real part of such samples


def columns_of(values: Array) -> Array:
    """A block of values as (steps, columns), in single precision at least."""
    if not jnp.issubdtype(values.dtype, jnp.inexact):
        values = values.astype(float)
    if values.dtype.itemsize < 4:
        values = values.astype("float32")
    return values.reshape(len(values), values[0].size)


def no_totals(block: Array) -> OrbitTotals:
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
        unit=jnp.full(columns, _least_unit(real), real),
        first=jnp.zeros(columns, block.dtype),
        extremes=jnp.array([[jnp.inf], [-jnp.inf]], real).repeat(columns, axis=1),
    )


def _least_unit(real: jnp.dtype) -> float:
    """In reverse mode the unit multiplies the weights, and that product must not underflow."""
    return float(jnp.finfo(real).tiny) ** 0.5


def _power_of_two_above(size: Array) -> Array:
    """Dividing by it rounds nothing. Both it and its reciprocal are normal floats."""
    exponent = jnp.minimum(jnp.frexp(size)[1], jnp.finfo(size.dtype).maxexp - 2)
    return jnp.ldexp(jnp.ones_like(size), exponent)


def _moved(totals: OrbitTotals, centre: Array, unit: Array) -> OrbitTotals:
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


def _kahan_sum(totals: OrbitTotals, more: ProbeSums) -> OrbitTotals:
    corrected = jax.tree.map(jnp.subtract, more, totals.lost)
    sums = jax.tree.map(jnp.add, totals.sums, corrected)
    lost = jax.tree.map(
        lambda new, old, added: constant((new - old) - added), sums, totals.sums, corrected
    )
    return totals._replace(sums=sums, lost=lost)


def add_block(totals: OrbitTotals, probes: Array, block: Array) -> OrbitTotals:
    """Adds values of shape (steps, columns). The first row of `probes` holds their weights."""
    probes = probes.astype(totals.unit.dtype)
    weights = constant(probes[0])
    sizes = abs(weights)

    heaviest = jnp.argmax(sizes)
    moves = sizes[heaviest] > _HEAVIER * totals.centre_weight
    centre = jnp.where(moves, constant(block[heaviest]), totals.centre)
    centre_weight = jnp.where(moves, sizes[heaviest], totals.centre_weight)

    centred = jnp.where((sizes > 0)[:, None], block - centre, 0)
    weighted = jnp.sqrt(sizes)[:, None] * abs(constant(centred))
    weighted_move = jnp.sqrt(totals.centre_weight) * abs(totals.centre - centre)
    size = jnp.maximum(weighted.max(axis=0), weighted_move)
    unit = jnp.maximum(totals.unit, jnp.where(size > 0, _power_of_two_above(size), 0))

    scale = 1 / unit
    more = ProbeSums(
        values=product(probes.astype(block.dtype), centred * scale),
        squares=product(jnp.sign(weights), (weighted * scale) ** 2),
        mass=probes.sum(axis=1),
        overlap=product(probes, probes[0]),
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
    return _kahan_sum(totals, more)

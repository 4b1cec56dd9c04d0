"""The kernel of the contour engine: Poisson's sum over aliases, read from the tables.

Σₙ w(n/N) e^{2πidn} = N Σₘ I(2πN(d − m)). The aliases of all a signal's lines are taken in order of
distance: d ascending, then 1 − d, then 1 + d, and so on. A cell stops once a bound on all the rest
is negligible. In continuous time there are no aliases, only the lines themselves.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp

from ..._numerics.arrays import Array
from ..._numerics.elementary import log, stored
from ..._numerics.split_complex import Z, where
from ..._numerics.turns import turns
from ..cells import EPS
from .tables import ABSENT, GREATEST_XI, NODES, PANELS, ULPS

# Rounding of a term apart from its logarithm: e^{iξ}, the products, the sum.
_TERM_ULPS = 10


class Atlas(NamedTuple):
    """The tables of a group of pairs, with PANELS rows for each.

    `panels` has the columns centre, half, linear, slope, then growth and error for L and R.
    `coefficients` is (rows, NODES, 4): ln|L|, ln|R|, and their phases in turns.
    """

    starts: Array
    panels: Array
    coefficients: Array


class Batch(NamedTuple):
    """Cells. Each has `count` lines from `first` on, whose sizes add up to `total`."""

    pair: Array
    symmetric: Array
    length: Array
    first: Array
    count: Array
    total: Array


class Sums(NamedTuple):
    """A sum, a bound on its rounding, its size if nothing cancelled, and a bound on what is left.

    All are in units of e^scale.
    """

    scale: Array
    re: Array
    im: Array
    bound: Array
    envelope: Array
    rest: Array


def _look_up(atlas: Atlas, pair: Array, xi: Array) -> tuple[Array, Array, Array, Array]:
    """ln|·|, the phase in turns, and their error, with (L, R) on the first axis; and the slope."""
    row = jnp.broadcast_to(pair * PANELS, xi.shape)
    for power in reversed(range(PANELS.bit_length() - 1)):
        row += 2**power * (_rows(atlas.starts, row + 2**power) <= xi).astype(row.dtype)
    panel, coefficients = _columns(_rows(atlas.panels, row)), _rows(atlas.coefficients, row)
    ratio = jnp.minimum(xi, GREATEST_XI) / panel[0]
    v = jnp.where(panel[2] > 0, ratio - 1, log(ratio))
    t = (v / panel[1])[..., None]
    later = latest = 0.0
    for k in range(NODES - 1, 0, -1):
        later, latest = latest, coefficients[..., k, :] + 2 * t * latest - later
    series = _columns(stored(coefficients[..., 0, :] + (t * latest - later)))
    growth = jnp.exp(panel[4:6] * v)
    height, turn = series[:2] * growth, series[2:] * growth
    error = panel[6:8] * growth + ULPS * EPS * Z(height, math.tau * turn).size()
    # Past the table, its last value is only an upper bound.
    return stored((height, turn, jnp.where(xi > GREATEST_XI, 1.0, error), panel[3]))


def _rows(array: Array, index: Array) -> Array:
    return array.at[index].get(mode="promise_in_bounds")


def _columns(rows: Array) -> Array:
    return jnp.moveaxis(rows, -1, 0)


def _alias(lines: Array, cells: Batch, k: Array) -> tuple[Array, Array, Array]:
    """The line of term k, whether that term is a reflection 1 − d, and its distance."""
    count = jnp.maximum(cells.count, 1)
    level = jnp.floor((k + 0.5) / count)
    reflected = level > 2 * jnp.floor(level / 2)
    place = jnp.where(reflected, (level + 1) * count - 1 - k, k - level * count)
    line = _columns(_rows(lines, (cells.first + place).astype("int32")))
    return (
        line,
        reflected,
        jnp.where(reflected, (level + 1) / 2 - line[0], level / 2 + line[0]),
    )


def _terms(atlas: Atlas, lines: Array, cells: Batch, k: Array, continuous: Array) -> Sums:
    """The sum of the terms k (one column of them for each cell), and a bound on all later ones."""
    line, reflected, distance = _alias(lines, cells, k)
    cycles = cells.length * distance
    height, turn, error, slope = _look_up(atlas, cells.pair.astype("int32"), math.tau * cycles)

    plus, minus = Z(line[2], line[3]), Z(line[4], line[5])
    plus, minus = stored(where(reflected, (minus, plus), (plus, minus)))
    winding = stored(turns(line[0], line[1], cells.length))
    quarter = jnp.round(4 * winding) / 4
    exact = (line[6] > 0) & (abs(winding - quarter) < 4 * EPS) & (cycles < 2.0**54)
    exact &= cells.length == jnp.floor(cells.length)
    winding, inexact = stored((jnp.where(exact, quarter, winding), 1.0 * ~exact))
    far = stored(Z.unit(winding * jnp.where(reflected, -1, 1)))

    # a₊I + a₋·conj I, sorted into a·L + b·conj L + c·R + d·conj R. If L = R, they are one term.
    symmetric = cells.symmetric
    c, d = minus * far.conj(), plus * far
    factors = [
        (plus + c * symmetric, minus + d * symmetric),
        (c * (1 - symmetric), d * (1 - symmetric)),
    ]
    factors = stored(factors)
    alive = (k < cells.count) | (~continuous & (cells.count > 0))
    slip = inexact * EPS * (_TERM_ULPS + 8 * EPS * cycles) * (plus.size() + minus.size())
    sizes = [a.size() + b.size() for a, b in factors]
    heights = [jnp.where(alive & (sizes[i] + slip > 0), height[i], ABSENT) for i in (0, 1)]
    scale = jnp.maximum(*heights).max(axis=0)

    value, bound, envelope = Z(0.0, 0.0), 0.0, 0.0
    for i, (a, b) in enumerate(factors):
        present = heights[i] > ABSENT / 2
        modulus, wrong = jnp.where(present, jnp.exp(heights[i] - scale), 0), error[i]
        branch = stored(Z.unit(turn[i])) * modulus
        value += a * branch + b * branch.conj()
        envelope += sizes[i] * modulus
        ceiling = jnp.where(present, jnp.exp(heights[i] - scale + wrong), 0)
        bound += ceiling * (sizes[i] * (jnp.minimum(wrong, 1) + _TERM_ULPS * EPS) + slip / 2)

    # From the last term on, |I| ≤ 4·max(|L|, |R|)·(ξ/ξ_last)^−slope, and a line has two aliases in
    # each unit of distance.
    last, slope, after = distance[-1], slope[-1], _alias(lines, cells, k[-1] + 1)[2]
    repeats = jnp.where(slope > 1, 2 + 2 * after / (slope - 1), jnp.inf)
    fall = jnp.maximum(slope, 0) * jnp.maximum(log(after / (last + 1e-300)) - 4 * EPS, 0)
    top = (height + error)[:, -1].max(axis=0)
    rest = top - fall + log(4 * cells.total * jnp.where(continuous, 1, repeats))
    rest = jnp.where((continuous & (k[-1] + 1 >= cells.count)) | (cells.count == 0), -jnp.inf, rest)
    totals = (jnp.sum(x, axis=0) for x in (value.re, value.im, bound, envelope))
    return Sums._make([scale, *totals, rest])


def settled(sums: Sums, share: float) -> Array:
    """Whether the rest is below `share` of the sum, or below its rounding."""
    return sums.rest <= share * (abs(sums.re) + abs(sums.im)) + share * 1e6 * sums.bound


@jax.jit
def nearest_kernel(atlas: Atlas, lines: Array, cells: Array, continuous: Array) -> Sums:
    """The nearest term alone, which deep in the tail is all that counts."""
    sums = _terms(atlas, lines, Batch(*cells), jnp.zeros((1, 1)), continuous)
    return sums._replace(rest=jnp.exp(sums.rest - sums.scale))


@partial(jax.jit, static_argnames="width")
def alias_kernel(
    atlas: Atlas, lines: Array, cells: Array, continuous: Array, most: Array, width: int
) -> Sums:
    """As many terms as count, `width` at a time, and at most `most` for each line."""
    batch = Batch(*cells)
    count = batch.count

    def more(state: tuple[Array, Sums, Array]) -> tuple[Array, Sums, Array]:
        start, old, done = state
        new = _terms(atlas, lines, batch, start + jnp.arange(width)[:, None], continuous)
        scale = jnp.maximum(old.scale, new.scale)
        keep, add = jnp.exp(old.scale - scale), jnp.exp(new.scale - scale)
        merged = [keep * a + add * b for a, b in zip(old[1:5], new[1:5], strict=True)]
        # A line that vanishes by symmetry does so in all its aliases.
        vanished = (scale <= ABSENT) & (start + width >= count)
        sums = Sums._make([scale, *merged, jnp.where(vanished, 0, jnp.exp(new.rest - scale))])
        finished = settled(sums, 1e-10) | (start + width >= most * count)
        return start + width, where(done, old, sums), done | finished

    zero = jnp.zeros_like(count)
    state = jnp.array(0.0), Sums(zero + ABSENT, zero, zero, zero, zero, zero), zero > 0
    return jax.lax.while_loop(lambda state: ~state[2].all(), more, state)[1]

"""A second pass for very deep cells, whose phase float64 cannot hold.

At a depth of 1e12, a table knows the phase of the transform to a hundredth of a turn, and a cell
near a zero of its cosine then has no digit. Only the phase at the saddle is that large. It is one
multiprecision formula; the path through the saddle is walked in float64, as for the tables.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import gmpy2
import numpy as np

from ..._signals.lines import Lines
from ..cells import EPS, LN10, Cells, Job, Values, uncertainty_of
from .tables import GREATEST_XI, log_branches, tables
from .transforms.paths import through_saddles

# The depth from which this pass serves, in nats. Both saddles are far apart by then.
_DEEP = 1e4
# What lies this many nats lower is nothing, however many aliases it has.
_NEGLIGIBLE = 200
# The tables hold a height to this share of itself, with room to spare.
_HEIGHT_ERROR = 1e-12
_BITS = 192


class _Lone(NamedTuple):
    """A cell that one alias decides, with the height of its higher branch."""

    place: int
    p: float
    q: float
    lines: Lines
    cycles: Fraction
    height: float


def _lone(job: Job, cells: Cells, place: int) -> _Lone | None:
    pair, lines = job.pairs[cells.pair[place]], job.signals[cells.signal[place]]
    length = job.lengths[cells.length[place]]
    if pair[0] <= 0 or not len(lines) or (table := tables(pair[None])[0]) is None:
        return None
    following = min([*lines.high[1:2], np.inf if lines.continuous else 1 - lines.high[-1]])
    xi = math.tau * length * np.array([lines.high[0], following])
    if not 0 < xi[0] < GREATEST_XI:
        return None
    own, rest = log_branches(table, np.minimum(xi, GREATEST_XI)).real
    below = own.max() * (1 + 2 * _HEIGHT_ERROR) - _NEGLIGIBLE
    alone = rest.max() + np.log(lines.sizes.sum() / lines.sizes[0]) < below
    if own.max() > -_DEEP or not alone or (pair[0] != pair[1] and own.min() > below):
        return None
    cycles = Fraction(length) * lines.distance(0, _BITS)
    return _Lone(place, pair[0], pair[1], lines, cycles, own.max())


def _saddle_phase(cell: _Lone, x: complex) -> float:
    """Im(iξx − f(x)) modulo 2π, at the end of the weight that has the smaller exponent."""
    with gmpy2.context(precision=_BITS):
        point, tau = gmpy2.mpc(x), 2 * gmpy2.const_pi()
        near, far = sorted((cell.p, cell.q))
        f = gmpy2.exp(-near * gmpy2.log(point) - far * gmpy2.log(1 - point))
        return float(gmpy2.fmod(tau * gmpy2.mpq(cell.cycles) * point.real - f.imag, tau))


def evaluate(job: Job, cells: Cells) -> Values:
    """NaN for a cell that is shallow, or that more than one alias decides."""
    found = Values(*np.full((3, cells.size), np.nan))
    lone = [cell for i in range(cells.size) if (cell := _lone(job, cells, i))]
    if not lone:
        return found
    near, far = np.sort([(cell.p, cell.q) for cell in lone]).T
    # Each path is walked twice, with different strides.
    xi = np.array([[math.tau * float(cell.cycles)] * 2 for cell in lone])
    paths = through_saddles(near, far, xi, np.ones(len(lone), bool))
    slips = 4 * abs(np.angle(paths.integral[:, 0] / paths.integral[:, 1]))
    slips += EPS * (400 + 20 * (1 + near + far) * np.sqrt(abs(paths.f[:, 0])))
    for cell, x, integral, slip in zip(
        lone, paths.x[:, 0], paths.integral[:, 0], slips, strict=True
    ):
        branch = np.exp(1j * (_saddle_phase(cell, x) + np.angle(integral)))
        mirror = np.exp(1j * math.tau * float(cell.cycles % 1)) * branch.conj()
        transform = branch * (cell.p <= cell.q) + mirror * (cell.p >= cell.q)
        value = cell.lines.plus[0] * transform + cell.lines.minus[0] * transform.conj()
        if size := abs(value):
            unit = cell.lines.scale * math.log(2)
            found.log10_error[cell.place] = (cell.height + math.log(size) + unit) / LN10
            found.phase[cell.place] = np.angle(value)
            share = np.array(2 * slip * cell.lines.sizes[0] / size)
            found.uncertainty[cell.place] = uncertainty_of(share) - _HEIGHT_ERROR * cell.height
    return found

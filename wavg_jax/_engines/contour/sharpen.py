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

from ..._numerics.constants import EPS, LN10
from ..._signals.finite_sum import FiniteSum
from ..._signals.lines import Lines
from ..._windows.pair import Pair, family_numbers
from ..job import Cells, Job
from ..results import Values, uncertainty_of
from .tables import GREATEST_XI, log_branches, tables
from .transforms.paths import through_saddles

# The depth from which this pass serves, in e-folds.
_DEEP = 1e4
# What lies this many e-folds lower is nothing, however many aliases it has.
_NEGLIGIBLE = 200
# The tables hold a height to this share of itself, with room to spare.
_HEIGHT_ERROR = 1e-12
# The precision of the phase at the saddle.
_BITS = 192


class _LoneAlias(NamedTuple):
    """A cell that one alias decides."""

    pair: Pair
    lines: Lines
    cycles: Fraction  # of that alias in the window
    height: float  # ln of its higher branch
    split: bool  # whether it lies past the switch. A narrow weight is deep long before that.


def _lone_alias(pair: Pair, length: float, lines: Lines) -> _LoneAlias | None:
    """None unless the cell is deep, and all but one saddle of one alias is negligible."""
    (table,) = tables([pair])
    if table is None or not len(lines):
        return None
    # The second alias is another line, or the reflection of the farthest.
    reflection = np.inf if lines.continuous else 1 - lines.high[-1]
    xi = math.tau * length * np.array([lines.high[0], min([*lines.high[1:2], reflection])])
    if not 0 < xi[0] < GREATEST_XI:
        return None
    first, second = log_branches(table, np.minimum(xi, GREATEST_XI)).real
    height = first.max()
    negligible = height * (1 + 2 * _HEIGHT_ERROR) - _NEGLIGIBLE
    others = second.max() + np.log(lines.sizes.sum() / lines.sizes[0])
    # The two saddles of a symmetric weight are mirror images, and count as one.
    one_saddle = pair.p == pair.q or first.min() <= negligible
    if not (height <= -_DEEP and others < negligible and one_saddle):
        return None
    split = xi[0] >= table.start[~table.linear][0]
    return _LoneAlias(pair, lines, Fraction(length) * lines.distance(0, _BITS), height, split)


def _saddle_phase(cell: _LoneAlias, x: complex) -> float:
    """Im(iξx − f(x)) modulo 2π, at the end of the weight that has the smaller exponent."""
    near, far = sorted(cell.pair.parameters)
    with gmpy2.context(precision=_BITS):
        point = gmpy2.mpc(x)
        tau = 2 * gmpy2.const_pi()
        f = cell.pair.scale * gmpy2.exp(-near * gmpy2.log(point) - far * gmpy2.log(1 - point))
        return float(gmpy2.fmod(tau * gmpy2.mpq(cell.cycles) * point.real - f.imag, tau))


def _values(cell: _LoneAlias, phase: float, phase_error: float) -> tuple[float, float, float]:
    """The `Values` of the cell whose higher branch has this phase."""
    branch = np.exp(1j * phase)
    mirror = np.exp(1j * math.tau * float(cell.cycles % 1)) * branch.conj()
    transform = 0j
    if cell.pair.p <= cell.pair.q:
        transform += branch
    if cell.pair.p >= cell.pair.q:
        transform += mirror
    value = cell.lines.plus[0] * transform + cell.lines.minus[0] * transform.conjugate()
    if value == 0:
        return np.nan, np.nan, np.nan
    log_unit = cell.lines.scale * math.log(2)
    share = np.array(2 * phase_error * cell.lines.sizes[0] / abs(value))
    log10_error = (cell.height + math.log(abs(value)) + log_unit) / LN10
    return log10_error, np.angle(value), float(uncertainty_of(share)) - _HEIGHT_ERROR * cell.height


def evaluate(job: Job[Pair, FiniteSum], cells: Cells) -> Values[np.ndarray]:
    """NaN for a cell that is shallow, or that more than one alias decides."""
    found = np.full((cells.size, 3), np.nan)
    lone = {}
    for place, (window, length, signal) in enumerate(zip(*cells, strict=True)):
        cell = _lone_alias(job.windows[window], job.lengths[length], job.spectra[signal])
        if cell is not None:
            lone[place] = cell
    if not lone:
        return Values(*found.T)

    p, q, scale = family_numbers([cell.pair for cell in lone.values()]).T
    near, far = np.minimum(p, q), np.maximum(p, q)
    split = np.array([cell.split for cell in lone.values()])
    # Each path is walked twice, with different strides, and their difference shows the error.
    xi = np.array([[math.tau * float(cell.cycles)] * 2 for cell in lone.values()])
    paths = through_saddles(near, far, scale, xi, split)
    quadrature_error = 4 * abs(np.angle(paths.integral[:, 0] / paths.integral[:, 1]))
    rounding = EPS * (400 + 20 * (1 + near + far) * np.sqrt(abs(paths.f[:, 0])))
    for i, (place, cell) in enumerate(lone.items()):
        phase = _saddle_phase(cell, paths.x[i, 0]) + np.angle(paths.integral[i, 0])
        found[place] = _values(cell, phase, quadrature_error[i] + rounding[i])
    return Values(*found.T)

"""The modes of a torus that count, and a bound on all the others.

A mode k is a point (k, k·rotation − m) of a lattice. It counts if both parts are small: the first
for its amplitude to be large, and the second for the average to let it through.

The k are cut into shells of |k|₁. In each shell, the modes within some width of an integer lie in
a box, and are listed from a reduced basis. The shell's other modes are at least that width from an
integer, and weigh no more than the tail of the amplitudes. They become one line with only `slack`.

Here m is an integer, and a box is |k| ≤ radius, |k·rotation − m| ≤ width. A line stands for the
modes at one distance from an integer. Its `slack` bounds what its amplitude leaves out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import fmpz_mat

from .._numerics.constants import EPS
from .._numerics.exact import Exact, approximate
from .lines import Lines, Truncation

# Angles are whole numbers over this, unless they have a smaller common denominator.
_FINEST_DENOMINATOR = 2**384
# The bits to which an angle is evaluated before it is rounded to that.
_BITS = 512
# Each shell ends at this multiple of the radius at which it starts, so that there are few shells.
_SHELL_RATIO = 1.5
# The amplitudes fall by at least this many e-folds across a shell, so that the first are not thin.
_LEAST_SHELL_FALL = 4.0
# The most candidates that are tried for one box, all of which are in memory at once.
_GREATEST_GRID = 2**23
# The most modes that are listed for one box, each of which takes arithmetic on long integers.
_MOST_MODES = 2**18
# A box beyond either limit is made this many times narrower. The bound then says so.
_NARROWING = 4
# A box this narrow that is still too full is given up. Its modes sit on the integers themselves.
_LEAST_WIDTH = 2.0**-120
# No frequency is further than this from an integer, so a box this wide leaves nothing out.
_HALF_TURN = 0.5
# A box is widened by this factor, so that rounding loses no mode on its edge.
_EDGE_MARGIN = 1 + 1e-9
# The rounding of one mode's amplitude, in ulps. Most of it comes from the phase, of up to 2π.
_AMPLITUDE_ULPS = 16
# `approximations` takes this many radii at a time, since asking whether to go on costs more.
_RADII_AT_ONCE = 4


class Fractions(NamedTuple):
    """Angles modulo 1, with a common denominator."""

    numerators: list[int]
    denominator: int


def _common_fractions(values: tuple[Exact, ...]) -> Fractions:
    fractions = [approximate(value, _BITS) for value in values]
    common = min(_FINEST_DENOMINATOR, math.lcm(*(x.denominator for x in fractions)))
    return Fractions([round(x * common) % common for x in fractions], common)


@dataclass(frozen=True)
class Lattice:
    """The modes of a torus. The mode k has the amplitude exp(−decay·|k|₁ + 2πik·start)."""

    rotation: tuple[Exact, ...]
    start: tuple[Exact, ...]
    decay: float

    @property
    def dimension(self) -> int:
        return len(self.rotation)

    @cached_property
    def steps(self) -> Fractions:
        """The rotation."""
        return _common_fractions(self.rotation)

    @cached_property
    def offsets(self) -> Fractions:
        """The start."""
        return _common_fractions(self.start)

    @property
    def peak(self) -> float:
        """The sum of all the amplitudes, the mean's included."""
        return math.tanh(self.decay / 2) ** -self.dimension

    def log_tail(self, radius: int) -> float:
        """ln of the sum of the amplitudes with |k|₁ > radius."""
        m = radius + 1
        ratio = math.exp(-self.decay)
        # In dimension 1, 2 and 3, the shell |k|₁ = n has 2, 4n and 4n² + 2 modes. These are the
        # coefficients of 1, j and j² in that number at n = m + j.
        shell = ([2, 0, 0], [4 * m, 4, 0], [4 * m * m + 2, 8 * m, 4])[self.dimension - 1]
        # (1 − ratio) times the sums of ratio^j, j·ratio^j and j²·ratio^j.
        moments = [1, ratio / (1 - ratio), ratio * (1 + ratio) / (1 - ratio) ** 2]
        return math.log(np.dot(shell, moments) / (1 - ratio)) - self.decay * m


class _Points(NamedTuple):
    """Points of the lattice."""

    k: np.ndarray  # (points, dimension)
    residue: np.ndarray  # k·rotation − m, times the rotation's denominator, as Python's integers


class _LatticeLines(NamedTuple):
    """Lines at the distance high + low from an integer, with the fields that `Lines` describes."""

    high: np.ndarray
    low: np.ndarray
    amplitude: np.ndarray
    level: np.ndarray
    slack: np.ndarray


def _turns(torus: Lattice, residue: np.ndarray) -> np.ndarray:
    """k·rotation − m, rounded to float64."""
    return (residue / torus.steps.denominator).astype(float)


def _order(k: np.ndarray) -> np.ndarray:
    """|k|₁ of each mode."""
    return abs(k).sum(axis=1)


def _reduced_basis(torus: Lattice, radius: float, width: float) -> _Points:
    """A basis that is short in units of the box |k| ≤ radius, |k·rotation − m| ≤ width."""
    numerators, denominator = torus.steps
    dimension = torus.dimension
    # The reduction takes integers, so whole factors stretch the box into a cube.
    aspect = Fraction(radius) / Fraction(width) / denominator
    residue_factor, k_factor = aspect.as_integer_ratio()

    # There is a row for a step in each entry of k, and a last one for a step in m.
    rows = []
    for axis, numerator in enumerate(numerators):
        k = [0] * dimension
        k[axis] = k_factor
        rows.append([*k, residue_factor * numerator])
    rows.append([0] * dimension + [residue_factor * denominator])

    reduced = np.array(fmpz_mat(rows).lll().tolist(), object)
    basis = np.vectorize(int, otypes=[object])(reduced)
    return _Points(
        k=(basis[:, :dimension] // k_factor).astype(np.int64),
        residue=basis[:, dimension] // residue_factor,
    )


def approximations(
    torus: Lattice, greatest: Callable[[np.ndarray, np.ndarray], float]
) -> tuple[np.ndarray, np.ndarray]:
    """|k|₁ and the distance from an integer of some unusually near modes at every scale.

    `greatest` says, from those found so far, up to which radius it is worth going on.
    """
    orders = np.zeros(0)
    distances = np.zeros(0)
    radius = 1
    while True:
        for _ in range(_RADII_AT_ONCE):
            # By Dirichlet's theorem, a box of the width radius^−d / 2 holds about one mode.
            width = 2.0 ** -(1 + torus.dimension * math.log2(radius))
            basis = _reduced_basis(torus, radius, width)
            order = _order(basis.k)
            distance = abs(_turns(torus, basis.residue))
            orders = np.r_[orders, order[order > 0]]
            distances = np.r_[distances, distance[order > 0]]
            radius *= 2
        if radius > greatest(orders, distances):
            return orders, distances


def is_resonant(torus: Lattice) -> bool:
    """Whether some mode is on an integer but for rounding, or far nearer than chance would put it.

    Random rotations are that near once in about 5,000 draws.
    """
    dimension = torus.dimension
    for radius_bits in (10 / dimension, 20 / dimension):
        basis = _reduced_basis(torus, 2**radius_bits, 2.0 ** -(1 + dimension * radius_bits))
        order = _order(basis.k).astype(float)
        distance = abs(_turns(torus, basis.residue))
        # A random rotation has a mode of this order within about order^−d of an integer.
        is_improbable = distance * order**dimension < 1e-6
        is_rounding = distance < EPS * order
        if ((order > 0) & (order ** (dimension + 1) <= 1e12) & (is_improbable | is_rounding)).any():
            return True
    return False


def _combinations(torus: Lattice, basis: _Points, radius: int, width: float) -> np.ndarray | None:
    """The whole coefficients of the basis that may give a point of the box, for one of each ±k.

    All that they give lie within the width. The result is None if there are too many to try.
    """
    scaled_k = basis.k / radius
    scaled_distance = _turns(torus, basis.residue) / width
    # The dual basis turns a point into its coefficients, and so bounds those of the box.
    dual = abs(np.linalg.inv(np.c_[scaled_k, scaled_distance]))
    bounds = dual[:-1].max(axis=0) + dual[-1]
    reach = np.floor(bounds * _EDGE_MARGIN).astype(int)
    if math.prod((2 * reach + 1).tolist()) > _GREATEST_GRID:
        return None

    axes = np.ix_(*(np.arange(-most, most + 1) for most in reach))
    distances = np.zeros(())
    for coefficients, step in zip(axes, scaled_distance, strict=True):
        distances = distances + coefficients * step
    is_near = abs(distances) <= _EDGE_MARGIN
    # The later half of the grid holds the negatives of the earlier.
    found = np.flatnonzero(is_near.ravel()[: is_near.size // 2])
    return np.stack(np.unravel_index(found, is_near.shape), axis=1) - reach


def _within_half_turn(torus: Lattice, points: _Points) -> _Points:
    """Of each ±k, the one whose residue is from 0 to half a turn."""
    sign = np.where(points.residue < 0, -1, 1)
    k = points.k * sign[:, None]
    residue = points.residue * sign

    # At exactly half a turn both k and −k are in the list. The one that starts positive stays.
    first_nonzero = k[np.arange(len(k)), (k != 0).argmax(axis=1)]
    below_half = 2 * residue < torus.steps.denominator
    at_half = 2 * residue == torus.steps.denominator
    kept = below_half | (at_half & (first_nonzero > 0))
    return _Points(k[kept], residue[kept])


def _shell(torus: Lattice, inner: int, outer: int, width: float) -> _Points | None:
    """One of ±k for each mode with inner < |k|₁ ≤ outer within `width` of an integer.

    The result is None if there are too many.
    """
    basis = _reduced_basis(torus, outer, width)
    coefficients = _combinations(torus, basis, outer, width)
    if coefficients is None:
        return None
    order = _order(coefficients @ basis.k)
    coefficients = coefficients[(order > inner) & (order <= outer)]
    if len(coefficients) > _MOST_MODES:
        return None
    points = _Points(coefficients @ basis.k, coefficients.astype(object) @ basis.residue)
    return _within_half_turn(torus, points)


def _widest_shell(torus: Lattice, inner: int, outer: int, width: float) -> tuple[_Points, float]:
    """The modes of a shell within `width`, or within less if need be, and the width they fill."""
    while width > 0:
        points = _shell(torus, inner, outer, width)
        if points is not None:
            return points, width
        if width <= _LEAST_WIDTH:
            break
        width = width / _NARROWING
    nothing = _Points(np.zeros((0, torus.dimension), np.int64), np.zeros(0, object))
    return nothing, 0.0


def _radii(torus: Lattice, depth: float) -> list[int]:
    """The edges of one shell or more, from 0 to where the tail is below e^−depth."""
    radii = [0]
    while len(radii) == 1 or torus.log_tail(radii[-1]) > -depth:
        inner = radii[-1]
        outer = max(_SHELL_RATIO * inner, inner + _LEAST_SHELL_FALL / torus.decay)
        radii.append(math.ceil(outer))
    return radii


def _phases(torus: Lattice, k: np.ndarray) -> np.ndarray:
    """k·start in turns, reduced modulo 1 exactly."""
    numerators, denominator = torus.offsets
    products = k.astype(object) @ np.array(numerators, object)
    return (products % denominator / denominator).astype(float)


def _low_parts(torus: Lattice, residues: np.ndarray, highs: np.ndarray) -> np.ndarray:
    """What each exact distance has beyond its rounded value. Fractions would be slower."""
    denominator = torus.steps.denominator
    lows = []
    for residue, high in zip(residues, highs.tolist(), strict=True):
        high_numerator, high_denominator = high.as_integer_ratio()
        difference = residue * high_denominator - high_numerator * denominator
        lows.append(difference / (high_denominator * denominator))
    return np.array(lows, float)


def _listed_lines(torus: Lattice, points: _Points) -> _LatticeLines:
    """The lines of the modes that were listed. Modes at one distance share a line."""
    residue, line_of_mode = np.unique(points.residue, return_inverse=True)
    count = len(residue)

    # Amplitudes may underflow, so each line has them relative to that of its largest mode.
    mode_level = -torus.decay * _order(points.k)
    level = np.full(count, -np.inf)
    np.maximum.at(level, line_of_mode, mode_level)
    mode_size = np.exp(mode_level - level[line_of_mode])

    amplitude = np.zeros(count, complex)
    np.add.at(amplitude, line_of_mode, mode_size * np.exp(2j * np.pi * _phases(torus, points.k)))
    # At 0 and at half a turn, a line is its own conjugate.
    is_real = (residue == 0) | (2 * residue == torus.steps.denominator)
    amplitude = np.where(is_real, amplitude.real, amplitude)

    # The rounding of a sum grows like the square root of the number of its terms.
    total_size = np.bincount(line_of_mode, weights=mode_size, minlength=count)
    terms = np.bincount(line_of_mode, minlength=count)
    slack = _AMPLITUDE_ULPS * EPS * total_size * np.sqrt(terms)

    high = _turns(torus, residue)
    low = _low_parts(torus, residue, high)
    return _LatticeLines(high=high, low=low, amplitude=amplitude, level=level, slack=slack)


def _bounding_lines(widths: np.ndarray, log_tails: np.ndarray) -> _LatticeLines:
    """For each shell, a line that bounds its modes beyond the width that was listed."""
    leaves_modes_out = widths < _HALF_TURN
    count = np.count_nonzero(leaves_modes_out)
    return _LatticeLines(
        high=widths[leaves_modes_out],
        low=np.zeros(count),
        amplitude=np.zeros(count),
        level=log_tails[leaves_modes_out],
        slack=np.ones(count),
    )


def _nearest_first(listed: _LatticeLines, bounding: _LatticeLines) -> _LatticeLines:
    fields = zip(listed, bounding, strict=True)
    lines = _LatticeLines(*(np.concatenate(field) for field in fields))
    by_distance = np.argsort(lines.high, kind="stable")
    return _LatticeLines(*(field[by_distance] for field in lines))


def _as_lines(torus: Lattice, lines: _LatticeLines) -> Lines:
    return Lines(
        high=lines.high,
        low=lines.low,
        plus=lines.amplitude,
        minus=lines.amplitude.conj(),
        rational=np.zeros(len(lines.high), bool),
        scale=0,
        continuous=False,
        truncation=Truncation(lines.level, lines.slack, torus.peak),
    )


def modes(torus: Lattice, depth: float, widths: Callable[[np.ndarray], np.ndarray]) -> Lines:
    """The lines of a torus down to amplitudes e^−depth.

    `widths` gives, for ln of a tail, the distance from an integer past which it does not matter.
    """
    radii = _radii(torus, depth)
    log_tails = np.array([torus.log_tail(radius) for radius in radii])
    wanted_widths = np.minimum(widths(log_tails[:-1]), _HALF_TURN)

    shells = []
    listed_widths = []
    for (inner, outer), wanted in zip(pairwise(radii), wanted_widths, strict=True):
        shell, width = _widest_shell(torus, inner, outer, wanted)
        shells.append(shell)
        listed_widths.append(width)
    # Past the last radius nothing is listed, so that tail may lie at any distance.
    listed_widths.append(0.0)

    points = _Points(
        k=np.concatenate([shell.k for shell in shells]),
        residue=np.concatenate([shell.residue for shell in shells]),
    )
    listed = _listed_lines(torus, points)
    bounding = _bounding_lines(np.array(listed_widths), log_tails)
    return _as_lines(torus, _nearest_first(listed, bounding))

"""The reference engine's own list of the modes of a torus, found in exact arithmetic.

A mode k has the amplitude exp(−decay·|k|₁) e^{2πik·start} and the frequency k·rotation. The audit
must notice a mode that the fast engines miss, so nothing here comes from `_signals/lattice.py`.
A shell of k is either searched point by point, or by Fincke and Pohst's enumeration of the
lattice points (k, k·rotation − m) in an ellipsoid.
"""

import cmath
import math
import operator
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import fmpz_mat
from gmpy2 import mpq

from ..._signals.torus import Torus

Vector = tuple[int, ...]

# The ellipsoid holds about ten times the points that are wanted. From this width on, it is
# therefore cheaper to try every k of the shell.
_EXHAUSTIVE_WIDTH = Fraction(1, 20)
# A generous bound on the relative rounding of one amplitude: a quotient, an angle and a cosine.
_ROUNDING = 16 * sys.float_info.epsilon


class Line(NamedTuple):
    """The modes at one distance from an integer: a·e^{2πi·distance·n}, and its conjugate.

    `amplitude` is a, `total` is the sum of the moduli of its terms, and `rounding` bounds its
    error. All three are in units of exp(−decay·order), where `order` is the least |k|₁.
    """

    distance: Fraction
    order: int
    amplitude: complex
    total: float
    rounding: float


def _dot(left: Iterable[int], right: Iterable[int]) -> int:
    return sum(map(operator.mul, left, right))


def _order(k: Vector) -> int:
    return sum(map(abs, k))


def _residue(torus: Torus, k: Vector) -> int:
    """k·rotation less its nearest integer, times the denominator of the rotation."""
    steps, denominator = torus.steps
    residue = _dot(k, steps) % denominator
    return residue - denominator if 2 * residue > denominator else residue


def log_tail(torus: Torus, radius: int) -> float:
    """ln of the sum of the moduli of all amplitudes with |k|₁ > radius.

    There are 2^j C(d, j) C(n − 1, j − 1) modes with |k|₁ = n and j entries that are not zero.
    Vandermonde's identity turns the sum over n into j derivatives of the geometric series.
    """
    ratio = math.exp(-torus.decay)
    total = 0.0
    for j in range(1, torus.dimension + 1):
        patterns = 2**j * math.comb(torus.dimension, j)
        for i in range(j):
            total += patterns * math.comb(radius, j - 1 - i) * ratio**i / (1 - ratio) ** (i + 1)
    return math.log(total) - torus.decay * (radius + 1)


def _shell_points(dimension: int, least: int, greatest: int) -> Iterator[Vector]:
    """Every k with least ≤ |k|₁ ≤ greatest."""
    if dimension == 1:
        for size in range(max(least, 0), greatest + 1):
            yield from {(size,), (-size,)}
        return
    for first in range(-greatest, greatest + 1):
        for rest in _shell_points(dimension - 1, least - abs(first), greatest - abs(first)):
            yield (first, *rest)


def _scaled_basis(torus: Torus, radius: int, reach: int) -> list[list[int]]:
    """A reduced basis of the lattice of the points (reach·k, radius·residue)."""
    steps, denominator = torus.steps
    rows = []
    for axis, step in enumerate(steps):
        row = [0] * torus.dimension + [radius * step]
        row[axis] = reach
        rows.append(row)
    rows.append([0] * torus.dimension + [radius * denominator])
    return [[int(entry) for entry in row] for row in fmpz_mat(rows).lll().tolist()]


def _completed_squares(basis: Sequence[Sequence[int]]) -> list[list[mpq]]:
    """The q for which |Σ xᵢbᵢ|² = Σᵢ qᵢᵢ (xᵢ + Σ_{j>i} qᵢⱼ xⱼ)²."""
    q = [[mpq(_dot(left, right)) for right in basis] for left in basis]
    for i in range(len(basis)):
        for j in range(i + 1, len(basis)):
            factor = q[i][j] / q[i][i]
            for column in range(j, len(basis)):
                q[j][column] -= factor * q[i][column]
            q[i][j] = factor
    return q


def _fincke_pohst(q: list[list[mpq]], room: mpq, chosen: Vector = ()) -> Iterator[Vector]:
    """Every integer x that ends in `chosen`, and whose other squares add up to at most `room`."""
    i = len(q) - len(chosen) - 1
    centre = -mpq(_dot(q[i][i + 1 :], chosen))
    numerator = int(centre.numerator)
    denominator = int(centre.denominator)
    # |x − centre| ≤ √(room/qᵢᵢ) is a condition on the integer x·denominator − numerator.
    spread = math.isqrt(int(room * denominator**2 // q[i][i]))
    lowest = -((spread - numerator) // denominator)
    highest = (spread + numerator) // denominator
    for x in range(lowest, highest + 1):
        if i == 0:
            yield (x, *chosen)
        else:
            yield from _fincke_pohst(q, room - q[i][i] * (x - centre) ** 2, (x, *chosen))


def modes_within(torus: Torus, inner: int, outer: int, width: Fraction) -> set[Vector]:
    """One of ±k for each mode with inner < |k|₁ ≤ outer and at most `width` from an integer."""
    # This is the greatest residue that lies within the width.
    reach = math.floor(width * torus.steps[1])
    if width >= _EXHAUSTIVE_WIDTH:
        candidates = _shell_points(torus.dimension, inner + 1, outer)
    else:
        scale = max(reach, 1)
        basis = _scaled_basis(torus, outer, scale)
        columns = [[row[axis] // scale for row in basis] for axis in range(torus.dimension)]
        # The ellipsoid holds every wanted point, since neither part of one exceeds outer·scale.
        points = _fincke_pohst(_completed_squares(basis), room=mpq(2 * (outer * scale) ** 2))
        candidates = (tuple(_dot(x, column) for column in columns) for x in points)
    origin = (0,) * torus.dimension
    return {
        k
        for k in candidates
        if k > origin and inner < _order(k) <= outer and abs(_residue(torus, k)) <= reach
    }


def good_modes(torus: Torus, radius: int) -> list[tuple[int, Fraction]]:
    """|k|₁ and the distance of a few modes that are near an integer for a size of about `radius`.

    By Dirichlet's theorem, such a mode lies within about radius^−d of an integer.
    """
    reach = max(torus.steps[1] // (2 * radius**torus.dimension), 1)
    found = []
    for row in _scaled_basis(torus, radius, reach):
        k = tuple(entry // reach for entry in row[:-1])
        if any(k):
            found.append((_order(k), Fraction(abs(_residue(torus, k)), torus.steps[1])))
    return found


def _line(torus: Torus, distance: Fraction, modes: list[Vector]) -> Line:
    offsets, turn = torus.offsets
    order = min(map(_order, modes))
    terms = []
    rounding = 0.0
    for k in modes:
        fall = torus.decay * (_order(k) - order)
        term = cmath.rect(math.exp(-fall), math.tau * (_dot(k, offsets) % turn / turn))
        terms.append(term)
        rounding += _ROUNDING * (1 + fall) * abs(term)
    real = math.fsum(term.real for term in terms)
    imaginary = math.fsum(term.imag for term in terms)
    return Line(distance, order, complex(real, imaginary), math.fsum(map(abs, terms)), rounding)


def lines_of(torus: Torus, modes: Iterable[Vector]) -> list[Line]:
    """The lines of the given modes and their negatives."""
    by_residue: dict[int, list[Vector]] = defaultdict(list)
    for k in modes:
        residue = _residue(torus, k)
        upward = k if residue >= 0 else tuple(-entry for entry in k)
        by_residue[abs(residue)].append(upward)
    return [
        _line(torus, Fraction(residue, torus.steps[1]), members)
        for residue, members in by_residue.items()
    ]

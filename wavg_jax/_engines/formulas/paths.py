"""The transform of any flat, analytic formula, along paths of steepest descent.

It is I = L + e^{iξ}·conj R. L is the integral of e^φ = w(y)·e^{iξy} over the saddle next to y = 0,
and R is the same for w(1 − y) at conj ξ.

Such a path can cross a pole and give a smooth, wrong value. So Cauchy's theorem is checked: the two
paths are joined by a line on which the integrand is negligible, and ball arithmetic must prove the
formula analytic between the real axis and all of that contour.
"""

import cmath
import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from ..._numerics.formulas import (
    ANALYTIC_BALLS,
    Scaled,
    as_function,
    ball_precision,
    has_kinks,
    scaled,
)
from ..._windows.formula import FormulaWindow

# φ may be as large as 2^66, y as near to 1 as 2^−66, and a second difference costs 2^−100 more.
_BITS = 320
# The step of a finite difference, as a share of |y|.
_STEP = 2.0**-50
# The wave is turned from a pure decay to its own direction in this many steps.
_TURNS = 6
# A search for a saddle takes at most this many steps of Newton's method at each direction.
_NEWTON_STEPS = 30
# A leg ends where the integrand is this many e-folds below its integral.
_FINAL_DEPTH = 37
# A leg that has not ended after this many edges has missed its valley.
_MOST_EDGES = 120
# On the line that closes the contour, the integrand must be this many e-folds below the transform.
_CLOSING_DEPTH = 31
# The proof for one end may take this many balls.
_MOST_BALLS = 4000
# A box that has no value at this share of its distance from the end holds a singularity.
_LEAST_BOX = 1e-5
# Where only the start of the window counts, the contour returns to the real axis here.
_LANDING = 0.75


class BranchIntegral(NamedTuple):
    """L or R, as e^level·integral. The phase of `level` is continuous in ξ."""

    level: acb
    integral: complex
    error: float  # the difference between two rules, relative to the integral
    corners: list[complex]  # of its path, from the valley at y = 0 on

    @property
    def height(self) -> float:
        return float(self.level.real) + math.log(abs(self.integral))


class _End:
    """The window as one of its ends sees it. Any failure is an ArithmeticError."""

    def __init__(self, window: FormulaWindow, is_right: bool, xi: acb) -> None:
        def larger(a: acb, b: acb) -> acb:
            return a if a.real.mid() >= b.real.mid() else b

        self.function = as_function(window.tree, scaled(ANALYTIC_BALLS, larger))
        self.window = window
        self.is_right = is_right
        self.wave = 1j * (xi.conjugate() if is_right else xi)

    def weight(self, y: acb) -> tuple[acb, acb]:
        """The mantissa and the exponent of w."""
        mantissa, exponent = self.function(Scaled(1 - y if self.is_right else y))
        return mantissa, (acb(0) if exponent is None else exponent) - self.window.survey.log_peak

    def height(self, y: complex) -> float:
        """Re φ."""
        mantissa, exponent = self.weight(acb(y))
        return float(abs(mantissa).log() + (exponent + self.wave * y).real)

    def derivatives(self, y: acb) -> tuple[acb, acb]:
        """The first two of ln w."""
        step = abs(complex(y)) * _STEP
        mantissa, exponent = self.weight(y)
        rises = []
        for near_mantissa, near_exponent in self.weight(y + step), self.weight(y - step):
            rises.append(near_exponent - exponent + (near_mantissa / mantissa).log())
        slope = (rises[0] - rises[1]) / (2 * step)
        curvature = (rises[0] + rises[1]) / step / step
        if not (slope.is_finite() and curvature.rel_accuracy_bits() > 20):
            raise ArithmeticError("the formula has no derivatives here")
        return slope, curvature

    def saddle(self) -> acb:
        """It starts where a pure decay has its saddle, which is on the real axis."""
        size, angle = cmath.polar(-complex(self.wave))
        y = acb(self.window.decay_saddle(size, self.is_right))
        for turn in range(_TURNS + 1):
            is_last = turn == _TURNS
            target = -self.wave if is_last else acb(cmath.rect(size, angle * turn / _TURNS))
            for _ in range(_NEWTON_STEPS):
                # Newton's method is on the logarithms of both the slope and y.
                slope, curvature = self.derivatives(y)
                miss = (target / slope).log()
                step = complex(miss * slope / (curvature * y))
                y = (y * acb(step / max(1, abs(step) / 0.3)).exp()).mid()
                widths = abs(step * complex(y)) * abs(complex(curvature)) ** 0.5
                if widths < 0.01 if is_last else abs(complex(miss)) < 0.3:
                    break
            else:
                raise ArithmeticError("no saddle was found")
        return y

    def branch(self, orders: tuple[int, ...], stride: float) -> BranchIntegral:
        """Walks downhill both ways from the saddle, with Gauss's rules of these orders."""
        saddle = self.saddle()
        top_mantissa, top_exponent = self.weight(saddle)
        unit = abs(top_mantissa).mid()

        def integrand(y: acb) -> complex:
            mantissa, exponent = self.weight(y)
            rise = exponent - top_exponent + self.wave * (y - saddle)
            return complex(mantissa / unit * rise.exp())

        _, curvature = self.derivatives(saddle)
        outward = cmath.sqrt(-1 / complex(curvature))
        outward /= abs(outward) * math.copysign(1, (outward / complex(saddle)).real)
        legs = []
        for heading in (-outward, outward):
            y = saddle
            corners = []
            totals = np.zeros(len(orders), complex)
            for edge in range(_MOST_EDGES):
                log_slope, curvature = self.derivatives(y)
                slope = complex(log_slope + self.wave)
                if edge:
                    heading = -slope.conjugate() / abs(slope)
                room = min(abs(complex(y)), abs(1 - complex(y))) / 3
                length = min(room, 2 / abs(complex(curvature)) ** 0.5, 8 / (abs(slope) + 1e-300))
                step = acb(stride * length * heading)
                for i, order in enumerate(orders):
                    values = [weight * integrand(y + step * node) for node, weight in _rule(order)]
                    totals[i] += complex(step) * sum(values)
                y = (y + step).mid()
                corners.append(complex(y))
                if abs(integrand(y)) * length < math.exp(-_FINAL_DEPTH) * abs(totals[-1]):
                    break
            else:
                raise ArithmeticError("a leg has missed its valley")
            legs.append((totals, corners))

        (back, corners_back), (forward, corners_forward) = legs
        integrals = forward - back
        return BranchIntegral(
            level=top_exponent + unit.log() + self.wave * saddle,
            integral=integrals[-1],
            error=abs(integrals[0] / integrals[-1] - 1),
            corners=[*corners_back[::-1], complex(saddle), *corners_forward],
        )

    def is_negligible(self, line: list[complex], height: float) -> bool:
        """Whether the integral along some points is far below e^height."""
        lengths = np.log(abs(np.diff(line)) + 1e-300)
        heights = np.array([self.height(y) for y in line[1:]])
        return bool((heights + lengths < height - _CLOSING_DEPTH).all())

    def is_analytic_below(self, contour: list[complex], height: float) -> bool:
        """Proves it for boxes that stand on the real axis, from where w is far below e^height."""
        contour = contour.copy()
        while not self.height(contour[0].real) < height - _FINAL_DEPTH:
            if contour[0].real < 1e-60:
                return False
            contour.insert(0, contour[0] / 2)
        boxes = [
            (
                min(a.real, b.real),
                max(a.real, b.real),
                min(a.imag, b.imag, 0),
                max(a.imag, b.imag, 0),
            )
            for a, b in pairwise(contour)
        ]
        for _ in range(_MOST_BALLS):
            if not boxes:
                return True
            left, right, bottom, top = boxes.pop()
            x, y = (left + right) / 2, (bottom + top) / 2
            # The boxes overlap a little, so that rounding leaves no gap between them.
            box = acb(arb(x, 0.51 * (right - left)), arb(y, 0.51 * (top - bottom)))
            if all(part.is_finite() for part in self.weight(box)):
                continue
            if max(right - left, top - bottom) < _LEAST_BOX * abs(x):
                return False
            if right - left > top - bottom:
                boxes += [(left, x, bottom, top), (x, right, bottom, top)]
            else:
                boxes += [(left, right, bottom, y), (left, right, y, top)]
        return False


@lru_cache
def _rule(order: int) -> list[tuple[float, float]]:
    """The nodes and weights of Gauss's rule on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return list(zip(((1 + nodes) / 2).tolist(), (weights / 2).tolist(), strict=True))


def _line(start: complex, stop: complex, first_step: float) -> list[complex]:
    """Points whose steps double from the first, up to an eighth of the way."""
    least = min(first_step / (abs(stop - start) + 1e-300), 1 / 8)
    growing = least * 2.0 ** np.arange(math.floor(math.log2(1 / (8 * least))))
    shares = np.r_[0, growing, np.arange(1, 9) / 8]
    return (start + shares * (stop - start)).tolist()


def _is_closed(ends: list[_End], found: list[BranchIntegral], decay: float) -> bool:
    """Whether the paths of both ends, or that of the start alone, make up the whole integral."""
    # Each end sees the transform in its own units, and those of the right one lack e^−decay.
    transform = max(branch.height - decay * i for i, branch in enumerate(found))
    heights = [transform, transform + decay]
    for margin in (50, 150, 50 + abs(transform), 150 + 4 * abs(transform)):
        # A path goes on in the direction in which the wave falls fastest.
        tops = [
            branch.corners[-1] + (margin - transform) / -complex(end.wave)
            for end, branch in zip(ends, found, strict=True)
        ]
        meeting = _LANDING if len(ends) == 1 else (tops[0] + 1 - tops[1].conjugate()) / 2
        contours = []
        for end, branch, top, height in zip(ends, found, tops, heights, strict=False):
            before, last = branch.corners[-2:]
            across = _line(top, 1 - meeting.conjugate() if end.is_right else meeting, abs(top.real))
            line = _line(last, top, abs(last - before)) + across
            if end.is_negligible(line, height):
                contours.append(branch.corners + line)
        if len(contours) == len(ends):
            return all(map(_End.is_analytic_below, ends, contours, heights))
    return False


def branches(
    window: FormulaWindow,
    xi: acb,
    orders: tuple[int, ...],
    stride: float = 1,
    checked: bool = True,
) -> list[BranchIntegral] | None:
    """[L, R], or [L] where a decay leaves nothing of R. The result is None if the method fails.

    Each edge takes the share `stride` of its greatest length.
    """
    if has_kinks(window.tree):
        return None
    decay = float(xi.imag)
    with ball_precision(_BITS), np.errstate(all="ignore"):
        ends = [_End(window, is_right, xi) for is_right in (False, True)]
        try:
            left = ends[0].branch(orders, stride)
            if _LANDING * decay > 2 * _FINAL_DEPTH - left.height:
                return [left] if _is_closed(ends[:1], [left], decay) else None
            is_mirrored = window.is_symmetric and decay == 0
            found = [left, left if is_mirrored else ends[1].branch(orders, stride)]
            return found if not checked or _is_closed(ends, found, decay) else None
        except (ArithmeticError, ValueError):
            # A ValueError is the logarithm of 0, or NaN where a whole number is needed.
            return None


@lru_cache(maxsize=256)
def has_paths(window: FormulaWindow) -> bool:
    """Whether the method serves at all, as it does if the formula is flat and analytic."""
    return window.is_flat and any(branches(window, acb(xi), (12,)) for xi in (1e5, 1e10, 1e18))

"""The transform of a formula at small ξ, as a sum of its values in ball arithmetic."""

import math
from functools import lru_cache

from flint import acb, acb_mat, arb

from ..._numerics.formulas import ball_precision
from ..._windows.formula import FormulaWindow
from .paths import branches

# The weights stand in a square matrix with this side, so that a sum needs few exponentials.
_SIDE = 128
POINTS = _SIDE**2
# The sums reach to a quarter of their rate of sampling.
GREATEST_SUM_XI = math.tau * POINTS / 4
# The weights have at most this many bits. A transform below 2^−this is out of reach.
_MOST_BITS = 2048
# The aliases of a sum add up to less than this many times the nearest.
_ALIASES = 8
# The rule for a formula that is not flat has at most 2^this points in each unit of its variable.
_FINEST_LEVEL = 13
# It resolves a wave up to about this ξ.
GREATEST_RULE_XI = 2.0**_FINEST_LEVEL


class MidpointSums:
    """The midpoint rule. For a flat window, it errs only by the aliases of the transform."""

    def __init__(self, window: FormulaWindow) -> None:
        self.window = window
        self.bits = self._bits_for(GREATEST_SUM_XI, _MOST_BITS)
        odd = range(1, 2 * POINTS, 2)
        weights = window.balls_on_grid(odd, 2 * POINTS, self.bits, window.survey.log_peak)
        self.weights = acb_mat(_SIDE, _SIDE, weights)
        # The sum is also given in two parts, which meet at the peak or in the middle.
        peak = window.survey.x[abs(window.survey.values).argmax()]
        self.split = (
            _SIDE // 2 if window.is_symmetric else min(max(round(peak * _SIDE), 1), _SIDE - 1)
        )

        self.meeting = self.split / _SIDE

        nearest_alias = branches(window, acb(3 * GREATEST_SUM_XI), (12,))
        self.log_aliasing = math.inf
        if nearest_alias is not None:
            self.log_aliasing = max(b.height for b in nearest_alias) + math.log(2 * _ALIASES)

    @property
    def is_bounded(self) -> bool:
        """Whether anything is known of the aliases."""
        return self.log_aliasing < math.inf

    def _bits_for(self, xi: float, most: int) -> int:
        # A decay leaves less than a wave does, by a factor that is seldom above 3 in the depth.
        depth = float(self.window.rough_depth(1, xi / math.tau))
        return min(most, round(2 * depth) + 192)

    def parts(self, xis: list[acb]) -> list[tuple[acb, acb]]:
        """For each ξ, the integrals before and after the split, apart from their aliases."""
        is_damped = any(xi.imag > 0 for xi in xis)
        greatest = max(abs(complex(xi)) for xi in xis)
        with ball_precision(self.bits if is_damped else self._bits_for(greatest, self.bits)):
            steps = [1j * xi / POINTS for xi in xis]
            waves = [(step * (k + 0.5)).exp() for k in range(_SIDE) for step in steps]
            rows = self.weights * acb_mat(_SIDE, len(xis), waves)
            found = []
            for i, step in enumerate(steps):
                terms = [rows[j, i] * (step * (_SIDE * j)).exp() / POINTS for j in range(_SIDE)]
                found.append((sum(terms[: self.split], acb(0)), sum(terms[self.split :], acb(0))))
            return found

    def error(self, value: acb) -> arb:
        """A bound on the error of a sum."""
        return value.rad() + arb(self.log_aliasing).exp()


@lru_cache(maxsize=8)
def midpoint_sums(window: FormulaWindow) -> MidpointSums:
    return MidpointSums(window)


@lru_cache(maxsize=64)
def _tanh_sinh_nodes(window: FormulaWindow, level: int, bits: int) -> list[tuple[arb, arb]]:
    """The points that a level adds to the rule, each with its weight times dx/du."""
    reach = math.asinh(bits * math.log(2) / math.pi)
    count = math.ceil(reach * 2**level)
    points = []
    slopes = []
    with ball_precision(2 * bits):
        for k in range(-count, count + 1):
            if level == 0 or k % 2:
                u = arb(k) / 2**level
                x = (1 / (1 + (-arb.pi() * u.sinh()).exp())).mid()
                points.append(x)
                slopes.append(arb.pi() * u.cosh() * x * (1 - x))
        fractions = [x.fmpq() for x in points]
        weights = window.balls_at(fractions, bits, window.survey.log_peak)
        return [(x, w * slope) for x, w, slope in zip(points, weights, slopes, strict=True)]


def by_tanh_sinh(window: FormulaWindow, xi: acb, bits: int) -> tuple[acb, arb]:
    """The transform of any formula, and an estimate of its error from the last two halvings.

    The rule of Takahasi and Mori converges fast whatever the ends are like, and slowly past a kink.
    """
    working = 2 * bits + 64
    values: list[acb] = []
    with ball_precision(working):
        total = acb(0)
        for level in range(_FINEST_LEVEL + 1):
            total += sum(
                w * (1j * xi * x).exp() for x, w in _tanh_sinh_nodes(window, level, working)
            )
            values.append(total / 2**level)
            if 2**level < max(64, abs(complex(xi))) and level < _FINEST_LEVEL:
                continue
            changes = abs(values[-1] - values[-2]), abs(values[-2] - values[-3])
            error = (2 * changes[0] + changes[1] + arb(2) ** (8 - working)).upper()
            if error * 2**bits < abs(values[-1]):
                break
        return values[-1], error

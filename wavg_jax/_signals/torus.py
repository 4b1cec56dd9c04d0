"""An orbit on a torus: gₙ = Σₖ exp(−decay·|k|₁) e^{2πik·(start + n·rotation)} over all k in Z^d.

The sum is a product of Poisson kernels, one for each angle, which is how it is sampled.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._numerics.arrays import Array
from .._numerics.checks import check_positive, refuse_tracers, shown
from .._numerics.exact import Exact, approximate, exact
from .._numerics.turns import turns

GREATEST_DIMENSION = 3
# Slower than this, a 3-torus has millions of modes that count. Faster, the first mode underflows.
LEAST_DECAY, GREATEST_DECAY = 0.5, 500.0
# Angles are whole numbers over this, unless they have a smaller common denominator.
_GRID = 2**384


class Angles(NamedTuple):
    """Of shape (…, 3): rotation = high + low, start, and ρ = e^−decay, which is 0 past d."""

    high: Array
    low: Array
    start: Array
    ratio: Array


def _whole(values: tuple[Exact, ...]) -> tuple[list[int], int]:
    fractions = [approximate(value, 512) for value in values]
    common = min(_GRID, math.lcm(*(x.denominator for x in fractions)))
    return [round(x * common) % common for x in fractions], common


@dataclass(frozen=True)
class Torus:
    rotation: tuple[Exact, ...]
    start: tuple[Exact, ...]
    decay: float

    @property
    def dimension(self) -> int:
        return len(self.rotation)

    @cached_property
    def steps(self) -> tuple[list[int], int]:
        """The rotation modulo 1, as numerators and their denominator."""
        return _whole(self.rotation)

    @cached_property
    def offsets(self) -> tuple[list[int], int]:
        """The same for the start."""
        return _whole(self.start)

    @property
    def peak(self) -> float:
        """The sum of all the amplitudes, the mean's included."""
        return math.tanh(self.decay / 2) ** -self.dimension

    @cached_property
    def angles(self) -> Angles:
        table = np.zeros((4, GREATEST_DIMENSION))
        for j, (step, offset) in enumerate(zip(self.steps[0], self.offsets[0], strict=True)):
            rotation = Fraction(step, self.steps[1])
            low = rotation - Fraction(float(rotation))
            table[:, j] = rotation, low, offset / self.offsets[1], math.exp(-self.decay)
        return Angles(*table)

    def log_tail(self, radius: int) -> float:
        """ln of the sum of the amplitudes with |k|₁ > radius. A shell has 2, 4m or 4m² + 2."""
        m, ratio = radius + 1, math.exp(-self.decay)
        further = [1, ratio / (1 - ratio), ratio * (1 + ratio) / (1 - ratio) ** 2]
        shells = ([2, 0, 0], [4 * m, 4, 0], [4 * m * m + 2, 8 * m, 4])[self.dimension - 1]
        return math.log(np.dot(shells, further) / (1 - ratio)) - self.decay * m

    def sample(self, n: np.ndarray) -> np.ndarray:
        a = self.angles
        return kernel(a.ratio, np.sin(np.pi * (turns(a.high, a.low, n[:, None]) + a.start))).prod(
            axis=1
        )


def kernel(ratio: Array, sine: Array) -> Array:
    """Σₖ ρ^|k| e^{2πikθ}, from sin πθ."""
    return (1 - ratio**2) / ((1 - ratio) ** 2 + 4 * ratio * sine**2)


def check_dimension(count: int) -> None:
    if not 1 <= count <= GREATEST_DIMENSION:
        raise ValueError(f"a torus must have dimension 1 to {GREATEST_DIMENSION}, got {count}")


def check_decay(decay: Any) -> float:
    if not LEAST_DECAY <= (value := check_positive("decay", decay)) <= GREATEST_DECAY:
        raise ValueError(
            f"decay must lie between {LEAST_DECAY} and {GREATEST_DECAY:g}, for the modes that are "
            f"left out to be bounded, got {shown(decay)}"
        )
    return value


def make_torus(rotation: Any, decay: Any, start: Any) -> Torus:
    def listed(name: str, value: Any) -> tuple[Exact, ...]:
        refuse_tracers(name, value)
        array = np.atleast_1d(np.asarray(value, object))
        if array.ndim > 1:
            raise ValueError(f"{name} must be a number or a flat sequence, got {shown(value)}")
        check_dimension(len(array))
        return tuple(exact(name, x) for x in array)

    steps, offsets = listed("rotation", rotation), listed("start", start)
    if len(offsets) not in (1, len(steps)):
        raise ValueError(f"start must be one number, or one for each angle, got {shown(start)}")
    return Torus(steps, offsets * (len(steps) // len(offsets)), check_decay(decay))

"""The pair (p, q): the weight exp(−x^−p (1−x)^−q), whose formulas are in `family`."""

import math
from dataclasses import dataclass
from types import ModuleType

from .._numerics.arrays import Array
from . import theory
from .family import pair_weights, weight
from .window import NamedWindow, short_number


@dataclass(frozen=True, repr=False)
class Pair(NamedWindow):
    """In `errors`, p and q are positive floats.

    In an average they may also be arrays or tracers, which add leading axes to the weights. Any of
    those entries may be (0, 0), the plain average.
    """

    p: float | Array
    q: float | Array

    @property
    def name(self) -> str:
        return f"{short_number(self.p)},{short_number(self.q)}"

    @property
    def parameters(self) -> tuple[float, float]:
        return self.p, self.q

    @property
    def exponents(self) -> tuple[float, float]:
        return self.p, self.q

    def values(self, x: Array, xp: ModuleType) -> Array:
        return weight(x, self.p, self.q)

    def weights(self, N: int, grid: str, xp: ModuleType) -> Array:
        return pair_weights(N, self.p, self.q, grid)

    def rough_depth(self, length: Array, distance: Array) -> Array:
        return theory.rough_depth(self.p, self.q, math.tau * length * distance)

    def mirror_span(self, length: float, continuous: bool) -> float | None:
        # Of two samples only the second has weight, whatever the pair.
        lone_sample = not continuous and length <= 2
        return length if self.p == self.q or lone_sample else None

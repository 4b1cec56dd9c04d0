"""An orbit on a torus: gₙ = Σₖ exp(−decay·|k|₁) e^{2πik·(start + n·rotation)} over all k in Z^d.

The sum is a product of Poisson kernels, one for each angle, which is how it is sampled. It has
infinitely many lines, so `lattice` chooses those that a job needs.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .._numerics.arrays import Array, blocks
from .._numerics.checks import check_positive, refuse_tracers, shown
from .._numerics.elementary import turns
from .._numerics.exact import Exact, exact
from .kind import SignalKind
from .lattice import Lattice, is_resonant
from .lines import Lines, Spectra

GREATEST_DIMENSION = 3
# With a slower decay, a 3-torus has millions of modes that count.
LEAST_DECAY = 0.5
# With a faster decay, the first mode underflows.
GREATEST_DECAY = 500.0
# The samples that are computed at once.
_BLOCK = 2**18


class Angles(NamedTuple):
    """What a kernel needs to sample a torus. Each has the shape (…, GREATEST_DIMENSION)."""

    high: Array  # rotation = high + low
    low: Array
    start: Array
    ratio: Array  # e^−decay, or 0 for an angle that the torus does not have


def poisson_kernel(ratio: Array, sine: Array) -> Array:
    """Σₖ ρ^|k| e^{2πikθ}, from ρ and sin πθ."""
    return (1 - ratio**2) / ((1 - ratio) ** 2 + 4 * ratio * sine**2)


@dataclass(frozen=True)
class Torus(Lattice, SignalKind):
    has_endless_lines = True

    @property
    def name(self) -> str:
        return f"{self.dimension}-torus"

    @cached_property
    def angles(self) -> Angles:
        angles = Angles(*np.zeros((4, GREATEST_DIMENSION)))
        for j in range(self.dimension):
            rotation = Fraction(self.steps.numerators[j], self.steps.denominator)
            angles.high[j] = rotation
            angles.low[j] = rotation - Fraction(float(rotation))
            angles.start[j] = self.offsets.numerators[j] / self.offsets.denominator
            angles.ratio[j] = math.exp(-self.decay)
        return angles

    def frequencies(self) -> np.ndarray:
        raise ValueError("a torus has infinitely many frequencies; only a finite sum lists them")

    def amplitudes(self) -> np.ndarray:
        raise ValueError("a torus has infinitely many amplitudes; only a finite sum lists them")

    def sample(self, N: int, mean: complex) -> np.ndarray:
        """The mean of a torus is its mode k = 0, which the product holds already."""
        high, low, start, ratio = np.array(self.angles)
        values = np.empty(N)
        for rows in blocks(N, _BLOCK):
            n = np.arange(rows.start, rows.stop, dtype=float)[:, None]
            angle = turns(high, low, n) + start
            values[rows] = poisson_kernel(ratio, np.sin(np.pi * angle)).prod(axis=1)
        return values

    def summary(self) -> str:
        return f"{self.dimension}-torus, decay={self.decay:g}"

    def check_continuous_time(self) -> None:
        raise ValueError("a torus is sampled in discrete time only; give N, not T")

    @classmethod
    def spectra(cls, signals: Sequence[Self], continuous: bool) -> Spectra:
        """No lines at all, since which of them count depends on the window and on N."""
        return Spectra.of([Lines.unlisted(torus.peak, continuous) for torus in signals])

    @classmethod
    def least_distances(cls, signals: Sequence[Self], continuous: bool) -> np.ndarray:
        """Some mode lies as near to an integer as one likes."""
        return np.zeros(len(signals))

    @classmethod
    def describe(cls, signals: Sequence[Self], continuous: bool) -> dict[str, np.ndarray]:
        labels = super().describe(signals, continuous)
        for place, torus in enumerate(signals):
            labels["resonant"][place] = is_resonant(torus)
            # The steps of a staircase depend on the sizes of the angles, whatever their order.
            sizes = np.sort(np.minimum(torus.angles.high, 1 - torus.angles.high)).round(13)
            digest = hashlib.sha256(sizes.astype("<f8").tobytes()).hexdigest()
            labels["identity"][place] = int(digest[:13], 16) + 1
        return labels


def check_dimension(count: int) -> None:
    if not 1 <= count <= GREATEST_DIMENSION:
        raise ValueError(f"a torus must have dimension 1 to {GREATEST_DIMENSION}, got {count}")


def check_decay(decay: object) -> float:
    value = check_positive("decay", decay)
    if not LEAST_DECAY <= value <= GREATEST_DECAY:
        raise ValueError(
            f"decay must lie between {LEAST_DECAY} and {GREATEST_DECAY:g}, got {shown(decay)}; "
            "outside that range, the error from leaving out a torus's weak modes cannot be bounded"
        )
    return value


def _check_angles(name: str, value: object) -> tuple[Exact, ...]:
    refuse_tracers(name, value)
    array = np.atleast_1d(np.asarray(value, object))
    if array.ndim > 1:
        raise ValueError(f"{name} must be a number or a flat sequence, got {shown(value)}")
    check_dimension(len(array))
    return tuple(exact(name, angle) for angle in array)


def make_torus(rotation: object, decay: object, start: object) -> Torus:
    """The torus of a user's arguments."""
    steps = _check_angles("rotation", rotation)
    offsets = _check_angles("start", start)
    if len(offsets) == 1:
        offsets *= len(steps)
    if len(offsets) != len(steps):
        raise ValueError(f"start must be one number, or one for each angle, got {shown(start)}")
    return Torus(steps, offsets, check_decay(decay))

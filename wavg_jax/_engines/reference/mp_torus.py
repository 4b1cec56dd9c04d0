"""The average of a torus in multiprecision, mode by mode, with a bound on the modes left out."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from ..._numerics.exact import context_with
from ..._signals.lattice import approximations, modes
from ..._signals.torus import Torus
from ..._weights.theory import rough_depth, rough_frequency
from ..._weights.windows import closed_depth

# The average of one tone at a distance from an integer, a bound on its error, and a bound on the
# average of a tone at this distance or any greater one.
Tone = Callable[[Fraction], tuple[Any, Any, Any]]
# Amplitudes are float64, so more bits than these are not to be had.
_MARGIN = 44.0
# The share by which `rough_depth` may be off.
_ROUGH = 0.15


def _rough(p: float, q: float, length: Any, distance: Any) -> Any:
    return (
        rough_depth(p, q, 2 * np.pi * length * distance)
        if p > 0
        else closed_depth(p, q, length, distance)
    )


def rough_transforms(p: Any, q: Any, length: Any, dimension: Any, decay: Any) -> Any:
    """For a typical rotation, roughly the number of modes that count, with their aliases."""
    depth = np.ones(np.shape(length))
    for _ in range(12):
        radius = (2 * np.pi * length / rough_frequency(p, q, depth / 2)) ** (1 / dimension)
        depth = np.sqrt(depth * np.maximum(decay * radius, 1))
    count = 12 + 2 * (1 + _MARGIN / depth) ** (dimension + 1 + 1 / np.minimum(p, q))
    # A mode may lie a margin below the leading one, and its aliases a margin below itself.
    reach = rough_frequency(p, q, depth + 2 * _MARGIN) / (2 * np.pi * length)
    return count * (1 + 2 * np.maximum(reach - 0.5, 0))


def average(p: float, q: float, torus: Torus, length: float, tone: Tone) -> tuple[Any, Any]:
    """W − 1, and a bound on its error."""
    context = context_with(192)

    def costs(sizes: np.ndarray, distances: np.ndarray) -> np.ndarray:
        return torus.decay * sizes + _rough(p, q, length, distances)

    sizes, distances = approximations(torus, lambda *found: costs(*found).min() / torus.decay)
    best = costs(sizes, distances).argmin()
    value, error, ceiling = tone(Fraction(distances[best]))
    if error == math.inf:
        return 0, error
    top = context.log(max(abs(value), ceiling / 2**20)) - torus.decay * sizes[best]
    depth = _MARGIN + max(-float(top), 0) * (1 + 1e-9)

    def widths(tails: np.ndarray) -> np.ndarray:
        needed, grid = (
            np.maximum(depth + tails, 0) * (1 + _ROUGH),
            np.geomspace(2.0**-64, 0.5, 1000),
        )
        return grid[np.minimum(np.searchsorted(_rough(p, q, length, grid), needed), len(grid) - 1)]

    lines = modes(torus, depth, widths)
    level, slack = (np.broadcast_to(x, len(lines)).tolist() for x in (lines.level, lines.slack))
    total, bound, ceiling = context.mpc(0), context.mpf(0), context.mpf(1)
    negligible = context.exp(-depth) / len(lines)
    for i in range(len(lines)):
        amplitude, unit = complex(lines.plus[i]), context.exp(level[i])
        size = unit * (2 * abs(amplitude) + slack[i])
        if size * ceiling <= negligible:
            bound += size * ceiling
            continue
        value, error, ceiling = tone(lines.distance(i, 0))
        total += 2 * unit * (amplitude * context.mpc(value)).real
        bound += size * error + unit * slack[i] * ceiling - size * abs(value) * level[i] * 2.0**-52
    return total, bound

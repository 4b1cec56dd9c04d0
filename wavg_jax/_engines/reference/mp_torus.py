"""The average of a torus in multiprecision, mode by mode, with a bound on the modes left out.

The k are cut into shells of |k|₁. In each shell, the modes within some width of an integer are
summed. The others add at most the tail of the amplitudes times what the window lets through from
that width on. Rough depths choose the shells and widths, and never enter the value or its bound.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
from mpmath import mpc, mpf

from ..._numerics.exact import context_with
from ..._signals.torus import Torus
from ..._windows.theory import rough_frequency
from ..._windows.window import NamedWindow
from .torus_modes import Line, Vector, good_modes, lines_of, log_tail, modes_within

# The average of one tone at a distance from an integer, a bound on its error, and a bound on the
# average of a tone at this distance or any greater one.
ToneFunction = Callable[[Fraction], tuple[mpc, mpf, mpf]]
# Roughly −ln of what the window lets through at each distance from an integer.
Attenuation = Callable[[np.ndarray], np.ndarray]

# The precision of the sum over the modes.
_BITS = 192
# Modes count down to this many e-folds below the leading one. Amplitudes are float64, so more
# would add nothing.
_MARGIN = 44.0
# The share by which `rough_depth` may be off.
_ROUGH = 0.15
# A leading tone that is near a zero is taken to have this share of its ceiling.
_DEEPEST_DIP = 2.0**-20
# Each shell ends at this multiple of the radius at which it starts.
_SHELL_RATIO = 1.4
# The amplitudes fall by at least this many e-folds across a shell.
_LEAST_SHELL_FALL = 4.0
# The widths to choose from. At the least of them, N·width is negligible for any N.
_WIDTHS = np.geomspace(2.0**-64, 0.5, 1000)


class _Remainder(NamedTuple):
    """Modes that are not listed: at least `distance` from an integer, and e^log_total in all."""

    distance: Fraction
    log_total: float


def rough_transforms(
    p: np.ndarray,
    q: np.ndarray,
    scale: np.ndarray,
    length: np.ndarray,
    dimension: int,
    decay: np.ndarray,
) -> np.ndarray:
    """For a typical rotation, roughly the number of modes that count, with their aliases."""
    depth = np.ones(np.shape(length))
    for _ in range(12):
        radius = (2 * np.pi * length / rough_frequency(p, q, scale, depth / 2)) ** (1 / dimension)
        depth = np.sqrt(depth * np.maximum(decay * radius, 1))
    count = 12 + 2 * (1 + _MARGIN / depth) ** (dimension + 1 + 1 / np.minimum(p, q))
    # A mode may lie a margin below the leading one, and its aliases a margin below itself.
    reach = rough_frequency(p, q, scale, depth + 2 * _MARGIN) / (2 * np.pi * length)
    return count * (1 + 2 * np.maximum(reach - 0.5, 0))


def _leading_mode(torus: Torus, attenuation: Attenuation) -> tuple[int, Fraction]:
    """|k|₁ and the distance of a mode that adds about as much to the error as any."""
    found: list[tuple[float, int, Fraction]] = []
    radius = 1
    while True:
        for order, distance in good_modes(torus, radius):
            depth = torus.decay * order + attenuation(np.array([float(distance)])).item()
            found.append((depth, order, distance))
        depth, order, distance = min(found)
        # Past this radius, the amplitude alone makes a mode smaller than the best so far.
        if torus.decay * radius > depth:
            return order, distance
        radius *= 2


def _select(torus: Torus, depth: float, attenuation: Attenuation) -> list[Line | _Remainder]:
    """The lines that may add more than e^−depth, and all that is left, in order of distance."""
    attenuations = attenuation(_WIDTHS)
    modes: list[Vector] = []
    remainders = []
    inner = 0
    while inner == 0 or log_tail(torus, inner) > -depth:
        outer = math.ceil(max(_SHELL_RATIO * inner, inner + _LEAST_SHELL_FALL / torus.decay))
        tail = log_tail(torus, inner)
        needed = max(depth + tail, 0) * (1 + _ROUGH)
        index = min(int(np.searchsorted(attenuations, needed)), len(_WIDTHS) - 1)
        width = Fraction(_WIDTHS[index])
        modes.extend(modes_within(torus, inner, outer, width))
        # A width of half a turn leaves nothing out.
        if 2 * width < 1:
            remainders.append(_Remainder(width, tail))
        inner = outer
    remainders.append(_Remainder(Fraction(0), log_tail(torus, inner)))
    parts: list[Line | _Remainder] = [*lines_of(torus, modes), *remainders]
    # The floats spare most comparisons of long fractions.
    return sorted(parts, key=lambda part: (float(part.distance), part.distance))


def _sum(
    torus: Torus, parts: list[Line | _Remainder], depth: float, tone: ToneFunction
) -> tuple[mpc, mpf]:
    """The sum of the averages of the lines, and a bound on its error and on the remainders."""
    context = context_with(_BITS)
    negligible = context.exp(-depth) / len(parts)
    total = context.mpc(0)
    bound = context.mpf(0)
    # The parts come in order of distance, so the ceiling of one tone holds for all later ones.
    ceiling = context.mpf(1)
    for part in parts:
        if isinstance(part, _Remainder):
            size = context.exp(part.log_total)
            if size * ceiling > negligible:
                _, _, ceiling = tone(part.distance)
            bound += size * ceiling
            continue
        # The factor 2 stands for the conjugate line.
        unit = 2 * context.exp(-context.mpf(torus.decay) * part.order)
        size = unit * part.total
        if size * ceiling <= negligible:
            bound += size * ceiling
            continue
        value, error, ceiling = tone(part.distance)
        total += unit * (part.amplitude * context.mpc(value)).real
        bound += size * error + unit * part.rounding * abs(value)
    return total, bound


def average(
    window: NamedWindow, torus: Torus, length: float, tone: ToneFunction
) -> tuple[mpc, mpf]:
    """W − 1, and a bound on its error, which is infinite if a tone cannot be computed."""
    context = context_with(_BITS)
    attenuation = partial(window.rough_depth, length)
    order, distance = _leading_mode(torus, attenuation)
    value, error, ceiling = tone(distance)
    if not context.isfinite(error):
        return context.mpc(0), context.inf
    log_tone = float(context.log(max(abs(value), _DEEPEST_DIP * ceiling)))
    depth = _MARGIN + max(torus.decay * order - log_tone, 0)
    return _sum(torus, _select(torus, depth, attenuation), depth, tone)

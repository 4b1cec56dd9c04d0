"""What the searches of a plan share: the exponents to try, and the lengths that they find."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .._numerics.checks import GREATEST_N
from .._windows.arguments import GREATEST_SCALE
from .._windows.pair import Pair

# A plan tries no exponent below this one.
LEAST_PLANNED = 0.25
# A plan tries no exponent above this one.
GREATEST_PLANNED = 8.0

# ln(length) is found to within this, or to a hundredth of this share of itself if that is more.
_LOG_LENGTH_TOLERANCE = 1e-5
# The plain average needs 1/sin πd times more samples near an integer. ln of that is below this.
_LOG_PLAIN_REACH = 1000
# An error swings below its envelope as a cosine does, so its mean square is smaller by this in ln.
LOG_SWING_LOSS = math.log(2)


def as_printed(exponent: float) -> float:
    """An exponent with three digits, so that the pair that is printed is the one computed."""
    return float(f"{exponent:.3g}")


# The best bump has the least exponents that a plan tries, for as long as its scale can grow. So the
# search follows one line: first the scale doubles at each step, and from its limit on the exponents
# grow by √2.
_STEPS_OF_SCALE = math.log2(GREATEST_SCALE)
_STEPS_IN_ALL = _STEPS_OF_SCALE + 2 * math.log2(GREATEST_PLANNED / LEAST_PLANNED)
# The best bump has r·min f near the e-folds that it must gain. The search ends at this multiple.
_NARROWEST_BUMP = 8


def _bump_at(place: float) -> Pair:
    r = as_printed(LEAST_PLANNED * 2 ** (max(place - _STEPS_OF_SCALE, 0) / 2))
    return Pair(r, r, as_printed(2 ** min(place, _STEPS_OF_SCALE)))


def best_bump(
    lengths_of: Callable[[list[Pair]], list[float]], depth: float, pair: Pair, length: float
) -> tuple[Pair, float]:
    """The symmetric bump that gains `depth` e-folds soonest, and its length.

    That is the best `pair` with its `length`, if no bump does better.
    """
    lengths = {pair: length}

    def best_of(places: list[float]) -> float:
        bumps = {place: _bump_at(place) for place in places if 0 <= place <= _STEPS_IN_ALL}
        new = [bump for bump in dict.fromkeys(bumps.values()) if bump not in lengths]
        lengths.update(zip(new, lengths_of(new), strict=True))
        return min(bumps, key=lambda place: lengths[bumps[place]])

    def is_broad(bump: Pair) -> bool:
        return bool(bump.p * bump.scale * 4**bump.p <= _NARROWEST_BUMP * max(depth, 1))

    place = best_of([i for i in range(math.ceil(_STEPS_IN_ALL)) if is_broad(_bump_at(i))])
    for step in (1 / 3, 1 / 9):
        place = best_of([place + i * step for i in range(-2, 3)])
    return min(lengths.items(), key=lambda item: item[1])


class PlannedLengths(NamedTuple):
    """The lengths that one signal needs, not yet rounded up. Each is inf if none will do."""

    pair: tuple[float, float]  # the best (p, q)
    bound: float  # from here on, the error of the best pair stays below the target
    typical: float  # from here on, its rms does
    standard: float  # the same as `bound`, for (1, 1)
    bump: Pair  # the best bump
    bump_bound: float  # the same as `bound`, for that bump
    log10_plain: float  # log10 of `bound` for the plain average, which may be past float64
    log10_plain_typical: float  # log10 of `typical` for the plain average


class LogLengths(NamedTuple):
    """A range of ln(length) to search."""

    low: float
    high: float

    def for_plain_average(self, log_target: float, log_size: float) -> "LogLengths":
        """This range, made long enough for the plain average of amplitudes up to e^log_size."""
        return self._replace(high=self.high + abs(log_target) + abs(log_size) + _LOG_PLAIN_REACH)


# Every number of samples.
ALL_SAMPLES = LogLengths(0.0, math.log(GREATEST_N))


def crossing(log_error: Callable[[float], float], log_target: float, span: LogLengths) -> float:
    """The least ln(length) in a span at which a falling error meets the target, or else inf."""
    low, high = span
    if not log_error(high) <= log_target:
        return math.inf
    while high - low > _LOG_LENGTH_TOLERANCE * max(1, abs(high) / 100):
        middle = (low + high) / 2
        if log_error(middle) <= log_target:
            high = middle
        else:
            low = middle
    return high

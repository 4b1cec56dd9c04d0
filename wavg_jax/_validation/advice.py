"""The parts of the advice that every kind of signal shares.

The advice is the cheapest step that would settle an inconclusive pair. A cell costs the same at any
N, so a longer range is free, and comes first. Only when N is at its limit do more signals, or a
wider margin, have to serve. Each law in `laws/` goes through these steps in its own way.
"""

import math
from typing import NamedTuple

import numpy as np

from .._numerics.checks import GREATEST_N
from .evidence import Evidence, WindowEnds

PLAIN_AVERAGE_NOTE = "equal weights serve only as a control, and are not tested"
# The last decade of N, and of T, that the engines reach.
LAST_DECADE = {"N": math.floor(math.log10(GREATEST_N)), "T": 19}
# A longer sweep is worth advising only if it is more than this many times as long.
LEAST_EXTENSION = 2
# More signals are worth advising only if they are at least this many times as many.
_LEAST_GROWTH = 2
# More signals than this are no cheap step.
_MOST_SIGNALS = 10**4


class UndecidedPair(NamedTuple):
    """A pair whose verdict is inconclusive.

    `window` and `evidence` are its own rows, and `miss` is the distance of its exponent from the
    hypothesis. `longest` is the greatest length of the sweep, and `symbol` its name.
    """

    window: WindowEnds
    evidence: Evidence
    miss: float
    margin: float
    longest: float
    symbol: str

    def can_be_extended(self) -> bool:
        return LEAST_EXTENSION * self.longest < 10 ** LAST_DECADE[self.symbol]


def signals_needed(evidence: Evidence, room: float, safety_factor: float = 1) -> int | None:
    """How many signals would narrow the half-width to `room`; None if that is no cheap step.

    The scatter falls like the root of their number, and the drift stays.
    """
    room_for_scatter = room - evidence.drift
    if room_for_scatter > 0:
        growth = safety_factor * (evidence.scatter / room_for_scatter) ** 2
        needed = evidence.signals * max(_LEAST_GROWTH, growth)
        if needed <= _MOST_SIGNALS:
            return math.ceil(needed)
    return None


def wider_margin(pair: UndecidedPair) -> str:
    """The last resort: the least margin of one digit that would confirm the hypothesis."""
    needed = pair.evidence.width + pair.miss
    unit = 10 ** math.floor(math.log10(needed))
    rounded_up = math.ceil(needed / unit) * unit
    return (
        f"the interval is too wide for a verdict, and {pair.symbol} is at its limit; "
        f"a margin of {rounded_up:.2g} would confirm the predicted exponent"
    )


def describe_rival(evidence: Evidence, symbol: str) -> str:
    """A rival has no hypothesis to settle, so in place of advice it gets the law that it shows."""
    if evidence.status == "algebraic":
        return f"a rival window, whose error is a power law, about {symbol}^{evidence.power:.1f}"
    if evidence.status == "exponential":
        law = f"exp(−{evidence.rate:.4g}·{symbol})"
        return f"a rival window, whose error is an exponential, about {law} for the median signal"
    if evidence.status == "unfitted":
        return "a rival window, whose error is not fitted on tori"
    return "a rival window, whose error shows neither a clear power law nor an exponential here"


def describe_measurement(evidence: Evidence, symbol: str) -> str:
    """What was measured, for a row that has no prediction and so gets no verdict."""
    if evidence.status == "algebraic":
        width = f" ± {evidence.width + 5e-5:.1e}" if np.isfinite(evidence.width) else ""
        digits = 4 if width else 1
        return f"its error falls like a power of {symbol}, {evidence.power:.{digits}f}{width}"
    if not np.isfinite(evidence.width):
        return f"no exponent was found ({evidence.status})"
    found = f"its exponent is {evidence.exponent:.5f} ± {evidence.width + 5e-6:.1e}"
    return found if evidence.status == "ok" else f"{found} in this range, and has not settled"

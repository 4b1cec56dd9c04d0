"""The cheapest step that would settle an inconclusive pair.

A cell costs the same at any N, so a longer range is free, and comes first. Only when N is at its
limit do more signals, or a wider margin, have to serve.
"""

import math
from typing import Any

from .._numerics.checks import GREATEST_N
from .._windows.family import height
from .._windows.theory import decay_constant, zeta
from .evidence import correction
from .tori import LEAST_TORI

_NO_EXPONENT = {
    "algebraic": "the decay is algebraic in this range",
    "no-decay": "the error does not fall in this range",
}
# The last decade of N, and of T, that the engines reach.
_REACH = {"N": math.floor(math.log10(GREATEST_N)), "T": 19}
# The advice aims at this share of the room that there is, since the next interval is random too.
_SAFETY = 0.5
# From the calibration: the half-width of one curve's exponent is at most about this over its depth
# c·ξ^ζ, and the pooled one is at least a quarter of that. Single curves settle at a width of 0.05.
_WIDTH_BY_DEPTH, _LEAST_SHARE, _SETTLED_WIDTH = 6.0, 0.25, 0.05
# The series holds from about ξ = (p + q)·min f on. Doubt about its terms adds about 4·(that/ξ)^0.7.
_TRUNCATION, _TRUNCATION_POWER = 4.0, 0.7
# The first correction from which a pair has been seen to settle at any margin down to 1e-3.
_SURE_CORRECTION = 0.45
# More signals than this are no cheap step.
_MOST_SIGNALS = 10**4


def _expected_width(row: dict[str, Any], p: float, q: float, N: float) -> float:
    """Roughly the pooled half-width if the sweep ended at N; inf if it would be too early."""
    z, xi = float(zeta(p, q)), math.tau * row["typical_delta"] * N
    if correction(p, q, xi) > _SURE_CORRECTION:
        return math.inf
    if row["status"] == "ok":
        return (row["scatter"] + row["drift"]) * (row["stop"] / N) ** min(z, 0.5)
    single = _WIDTH_BY_DEPTH / (float(decay_constant(p, q)) * xi**z)
    onset = (p + q) * height(p, q, p, p + q)
    count = row["signals"] + row["signals_unused"]
    width = (
        single * max(count**-0.5, _LEAST_SHARE) + _TRUNCATION * (onset / xi) ** _TRUNCATION_POWER
    )
    return width if single < _SETTLED_WIDTH else math.inf


def _wider_margin(row: dict[str, Any], symbol: str) -> str:
    width, miss = row["scatter"] + row["drift"], abs(row["miss"])
    digit = 10 ** math.floor(math.log10(width + miss))
    enough = math.ceil((width + miss) / digit) * digit
    return f"{symbol} is at its limit; a margin of {enough:.2g} would confirm it"


def advice(row: dict[str, Any], p: float, q: float, margin: float, symbol: str) -> str:
    """`row` holds the pair's evidence and its `miss` of the hypothesis. `symbol` is N or T."""
    if p == 0:
        return "the plain average is a control, and is not tested"
    if row["signals"] + row["signals_unused"] == 0:
        return "every signal is resonant (δ = 0); add one that is not"
    if row["status"] == "too-few-points":
        return f"too few usable points; use at least 20 values of {symbol}, and engine 'auto'"
    width, miss = row["scatter"] + row["drift"], abs(row["miss"])
    # An estimate that is clear of the hypothesis says where the truth lies.
    room = (
        max(abs(margin - miss), margin / 10) if row["status"] == "ok" and miss > width else margin
    )
    lack = "the interval is too wide" if row["status"] == "ok" else "too early"
    lack = _NO_EXPONENT.get(row["status"], lack)
    for decade in range(math.floor(math.log10(2 * row["longest"])) + 1, _REACH[symbol] + 1):
        if _expected_width(row, p, q, 10.0**decade) <= _SAFETY * room:
            return f"{lack}; extend {symbol} to about 1e{decade}, over at least three decades"
    if 2 * row["longest"] < 10 ** _REACH[symbol]:
        return f"{lack}; extend {symbol} to 1e{_REACH[symbol]}, with δ as large as possible"
    if row["status"] != "ok":
        return f"{lack}; use signals with a larger δ, and at least 64 values of {symbol}"
    left = _SAFETY * room - row["drift"]
    if (
        left > 0
        and (more := row["signals"] * max(2, (row["scatter"] / left) ** 2)) <= _MOST_SIGNALS
    ):
        return f"too much scatter; use about {math.ceil(more):,} signals"
    return _wider_margin(row, symbol)


def torus_advice(row: dict[str, Any], p: float, margin: float) -> str:
    if p == 0:
        return "the plain average is a control, and is not tested"
    if row["signals"] < LEAST_TORI:
        return "one curve is a staircase; use about 128 random tori, and at least 20 values of N"
    if 2 * row["longest"] < 10 ** _REACH["N"]:
        return f"too early; extend N to 1e{_REACH['N']}"
    if row["status"] != "ok":
        return "too early even at the limit of N; a smaller min(p, q) settles sooner"
    left = abs(margin - abs(row["miss"])) - row["drift"]
    if (
        left > 0
        and (more := row["signals"] * max(2, 2 * (row["scatter"] / left) ** 2)) <= _MOST_SIGNALS
    ):
        return f"too much scatter; use about {math.ceil(more):,} tori, or a wider margin"
    return _wider_margin(row, "N")


def what_a_rival_does(row: dict[str, Any], symbol: str) -> str:
    if row["status"] == "algebraic":
        return f"a rival window, whose error is a power law, about {symbol}^{row['power']:.1f}"
    if row["status"] == "exponential":
        law = f"exp(−{row['rate']:.4g}·{symbol})"
        return f"a rival window, whose error is an exponential, about {law} for the median signal"
    return "a rival window, whose law does not show in these curves"

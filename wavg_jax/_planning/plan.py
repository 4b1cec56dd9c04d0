"""`plan`: the pair that reaches a target error with the fewest samples.

With S(u) the greatest |I(2πu′)| for u′ ≥ u, Poisson's formula bounds the error of any signal with
Σ|a| = 1 by the greatest, over δ ≤ d ≤ ½, of Σₘ S(N|d − m|) / (1 − 2 Σₘ S(Nm)). The bound falls with
N, and one tone all but attains it. S is read from the contour engine's tables.
"""

import math
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import brentq

from .._engines.contour.tables import Table, log_branches, tables
from .._numerics.checks import GREATEST_N, check_positive, shown
from .._numerics.hardware import current_device
from .._numerics.soundness import check_arithmetic
from .._signals.signal import Signal, spectra_of
from . import rivals
from .ceilings import MOST_CYCLES, Ceiling, envelope
from .spectrum_plan import lengths_for

_LEAST, _GREATEST = 0.25, 8.0
# |I| swings below its envelope, once a cycle at most. It is sampled over this many cycles before
# the envelope meets the target, so finely that a peak between two samples is under 0.5% higher.
_SWINGS, _SAMPLES, _SAFETY = 16, 512, 0.005
# Past this many cycles, one swing is too little to gain.
_FEW_CYCLES = 1e4


@dataclass(frozen=True)
class Plan:
    """From N samples on, the pair (p, q) keeps the error below the target.

    `N_standard` is what (1, 1) needs, and None if that is above 2^53. `N_plain` is what the plain
    average needs; it is None above 1e300, where `log10_N_plain` still tells. `N_limit` is what
    Dolph's window needs, and no weights need fewer. `N_sine` is what the best sin^k needs.

    For a signal, `N_typical` and `N_plain_typical` are where the errors' rms meets the target,
    and `plain_is_as_good` compares them. In continuous time every length is a time.
    """

    p: float
    q: float
    N: Any
    delta: float
    log10_error: float
    N_standard: Any
    N_plain: Any
    log10_N_plain: float
    N_limit: int | None = None
    N_sine: int | None = None
    k: int | None = None
    N_typical: Any = None
    N_plain_typical: Any = None
    plain_is_as_good: bool | None = None


def _ceiling(table: Table, target: float) -> Ceiling | None:
    low, high = 1e-3, MOST_CYCLES
    for _ in range(5):
        grid = np.geomspace(low, high, 128)
        last = np.flatnonzero(~(envelope(table, grid) <= target - 1)).max(initial=0)
        if last == len(grid) - 1:
            return None
        low, high = grid[last : last + 2]
    width = min(high / 2, _SWINGS) if high < _FEW_CYCLES else high * 8 / -target
    near = np.linspace(max(high - width, high / 2), high, _SAMPLES)
    far = np.unique(np.minimum(high * (1 + np.geomspace(1e-9, 1e6, 700)), MOST_CYCLES))
    level = envelope(table, near)
    if high < _FEW_CYCLES:
        left, right = log_branches(table, math.tau * near).T
        parts = np.exp(left - level) + np.exp(right.conj() + 1j * math.tau * near - level)
        level = np.r_[level[:-1] + np.log(abs(parts[:-1]) + 1e-300), level[-1]]
    return Ceiling.over(np.r_[0, near, far], np.r_[0, level, envelope(table, far)] + _SAFETY)


def _samples_needed(table: Table | None, delta: float, target: float) -> float:
    """Where the bound meets the target, not yet rounded up; inf if that is out of reach."""
    ceiling = _ceiling(table, target) if table else None
    if ceiling is None or not ceiling.bound(GREATEST_N, delta) <= target:
        return math.inf

    def excess(log_n: float) -> float:
        return np.clip(ceiling.bound(math.exp(log_n), delta) - target, -50, 50)

    least = math.log(ceiling.cycles[1] / delta) - 1e-6
    return math.exp(brentq(excess, least, math.log(GREATEST_N), xtol=1e-7) + 2e-7)


def _search(delta: float, target: float) -> dict[tuple[float, float], float]:
    """N for the pairs tried: the diagonal finely, the plane coarsely, and then around the best."""
    needs: dict[tuple[float, float], float] = {}

    def attempt(pairs: list) -> None:
        # Three digits, so that the pair that is printed is the one that was computed.
        rounded = np.sort(np.clip(pairs, _LEAST, _GREATEST)).tolist()
        new = sorted({(float(f"{p:.3g}"), float(f"{q:.3g}")) for p, q in rounded} - set(needs))
        for pair, table in zip(new, tables(np.array(new).reshape(-1, 2)), strict=True):
            needs[pair] = _samples_needed(table, delta, target)

    coarse = np.geomspace(_LEAST, _GREATEST, 6)
    attempt([(r, r) for r in np.geomspace(_LEAST, _GREATEST, 61)])
    attempt([(p, q) for p in coarse for q in coarse])
    for step, count in ((1.02, 3), (1.007, 1)):
        best = sorted(needs, key=needs.__getitem__)[:count]
        moves = [(0, 4), (-2, 2), (-1, 1), *((i, i) for i in (-2, -1, 1, 2))]
        attempt([(p * step**i, q * step**j) for p, q in best for i, j in moves])
    return needs


def _log10(error: Any) -> float:
    try:
        if isinstance(error, Fraction):
            value = Decimal(error.numerator) / error.denominator
        elif isinstance(error, str | Decimal | Real) or hasattr(error, "_mpf_"):
            value = Decimal(str(error).strip())
        else:
            value = Decimal(check_positive("error", error))
        if 0 < value < 1:
            return float(value.log10())
    except InvalidOperation:
        pass
    raise ValueError(
        f"error must be a number between 0 and 1, got {shown(error)}; "
        "below 1e-308, give a string such as '1e-500'"
    )


def _for_signal(signal: Signal, error: Any, continuous: bool) -> Plan:
    if signal.dimension:
        raise ValueError(
            "a torus has no least distance to plan with; scan its `errors` over N instead"
        )
    lines, log10_error = spectra_of([signal], continuous)[0], _log10(error)
    found = lengths_for(lines, log10_error * math.log(10))
    if found.bound == math.inf:
        cause = "a frequency is resonant" if lines.nearest == 0 else "it is out of reach"
        raise ValueError(f"no pair brings this signal's error below {shown(error)}: {cause}")

    def length(value: float) -> Any:
        return None if value > 1e300 else value if continuous else max(2, math.ceil(value))

    plain, plain_typical = (
        10 ** min(x, 301) for x in (found.log10_plain, found.log10_plain_typical)
    )
    size = math.log(lines.sizes.sum() + 1e-300) + lines.scale * math.log(2)
    known = not continuous and 0 < lines.nearest <= 0.5
    return Plan(
        *(found.r, found.r, length(found.bound), lines.nearest, log10_error),
        *(length(found.standard), length(plain), found.log10_plain),
        N_limit=rivals.dolph_samples(lines.nearest, log10_error * math.log(10) - size)
        if known
        else None,
        N_typical=length(found.typical),
        N_plain_typical=length(plain_typical),
        plain_is_as_good=bool(plain_typical <= found.typical or plain <= found.bound),
    )


def plan(delta: Any, error: Any, continuous: bool = False) -> Plan:
    """The pair in [0.25, 8]² with the least N from which the error stays below `error`.

    The promise holds on the "left" grid for every signal with Σ|a| ≤ 1 whose frequencies are at
    least `delta` from an integer. `error` may be a string, such as "1e-500".

    In place of `delta`, a Signal is planned for by its own amplitudes and frequencies, and with
    `continuous`, in continuous time.

    >>> found = plan(0.01, 1e-30)
    >>> found.N < found.N_standard / 4
    True
    """
    check_arithmetic(current_device())
    if isinstance(delta, Signal):
        return _for_signal(delta, error, bool(continuous))
    if continuous:
        raise ValueError("continuous time needs a Signal in place of delta")
    if (delta := check_positive("delta", delta)) > 0.5:
        raise ValueError(f"delta is a distance to the nearest integer, at most 0.5, got {delta:g}")
    log10_error = _log10(error)
    needs = _search(delta, log10_error * math.log(10))
    best = min(needs, key=needs.__getitem__)
    if needs[best] == math.inf:
        raise ValueError(f"no pair reaches error {shown(error)} at delta {delta:g} with N ≤ 2^53")
    # The plain average of a tone is sin(πdN) / (N sin πd).
    plain = -log10_error - math.log10(math.sin(math.pi * delta))
    standard = None if needs[1, 1] == math.inf else max(2, math.ceil(needs[1, 1]))
    N_plain = math.ceil(10**plain) if plain < 300 else None
    limit = rivals.dolph_samples(delta, log10_error * math.log(10))
    sine = rivals.best_sine(delta, log10_error * math.log(10))
    N = max(2, math.ceil(needs[best]))
    return Plan(best[0], best[1], N, delta, log10_error, standard, N_plain, plain, limit, *sine)

"""`plan`: checks the arguments, finds the pair that needs the fewest samples, and its baselines.

The search itself is in `for_distance` for any signal, and in `for_signal` for a given one.
If modes decay, it is in `for_transients`.
"""

import math
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from functools import partial
from numbers import Real
from typing import SupportsFloat

import numpy as np

from .._numerics.checks import check_numbers, check_positive, shown, warn_at_users_call
from .._numerics.constants import LN10
from .._numerics.hardware import current_device
from .._numerics.soundness import check_arithmetic
from .._signals.arguments import check_damping
from .._signals.lines import rounded
from .._signals.series import InfiniteSeries
from .._signals.signal import (
    Signal,
    describe_signals,
    lines_by_layer,
    warn_of_false_constants,
)
from .._windows.pair import Pair
from .._windows.rivals.chebyshev import dolph_samples
from .._windows.rivals.sine import best_sine
from .for_distance import samples_by_pair, samples_for
from .for_signal import lengths_for, log_total_size
from .for_transients import lengths_for_damping, lengths_for_transients
from .lengths import PlannedLengths, best_bump

# A length above 10 to this power is near the end of float64, and is reported as None.
_LOG10_LONGEST = 300
# No average has fewer samples than this.
_LEAST_SAMPLES = 2
# What a spectrum leaves unexplained may all pass the window, and peaks at about this times its rms.
_RESIDUAL_PEAK = 2
# A target of fewer residuals than this would leave the lines too small a share of it.
_LEAST_TARGET_IN_RESIDUALS = 3


@dataclass(frozen=True)
class Plan:
    """What `plan` finds: from N samples on, the pair (p, q) keeps the error below the target.

    Every length is a whole number of samples. In continuous time it is a time instead, in the
    signal's own unit. A length is None if it is out of reach or above 1e300.

    Attributes
    ----------
    p, q
        The exponents of the best pair.
    N
        The length that this pair needs.
    delta
        The least distance of any frequency from an integer, in cycles per sample. In continuous
        time it is the least |ν|. Modes that decay do not count, unless all of them do.
    log10_error
        log10 of the target.
    N_standard
        The length that the pair (1, 1) needs. A number of samples is out of reach above 2^53.
    N_plain
        The length that the plain average needs.
    log10_N_plain
        log10 of that length, which is given even where `N_plain` is None.
    N_limit
        The samples that Dolph's window needs. No weights need fewer for every signal with this δ
        and Σ|a|. It is None in continuous time, and if a mode decays.
    N_sine, k
        The samples that the best window sin(πx)^k needs, and its power. They are None in the plan
        of a signal, and with damping.
    N_typical, N_plain_typical
        In the plan of a signal, the lengths from which the rms of the error is below the target,
        for the best pair and for the plain average. Otherwise they are None.
    plain_is_as_good
        In the plan of a signal, whether the plain average needs no more than the best pair, either
        typically or by the bound. Otherwise it is None.
    damping
        The damping of the slowest transient, for one sample or in continuous time for one unit of
        time. It is 0 if no mode decays.
    bump, N_bump
        The name of the best bump that was found, which `window=` and `errors` take, and the length
        that it needs. Scales from 1 to 1,000 are tried. If none helps, it is the best pair.
    bump_saving
        The share of `N` that this bump saves, from 0 to 1.

    Examples
    --------
    >>> found = plan(0.01, 1e-12)
    >>> found.N_limit < found.N_sine < found.N < found.N_standard < found.N_plain
    True
    """

    p: float
    q: float
    N: int | float | None
    delta: float
    log10_error: float
    N_standard: int | float | None
    N_plain: int | float | None
    log10_N_plain: float
    N_limit: int | None = None
    N_sine: int | None = None
    k: int | None = None
    N_typical: int | float | None = None
    N_plain_typical: int | float | None = None
    plain_is_as_good: bool | None = None
    damping: float = 0.0
    bump: str | None = None
    N_bump: int | float | None = None
    bump_saving: float = 0.0


def _checked_log10(error: object) -> float:
    try:
        # A Decimal can hold a target that is far below the least float.
        if isinstance(error, Fraction):
            value = Decimal(error.numerator) / error.denominator
        elif isinstance(error, str | Decimal | Real) or hasattr(error, "_mpf_"):
            value = Decimal(str(error).strip())
        else:
            value = Decimal(check_positive("error", error))
        if 0 < value < 1:
            return float(value.log10())
    except InvalidOperation:
        # The text is no number, or the value is NaN.
        pass
    raise ValueError(
        f"error must be a number between 0 and 1, got {shown(error)}; "
        "below 1e-308, give a string such as '1e-500'"
    )


def _reported(length: float, continuous: bool = False) -> int | float | None:
    """A length as a Plan holds it."""
    if length > 10.0**_LOG10_LONGEST:
        return None
    if continuous:
        return length
    return max(_LEAST_SAMPLES, math.ceil(length))


def _length_from_log10(log10_length: float) -> float:
    """The length itself, cut off where it would be reported as None anyway."""
    return 10 ** min(log10_length, _LOG10_LONGEST + 1)


def _with_bump(found: Plan, bump: Pair, length: float, continuous: bool) -> Plan:
    N_bump = _reported(length, continuous)
    saving = 1 - N_bump / found.N if N_bump and found.N else 0.0
    if N_bump == found.N:
        # Rounding up has taken what the bump saved.
        bump = Pair(found.p, found.q)
    return replace(found, bump=bump.bump_name, N_bump=N_bump, bump_saving=saving)


def _plan_of(
    lengths: PlannedLengths, delta: float, log10_error: float, damping: float, continuous: bool
) -> Plan:
    p, q = lengths.pair
    found = Plan(
        p=p,
        q=q,
        N=_reported(lengths.bound, continuous),
        delta=delta,
        log10_error=log10_error,
        N_standard=_reported(lengths.standard, continuous),
        N_plain=_reported(_length_from_log10(lengths.log10_plain), continuous),
        log10_N_plain=lengths.log10_plain,
        damping=damping,
    )
    return _with_bump(found, lengths.bump, lengths.bump_bound, continuous)


def _plan_for_distance(delta: float, error: object) -> Plan:
    log10_error = _checked_log10(error)
    log_target = log10_error * LN10
    needs = samples_by_pair(delta, log_target)
    p, q = min(needs, key=needs.__getitem__)
    if needs[p, q] == math.inf:
        raise ValueError(f"no pair reaches error {shown(error)} at delta {delta:g} with N ≤ 2^53")

    # The plain average of a tone is sin(πdN) / (N sin πd).
    log10_plain = -log10_error - math.log10(math.sin(math.pi * delta))
    sine = best_sine(delta, log_target)
    found = Plan(
        p=p,
        q=q,
        N=_reported(needs[p, q]),
        delta=delta,
        log10_error=log10_error,
        N_standard=_reported(needs[1, 1]),
        N_plain=math.ceil(10**log10_plain) if log10_plain < _LOG10_LONGEST else None,
        log10_N_plain=log10_plain,
        N_limit=dolph_samples(delta, log_target),
        N_sine=None if sine is None else sine.N,
        k=None if sine is None else sine.k,
    )
    samples_of = partial(samples_for, delta, log_target)
    bump, samples = best_bump(samples_of, -log_target, Pair(p, q), needs[p, q])
    return _with_bump(found, bump, samples, continuous=False)


def _plan_for_damping(delta: float, damping: float, error: object) -> Plan:
    log10_error = _checked_log10(error)
    lengths = lengths_for_damping(delta, damping, log10_error * LN10)
    if lengths.bound == math.inf:
        raise ValueError(
            f"no pair reaches error {shown(error)} at delta {delta:g} and damping {damping:g} "
            "with N ≤ 2^53"
        )
    return _plan_of(lengths, delta, log10_error, damping, continuous=False)


def _log_target_of_lines(log_target: float, residual: float) -> float:
    """ln of what the lines may use of the target, if they leave the rms `residual` of a series."""
    if residual == 0:
        return log_target
    least_target = _LEAST_TARGET_IN_RESIDUALS * residual
    if math.exp(log_target) >= least_target:
        return math.log(math.exp(log_target) - _RESIDUAL_PEAK * residual)
    warn_at_users_call(
        f"the spectrum of this signal left a residual of {residual:.2g}, which the plan knows "
        f"nothing of, so the series may miss any target below {least_target:.2g}. Ask `spectrum` "
        "for more lines, give it more samples, or check the run with `estimate`"
    )
    return log_target


def _plan_for_signal(signal: Signal, error: object, continuous: bool) -> Plan:
    if signal.dimension:
        raise ValueError(
            "a torus has no least distance delta to plan with, since its frequencies come "
            "arbitrarily close to integers; compute its `errors` for a range of N instead"
        )
    if isinstance(signal._kind, InfiniteSeries):
        raise ValueError(
            "a series has infinitely many modes, and a plan needs a finite sum; "
            "compute its `bound` or `errors` for a range of lengths instead"
        )
    layers = [lines for lines in lines_by_layer(signal, continuous) if len(lines)]
    log10_error = _checked_log10(error)
    warn_of_false_constants([signal], continuous)
    log_target = _log_target_of_lines(log10_error * LN10, signal._residual)
    labels = describe_signals([signal], continuous)
    damping = labels["damping"].item()
    search = lengths_for_transients if damping else lengths_for
    lengths = search(layers, log_target)
    if lengths.bound == math.inf:
        if labels["resonant"].item():
            cause = "a frequency is resonant, so its mode looks constant and is never averaged away"
        else:
            cause = "the length that it would need is out of reach"
        raise ValueError(f"no pair brings this signal's error below {shown(error)}: {cause}")

    N_limit = None
    delta = labels["gap" if continuous else "delta"].item()
    if not continuous and not damping and 0 < delta <= 0.5:
        N_limit = dolph_samples(delta, log_target - log_total_size(layers))
    plain = _length_from_log10(lengths.log10_plain)
    plain_typical = _length_from_log10(lengths.log10_plain_typical)
    return replace(
        _plan_of(lengths, delta, log10_error, damping, continuous),
        N_limit=N_limit,
        N_typical=_reported(lengths.typical, continuous),
        N_plain_typical=_reported(plain_typical, continuous),
        plain_is_as_good=bool(plain_typical <= lengths.typical or plain <= lengths.bound),
    )


def plan(
    delta: SupportsFloat | Signal,
    error: SupportsFloat | str,
    continuous: bool = False,
    *,
    damping: float = 0,
) -> Plan:
    """The pair in [0.25, 8]² with the least N from which the error stays below a target.

    Parameters
    ----------
    delta
        The least distance of any frequency from an integer, in cycles per sample, up to 0.5. The
        plan then holds on the "left" grid for every signal with such frequencies and Σ|a| ≤ 1.
        A Signal may stand in its place, and is planned for by its own amplitudes and frequencies.
        It must be a finite sum, whose modes may last or decay. If it comes from a spectrum, a
        target below three times the residual gives a warning.
    error
        The target, between 0 and 1, in the unit of the signal. Below 1e-308, give a string such as
        "1e-500", a Fraction or an mpf.
    continuous
        Whether to plan a time T in place of N samples; False by default. It needs a Signal.
    damping
        With a distance `delta`, the least damping of any mode in one sample; 0 by default. If it is
        positive, `delta` may be 0, which admits every frequency. A Signal has its own damping.

    Returns
    -------
    Plan
        The best pair and its length, beside the lengths that the best bump, (1, 1), the plain
        average and the rival windows need.

    Examples
    --------
    >>> found = plan(0.01, 1e-30)
    >>> found.N < found.N_standard / 4
    True
    >>> found = plan(0, 1e-12, damping=0.01)
    >>> found.p, found.q
    (8.0, 0.25)
    """
    check_arithmetic(current_device())
    if np.ndim(damping):
        raise ValueError(
            "damping must be one number, the rate of the mode that decays most slowly, "
            f"got {shown(damping)}"
        )
    rates = check_damping(damping, frequencies=np.zeros(1))
    least_damping = 0.0 if rates is None else rounded(rates).item()
    if isinstance(delta, Signal):
        if least_damping:
            raise ValueError(
                "a Signal has its own damping; pass damping to Signal, and not to plan"
            )
        return _plan_for_signal(delta, error, bool(continuous))
    if continuous:
        raise ValueError(
            "continuous time needs a Signal in place of delta, which is measured per sample"
        )
    if least_damping:
        # The distance may then be 0, since a pure decay is no resonance.
        given = check_numbers("delta", delta)
        if given.ndim or not 0 <= given <= 0.5:
            raise ValueError(
                f"delta is a distance to the nearest integer, from 0 to 0.5, got {shown(delta)}"
            )
        return _plan_for_damping(float(given), least_damping, error)
    delta = check_positive("delta", delta)
    if delta > 0.5:
        raise ValueError(f"delta is a distance to the nearest integer, at most 0.5, got {delta:g}")
    return _plan_for_distance(delta, error)

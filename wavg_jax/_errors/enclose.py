"""`enclose`: the error of one average, from its sum in ball arithmetic.

Nothing here but the balls enters the result. The windows' laws only choose the first precision.
"""

import math
from fractions import Fraction
from functools import partial

import numpy as np
from flint import acb, acb_mat, arb, arb_mat

from .._engines.reference.precision import surviving
from .._numerics.checks import check_integer, shown, warn_at_users_call
from .._numerics.exact import Exact, Expression
from .._numerics.formulas import ball_precision, ball_value, tree_of
from .._signals.finite_sum import FiniteSum
from .._signals.signal import Signal
from .._signals.torus import Torus
from .._windows.arguments import WindowsLike, check_windows
from .._windows.closed_form import ClosedForm
from .._windows.window import NamedWindow
from .errors import warn_of_resonance

# The radius of the result is at most 2 to minus this power, as a share of its size.
GOOD_BITS = 50
# Every weight is held in memory at once.
GREATEST_N = 10**6
# The most work of one sum, in the units of `_work`.
GREATEST_WORK = 5e10
# The first sum has this many bits beyond those that are expected to cancel.
_SPARE_BITS = 160
# An error that cannot be told from 0 is followed to this many times the first precision,
_DEEPEST_FACTOR = 8
# and at least to this many bits.
_LEAST_DEEPEST_BITS = 2**13
# The orders |k| of a torus's modes, among which the leading one is sought.
_ORDERS = np.geomspace(1, 1e6, 200)


def _ball(number: Exact | float) -> arb:
    if isinstance(number, Expression):
        return ball_value(tree_of(number.text))
    return ball_value(Fraction(number))


def _sum_of_modes(signal: FiniteSum, weights: list[arb]) -> acb:
    """Σₙ wₙ Σ a·zⁿ. With n = side·i + j, each mode needs 2√N exponentials and no long product."""
    side = math.isqrt(len(weights) - 1) + 1
    square = acb_mat(arb_mat(side, side, weights + [arb(0)] * (side**2 - len(weights))))
    modes = signal.modes
    values, powers = signal.true_amplitudes
    step = _ball(modes.dt)
    total = acb(0)
    for place, frequency in enumerate(modes.frequencies):
        half_turns = 2 * _ball(frequency) * step
        decay = 0 if modes.damping is None else _ball(modes.damping[place]) * step
        # z = e^{πi·exponent}, which is exact at a whole number of quarter turns.
        exponent = acb(half_turns, decay / arb.pi())
        fine = acb_mat(side, 1, [(exponent * j).exp_pi_i() for j in range(side)])
        coarse = acb_mat(1, side, [(exponent * (side * i)).exp_pi_i() for i in range(side)])
        unit = 1 if powers is None else arb(2) ** int(powers[place])
        total += acb(complex(values[place])) * unit * (coarse * (square * fine))[0, 0]
    return total


def _sum_on_torus(torus: Torus, weights: list[arb]) -> acb:
    """Σₙ wₙ (gₙ − 1), where gₙ is a product of Poisson kernels."""
    decay = arb(torus.decay)
    sinh, cosh = decay.sinh(), decay.cosh()
    angles = [
        (2 * _ball(start), 2 * _ball(rotation))
        for start, rotation in zip(torus.start, torus.rotation, strict=True)
    ]
    total = arb(0)
    for n, weight in enumerate(weights):
        sample = math.prod(sinh / (cosh - (start + n * step).cos_pi()) for start, step in angles)
        total += weight * (sample - 1)
    return acb(total)


def _depth_of_modes(signal: FiniteSum, window: NamedWindow, N: int) -> float | None:
    """Roughly the e-folds that cancel in the sum; None if a symmetry makes the error 0."""
    whole_periods = isinstance(window, ClosedForm) and window.cancels_whole_periods
    top = leading = -math.inf
    for lines in signal.lines_by_layer(continuous=False):
        levels = np.log(lines.sizes) + lines.scale * math.log(2)
        left = levels - window.rough_depth(N, lines.high)
        top = max(top, levels.max(initial=-math.inf))
        survivors = surviving(lines, window, N, whole_periods)
        leading = max(leading, left[survivors].max(initial=-math.inf))
    return None if leading == -math.inf else top - leading


def _depth_on_torus(torus: Torus, window: NamedWindow, N: int) -> float:
    """By Dirichlet's theorem, some mode up to each order lies within order^−d of an integer."""
    distances = 0.5 * _ORDERS**-torus.dimension
    return (torus.decay * _ORDERS + window.rough_depth(N, distances)).min()


def _work(N: int, modes: int, bits: float) -> float:
    return N * (1 + modes / 10) * bits**1.5


def _check_work(N: int, modes: int, bits: float) -> None:
    if _work(N, modes, bits) > GREATEST_WORK:
        raise ValueError(
            f"this sum needs about {bits:,.0f} bits, so N·(1 + modes/10)·bits^1.5 is "
            f"{_work(N, modes, bits):.2g}, and enclose takes at most {GREATEST_WORK:g}; "
            "use a smaller N, or `errors`, which is not a proof"
        )


def _check_window(window: WindowsLike) -> NamedWindow:
    windows = check_windows(window)
    if len(windows) != 1:
        raise ValueError(f"window must be one window, got {len(windows)}")
    return windows[0]


def enclose(signal: Signal, window: WindowsLike, N: int) -> acb:
    """The error W − mean of one average, as a ball that is sure to hold it.

    It is the weighted sum itself, in the ball arithmetic of python-flint, at whatever precision
    gives 50 good bits. The signal is taken as it is held: its frequencies, dampings and `dt` are
    exact, and each amplitude has been rounded to 53 bits.

    Parameters
    ----------
    signal
        One `Signal`: a finite sum, or a torus.
    window
        One pair (p, q), or one of `wj.windows`.
    N
        The number of samples, from 2 to 1,000,000. A sum is also refused if
        N·(1 + modes/10)·bits^1.5 passes 5e10, where bits is the precision that it needs.

    Returns
    -------
    flint.acb
        Its radius is at most 2^−50 of its size. An error of exactly 0 gives a tiny ball around 0,
        with a warning unless a symmetry explains it.

    Examples
    --------
    >>> ball = enclose(Signal(0.25), (1, 1), 1000)
    >>> abs(ball).str(5, radius=False)
    '2.6255e-25'
    """
    if not isinstance(signal, Signal):
        raise TypeError(f"signal must be one Signal, got {shown(signal)}")
    checked = _check_window(window)
    N = check_integer("N", N, 2, GREATEST_N)
    kind = signal._kind
    depth: float | None
    if isinstance(kind, Torus):
        add_up = partial(_sum_on_torus, kind)
        modes = 10 * kind.dimension
        depth = _depth_on_torus(kind, checked, N)
    elif isinstance(kind, FiniteSum):
        add_up = partial(_sum_of_modes, kind)
        modes = len(kind.modes.amplitudes)
        depth = _depth_of_modes(kind, checked, N)
    else:
        raise ValueError(f"enclose takes a finite sum or a torus, got a {kind.name}")
    bits = math.ceil(_SPARE_BITS + 1.1 * (depth or 0) / math.log(2))
    _check_work(N, modes, bits)
    warn_of_resonance([signal], continuous=False)

    deepest = max(_DEEPEST_FACTOR * bits, _LEAST_DEEPEST_BITS)
    while True:
        with ball_precision(bits):
            weights = checked.ball_weights(N)
            ball = add_up(weights) / sum(weights)
            if ball.is_finite():
                is_sharp = ball.rad() * 2 ** (GOOD_BITS + 1) <= ball.abs_lower()
                if is_sharp or (depth is None and ball.contains(0)):
                    return ball
        can_go_on = bits < deepest and _work(N, modes, 2 * bits) <= GREATEST_WORK
        if ball.is_finite() and ball.contains(0) and not can_go_on:
            warn_at_users_call(
                f"the error cannot be told from 0 with {bits:,} bits, so it may be exactly 0; "
                "the ball holds it, but has no good bit"
            )
            return ball
        if not ball.is_finite() and bits >= deepest:
            raise ValueError(
                f"the weights of {checked.name} on {N:,} samples are not finite, or their sum "
                f"cannot be told from 0 with {bits:,} bits"
            )
        bits *= 2
        _check_work(N, modes, bits)

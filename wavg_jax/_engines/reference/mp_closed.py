"""Windows with a closed form, in multiprecision. The forms are the textbook ones, which cancel.

A tone function gives the average of e^{2πidt}, a bound on its error, and a bound on the average
at this or any greater distance.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from ..._numerics.exact import context_with, to_mpf
from ..._signals.lines import Lines
from ..._windows.windows import CHEBYSHEV, PLAIN, SINE

Tone = tuple[Any, Any, Any]


def _dirichlet(length: float, continuous: bool, bits: int, d: Fraction) -> Tone:
    context, span = context_with(bits), Fraction(length)
    d = d if continuous else d - round(d)
    if not d:
        return context.mpc(1), context.ldexp(1, 6 - bits), 1
    step = to_mpf(context, d)
    below = length * (context.pi * step if continuous else context.sinpi(step))
    centre = d * (span if continuous else span - 1)
    mode = context.sinpi(to_mpf(context, d * span % 2)) / below
    mode *= context.expjpi(to_mpf(context, centre % 2))
    return mode, context.ldexp(abs(mode), 6 - bits), min(1, 1 / abs(below))


def _sine(k: int, length: float, continuous: bool, bits: int, d: Fraction) -> Tone:
    """k + 1 plain averages, which cancel to about (Nd)^−k of their size."""
    cycles = float(d) * length
    bits = 64 * math.ceil((bits + k * math.log2(4 + 2 * cycles)) / 64)
    context = context_with(bits)

    def total(centre: Fraction) -> tuple[Any, Any]:
        shifts = (Fraction(2 * j - k, 2) / Fraction(length) for j in range(k + 1))
        parts = [_dirichlet(length, continuous, bits, centre + shift) for shift in shifts]
        factors = [(-1) ** j * math.comb(k, j) for j in range(k + 1)]
        return tuple(
            context.fsum(f * part[i] for f, part in zip(fs, parts, strict=True))
            for i, fs in enumerate((factors, map(abs, factors)))
        )

    (top, doubt), (norm, norm_doubt) = total(d), total(Fraction(0))
    value = top / norm
    ceiling = 1
    if cycles > k / 2 + 1:
        ceiling = 4 * context.gamma(k / 2 + 1) ** 2 / context.rf(context.mpf(cycles) - k / 2, k + 1)
    return value, 2 * (doubt + abs(value) * norm_doubt) / abs(norm), min(1, ceiling)


def _chebyshev(delta: float, length: float, bits: int, d: Fraction) -> Tone:
    # The order multiplies the rounding of an angle, and twice that near an end of its range.
    context, M = context_with(bits + 256), int(length) - 1
    x = context.cospi(to_mpf(context, d)) / context.cospi(delta)
    peak = context.cosh(M * context.acosh(1 / context.cospi(delta)))
    top = (
        context.cosh(M * context.acosh(x))
        if x > 1
        else context.cospi(M * (context.acos(x) / context.pi))
    )
    ceiling = max(top, 1) / peak
    return (
        top / peak * context.expjpi(to_mpf(context, d * M % 2)),
        context.ldexp(ceiling, -bits),
        ceiling,
    )


def tone(p: float, q: float, length: float, continuous: bool, bits: int, d: Fraction) -> Tone:
    if p == SINE:
        return _sine(int(q), length, continuous, bits, d)
    assert p in (PLAIN, CHEBYSHEV)
    return _chebyshev(q, length, bits, d) if p else _dirichlet(length, continuous, bits, d)


def average(
    p: float, q: float, lines: Lines, alive: np.ndarray, length: float, bits: int
) -> tuple[Any, Any]:
    """W − mean from the lines `alive`, and a bound on its error."""
    total = bound = 0
    for i in alive:
        d = lines.distance(i, bits + max(0, math.frexp(length)[1]))
        mode, error, _ = tone(p, q, length, lines.continuous, bits, d)
        total += mode * complex(lines.plus[i]) + mode.conjugate() * complex(lines.minus[i])
        bound += error * float(abs(lines.plus[i]) + abs(lines.minus[i]))
    return total, bound

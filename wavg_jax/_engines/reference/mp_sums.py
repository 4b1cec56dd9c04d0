"""The weighted sum itself in multiprecision, for the cells of one N.

Weights and samples are computed with mpmath and held as fixed-point integers. Each pair's weights
serve all its signals and each signal's samples all its pairs, so a cell is one integer dot product.
"""

import math
from collections.abc import Callable, Sequence
from operator import mul
from typing import NamedTuple

import gmpy2
import numpy as np
from flint import arb
from gmpy2 import mpz
from mpmath import mpf

from ..._numerics.exact import approximate, context_with, to_mpf
from ..._numerics.formulas import ball_precision
from ..._signals.lines import Lines
from ..._signals.torus import Torus
from ..._windows.formula import FormulaWindow
from ..._windows.pair import Pair
from .precision import Bounded

# Covers the size of f, which multiplies its rounding, and of the logarithms that make it.
_GUARD_BITS = 64
# More than the rounding of ln f in float64, which is many e-folds of a very narrow weight.
_LOG_F_ROUNDING = 1e-13
# The precision of a result.
_RESULT_BITS = 128

# Numbers as whole multiples of 2^−bits.
Column = list[mpz]
# For some n and a number of bits: the real parts of g − mean, and the imaginary parts if any.
Sampler = Callable[[range, int], list[Column]]


class SumCell(NamedTuple):
    pair: Pair | FormulaWindow
    signal: int
    bits: int


class _Support(NamedTuple):
    """The samples whose weight is above 2^−bits of the greatest, and the one that is greatest."""

    samples: range
    peak: int


class _Weights(NamedTuple):
    first: int  # the sample of the first value
    values: Column
    total: mpz


def _fixed(value: mpf, bits: int) -> mpz:
    return mpz(value.context.to_fixed(value, bits))


def _support(pair: Pair, N: int, bits: int) -> _Support:
    n = np.arange(1, N)
    log_f = -pair.p * np.log(n / N) - pair.q * np.log((N - n) / N)
    greatest_f = np.exp(log_f.min()) + (bits * math.log(2) + 2) / pair.scale
    kept = n[log_f <= np.log(greatest_f) + _LOG_F_ROUNDING]
    return _Support(range(int(kept[0]), int(kept[-1]) + 1), int(n[log_f.argmin()]))


def _weights(pair: Pair, N: int, bits: int, support: _Support, logs: dict[int, mpf]) -> _Weights:
    """The weights relative to the greatest. logs[n] is log(N/n)."""
    context = context_with(bits + _GUARD_BITS)
    p = context.mpf(pair.p)
    q = context.mpf(pair.q)

    def f(n: int) -> mpf:
        return context.exp(p * logs[n] + q * logs[N - n])

    samples = list(support.samples)
    if pair.p == pair.q:
        # A symmetric weight is computed on one side only.
        samples = [min(n, N - n) for n in samples]
    least = f(support.peak)
    distinct = {n: _fixed(context.exp(pair.scale * (least - f(n))), bits) for n in set(samples)}
    values = [distinct[n] for n in samples]
    return _Weights(support.samples.start, values, sum(values))


def _weights_of_pairs(pair_bits: dict[Pair, int], N: int) -> dict[Pair | FormulaWindow, _Weights]:
    """The pairs share their logarithms."""
    supports = {pair: _support(pair, N, bits) for pair, bits in pair_bits.items()}
    samples = {n for support in supports.values() for n in support.samples}
    context = context_with(max(pair_bits.values(), default=0) + _GUARD_BITS)
    logs = {n: context.log(context.mpf(N) / n) for n in {*samples, *(N - n for n in samples)}}
    return {pair: _weights(pair, N, bits, supports[pair], logs) for pair, bits in pair_bits.items()}


def _weights_of_formula(window: FormulaWindow, N: int, bits: int) -> _Weights:
    """Their total is given as 0 if they cannot be had to the last place."""
    with ball_precision(bits + _GUARD_BITS):
        unit = arb(2) ** bits
        balls = [weight * unit for weight in window.balls_on_grid(range(N), N, bits)]
        if not all(ball.rad() < 1 for ball in balls):
            return _Weights(0, [mpz(0)], mpz(0))
        values = [mpz(int(ball.mid().floor().fmpz())) for ball in balls]
    return _Weights(0, values, sum(values))


def torus_samples(torus: Torus, span: range, bits: int) -> list[Column]:
    """From the product of Poisson kernels."""
    with gmpy2.context(precision=bits + _GUARD_BITS):
        ratio = gmpy2.exp(-gmpy2.mpfr(torus.decay))
        tau = 2 * gmpy2.const_pi()
        values = [gmpy2.mpfr(1)] * len(span)
        for rotation, start in zip(torus.rotation, torus.start, strict=True):
            step = tau * gmpy2.mpq(approximate(rotation, bits + 2 * _GUARD_BITS) % 1)
            angle = tau * gmpy2.mpq(approximate(start, bits + 2 * _GUARD_BITS) % 1)
            values = [
                g * (1 - ratio**2) / (1 + ratio**2 - 2 * ratio * gmpy2.cos(angle + n * step))
                for g, n in zip(values, span, strict=True)
            ]
        return [[mpz(gmpy2.mul_2exp(g - 1, bits)) for g in values]]


def _add_wave(column: Column, previous: mpz, present: mpz, twice_cos: mpz, bits: int) -> None:
    """Adds a sinusoid, by the recurrence gₙ₊₁ = 2 cos(2πd)·gₙ − gₙ₋₁."""
    for n in range(len(column)):
        column[n] += present
        previous, present = present, (twice_cos * present >> bits) - previous


def _add_transient(
    column: Column, previous: mpz, present: mpz, factors: tuple[mpz, mpz], count: int, bits: int
) -> None:
    """Adds `count` samples of a damped one, by gₙ₊₁ = 2r cos(2πd)·gₙ − r²·gₙ₋₁ with r = e^−γ."""
    of_present, of_previous = factors
    for n in range(min(count, len(column))):
        column[n] += present
        previous, present = present, (of_present * present - of_previous * previous) >> bits


def _add_line(columns: list[Column], lines: Lines, index: int, span: range, bits: int) -> None:
    """Adds the real and the imaginary parts of one line."""
    context = context_with(bits + _GUARD_BITS)
    d = lines.distance(index, bits + _GUARD_BITS)
    rate = lines.rate(index, bits + _GUARD_BITS)
    ratio = context.exp(-to_mpf(context, rate))
    twice_cos = 2 * context.cospi(to_mpf(context, 2 * d))
    seeds = []
    for n in (span.start - 1, span.start):
        wave = context.expjpi(to_mpf(context, 2 * d * n % 2)) * ratio**n
        plus = wave * complex(lines.plus[index])
        minus = wave.conjugate() * complex(lines.minus[index])
        seeds.append(plus + minus)
    real_seeds = [_fixed(seed.real, bits) for seed in seeds]
    imaginary_seeds = [_fixed(seed.imag, bits) for seed in seeds]

    for column, (before, first) in zip(columns, (real_seeds, imaginary_seeds), strict=True):
        if rate == 0:
            _add_wave(column, before, first, _fixed(twice_cos, bits), bits)
        else:
            factors = (_fixed(twice_cos * ratio, bits), _fixed(ratio**2, bits))
            # Past this sample, e^−γn is below 2^−bits.
            last = min(bits * math.log(2) / float(lines.rates[index]), span.stop)
            count = max(0, math.ceil(last) + 1 - span.start)
            _add_transient(column, before, first, factors, count, bits)


def line_samples(lines: Lines, span: range, bits: int) -> list[Column]:
    """From a recurrence for each line."""
    # The recurrence magnifies a rounding by at most n², and every line adds its own.
    guard = 2 * len(span).bit_length() + len(lines).bit_length() + 4
    real = [mpz(0)] * len(span)
    imaginary = [] if lines.real else [mpz(0)] * len(span)
    for index in range(len(lines)):
        _add_line([real, imaginary], lines, index, span, bits + guard)
    return [[g >> guard for g in column] for column in (real, imaginary) if column]


def sums(
    N: int, cells: Sequence[SumCell], samples: Callable[[int], Sampler], totals: np.ndarray
) -> list[Bounded]:
    """Each cell. `samples` and `totals` give each signal's sampler, and the sum of its sizes."""
    pair_bits: dict[Pair | FormulaWindow, int] = {}
    by_signal: dict[int, list[SumCell]] = {}
    for cell in cells:
        pair_bits[cell.pair] = max(cell.bits, pair_bits.get(cell.pair, 0))
        by_signal.setdefault(cell.signal, []).append(cell)

    weights = _weights_of_pairs({w: b for w, b in pair_bits.items() if isinstance(w, Pair)}, N)
    for window, bits in pair_bits.items():
        if isinstance(window, FormulaWindow):
            weights[window] = _weights_of_formula(window, N, bits)
    # The span holds the samples that any window needs.
    start = min(own.first for own in weights.values())
    span = range(start, max(own.first + len(own.values) for own in weights.values()))

    context = context_with(_RESULT_BITS)
    found = {}
    for signal, members in by_signal.items():
        bits = max(pair_bits[cell.pair] for cell in members)
        columns = samples(signal)(span, bits)
        for cell in members:
            own = weights[cell.pair]
            if abs(own.total) <= 4 * N:
                found[cell] = Bounded(0, math.inf)
                continue
            dots = [sum(map(mul, own.values, g[own.first - span.start :])) for g in columns]
            value = context.mpc(*(context.ldexp(int(dot), -bits) for dot in dots)) / int(own.total)
            # Each weight and each sample is within two units of its last place.
            bound = context.ldexp(8 * N * (1 + float(totals[signal])), -pair_bits[cell.pair])
            # Weights of both signs may add up to less than the greatest of them.
            bound *= max(
                1, context.ldexp(1 + abs(value), pair_bits[cell.pair]) / abs(int(own.total))
            )
            found[cell] = Bounded(value, bound)
    return [found[cell] for cell in cells]

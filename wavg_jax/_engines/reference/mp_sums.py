"""The weighted sum itself in multiprecision, for the cells of one N.

Weights and samples are computed with mpmath and held as fixed-point integers. Each pair's weights
serve all its signals and each signal's samples all its pairs, so a cell is one integer dot product.
"""

import math
from collections.abc import Sequence
from operator import mul
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpz

from ..._numerics.exact import approximate, context_with, to_mpf
from ..._signals.lines import Lines
from ..._signals.torus import Torus

# Covers the size of f, which multiplies its rounding, and of the logarithms that make it.
_GUARD = 64


def _fixed(value: Any, bits: int) -> mpz:
    return mpz(value.context.to_fixed(value, bits))


def _support(p: float, q: float, N: int, bits: int) -> tuple[range, int]:
    """The samples whose weight is above 2^−bits of the greatest, and the one that is greatest."""
    n = np.arange(1, N)
    log_f = -p * np.log(n / N) - q * np.log((N - n) / N)
    kept = n[log_f <= np.log(np.exp(log_f.min()) + bits * math.log(2) + 2)]
    return range(int(kept[0]), int(kept[-1]) + 1), int(n[log_f.argmin()])


def _weights(p: float, q: float, N: int, bits: int, logs: dict[int, Any]) -> tuple[range, list]:
    """The support of the weight and its values there. logs[n] is log(N/n)."""
    context = context_with(bits + _GUARD)
    support, peak = _support(p, q, N, bits)
    left, right = context.mpf(p), context.mpf(q)

    def f(n: int) -> Any:
        return context.exp(left * logs[n] + right * logs[N - n])

    least = f(peak)
    # A symmetric weight is computed on one side only.
    folded = [min(n, N - n) for n in support] if p == q else support
    values = {n: _fixed(context.exp(least - f(n)), bits) for n in set(folded)}
    return support, [values[n] for n in folded]


def _orbit(torus: Torus, span: range, bits: int) -> list:
    """g − 1 of a torus over `span`, from its closed form."""
    with gmpy2.context(precision=bits + _GUARD):
        ratio, values = gmpy2.exp(-gmpy2.mpfr(torus.decay)), [gmpy2.mpfr(1)] * len(span)
        for angle in zip(torus.rotation, torus.start, strict=True):
            step, start = (approximate(x, bits + 2 * _GUARD) % 1 for x in angle)
            step, start = (2 * gmpy2.const_pi() * gmpy2.mpq(x) for x in (step, start))
            below = (1 + ratio**2 - 2 * ratio * gmpy2.cos(start + n * step) for n in span)
            values = [g * (1 - ratio**2) / x for g, x in zip(values, below, strict=True)]
        return [mpz(gmpy2.mul_2exp(g - 1, bits)) for g in values]


def _samples(lines: Lines, span: range, bits: int) -> list[list]:
    """Re g (and Im g) over `span`, from the recurrence g₊ = 2 cos(2πd)·g − g₋ of each line."""
    if lines.torus:
        return [_orbit(lines.torus, span, bits)]
    # The recurrence magnifies a rounding by at most n², and every line adds its own.
    guard = 2 * len(span).bit_length() + len(lines).bit_length() + 4
    wide = bits + guard
    context = context_with(wide + _GUARD)
    columns = [[mpz(0)] * len(span) for _ in range(1 if lines.real else 2)]
    for i in range(len(lines)):
        d = lines.distance(i, wide + _GUARD)
        twice_cos = _fixed(2 * context.cospi(to_mpf(context, 2 * d)), wide)
        waves = [context.expjpi(to_mpf(context, 2 * d * n % 2)) for n in (span[0] - 1, span[0])]
        seeds = [
            w * complex(lines.plus[i]) + w.conjugate() * complex(lines.minus[i]) for w in waves
        ]
        for column, part in zip(columns, ("real", "imag"), strict=False):
            last, g = (_fixed(getattr(seed, part), wide) for seed in seeds)
            for k in range(len(span)):
                column[k] += g
                last, g = g, (twice_cos * g >> wide) - last
    return [[g >> guard for g in column] for column in columns]


def sums(N: int, cells: Sequence[tuple[float, float, Lines, int]]) -> list[tuple[Any, Any]]:
    """(W − mean, a bound on its error) for each (p, q, lines, bits)."""
    pair_bits: dict[tuple[float, float], int] = {}
    for p, q, _, bits in cells:
        pair_bits[p, q] = max(bits, pair_bits.get((p, q), 0))
    most = max(pair_bits.values())
    supports = [_support(*pair, N, bits)[0] for pair, bits in pair_bits.items()]
    span = range(min(s.start for s in supports), max(s.stop for s in supports))
    context = context_with(most + _GUARD)
    logs = {n: context.log(context.mpf(N) / n) for n in {*span, *(N - n for n in span)}}
    weights = {pair: _weights(*pair, N, bits, logs) for pair, bits in pair_bits.items()}
    norms = {pair: sum(values) for pair, (_, values) in weights.items()}

    by_signal: dict[int, list[int]] = {}
    for index, cell in enumerate(cells):
        by_signal.setdefault(id(cell[2]), []).append(index)
    results: list[Any] = [None] * len(cells)
    out = context_with(128)
    for members in by_signal.values():
        lines = cells[members[0]][2]
        bits = max(pair_bits[cells[index][:2]] for index in members)
        columns = _samples(lines, span, bits)
        total = lines.torus.peak if lines.torus else float(lines.sizes.sum())
        for index in members:
            pair = cells[index][:2]
            support, values = weights[pair]
            parts = [sum(map(mul, values, g[support.start - span.start :])) for g in columns]
            value = out.mpc(*(out.ldexp(int(part), -bits) for part in parts)) / int(norms[pair])
            # Each weight and each sample is within two units of its last place.
            results[index] = value, out.ldexp(8 * N * (1 + total), -pair_bits[pair])
    return results

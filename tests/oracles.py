"""Expected values that owe nothing to the package: stored tables, and ball arithmetic."""

import math
from fractions import Fraction
from pathlib import Path

import flint
import numpy as np
import pandas as pd

DATA = Path(__file__).parent / "data"
THREE_SPIN = ["1/pi", "sqrt(2)/pi", "sqrt(3)/pi"]


def table(name):
    return pd.read_csv(
        DATA / f"{name}.csv", converters=dict.fromkeys(["p", "q", "nu", "xi"], float)
    )


def tolerance(log10_error):
    return 1e-6 + 1e-11 * np.abs(log10_error)


def angle_between(a, b):
    return np.abs((a - b + np.pi) % (2 * np.pi) - np.pi)


def _ball(x):
    x = Fraction(x)
    return flint.arb(flint.fmpq(x.numerator, x.denominator))


def ball_errors(p, q, N, signals, bits=128, scale=1):
    """(log10 |W|, arg W) for each (frequencies, amplitudes), certified to 50 bits."""
    with flint.ctx.workprec(bits):
        n = np.arange(1, N)
        log_f = np.log(scale) - p * np.log(n / N) - q * np.log1p(-n / N)
        kept = n[log_f <= np.log(np.exp(log_f.min()) + bits)].tolist()
        f = [(flint.arb(k) / N) ** -_ball(p) * (flint.arb(N - k) / N) ** -_ball(q) for k in kept]
        f = [_ball(scale) * x for x in f]
        least = min(x.mid() for x in f)
        w = [(least - x).exp() for x in f]
        dropped = flint.arb(0, 1) * N * flint.arb(1 - bits).exp()
        results = []
        for frequencies, amplitudes in signals:
            total = flint.acb(dropped, dropped) * float(np.abs(amplitudes).sum())
            for nu, a in zip(frequencies, amplitudes, strict=True):
                twice = 2 * _ball(nu)
                waves = (flint.acb(twice * k).exp_pi_i() for k in kept)
                total += complex(a) * sum(x * y for x, y in zip(w, waves, strict=True))
            value = total / (sum(w) + dropped)
            if not abs(value).rel_accuracy_bits() >= 50:
                return ball_errors(p, q, N, signals, 2 * bits, scale)
            unit = value / abs(value)
            phase = math.atan2(float(unit.imag), float(unit.real))
            results.append((float(abs(value).log() / flint.arb(10).log()), phase))
        return np.array(results)


def _ball_sum(p, q, N, frequency, damping, bits, scale):
    """Σ exp(−f(n/N) + (2πi·frequency − damping)·n). Terms 2^bits below the largest are a radius."""
    n = np.arange(1, N)
    level = -scale * np.exp(-p * np.log(n / N) - q * np.log1p(-n / N)) - damping * n
    total = (
        flint.acb(flint.arb(0, 1), flint.arb(0, 1)) * N * flint.arb(level.max() + 1 - bits).exp()
    )
    exponent = flint.acb(-_ball(damping), 2 * _ball(frequency) * flint.arb.pi())
    for k in n[level >= level.max() - bits].tolist():
        f = (flint.arb(k) / N) ** -_ball(p) * (flint.arb(N - k) / N) ** -_ball(q)
        total += (exponent * k - _ball(scale) * f).exp()
    return total


def ball_damped_error(p, q, N, signal, bits=128, scale=1):
    """(log10 |W|, arg W) of one signal whose frequencies and dampings are floats, to 50 bits."""
    modes = zip(signal.frequencies, signal.amplitudes, signal.damping, strict=True)
    with flint.ctx.workprec(bits):
        total = sum(complex(a) * _ball_sum(p, q, N, nu, rate, bits, scale) for nu, a, rate in modes)
        value = total / _ball_sum(p, q, N, 0, 0, bits, scale)
        if not abs(value).rel_accuracy_bits() >= 50:
            return ball_damped_error(p, q, N, signal, 3 * bits, scale)
        unit = value / abs(value)
        phase = math.atan2(float(unit.imag), float(unit.real))
        return float(abs(value).log() / flint.arb(10).log()), phase

"""The average of 100,000 samples at 100 digits."""

import mpmath

import wavg_jax as wj

from .harness import Row, race, versus

SAMPLES = 100_000
DIGITS = 100


def by_hand(series: list[mpmath.mpf]) -> mpmath.mpf:
    N = len(series)
    points = [mpmath.mpf(n) / N for n in range(1, N)]
    weights = [mpmath.exp(-1 / (x * (1 - x))) for x in points]
    return mpmath.fdot(weights, series[1:]) / mpmath.fsum(weights)


def run() -> list[Row]:
    with mpmath.workdps(DIGITS):
        series = [3 + mpmath.cos(n) for n in range(SAMPLES)]
        ours, loop = race(
            lambda: wj.average(series, precision=DIGITS), lambda: by_hand(series), repeats=3
        )
        difference = wj.average(series, precision=DIGITS) - by_hand(series)
        assert abs(difference) < mpmath.mpf(10) ** (3 - DIGITS)
    return [versus("precision: 100,000 samples × 100 digits", ours, "an mpmath loop", loop, 1)]

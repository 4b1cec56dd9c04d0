"""Fits of 10,000 curves, beside SciPy on the same model and beside computing the curves."""

import numpy as np
from scipy.optimize import least_squares

import wavg_jax as wj
from wavg_jax._engines.contour.tables import clear_cache

from .harness import Row, Timing, race, versus

PAIRS = [(p, q) for p in np.linspace(0.5, 4, 8) for q in np.linspace(0.5, 4, 5)]
N = np.geomspace(100, 1e15, 96).round()
# SciPy is timed on every twentieth curve.
STRIDE = 20


def one_at_a_time(curves: np.ndarray) -> list[float]:
    """ln E = a + b·ln N − c·N^z by Levenberg–Marquardt, with its Jacobian and a good start.

    It is one fit to the later half of each curve, with no choice of window and no interval.
    """
    t = np.log(N / N[-1])[len(N) // 2 :]

    def residuals(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return x[0] + x[1] * t - x[2] * np.exp(x[3] * t) - y

    def jacobian(x: np.ndarray, _: np.ndarray) -> np.ndarray:
        growth = np.exp(x[3] * t)
        return np.column_stack([np.ones_like(t), t, -growth, -x[2] * t * growth])

    exponents = []
    for curve in curves[:, len(N) // 2 :]:
        y = curve / -curve[-1]
        start = [0, 0, 1, np.log(-y[0]) / t[0]]
        exponents.append(least_squares(residuals, start, jacobian, method="lm", args=(y,)).x[3])
    return exponents


def run() -> list[Row]:
    def compute() -> np.ndarray:
        clear_cache()
        result = wj.errors(wj.random_signals(250), PAIRS, N)
        return result.log10_error.transpose(..., "N").values.reshape(-1, len(N))

    curves = compute()
    ours, scipy, computing = race(
        lambda: wj.fit_exponent(N, curves), lambda: one_at_a_time(curves[::STRIDE]), compute
    )
    few = curves[::STRIDE]
    np.testing.assert_allclose(
        wj.fit_exponent(N, few).exponent, one_at_a_time(few), atol=2e-3, equal_nan=False
    )
    scaled = Timing(scipy.first * STRIDE, [time * STRIDE for time in scipy.repeats])
    rival = f"SciPy, scaled from {len(few)} curves"
    return [
        versus("fits: 10,000 curves of 96 points", ours, rival, scaled, 20),
        versus("fits", ours, "computing the curves", computing, 1),
    ]

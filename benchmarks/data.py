"""Averages of sampled data: 64 pairs × 64 N (64 to 16,384) × 256 series."""

import numpy as np

import wavg_jax as wj

from .harness import Row, race, versus


def by_hand(series: np.ndarray, pairs: np.ndarray, N: np.ndarray) -> np.ndarray:
    """One BLAS product for each N, with all the pairs' weights made in place."""
    result = np.empty((len(pairs), len(N), series.shape[1]))
    for i, n in enumerate(N):
        x = np.arange(1, n) / n
        w = -pairs @ np.log([x, 1 - x])
        np.exp(w, out=w)
        np.subtract(w.min(axis=1, keepdims=True), w, out=w)
        # Clipped, because exp and BLAS are slow on numbers that underflow.
        np.exp(np.maximum(w, -200, out=w), out=w)
        result[:, i] = w @ series[1:n] / w.sum(axis=1, keepdims=True)
    return result


def run() -> list[Row]:
    exponents = np.linspace(0.5, 4, 8)
    pairs = np.array([(p, q) for p in exponents for q in exponents])
    N = np.geomspace(64, 16_384, 64).round().astype(int)
    rng = np.random.default_rng(0)
    series = rng.normal(size=(N[-1], 256))
    ready = rng.random((len(pairs), N[-1]))
    ours, numpy, products = race(
        lambda: wj.running_average(series, pairs, N),
        lambda: by_hand(series, pairs, N),
        lambda: [ready[:, :n] @ series[:n] for n in N],
        repeats=9,
    )
    difference = wj.running_average(series, pairs, N) - by_hand(series, pairs, N)
    np.testing.assert_allclose(difference, 0, atol=1e-12)
    ratio = ours.median / products.median
    alone = f"the multiplications alone: {products}"
    return [
        versus("data: 64 pairs × 64 N × 256 series", ours, "NumPy on BLAS", numpy, 1.5),
        Row("data", str(ours), alone, f"{ratio:.2f}× the time", "aim ≤ 1.3×", ratio <= 1.3),
    ]

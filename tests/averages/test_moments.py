import numpy as np
import pytest

import wavg_jax as wj
from tests.comparisons import assert_close
from wavg_jax._averages import moments as _moments

RNG = np.random.default_rng(0)
PAIRS = [(0, 0), (0.01, 20), (20, 20), (0.25, 8), *np.exp(RNG.uniform(-2, 2.2, (28, 2)))]
N = [2, 33, 500, *RNG.integers(1000, 40_000, 12), 40_001]


@pytest.fixture
def condensed(monkeypatch):
    calls, averages = [], _moments.averages
    monkeypatch.setattr(_moments, "averages", lambda *x: calls.append(1) or averages(*x))
    return calls


@pytest.mark.parametrize("grid", ["left", "interior"])
def test_the_pyramid_agrees_with_plain_sums_to_rounding(condensed, grid):
    n = np.arange(N[-1])
    series = np.c_[RNG.normal(size=len(n)) + 1j, np.exp(0.01j * n), 1 + n / len(n)]
    ours = wj.running_average(series, PAIRS, N, grid=grid)
    assert condensed
    for i, pair in enumerate(PAIRS):
        expected = [
            np.multiply(wj.weights(k, *pair, grid), series[:k].T, order="C").sum(1) for k in N
        ]
        # A weight rounds in proportion to (p + q)·√(least f), in either method.
        rounding = 5e-16 * (10 + sum(pair) * 2 ** (sum(pair) / 2))
        assert_close(ours[i], expected, rtol=0, atol=min(rounding, 1e-12))


def test_a_huge_transient_is_summed_term_by_term(condensed):
    series = np.cos(np.arange(N[-1]))
    series[:20] = 1e20
    ours = wj.running_average(series, [(1, q) for q in np.linspace(1, 2, 90)], [30_000, 40_000])
    assert not condensed
    assert abs(ours).max() < 1e-14

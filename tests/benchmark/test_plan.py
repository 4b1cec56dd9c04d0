from fractions import Fraction

import mpmath
import numpy as np
import pytest

import wavg_jax as wj

CASES = [(1e-4, 1e-6), (1e-4, 1e-100), (0.01, 1e-12), (0.07, 1e-30), (0.4, 1e-6), (0.4, 1e-100)]


def tones(delta, N):
    """Finely over the first swings of the transform, and coarsely up to 1/2."""
    d = np.r_[delta + np.linspace(0, 3, 40) / N, np.linspace(delta, 0.5, 4)]
    return [wj.Signal(x) for x in np.minimum(d, 0.5)]


@pytest.mark.parametrize(("delta", "error"), CASES)
def test_the_promise_holds_and_is_tight(delta, error):
    found, target = wj.plan(delta, error), np.log10(error)
    for pair, N in (((found.p, found.q), found.N), ((1, 1), found.N_standard)):
        later = np.r_[N + np.arange(4), np.geomspace(N, 3 * N, 12).round()]
        sizes = wj.errors(signals := tones(delta, N), [pair], later).log10_error[0]
        assert sizes.max() <= target
        worst = sizes.argmax(...)
        cell = signals[worst["signal"].item()], [pair], [later[worst["N"].item()]]
        assert wj.errors(*cell, engine="reference").log10_error.item() <= target
        assert wj.errors(signals, [pair], [int(0.98 * N) - 1]).log10_error.max() > target
    assert found.N_plain == pytest.approx(1 / (error * np.sin(np.pi * delta)), rel=1e-6)


def test_no_pair_on_a_fine_grid_does_a_tenth_better():
    exponents = np.geomspace(0.25, 8, 21)
    pairs = [(p, q) for p in exponents for q in exponents if p <= q]
    pairs += [(r, r) for r in np.linspace(1, 4, 61)]
    for delta, error in CASES:
        N = int(wj.plan(delta, error).N / 1.1)
        sizes = wj.errors(tones(delta, N), pairs, [N], engine="contour").log10_error
        assert (sizes.max("signal") > np.log10(error)).all()


def test_targets_past_float64(wavg):
    found = wj.plan(0.1, "1e-500")
    assert found == wj.plan(0.1, Fraction(1, 10**500))
    assert found.N == wj.plan(0.1, mpmath.mpf("1e-500")).N
    assert found.N_plain is None
    assert wavg("plan", "--delta", "0.1", "--error", "1e-500", "--json").json()["N"] == found.N
    assert "3.24e500" in wavg("plan", "--delta", "0.1", "--error", "1e-500").out


@pytest.mark.parametrize(
    ("delta", "error", "words"),
    [
        (0, 0.1, "delta"),
        (0.6, 0.1, "0.5"),
        (0.1, 0, "string"),
        (0.1, "nan", "error"),
        (1e-18, 0.1, "no pair"),
    ],
)
def test_bad_input(wavg, delta, error, words):
    assert wavg("plan", "--delta", delta, "--error", error).refused(words)

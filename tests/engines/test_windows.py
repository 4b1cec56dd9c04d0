import math
import warnings
from fractions import Fraction

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy.signal.windows import chebwin

import wavg_jax as wj
from tests.comparisons import assert_close
from tests.oracles import tolerance

SINES = [wj.windows.sine(k) for k in (1, 2, 3, 8, 21)]
DOLPHS = [wj.windows.chebyshev(delta) for delta in (1e-9, 0.01, 0.3)]
TONES = [1e-7, 0.004, 0.0317, 0.3, 0.49, 0.5]


def summed(window, nu, N):
    """The sum itself. Dolph's weights are the inverse transform of his polynomial."""
    if window in SINES:
        w = [mp.sinpi(mp.mpf(n) / N) ** int(window.parameter) for n in range(N)]
    else:
        spectrum = [
            mp.chebyt(N - 1, mp.cospi(mp.mpf(j) / N) / mp.cospi(window.parameter)) for j in range(N)
        ]
        w = [
            mp.fsum(x * mp.cospi(mp.mpf(j * (2 * n - N + 1)) / N) for j, x in enumerate(spectrum))
            for n in range(N)
        ]
    return mp.fsum(x * mp.expjpi(2 * mp.mpf(nu) * n) for n, x in enumerate(w)) / mp.fsum(w)


@pytest.mark.parametrize("engine", ["auto", "reference"])
def test_against_multiprecision_sums(engine):
    found = wj.errors(
        [wj.Signal(nu) for nu in TONES[:-1]], SINES + DOLPHS, [3, 8, 47], engine=engine
    )
    assert np.isnan(found.p).all()
    with mp.workdps(90):
        for window in SINES + DOLPHS:
            for N in (3, 8, 47):
                cells = found.sel(pair=str(window), N=N)
                truth = [summed(window, nu, N) for nu in TONES[:-1]]
                size = np.array([float(mp.log10(abs(x))) for x in truth])
                assert (abs(cells.log10_error - size) <= cells.uncertainty + 1e-15).all(), (
                    window,
                    N,
                )
                assert (cells.uncertainty <= tolerance(size)).all()
                assert_close(np.cos(cells.phase - [float(mp.arg(x)) for x in truth]), 1)


@pytest.mark.parametrize(
    "lengths", [{"N": [64, 1001, 10**11 + 1, 2**53 - 1]}, {"T": [0.7, 33.3, 1e11]}]
)
def test_the_kernels_against_the_textbook_forms(lengths):
    signals = [*(wj.Signal(nu) for nu in TONES[:-1]), *wj.random_signals(6)]
    windows = SINES + DOLPHS * ("N" in lengths)
    ours, truth = (
        wj.errors(signals, windows, engine=x, **lengths) for x in ("contour", "reference")
    )
    assert (abs(ours.log10_error - truth.log10_error) <= ours.uncertainty + truth.uncertainty).all()
    assert (ours.uncertainty <= tolerance(truth.log10_error)).mean() > 0.9
    auto = wj.errors(signals, windows, **lengths)
    assert (abs(auto.log10_error - truth.log10_error) <= tolerance(truth.log10_error)).all()


def test_exact_zeros_tori_and_refusals():
    hann = wj.errors(wj.Signal(Fraction(1, 4)), [wj.windows.sine(2)], [8, 400])
    assert (hann.log10_error == -np.inf).all()
    torus, windows = wj.Signal.torus(["phi", "sqrt(2)"], 1.5), [SINES[1], DOLPHS[1]]
    found = wj.errors(torus, windows, [300]).squeeze()
    truth = [wj.average(torus.sample(300), window=w) - 1 for w in windows]
    assert_close(10**found.log10_error * np.cos(found.phase), truth, 1e-6)
    for call, words in (
        (lambda: wj.errors(wj.Signal(0.3), DOLPHS, T=[10]), "continuous"),
        (lambda: wj.windows.sine(1.5), "whole"),
        (lambda: wj.windows.chebyshev(0.5), "below 0.5"),
        (lambda: wj.average([1, 2, 3], 1, 1, window=SINES[0]), "not both"),
        (lambda: wj.average([1, 2, 3], window=DOLPHS[0], times=[0, 1, 3]), "evenly"),
    ):
        with pytest.raises(ValueError, match=words):
            call()


def test_validate_says_what_they_do():
    errors = wj.errors(
        wj.random_signals(16), [(1, 1), "sine(4)", DOLPHS[1]], np.geomspace(10, 1e12, 64).round()
    )
    table = wj.validate(errors)
    assert table.verdict.values.tolist() == ["confirmed", "untested", "untested"]
    assert table.status.values.tolist() == ["ok", "algebraic", "exponential"]
    assert table.power[1] == pytest.approx(-5, abs=0.02)
    assert table.rate[2] == pytest.approx(math.acosh(1 / math.cos(0.01 * math.pi)), rel=1e-6)


def test_as_weights_of_samples(wavg, tmp_path):
    for N in (40, 41):
        with warnings.catch_warnings(action="ignore"):
            theirs = chebwin(
                N, 20 * np.log10(np.cosh((N - 1) * np.arccosh(1 / np.cos(0.1 * np.pi))))
            )
        assert_close(wj.weights(N, window=wj.windows.chebyshev(0.1)), theirs / theirs.sum(), 1e-9)
    series, hann = 2 + np.cos(np.arange(100.0)), np.sin(np.pi * np.arange(100) / 100) ** 2
    truth = hann @ series / hann.sum()
    for window in (
        SINES[1],
        lambda x: jnp.sin(jnp.pi * x) ** 2,
        lambda x: math.sin(math.pi * x) ** 2,
    ):
        assert wj.average(series, window=window) == pytest.approx(truth, abs=1e-15)
        jitted = jax.jit(lambda x, w=window: (wj.average(x, window=w), wj.digits(x, window=w)))
        assert jitted(jnp.asarray(series))[0] == pytest.approx(truth, abs=1e-6)
    np.save(tmp_path / "x.npy", series)
    found = wavg("average", tmp_path / "x.npy", "--window", "sine(2)", "--json").json()
    assert found["columns"][0]["average"] == pytest.approx(truth, abs=1e-15)

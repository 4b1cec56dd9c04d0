import copy

import numpy as np
import pytest

import wavg_jax as wj
from tests.comparisons import assert_close
from wavg_jax._fitting.fit import fit_checked

N = np.geomspace(1e2, 1e8, 64).round()


def synthetic(exponent, seed=0):
    """Curves with a known exponent, a power-law prefactor and oscillation."""
    rng = np.random.default_rng(seed)
    shape = (len(exponent), 1)
    rate = rng.uniform(0.5, 2, shape)
    power = rng.uniform(-1, 1, shape)
    nu = rng.uniform(0, 3, shape)
    phase = rng.uniform(0, 6, shape)
    log_error = power * np.log(N) - rate * N ** exponent[:, None]
    return (log_error + np.log(abs(np.cos(nu * N + phase)))) / np.log(10)


def test_intervals_hold_the_truth_and_are_narrow():
    truth = np.linspace(0.15, 0.95, 800)
    fit = wj.fit_exponent(N, synthetic(truth))
    assert ((fit.low <= truth) & (truth <= fit.high)).mean() >= 0.9
    assert np.median(np.nan_to_num(fit.high - fit.low, nan=np.inf)) / 2 < 0.01


def test_the_kernels_of_a_small_sweep_differ_only_by_rounding():
    curves = synthetic(np.linspace(0.3, 0.95, 300))
    usual = wj.fit_exponent(N, curves)
    small = fit_checked(N, curves, sweep_curves=len(curves))
    assert (small.status == usual.status).all()
    for name in ("exponent", "low", "high"):
        assert_close(getattr(small, name), getattr(usual, name), atol=1e-8)


def test_rate_shape_and_order():
    rates = np.array([0.1, 2.0])
    exponents = np.array([0.3, 0.5, 0.8])
    curves = -rates[:, None, None] * N ** exponents[:, None]
    order = np.random.default_rng(0).permutation(len(N))
    fit = wj.fit_exponent(N[order], curves[..., order] / np.log(10))
    assert_close(fit.exponent, [[0.3, 0.5, 0.8]] * 2, atol=1e-8)
    assert_close(fit.rate, [[0.1] * 3, [2] * 3], rtol=1e-6)
    assert (fit.status == "ok").all()
    assert (fit.stop == N[-1]).all()


def test_a_copy_of_a_fit_draws_the_same_curve():
    fit = copy.deepcopy(wj.fit_exponent(N, -0.3 * N**0.5))
    assert_close(fit.log10_error([1e4, 1e6]), [-30, -300], rtol=1e-6)


def test_gaps_and_deep_dips_are_passed_over():
    y = synthetic(np.array([0.5]))[0]
    y[[20, 45]] = -np.inf
    y[33] = np.nan
    y[[50, 60]] *= 3
    fit = wj.fit_exponent(N, y)
    assert fit.status == "ok"
    assert fit.low <= 0.5 <= fit.high < 0.502


def test_a_rounding_floor_is_cut_off():
    n = np.geomspace(10, 1e5, 120)
    noise = np.log10(abs(np.random.default_rng(0).normal(size=120))) - 16
    fit = wj.fit_exponent(n, np.maximum(-0.5 * n**0.5, noise))
    assert fit.floor
    assert fit.stop < 1100
    assert fit.exponent == pytest.approx(0.5, abs=1e-3)


def test_an_early_transient_is_left_out():
    fit = wj.fit_exponent(N, -np.minimum(1e-5 * N**2, 0.3 * N**0.6))
    assert fit.start > 1500
    assert fit.exponent == pytest.approx(0.6, abs=1e-6)


def test_other_laws_are_told_apart():
    wiggle = np.log10(abs(np.cos(N)))
    cases = [
        (wiggle - np.log10(N), "algebraic"),
        (wiggle, "no-decay"),
        (np.zeros_like(N), "no-decay"),
        (np.log10(N), "no-decay"),
        (np.where(N < 250, -N, np.nan), "too-few-points"),
        (-1e-4 * N**2, "preasymptotic"),
    ]
    fit = wj.fit_exponent(N, [curve for curve, _ in cases])
    assert fit.status.tolist() == [status for _, status in cases]
    assert np.isnan(fit.exponent[:5]).all()
    assert fit.power[0] == pytest.approx(-1, abs=0.1)


@pytest.mark.parametrize(
    ("n", "y", "words"),
    [([0, 1], [1, 2], "positive"), ([1, 2], [1], "last axis"), ([], [], "empty")],
)
def test_bad_input(n, y, words):
    with pytest.raises(ValueError, match=words):
        wj.fit_exponent(n, y)


def drawn_from_fields(fit, N):
    leading = np.nan_to_num(fit.rate * N**fit.exponent) / np.log(10)
    return fit.log10_prefactor + fit.prefactor_power * np.log10(N) - leading


def test_the_prefactor_of_exact_laws():
    N = np.geomspace(1e2, 1e8, 40)
    stretched = np.log10(7 * N**-0.75) - 0.3 * N**0.4
    fit = wj.fit_exponent(N, [stretched, np.log10(5 / N**2), np.nan * N])
    expected = [[np.log10(7), np.log10(5), np.nan], [-0.75, -2, np.nan]]
    found = np.array([fit.log10_prefactor, fit.prefactor_power])
    assert found == pytest.approx(np.array(expected), abs=1e-3, nan_ok=True)
    assert np.isnan(wj.Fit(*range(12)).log10_prefactor)


@pytest.mark.parametrize(
    ("pair", "share"), [((0.5, 0.5), 0.03), ((1, 2), 0.03), ((2, 4), 0.03), ((4, 4), 0.1)]
)
def test_the_fields_of_a_fit_draw_the_true_errors(pair, share):
    """The shares are those that docs/statistics.md states."""
    N = np.geomspace(1e3, 1e12, 60).round()
    curve = wj.errors(wj.Signal("1/pi"), pair, N).log10_error.values.ravel()
    fit = wj.fit_exponent(N, curve)
    inside = (fit.start <= N) & (fit.stop >= N)
    miss = abs(drawn_from_fields(fit, N) - curve)[inside]
    # The oscillation alone takes a curve a digit or two below its fit.
    assert (miss < 2 + share * abs(curve[inside])).all()

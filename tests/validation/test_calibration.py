import copy
import re

import numpy as np
import pytest

import wavg_jax as wj
from tests.comparisons import assert_close, assert_same
from tests.validation.calibration import N, pairs_of, sharpness, tally


@pytest.fixture(scope="module")
def errors():
    return wj.errors(wj.random_signals(32, seed=7), pairs_of(7, 8), N)


def test_four_decimals_for_every_pair(errors):
    found = sharpness(errors)
    assert found["worst miss"] <= 1e-4
    assert found["worst for r ≥ 0.7"] <= 1e-5
    assert found["worst constant"] <= 1e-3
    assert found["not confirmed"] == found["not refuted"] == 0


def test_ok_intervals_hold_the_truth_wherever_the_sweep_ends(errors):
    found = tally(errors, (6, 8, 11, 15))
    assert found["pairs hold"].sum() >= 0.93 * found["pairs ok"].sum()
    assert (found["curves hold"] >= 0.88 * found["curves ok"]).all()
    assert found["curves ok"][15] >= 0.9 * found["curves"][15]
    assert not found.refuted.any()


def test_renaming_the_pairs_moves_no_estimate(errors):
    renamed = errors.assign_coords(p=errors.p * 0 + 3, q=errors.q * 0 + 5)
    for name in ("exponent", "low", "high"):
        assert_same(wj.validate(renamed)[name], wj.validate(errors)[name])


def test_one_curve_of_a_pair_that_is_early():
    n = np.geomspace(10, 1e6, 64).round()
    curves = wj.errors([wj.Signal.cosines(["1/pi"]), *wj.random_signals(99)], [(2, 4)], n)
    fit = wj.fit_exponent(n, curves.log10_error[0].T)
    held = (fit.low <= 2 / 3) & (fit.high >= 2 / 3)
    assert held[0]
    assert held[fit.status == "ok"].mean() >= 0.88
    early = wj.errors(wj.random_signals(16), [(0.5, 0.5)], np.geomspace(10, 1e4, 64).round())
    assert wj.validate(early).status.item() == "preasymptotic"


def test_more_signals_do_not_widen_an_interval():
    errors = wj.errors(
        wj.random_signals(620), [(0.5, 1), (2, 4)], np.geomspace(10, 1e6, 64).round()
    )
    few, many = (wj.validate(errors.isel(signal=slice(count))) for count in (16, 620))
    assert (many.high - many.low <= few.high - few.low).all()


@pytest.mark.parametrize(("stop", "margin"), [(1e4, 0.01), (1e6, 0.01), (1e6, 0.001)])
def test_following_the_advice_gives_a_verdict(stop, margin):
    def validated(pairs, stop):
        errors = wj.errors(wj.random_signals(16), pairs, np.geomspace(10, stop, 64).round())
        return wj.validate(errors, margin=margin)

    table = validated([(0.5, 1), (1, 0.5), (0.3, 0.3), (2, 4), (4, 4), (7, 7)], stop)
    undecided = table.sel(pair=table.verdict == "inconclusive")
    assert undecided.sizes["pair"] >= 3
    for p, q, advice in zip(
        undecided.p.values, undecided.q.values, undecided.advice.values, strict=True
    ):
        longer = float(re.search(r"extend N to (?:about )?(1e\d+)", advice)[1])
        assert validated([(p, q)], longer).verdict.item() == "confirmed", (p, q, advice)


def test_slow_exponents_over_six_decades():
    from tests.fitting.test_fit import N, synthetic

    truth = np.linspace(0.15, 0.25, 500)
    fit = wj.fit_exponent(N, synthetic(truth, seed=3))
    assert ((fit.low <= truth) & (truth <= fit.high)).mean() >= 0.9


def test_the_fitted_curve():
    n = np.geomspace(100, 1e12, 60)

    def truth(n):
        return np.array([4 - 0.7 * np.log(n) - 2 * n**0.75 - 5 * n**0.5, -2 * np.log(n)]) / np.log(
            10
        )

    fit, between = wj.fit_exponent(n, truth(n)), np.array([3e10, 7e11])
    assert fit.exponent[0] == pytest.approx(0.75, abs=1e-8)
    assert_close(copy.deepcopy(fit).log10_error(between), truth(between), rtol=1e-8)
    assert np.shape(wj.fit_exponent(n, truth(n)[0]).log10_error(1e9)) == ()

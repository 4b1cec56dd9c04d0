"""Inputs that look like evidence and are none."""

import re

import numpy as np
import pytest
import xarray as xr

import wavg_jax as wj
from tests.oracles import DATA

TORUS_N = np.geomspace(1e3, 1e15, 64).round()


def errors_up_to(stop, signals, pairs):
    return wj.errors(signals, pairs, np.geomspace(10, stop, 64).round())


@pytest.mark.parametrize(
    ("frequencies", "weak", "pair", "stop", "false"),
    [([0.299, 1.9e-5], 1e-7, (0.5, 0.5), 1e8, 0.22), ([0.182, 1.1e-7], 1e-14, (2, 2), 1e10, 0.57)],
)
def test_a_weak_slow_mode_withholds_the_verdict(frequencies, weak, pair, stop, false):
    signal = wj.Signal.cosines(frequencies, [1, weak])
    errors = errors_up_to(stop, signal, [pair])
    for data in errors, wj.fits(errors):
        assert wj.validate(data, hypothesis=false).verdict == "inconclusive"
        table = wj.validate(data)
        assert table.verdict == "inconclusive"
        assert "weak, slow mode" in table.advice.item()
    longer = float(re.search(r"extend N to (?:about )?(1e\d+)", table.advice.item())[1])
    assert wj.validate(errors_up_to(longer, signal, [pair])).verdict == "confirmed"


def weak_signals(count, seed, damping=0):
    rng = np.random.default_rng(seed)
    return [
        wj.Signal.cosines(
            [rng.uniform(0.05, 0.45), 10 ** rng.uniform(-8, -2)],
            [1, 10 ** rng.uniform(-16, -1)],
            damping,
        )
        for _ in range(count)
    ]


@pytest.mark.parametrize("stop", [1e8, 1e11])
def test_no_single_signal_with_a_weak_slow_mode_refutes_the_law(stop):
    fits = wj.fits(errors_up_to(stop, weak_signals(50, 32), [(0.5, 0.5), (1, 1), (2, 2), (1, 4)]))
    verdicts = np.array([wj.validate(fits.isel(signal=[i])).verdict for i in range(50)])
    assert not (verdicts == "refuted").any()
    assert (verdicts == "confirmed").any()


@pytest.mark.parametrize("keep", ["cells", "fits"])
def test_a_released_store_gets_the_same_safeguards(keep):
    with pytest.warns(UserWarning, match="1 of the 6 signals"):
        table = wj.validate(wj.open_fits(DATA / f"format2-{keep}")).sel(pair="0.5,0.5")
    assert "weak, slow mode" in table.advice.sel(dimension=0, damped=False).item()
    tori = table.sel(dimension=1, damped=False)
    assert (tori.signals, tori.signals_resonant) == (1, 1)


def test_rotations_within_rounding_of_a_resonance_are_left_out():
    tori = [wj.Signal.torus(0.01 + 0.1 * i) for i in range(8)]
    table = wj.validate(wj.errors(tori, [(1, 1)], TORUS_N))
    assert (table.verdict, table.signals_resonant) == ("inconclusive", 8)
    assert "rational" in table.advice.item()

    rotations = [0.618034, 1 - 0.87, "37/1000", [0.123, "phi"], [2**0.5, 3 * 2**0.5]]
    generic = ["phi", 2**0.5, [2**0.5, 3**0.5], [2**0.5, 3**0.5, np.pi]]
    errors = wj.errors([wj.Signal.torus(x) for x in rotations + generic], [(1, 1)], [10])
    assert errors.resonant.values.tolist() == [True] * 5 + [False] * 4


def test_other_starts_on_one_rotation_count_once():
    tori = [wj.Signal.torus("pi", start=i / 16) for i in range(15)] + [wj.Signal.torus("-pi")]
    with pytest.warns(UserWarning, match="15 of the 16"):
        table = wj.validate(wj.errors(tori, [(1, 1)], TORUS_N))
    assert (table.signals, table.verdict) == (1, "inconclusive")


def test_a_signal_that_is_there_twice_counts_once():
    signals = wj.random_signals(6)
    once = errors_up_to(1e8, signals, [(1, 1)])
    twice = xr.concat([once, errors_up_to(1e8, signals[::-1], [(1, 1)])], "signal")
    for data in twice, wj.fits(twice):
        with pytest.warns(UserWarning, match="6 of the 12"):
            table = wj.validate(data)
        assert table.signals == 6
        assert table.high.item() == pytest.approx(wj.validate(once).high.item(), abs=1e-9)


def test_the_staircase_of_one_torus_is_seldom_ok_and_wrong():
    tori = [wj.Signal.torus(["sqrt(2)", "sqrt(3)"]), *wj.random_tori(29, dimension=2, seed=8)]
    errors = wj.errors(tori, [(1, 1)], TORUS_N)
    for stop in (1e9, 1e12, 1e15):
        cut = errors.log10_error[0].sel(N=slice(0, stop))
        fit = wj.fit_exponent(cut.N, cut.T)
        wrong = (fit.status == "ok") & ~((fit.low <= 0.25) & (fit.high >= 0.25))
        assert wrong.mean() <= 0.1
    assert not wrong[0]


def test_the_golden_mean_has_an_exponent():
    errors = wj.errors(wj.Signal.torus("phi"), [(1, 1)], np.geomspace(100, 1e8, 48).round())
    table = wj.validate(errors)
    assert table.status == "staircase"
    assert table.exponent.item() == pytest.approx(1 / 3, abs=0.005)
    fit = wj.fit_exponent(errors.N, errors.log10_error.squeeze())
    assert fit.status == "ok"
    assert fit.exponent == pytest.approx(1 / 3, abs=0.005)


def test_an_exponential_is_not_too_early(wavg, tmp_path):
    N = np.geomspace(10, 5000, 30).round()
    np.savetxt(tmp_path / "e.csv", np.c_[N, np.exp(-0.05 * N)], delimiter=",", header="N,error")
    found = wavg("fit", tmp_path / "e.csv", "--json").json()
    assert found["status"] == "exponential"
    assert found["rate"] == pytest.approx(0.05)
    assert "early" not in str(found["notes"])

import numpy as np
import pytest

import wavg_jax as wj
from tests.comparisons import assert_close

EXPONENTS = [0.25, 0.5, 1, 2, 4, 8]
PAIRS = [(p, q) for p in EXPONENTS for q in EXPONENTS]
N = np.geomspace(10, 1e15, 96).round()


@pytest.fixture(scope="module")
def errors():
    return wj.errors(wj.random_signals(32), PAIRS, N)


@pytest.fixture(scope="module")
def table(errors):
    return wj.validate(errors).to_dataframe().assign(r=np.min(PAIRS, axis=1))


def test_the_true_exponent_is_confirmed(table):
    truth = table.r / (table.r + 1)
    assert (table.verdict[table.r <= 4] == "confirmed").all()
    assert (abs(table.exponent - truth) < np.where(table.r <= 4, 0.002, 0.01)).all()
    assert ((table.low <= truth) & (truth <= table.high)).mean() >= 0.9
    assert table.verdict["8,8"] == "confirmed"


def test_wrong_hypotheses_are_refuted(errors, table):
    for offset, control in ((0.05, "control_above"), (-0.05, "control_below")):
        wrong = wj.validate(errors, hypothesis=table.predicted.values + offset).verdict.values
        assert (wrong[table.verdict == "confirmed"] == "refuted").all()
        assert "confirmed" not in wrong
        assert (wrong == table[control]).all()
    larger = wj.validate(errors, hypothesis=lambda p, q: 1 / (1 + 1 / max(p, q)))
    assert (larger.verdict.values[table.p != table.q] == "refuted").all()
    assert (table.control_max[table.p != table.q] == "refuted").all()


def test_the_other_claims(table):
    settled = table[table.r <= 4]
    assert (settled.bound == "confirmed").all()
    assert (settled.only_min == np.where(settled.p == settled.q, "untested", "confirmed")).all()
    low = table[table.r <= 2]
    known = {0.25: 1.568658, 0.5: 1.636685, 1: 2**0.5, 2: 0.944941}
    assert_close(low.constant, low.r.map(known), rtol=0.02)
    assert (low.constant_verdict == "confirmed").all()


def test_a_sweep_that_is_cut_short_does_not_mislead(errors):
    cut = [wj.validate(errors.sel(N=slice(0, 10**k))) for k in range(3, 15)]
    assert max((table.verdict == "refuted").mean() for table in cut) <= 0.05
    for table in cut:
        assert "confirmed" not in {*table.control_above.values, *table.control_below.values}
        assert (table.advice[table.verdict == "inconclusive"] != "").all()


def test_the_papers_window_refutes_nothing():
    window = wj.errors(wj.random_signals(32), PAIRS, np.linspace(650, 1200, 56).round())
    assert (wj.validate(window).verdict == "inconclusive").all()


def test_only_delta_times_n_matters():
    signals = [*wj.random_signals(8, delta=1e-5), *wj.random_signals(8, delta=0.3)]
    result = wj.errors(signals, [(1, 1), (2, 4)], N)
    small, large = (wj.validate(result.isel(signal=slice(i, i + 8))) for i in (0, 8))
    assert_close(small.constant, large.constant, rtol=0.02)
    assert (small.collapse == "untested").all()
    assert (wj.validate(result).collapse == "confirmed").all()
    mislabelled = result.assign_coords(delta=result.delta**0.8)
    assert (wj.validate(mislabelled).collapse == "refuted").all()


def test_data_that_break_the_law_refute_it(errors):
    pair = errors.sel(pair=["1,1", "1,2"])
    slower = pair.assign(log10_error=pair.log10_error / pair.N ** (0.1 * (pair.q - 1)))
    table = wj.validate(slower)
    assert table.verdict.values.tolist() == table.bound.values.tolist() == ["confirmed", "refuted"]
    assert table.only_min.values.tolist() == ["untested", "refuted"]


def test_what_is_left_out_is_counted():
    signals = [wj.Signal([1, 0.3]), *wj.random_signals(8)]
    result = wj.errors(signals, [(0, 0), (1, 1)], N)
    result["uncertainty"][1, -3:] = np.inf
    result["log10_error"][1, -3:] = 0
    table = wj.validate(result)
    assert table.status.values.tolist() == ["algebraic", "ok"]
    assert table.verdict.values.tolist() == ["inconclusive", "confirmed"]
    assert table.power[0] == pytest.approx(-1, abs=0.05)
    assert (table.signals[1], table.signals_resonant[1], table.cells_left_out[1]) == (8, 1, 27)
    assert table.pairs_left_out == 1
    assert np.isfinite(table.exponent[1])
    assert table.identical(wj.validate(result.transpose("signal", "N", "pair")))
    assert wj.validate(result.isel(pair=1, signal=2)).verdict.item() == "confirmed"
    assert "resonant" in wj.validate(result.isel(pair=1, signal=0)).advice.item()


@pytest.mark.parametrize(
    "options", [{"margin": 0}, {"margin": 1}, {"hypothesis": [1, 2]}, {"hypothesis": np.nan}]
)
def test_bad_input(errors, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        wj.validate(errors, **options)

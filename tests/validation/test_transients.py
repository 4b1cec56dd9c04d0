"""The law p/(p + 1) of damped signals, and the crossovers before which no verdict may be given."""

import re

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import wavg_jax as wj
from tests.comparisons import assert_close, assert_same
from wavg_jax._report import rows, summary
from wavg_jax._validation.joining import flat

N = np.geomspace(10, 1e15, 100).round()
PAIRS = [(0.4, 0.25), (0.4, 2), (1, 0.5), (2, 2), (4, 2), (6, 1), (6, 8)]
P, Q = np.transpose(PAIRS)
MARGIN = 1e-3


def lasting_law(p, q):
    return min(p, q) / (min(p, q) + 1)


def cut_at_each_decade(errors):
    for decade in range(2, 16):
        yield wj.fits(errors.sel(N=slice(0, 1.01 * 10**decade)))


@pytest.fixture(scope="module", params=[0, 1])
def errors(request):
    return wj.errors(wj.random_signals(32, damping=(1e-4, 0.1), seed=request.param), PAIRS, N)


def test_the_law_is_confirmed_and_that_of_lasting_modes_is_refuted(errors):
    for data in (errors, wj.fits(errors)):
        table = wj.validate(data, margin=MARGIN)
        assert_close(table.exponent, P / (P + 1), atol=1e-4)
        assert (table.verdict == "confirmed").all()
        lasting = wj.validate(data, hypothesis=lasting_law, margin=MARGIN)
        assert (lasting.verdict.values == np.where(Q < P, "refuted", "confirmed")).all()


def test_no_cut_off_misleads(errors):
    for fits in cut_at_each_decade(errors):
        for signals in (slice(None), slice(3), 3):
            table = wj.validate(fits.isel(signal=signals), margin=MARGIN)
            assert "refuted" not in table.verdict.values
            assert (table.advice != "").all()
        lasting = wj.validate(fits, hypothesis=lasting_law)
        assert "confirmed" not in lasting.verdict.values[Q < P]


def test_the_estimate_knows_neither_the_pair_nor_the_damping(errors):
    table = wj.validate(errors)
    relabelled = errors.assign_coords(p=errors.p * 0 + 3, q=errors.q * 0 + 1)
    relabelled = relabelled.assign_coords(damping=errors.damping / 1e6)
    for name in ("exponent", "low", "high"):
        assert_same(wj.validate(relabelled)[name], table[name])
    as_lasting = errors.drop_vars(["damped", "damping"])
    assert_same(wj.fits(errors).exponent, wj.fits(as_lasting).exponent)


def test_data_that_break_the_law_refute_it(errors):
    slower = errors.assign(log10_error=errors.log10_error / errors.N**0.05)
    assert (wj.validate(slower.sel(pair=["1,0.5", "2,2"])).verdict == "refuted").all()


def test_claims_about_lasting_modes_are_untested(errors):
    table = wj.validate(errors)
    for claim in ("constant_verdict", "collapse", "only_min"):
        assert (table[claim] == "untested").all()
    assert table.constant.isnull().all()
    assert all("transient" in advice for advice in table.advice.values)
    assert (table.bound == "confirmed").all()


def test_a_clean_fit_before_the_crossover_gives_advice_that_works():
    signals = wj.random_signals(8, damping=1e-7)

    def errors_up_to(stop):
        return wj.errors(signals, [(0.55, 0.4)], np.geomspace(10, stop, 100).round())

    early = wj.validate(errors_up_to(1e7))
    assert abs(early.exponent.item() - lasting_law(0.55, 0.4)) < 0.02
    assert early.verdict.item() == "inconclusive"
    stop = re.search(r"crossover.*extend N to (?:about )?(1e\d+)", early.advice.item())[1]
    assert wj.validate(errors_up_to(float(stop))).verdict.item() == "confirmed"


def test_a_crossover_beyond_the_limit_is_named():
    table = wj.validate(wj.errors(wj.random_signals(4, damping=1e-6), [(6, 1)], N))
    assert table.verdict.item() == "inconclusive"
    assert "stronger damping" in table.advice.item()


def test_a_pure_decay_is_no_resonance_and_its_onset_refutes_nothing():
    signals = [wj.Signal([0], damping=damping) for damping in (1e-6, 1.52e-4, 0.08)]
    for fits in cut_at_each_decade(wj.errors(signals, [(0.4, 2), (2, 2), (4, 4)], N)):
        for signal in range(len(signals)):
            assert "refuted" not in wj.validate(fits.isel(signal=signal), margin=MARGIN).verdict
    table = wj.validate(fits, margin=MARGIN)
    assert (table.verdict == "confirmed").all()
    assert table.signals_resonant.max() == table.attrs["signals_resonant"] == 0


def test_continuous_time():
    errors = wj.errors(wj.random_signals(8, damping=(1e-3, 0.1)), [(2, 0.5)], T=N)
    assert wj.validate(errors, margin=MARGIN).verdict.item() == "confirmed"
    early = wj.validate(errors.sel(duration=slice(0, 1e5)))
    assert "extend T" in early.advice.item()


def test_a_transient_beside_lasting_modes_never_refutes_their_law():
    signals = [
        wj.Signal.cosines([0.27, frequency], damping=[0, damping])
        for frequency in (0, 0.004)
        for damping in (1e-6, 1e-2)
    ]
    errors = wj.errors(signals, [(1, 0.25), (1, 0.95), (1, 2), (4, 2)], N)
    for fits in cut_at_each_decade(errors):
        for chosen in (slice(None), *range(len(signals))):
            assert "refuted" not in wj.validate(fits.isel(signal=chosen), margin=MARGIN).verdict
    table = wj.validate(errors)
    assert table.verdict.sel(pair=["1,0.25", "1,2"]).values.tolist() == ["confirmed"] * 2
    assert "crossover" in table.advice.sel(pair="1,0.95").item()
    assert (table.constant_verdict == "untested").all()

    beside_lasting = wj.errors([signals[0], *wj.random_signals(8)], [(1, 2)], N)
    assert wj.validate(beside_lasting).constant_verdict.item() != "refuted"


@pytest.fixture(scope="module")
def three_kinds():
    """Curves with the exponents of (3, 1) by construction: finite sums, damped ones and tori."""
    exponents = np.repeat([1 / 2, 3 / 4, 1 / 3], 8)
    depth = np.tile(np.geomspace(0.5, 2, 8), 3) * N[None, :, None] ** exponents
    dims = ("pair", "N", "signal")
    cells = {"log10_error": (dims, -depth / np.log(10)), "uncertainty": (dims, 0 * depth)}
    labels = {
        "pair": ["3,1"],
        "p": ("pair", [3.0]),
        "q": ("pair", [1.0]),
        "N": N,
        "delta": ("signal", np.full(24, 0.1)),
        "dimension": ("signal", np.repeat([0, 0, 1], 8)),
        "damped": ("signal", np.repeat([False, True, False], 8)),
        "damping": ("signal", np.repeat([0, 0.5, 0], 8)),
    }
    return xr.Dataset(cells, labels)


def test_each_kind_is_tested_apart(three_kinds):
    sums = wj.validate(three_kinds.isel(signal=slice(16)))
    assert sums.verdict.dims == ("pair", "damped")
    assert sums.predicted.sel(damped=False).item() == 0.5
    assert sums.predicted.sel(damped=True).item() == 0.75
    assert (sums.verdict == "confirmed").all()

    table = wj.validate(three_kinds)
    assert table.verdict.dims == ("pair", "dimension", "damped")
    assert table.verdict.sel(dimension=1, damped=True).item() == "untested"
    by_row = flat(table)
    assert rows.labels(by_row) == ["(3, 1)", "(3, 1) damped", "(3, 1) on 1-tori"]
    assert [record["damped"] for record in rows.records(by_row)] == [False, True, False]
    assert "p/(p+1) for damped signals" in summary.headline(by_row)


def test_damped_signals_are_drawn_against_p(three_kinds):
    table = wj.validate(three_kinds.isel(signal=slice(8, 16)))
    ax = wj.plot.exponents(table, Figure().subplots())
    assert ax.get_xlabel() == "p"
    assert_close(ax.containers[0][0].get_xydata().astype(float), [[3, 0.75]], atol=1e-6)


def test_older_results_have_no_damped_signals(three_kinds):
    lasting = three_kinds.isel(signal=slice(8))
    assert wj.validate(lasting.drop_vars(["damped", "damping"])).identical(wj.validate(lasting))

"""The true errors of users' own windows."""

import math
import warnings

import flint
import numpy as np
import pandas as pd
import pytest
from flint import acb, arb

import wavg_jax as wj
from tests.oracles import DATA, tolerance
from wavg_jax.windows import bump, formula

ROWS = pd.read_csv(DATA / "windows.csv", converters={"frequency": float})
PLANCK = "1/(1 + exp(1/x + 1/(1-x) - 7))"


def assert_agree(found, expected, share_certain=1.0):
    """Every cell is right to within its uncertainty, and so many meet the tolerance."""
    known = np.isfinite(found.uncertainty.values) & np.isfinite(expected.uncertainty.values)
    allowed = (found.uncertainty + expected.uncertainty).values[known] + 1e-13
    assert (abs(found.log10_error.values - expected.log10_error.values)[known] <= allowed).all()
    turn = np.exp(1j * (found.phase.values - expected.phase.values))[known]
    assert (abs(np.angle(turn)) <= 3 * allowed).all()
    assert (found.uncertainty <= tolerance(found.log10_error)).mean() >= share_certain


@pytest.mark.parametrize("text", ROWS.formula.unique())
def test_the_reference_values(text):
    for row in ROWS[ROWS.formula == text].itertuples():
        cell = wj.errors(wj.Signal(row.frequency), formula(text), [row.N]).squeeze()
        allowed = tolerance(row.log10_error)
        assert abs(cell.log10_error - row.log10_error) <= allowed
        assert abs(np.angle(np.exp(1j * (cell.phase.item() - row.phase)))) <= 3 * allowed
        assert cell.uncertainty <= allowed


@pytest.mark.parametrize(
    ("text", "family"),
    [
        ("exp(-1/(x*(1-x)))", (1, 1, 1)),
        ("-3*e^(-0.2*x^-2.5/sqrt(1-x))", (2.5, 0.5, 0.2)),
        ("exp(-100/x)*exp(-100/(1-x))", (1, 1, 100)),
    ],
)
def test_a_bump_written_as_a_formula(text, family):
    signals = [*wj.random_signals(3), wj.Signal([1e-9, 0.2], [1j, 2])]
    N = np.geomspace(5, 2**53, 40).round()
    windows = [formula(text), bump(*family)]
    for lengths in {"N": N}, {"T": N[::3] / 7}:
        found = wj.errors(signals, windows, **lengths)
        assert_agree(found.isel(pair=0), found.isel(pair=1), 0.97)


def test_tori_and_transients():
    windows = [formula("exp(-1/(x**2*(1-x)))"), (2, 1)]
    transients = [wj.Signal.cosines(0.13, damping=0.02), wj.Signal([0, 0.3], damping=[0.5, 1e-7])]
    signals = [*transients, wj.Signal.torus("phi"), *wj.random_tori(1, dimension=2)]
    found = wj.errors(signals, windows, [30, 900, 10**8, 10**13])
    assert_agree(found.isel(pair=0), found.isel(pair=1))


@pytest.mark.parametrize(
    ("text", "zeta"), [("exp(-1/sin(pi*x)^2)", 2 / 3), (ROWS.formula[4], 1 / 3)]
)
def test_a_prediction_is_tested_and_changes_no_measurement(text, zeta):
    windows = [
        formula(text, exponent=zeta, label="right"),
        formula(text, exponent=zeta + 0.05, label="wrong"),
        formula(text),
    ]
    errors = wj.errors(wj.random_signals(8), windows, np.geomspace(10, 1e15, 64).round())
    table = wj.validate(errors)
    assert table.verdict.values.tolist() == ["confirmed", "refuted", "untested"]
    assert table.exponent.values == pytest.approx([zeta] * 3, abs=1e-3)
    assert f"{zeta:.3f}"[:-1] in table.advice.values[2]
    assert np.isnan([table.rate[2], table.constant[2], table.delta_exponent[2]]).all()


def test_the_laws_on_tori_and_transients_follow_from_the_prediction():
    window = formula(ROWS.formula[4], exponent="1/3")
    signals = [wj.Signal(0.3, damping=0.1), wj.Signal.torus("phi")]
    table = wj.validate(wj.errors(signals, window, [100])).squeeze()
    # The start of this window is the flatter end.
    assert table.predicted.sel(dimension=0, damped=True) == pytest.approx(2 / 3)
    assert table.predicted.sel(dimension=1, damped=False) == pytest.approx(1 / 4)


def test_poles_near_the_ends():
    """Around ξ = 300, a path of steepest descent crosses poles of this window."""
    found = wj.errors(
        wj.Signal(2.0**-30), formula(PLANCK), 2**30 * np.array([5, 30, 48, 70, 130, 500])
    )
    n = np.arange(1, 8192)
    with flint.ctx.workprec(300):
        weights = [1 / (1 + (arb(8192) / k + arb(8192) / (8192 - k) - 7).exp()) for k in n.tolist()]
        for N, log10_error in zip(found.N.values, found.log10_error.values.ravel(), strict=True):
            turn = acb(int(N) >> 30) / 4096
            total = sum(w * (turn * k).exp_pi_i() for k, w in enumerate(weights, 1))
            assert log10_error == pytest.approx(math.log10(abs(total) / sum(weights)), abs=1e-6)


def test_a_pole_that_no_sum_can_feel_is_not_missed():
    """The poles at 0.002 ± 1e-5 i lead the error from about ξ = 1e5 to 1e10."""
    window = formula("exp(-1/(x*(1-x)))/(1e-10 + (x - 0.002)^2)")
    with pytest.warns(UserWarning, match="poles"):
        found = wj.errors(wj.Signal(0.1), window, [10**7, 10**8, 10**14]).squeeze()
    assert np.isnan(found.log10_error[:2]).all()
    assert (found.uncertainty[:2] == np.inf).all()


def test_a_window_that_is_not_flat():
    with pytest.warns(UserWarning, match="only sums serve"):
        found = wj.errors(wj.Signal(0.123), formula("sin(pi*x)^4"), [50, 10**4, 10**9])
    sine = wj.errors(wj.Signal(0.123), "sine(4)", [50, 10**4])
    assert_agree(found.isel(pair=0, N=[0, 1]), sine.isel(pair=0))
    assert found.uncertainty[0, 2, 0] == np.inf

    in_time = wj.errors(wj.Signal(0.123), [formula("sin(pi*x)"), "sine(1)"], T=[3, 700])
    assert_agree(in_time.isel(pair=0), in_time.isel(pair=1))


def test_the_engines_check_each_other():
    signals = [wj.Signal.cosines([0.07, 0.31], mean=2), wj.Signal(0.25, 1j)]
    window = formula("exp(-1/sin(pi*x))")
    found = {
        engine: wj.errors(signals, window, [12, 101, 3001], engine=engine)
        for engine in ("direct", "contour", "reference")
    }
    assert_agree(found["direct"], found["reference"], 0.5)
    assert_agree(found["contour"], found["reference"])


def test_a_python_function_is_summed_as_far_as_float64_reaches():
    def pair(x):
        return np.exp(-1 / (x * (1 - x)))

    signals = [wj.Signal(0.0123), wj.Signal(0.1, damping=0.01), wj.Signal.torus("phi")]
    with pytest.warns(UserWarning, match="wj.windows.formula"):
        found = wj.errors(
            signals, [pair, lambda x: 1 + 0 * x, (1, 1), (0, 0)], [20, 300, 10**4, 10**9]
        )
    assert found.pair.values.tolist()[:2] == ["pair", "lambda"]
    assert_agree(found.isel(pair=0), found.isel(pair=2), 0.3)
    assert_agree(found.isel(pair=1), found.isel(pair=3), 0.6)
    assert np.isnan(found.log10_error[:2, 3]).all()


def test_the_rounding_of_a_function_is_measured():
    def single(x):
        return np.float32(np.sin(np.pi * x) ** 8)

    with warnings.catch_warnings(action="ignore"):
        found = wj.errors(wj.Signal(0.123), [single, "sine(8)"], np.arange(20, 400, 7))
    assert_agree(found.isel(pair=0), found.isel(pair=1), 0)
    assert np.isfinite(found.uncertainty[0, 0])


def test_a_sweep_of_formulas(wavg, tmp_path):
    window = formula("exp(-1/sin(pi*x))", exponent=0.5, label="=<b>$sin")
    spec = {
        "pairs": [window, [1, 1], formula("exp(-4/(x*(1-x)))")],
        "N": {"start": 10, "stop": 1e12, "count": 48},
        "signals": {"kind": "random", "count": 4},
    }
    wj.run_sweep(spec, tmp_path)
    document = wavg("validate", tmp_path, "--json").json()
    assert [row["verdict"] for row in document["pairs"]] == ["confirmed", "confirmed", "untested"]
    assert document["audit"]["failed"] == 0
    report = (tmp_path / "report.html").read_text()
    assert "<b>" not in report
    assert "or as predicted for each formula, is confirmed for both windows" in report
    spec["pairs"][0] = formula("exp(-2/sin(pi*x))", exponent=0.5, label=window.label)
    with pytest.raises(ValueError, match="pairs"):
        wj.run_sweep(spec, tmp_path)

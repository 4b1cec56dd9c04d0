"""Infinite series: their cells, their refusals, and the verdicts on their laws."""

import re

import flint
import mpmath
import numpy as np
import pytest
from flint import acb, arb
from matplotlib.figure import Figure

import wavg_jax as wj
from tests.engines.test_formulas import assert_agree

series = wj.Signal.series
WINDOWS = [
    (1, 1),
    wj.windows.bump(2, 1, 3),
    wj.windows.formula("exp(-1/sin(pi*x))"),
    "sine(4)",
    (0, 0),
]


@pytest.mark.parametrize(
    ("frequency", "amplitude"),
    [("1/(k + 1)", "exp(-k)"), ("sqrt(k**2 + 1)", "(-1)^k*2^-k"), ("-k*phi", "30^k/gamma(k + 1)")],
)
def test_cells_agree_with_a_finite_sum_of_every_term_that_matters(frequency, amplitude):
    def each(text):
        return [re.sub(r"\bk\b", str(k), text) for k in range(1, 400)]

    signals = [
        series(frequency, amplitude, dt=0.5),
        wj.Signal(each(frequency), each(amplitude), dt=0.5),
    ]
    for lengths in {"N": [31, 1009, 100_003]}, {"T": [3.3, 2500.7]}:
        found = wj.errors(signals, WINDOWS, **lengths)
        assert_agree(found.isel(signal=0), found.isel(signal=1))


def test_cells_agree_with_ball_arithmetic():
    N = 500
    with flint.ctx.workprec(200):
        weights = [(-arb(N * N) / (n * (N - n))).exp() for n in range(1, N)]
        total = acb(0)
        for k in range(1, 80):
            twice = acb(2 * arb(k * k + 1).sqrt())
            total += arb(-k).exp() * sum(
                w * (twice * n).exp_pi_i() for n, w in enumerate(weights, 1)
            )
        expected = complex((total / sum(weights)).log())
    for engine in "auto", "reference":
        cell = wj.errors(series("sqrt(k**2 + 1)", "exp(-k)"), (1, 1), [N], engine=engine).squeeze()
        assert abs(cell.log10_error - expected.real / np.log(10)) <= cell.uncertainty <= 1e-6
        assert cell.phase == pytest.approx(expected.imag, abs=3e-6)


def test_amplitudes_far_below_float64():
    k = np.arange(700, 2400)
    finite = wj.Signal([f"1/{i}" for i in k], [mpmath.exp(-i) for i in k.tolist()])
    found = wj.errors([series("1/k", "exp(-k)"), finite], (1, 1), T=[1e9])
    assert found.log10_error.max() < -1500
    assert_agree(found.isel(signal=0), found.isel(signal=1))


def test_a_tail_that_falls_like_a_power_is_within_its_uncertainty():
    """The plain average of e^{2πit/k²} has a closed form, and the far terms are all but 1."""
    T = np.array([10.5, 1e4, 3e6])
    found = wj.errors(series("1/k^2", "1/k^3"), (0, 0), T=T).squeeze()
    k = np.arange(1.0, 2e6)
    cycles = T[:, None] / k**2
    expected = (np.sinc(cycles) * np.exp(1j * np.pi * cycles)) @ k**-3 + 0.5 / 2e6**2
    assert (abs(found.log10_error - np.log10(abs(expected))) <= found.uncertainty + 1e-9).all()
    assert (found.uncertainty <= 1e-3 / np.log(10)).all()


def test_the_envelope_lies_above_the_errors():
    signal, T = series("1/k", "exp(-k)"), np.geomspace(10, 1e6, 7)
    gap = wj.bound(signal, WINDOWS, T=T) - wj.errors(signal, WINDOWS, T=T).log10_error
    assert ((gap >= 0) & (gap < 4)).all()


def test_samples():
    n = np.arange(5)
    expected = 2 + 1 / (2 * np.exp(-2j * np.pi * 0.3 * n) - 1)
    assert series("0.3*k", "2^-k", mean=2).sample(5) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        (("1/k", "1/k"), {}, "not summable"),
        (("1/k", "(-1)^k/k"), {}, "not summable"),
        (("1/k", "1/(k*log(k + 1))"), {}, "not summable"),
        (("1/k", "exp(k)"), {}, "not summable"),
        (("1/k", "exp(k^2)"), {}, "not summable"),
        (("1/k", "exp(-k) + 1e-30"), {}, "not summable"),
        (("1/k", "exp(-k)"), {"first": 0}, "not finite and real at k = 0"),
        (("1/(k - 700)", "exp(-k)"), {}, "at k = 700"),
        (("1/n", "exp(-k)"), {}, "the variable is k"),
        (("1/k", "exp(-k)"), {"law": 0.3, "power": -1}, "not both"),
        (("1/k", "exp(-k)"), {"law": -1}, "`power`"),
        (("1/k", "exp(-k)"), {"power": 2}, "negative"),
    ],
)
def test_refusals(arguments, options, words):
    with pytest.raises(ValueError, match=words):
        series(*arguments, **options)


def test_too_many_terms_are_refused_with_a_length_that_works():
    signal = series("1/k", "1/k^2")
    with pytest.raises(ValueError, match="too many terms") as refusal:
        wj.errors(signal, (1, 1), T=[100, 1e12])
    longest = float(re.search(r"at most (\S+)", str(refusal.value))[1])
    assert wj.errors(signal, (1, 1), T=[longest]).uncertainty < 1e-3


def test_a_constant_term_is_named():
    with pytest.warns(UserWarning, match="resonant"):
        errors = wj.errors(
            series("1/k", "exp(-k)", law=0.3), (1, 1), np.geomspace(10, 1e4, 14).round()
        )
    assert "`first`" in wj.validate(errors).advice.item()


def test_crowding_frequencies_lower_the_exponent():
    laws = {"law": "zeta/(1 + zeta)", "zeta": "zeta", "none": None}
    signals = [series("1/k", "exp(-k)", law=law, label=label) for label, law in laws.items()]
    errors = wj.errors(signals[0], (1, 1), T=np.geomspace(10, 1e13, 40))
    assert wj.validate(errors, margin=0.005).verdict == "confirmed"
    assert wj.validate(errors, hypothesis=0.5).verdict == "refuted"

    signals += [series("sqrt(k)", "exp(-k)", law="zeta", label="gap"), *wj.random_signals(2)]
    fits = wj.fits(wj.errors(signals, (1, 1), T=np.geomspace(10, 1e10, 36)))
    table = wj.validate(fits, margin=0.02).squeeze()
    assert dict(zip(table.kind.values, table.verdict.values, strict=True)) == {
        "series: law": "confirmed",
        "series: zeta": "refuted",
        "series: none": "untested",
        "series: gap": "confirmed",
        "finite sum": "confirmed",
    }
    assert len(set(table.exponent.sel(kind=[f"series: {label}" for label in laws]).values)) == 1
    assert wj.plot.exponents(table, Figure().subplots()).get_legend()


def test_a_power_law_in_a_sweep(wavg, tmp_path):
    spec = tmp_path / "spec.toml"
    table = '[[signals]]\nkind = "series"\nfrequency = "1/k**2"\namplitude = "1/k**3"\n'
    spec.write_text(
        "pairs = [[1, 1], [0, 0]]\nT = {start = 10, stop = 1e7, count = 20}\n"
        f'{table}power = -1\nlabel = "<right>"\n{table}power = "-2/3"\n'
    )
    outcome = wavg("sweep", spec, "--out", tmp_path / "out", "--json")
    right, _, wrong, _ = outcome.json()["pairs"]
    assert (right["verdict"], wrong["verdict"], outcome.status) == ("confirmed", "refuted", 3)
    assert right["low"] <= -1 <= right["high"]
    assert right["power"] == pytest.approx(-1, abs=0.01)
    assert (
        "The power −1 for the series “&lt;right&gt;”" in (tmp_path / "out/report.html").read_text()
    )

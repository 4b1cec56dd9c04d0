"""The report, as someone reads it who never ran the product."""

import html
import re
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import wavg_jax as wj
from wavg_jax._report import methods, rows, summary, tex
from wavg_jax._report.figures import exponents
from wavg_jax._validation.joining import flat

LENGTHS = "N = { start = 10, stop = 1e15, count = 48 }\n"


@pytest.fixture
def report(wavg, tmp_path):
    """Runs a sweep, and gives what it printed and the prose of its report, without the spec."""

    def run(spec, *options):
        (tmp_path / "spec.toml").write_text(spec)
        done = wavg("sweep", tmp_path / "spec.toml", "--out", tmp_path / "out", *options)
        assert done.status == 0, done.err
        page = (tmp_path / "out" / "report.html").read_text("utf-8")
        body = page.split("<body>")[1].split("<pre>")[0]
        opening = re.sub(r"<[^>]*>", "", body.split("<img")[0])
        assert 'class="answer"' in body.split("<img")[0]
        assert len(opening.split()) <= 210
        return done.out, " ".join(html.unescape(re.sub(r"<[^>]*>", "", body)).split())

    return run


@pytest.fixture(scope="module")
def validation():
    N = np.geomspace(10, 1e15, 48).round()
    return wj.validate(wj.errors(wj.random_signals(8), [(1, 1), (1, 2), (2, 1), (2, 2)], N))


def test_it_states_the_theorem_and_explains_only_what_the_sweep_has(report):
    _, prose = report(
        LENGTHS + 'pairs = [[1, 1], [1, 2]]\nsignals = [{kind = "random", count = 8}]'
    )
    assert "Weighted Time Averages and Weak Convergence to Equilibrium" in prose
    assert "The theorem is an upper bound" in prose
    assert prose[prose.index("δ") :].startswith("δ is the least distance")
    for absent in ("decay_constant", "cpu:", "cell", "torus", "Tong", "rival", "random sample"):
        assert absent not in prose


def test_a_measured_law_is_not_called_a_theorem(report):
    signals = 'signals = [{kind = "random", count = 8, damping = 0.1}]'
    printed, prose = report(LENGTHS + "pairs = [[1, 2]]\n" + signals)
    assert "p/(p+1) for damped signals is confirmed for the one pair" in printed
    assert "Zhicheng Tong and Yong Li have proved upper bounds" in prose
    assert "what the theorem itself asserts" not in prose
    assert "The constant in front of the power was not tested" in prose


def test_a_sample_is_not_passed_off_as_the_sweep(report):
    spec = LENGTHS + 'pairs = [[1, 1]]\nsignals = [{kind = "random", count = 20}]'
    _, prose = report(spec, "--keep", "fits")
    assert "the errors themselves only for a random sample of 16 of 20 signals" in prose
    assert "24 of the errors in a stored sample of the curves" in prose


def test_rivals_alone_in_continuous_time_claim_no_test(report):
    lengths = LENGTHS.replace("N", "T")
    spec = lengths + 'pairs = [[0, 0], "sine(2)"]\nsignals = [{kind = "random", count = 4}]'
    printed, prose = report(spec)
    assert printed.startswith("Nothing was tested")
    assert "power law, about T^-3.0" in prose
    assert "power law, about T^-1.0" in prose
    for absent in ("from an integer", "Poisson", "Bonferroni", "confirmed"):
        assert absent not in prose


def test_the_table_shows_a_tiny_miss_and_no_empty_column(validation):
    table = flat(validation)
    exponent = table.predicted + 1e-9
    shown = rows.shown_table(table.assign(exponent=exponent, high=exponent + 1.21e-8))
    first = dict(zip(shown.headers, shown.rows[0], strict=True))
    assert first["exponent − law"] == "+1.0e-09"
    assert first["95% interval"] == "±1.3e-08"

    unfitted = rows.shown_table(table.assign(exponent=table.exponent * np.nan))
    assert unfitted.headers == ["p", "q", "law", "fit", "verdict"]


def test_pairs_with_the_same_minimum_do_not_hide_one_another(validation):
    _, differences = exponents.draw(flat(validation)).axes
    assert len(set(differences.containers[0][0].get_xdata())) == 4
    names = [label.get_text() for label in differences.get_xticklabels()]
    assert names == ["(1, 1)", "(1, 2)", "(2, 1)", "(2, 2)"]
    ax = wj.plot.exponents(validation, Figure().subplots())
    assert [text.get_text() for text in ax.texts] == ["×3"]


def test_hardware_is_named_without_the_numbers_of_its_devices():
    devices = ["cpu:0", "gpu:0 (NVIDIA A100)", "gpu:1 (NVIDIA A100)"]
    assert methods.hardware(devices) == "CPU and GPU (NVIDIA A100)"


def test_bumps_formulas_and_series_are_each_called_what_they_are(report, tmp_path):
    series = 'kind = "series", frequency = "1/k**2", amplitude = "1/k**3"'
    printed, prose = report(
        "T = {start = 10, stop = 1e6, count = 20}\n"
        """pairs = ["bump(1, 1, 2)", {formula = "exp(-1/sin(pi*x))", label = 'a_b & $x'}]\n"""
        f'signals = [{{{series}, power = -1, label = "$_"}}, '
        '{kind = "series", frequency = "1/k", amplitude = "exp(-k)", label = "open"}]'
    )
    assert "The power −1 for the series “$_” is confirmed for the one window" in printed
    assert "Nothing was predicted for the series “open”" in printed
    assert "1 bump (p = 1, q = 1, s = 2) and 1 formula" in prose
    assert "w(x) = exp(-1/sin(pi*x)) (named “a_b & $x”; no prediction)" in prose
    assert "We compared the power b in E ∝ T^b with −1" in prose
    assert "As an exception to the target accuracy" in prose
    for absent in ("We compared z", "1 pair", "bootstrap", "not fitted", "staircase"):
        assert absent not in prose
    for pooling in ("their average", "median"):
        assert pooling not in prose
    table = (tmp_path / "out/verdicts.tex").read_text("ascii")
    row = re.search(r"bump\(1, 1, 2\) & \$(\S+) \\pm (\S+)\$ & \$-1.0+\$ & confirmed", table)
    assert abs(float(row[1]) + 1) <= float(row[2]) <= 0.01
    assert table.count(r"a\_b \& {\upshape\char36}x & ") == 2


def test_a_formula_without_a_prediction_is_still_measured(report):
    spec = LENGTHS + 'pairs = [{formula = "exp(-1/sin(pi*x))"}]\n'
    printed, prose = report(spec + 'signals = [{kind = "random", count = 4}]')
    assert re.search(r"0\.(4999|5000)\d .* untested", printed)
    assert "We measured the exponent z" in prose
    for absent in ("confirmed", "Bonferroni", "A pair (p, q) of positive"):
        assert absent not in prose


def test_many_laws_open_with_one_tally_that_hides_no_refutation(validation):
    table = flat(validation)
    parts = [
        table.assign_coords(kind=("pair", [f"{d}-torus"] * 4), dimension=("pair", [d] * 4))
        for d in range(1, 13)
    ]
    many = xr.concat(parts, "pair")
    many["verdict"] = ("pair", ["confirmed"] * 47 + ["refuted"])
    assert len(summary.answers(many)) == 13
    assert "confirmed for 47 and refuted for 1 of the 48 tests" in summary.opening(many)[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a_b & 100% #1", r"a\_b \& 100\% \#1"),
        (r"\input{x}", r"$\backslash$input\{x\}"),
        ("$x^2$~", r"{\upshape\char36}x\^{}2{\upshape\char36}\~{}"),
        ("é e\u0301 ζ Λ 中", r"\'{e} \'{e} $\zeta$ $\Lambda$ {[}U+4E2D{]}"),
        ("[1]*--\n\n<", "{[}1{]}{*}-{}-{}  $<$"),
    ],
)
def test_labels_stay_text_in_tex(text, expected):
    assert tex.escaped(text) == expected


def test_a_long_name_is_broken_into_lines_in_tex(validation):
    table = flat(validation).isel(pair=[0])
    table = table.assign_coords(pair=["x" * 40], p=("pair", [np.nan]))
    assert [len(run) for run in re.findall("xx+", tex.verdicts(table))] == [18, 18, 4]


def test_the_figure_counts_the_rows_that_it_leaves_out(validation):
    table = flat(validation)
    table["predicted"] = table.predicted.where(table.p == 1)
    notes = [text.get_text() for text in exponents.draw(table).texts]
    assert notes == ["no column for 2 results without a prediction"]


def test_a_rounded_interval_has_two_digits_and_holds_the_true_one():
    assert [str(part) for part in tex.rounded(0.666641, 0.00121)] == ["0.6666", "0.0013"]
    assert [str(part) for part in tex.rounded(0.5, 0.00999)] == ["0.500", "0.010"]
    random = np.random.default_rng(0)
    widths = 10 ** random.uniform(-13, 3, 300)
    for value, width in zip(random.uniform(-3, 1, 300), widths, strict=True):
        centre, reach = tex.rounded(value, width)
        assert len(reach.as_tuple().digits) == 2
        assert abs(Fraction(centre) - Fraction(value)) + Fraction(width) <= reach <= 1.2 * width

"""A kind of signal and its law, both unknown to the package, go from `errors` to the report."""

import csv

import numpy as np
import pytest
from matplotlib.figure import Figure

import wavg_jax as wj
from wavg_jax._signals.finite_sum import FiniteSum
from wavg_jax._signals.lines import Modes
from wavg_jax._sweep.spec import kinds
from wavg_jax._sweep.spec.sources import GivenSignals
from wavg_jax._validation.laws.finite_sums import FiniteSumLaw
from wavg_jax._validation.laws.law import Words

N = np.geomspace(10, 1e12, 48).round()


class Comb(FiniteSum):
    name = "comb"

    @classmethod
    def describe(cls, signals, continuous):
        teeth = np.array([len(comb.modes.amplitudes) for comb in signals], float)
        return super().describe(signals, continuous) | {"teeth": teeth}


class CombLaw(FiniteSumLaw):
    """It is right only where the end of the window is no flatter than the start."""

    kind = "comb"
    name = "combs"
    formula = "q/(q+1)"
    legend = "the law of combs"
    variable = "q"
    drawn_apart = "comb"

    def exponent(self, windows):
        return windows.right / (windows.right + 1)

    def deciding_exponent(self, windows):
        return windows.right

    def words(self, symbol):
        return Words("A comb has <evenly> spaced lines.", ("Its end decides.",), (), "Teeth show.")


def comb(spacing):
    modes = Modes(spacing * np.arange(1.0, 4), np.ones(3, complex), dt=1)
    return wj.Signal._of(Comb(modes), 0, None)


def test_it_is_tested_against_its_own_law():
    signals = [comb(0.11), *wj.random_signals(2), comb(0.07), wj.Signal.torus("phi")]
    errors = wj.errors(signals, [(2, 1), (1, 2)], N)
    assert errors.kind.values.tolist() == ["comb", "finite sum", "finite sum", "comb", "1-torus"]
    assert errors.teeth.fillna(0).values.tolist() == [3, 0, 0, 3, 0]
    for data in errors, wj.fits(errors):
        table = wj.validate(data)
        assert table.verdict.dims == ("pair", "kind")
        assert table.verdict.sel(kind="comb").values.tolist() == ["confirmed", "refuted"]
        assert (table.verdict.sel(kind="finite sum") == "confirmed").all()
    legend = wj.plot.exponents(table, Figure().subplots()).get_legend()
    assert "the law of combs" in [text.get_text() for text in legend.get_texts()]


def test_it_reaches_the_report(wavg, monkeypatch, tmp_path):
    def read(table):
        return kinds.IdentifiedSource(GivenSignals((comb(**table.options),)), table.written)

    monkeypatch.setitem(kinds._KINDS, "comb", kinds.TableKind(read, required=("spacing",)))
    spec = tmp_path / "spec.toml"
    spec.write_text(
        "pairs = [[2, 1]]\nN = {start = 10, stop = 1e12, count = 48}\n"
        'signals = [{kind = "comb", spacing = 0.11}, {kind = "random", count = 2}]'
    )
    outcome = wavg("sweep", spec, "--out", tmp_path / "out")
    assert "The exponent q/(q+1) for combs is confirmed" in outcome.out
    page = (tmp_path / "out/report.html").read_text()
    assert "A comb has &lt;evenly&gt; spaced lines." in page
    assert "Its end decides." in page
    assert (tmp_path / "out/figures/comb_exponents.png").exists()
    with (tmp_path / "out/verdicts.csv").open() as file:
        assert [row["kind"] for row in csv.DictReader(file)] == ["finite sum", "comb"]


def test_a_law_asks_the_window_for_its_ends():
    errors = wj.errors(wj.random_signals(2), [(3, 2)], N)
    table = wj.validate(errors.assign_coords(p=("pair", [np.nan]), q=("pair", [np.nan])))
    assert table.predicted.item() == pytest.approx(2 / 3)
    assert table.verdict == "confirmed"


def test_results_without_a_kind_get_it_from_their_other_labels():
    signals = [wj.Signal(0.3), wj.Signal(0.3, damping=0.1), wj.Signal.torus("phi")]
    errors = wj.errors(signals, [(1, 1)], N[:8])
    table = wj.validate(errors.drop_vars("kind"))
    assert table.verdict.dims == ("pair", "dimension", "damped")
    assert table.kind.values.tolist() == [["finite sum", "damped sum"], ["1-torus", ""]]
    with pytest.raises(ValueError, match="no law is known"):
        wj.validate(errors.assign_coords(kind=("signal", ["chirp"] * 3)))

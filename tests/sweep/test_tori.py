import numpy as np
import pandas as pd

import wavg_jax as wj
from tests.validation import tori
from wavg_jax._engines.contour import selection
from wavg_jax._signals import lattice

SPEC = """
pairs = [[1, 1], [0.5, 2], [4, 4]]
N = { start = 1e3, stop = 1e15, count = 40 }
signals = [
    { kind = "torus", count = 48, dimension = 2, decay = 2, seed = 5 },
    { kind = "random", count = 8 },
    { kind = "torus", rotation = ["phi", "sqrt(2)"], start = 0.25 },
]
"""
GOLDEN_SPEC = """
pairs = [[1, 1]]
N = { start = 1e10, stop = 1e12, count = 8 }
signals = [{ kind = "torus", rotation = "phi" }]
"""


def test_a_sweep_tests_each_dimension_against_its_own_law(wavg, tmp_path):
    (tmp_path / "spec.toml").write_text(SPEC)
    done = wavg("sweep", tmp_path / "spec.toml", "--out", tmp_path / "out", "--margin", 0.03)
    assert done.status == 0, done.err
    errors = wj.open_sweep(tmp_path / "out")
    assert errors.attrs["audit"]["cells"] > 10
    direct = wj.errors(wj.random_tori(2, dimension=2, decay=2, seed=5), [(1, 1)], errors.N)
    np.testing.assert_allclose(
        errors.log10_error[:1, :, :2], direct.log10_error, atol=2e-6, equal_nan=False
    )

    rows = pd.read_csv(tmp_path / "out" / "verdicts.csv").set_index(["dimension", "pair"])
    assert (rows.verdict[0] == "confirmed").all()
    assert rows.verdict[2].tolist()[:2] == ["confirmed"] * 2
    assert rows.verdict[2, "4,4"] != "refuted"
    assert abs(rows.exponent[2, "1,1"] - 1 / 4) < 0.015
    assert {*rows.collapse[2], *rows.constant_verdict[2]} == {"untested"}
    plain = wj.validate(errors, hypothesis=lambda p, q: wj.zeta(p, q), margin=0.03)
    assert plain.verdict.sel(pair="1,1").values.tolist() == ["confirmed", "refuted"]
    assert "128 random tori" in wj.validate(errors.isel(signal=-1)).advice.values[0]

    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "with no correction added" in report
    assert "first correction to the asymptotic law, estimated from p and q" in report
    assert "z held at the predicted exponent" in report


def test_the_audit_notices_a_mode_that_the_engine_misses(wavg, tmp_path, monkeypatch):
    # The golden rotation is led by Fibonacci numbers, and by this one around N = 1e11.
    missing = 6765
    spec = tmp_path / "spec.toml"
    spec.write_text(GOLDEN_SPEC)
    assert wavg("sweep", spec, "--out", tmp_path / "whole").status == 0

    def shell(*box, complete=lattice._shell):
        points = complete(*box)
        kept = abs(points.k[:, 0]) != missing
        return points._replace(k=points.k[kept], residue=points.residue[kept])

    def approximations(*arguments):
        sizes, distances = lattice.approximations(*arguments)
        return sizes[sizes != missing], distances[sizes != missing]

    monkeypatch.setattr(lattice, "_shell", shell)
    monkeypatch.setattr(selection, "approximations", approximations)
    outcome = wavg("sweep", spec, "--out", tmp_path / "lacking")
    assert outcome.status == 1
    assert "the audit failed" in outcome.err


def test_intervals_hold_the_law_also_where_shallow_curves_are_biased():
    pairs = [(0.25, 0.25), (0.35, 2), (1, 1)]
    errors = wj.errors(wj.random_tori(64, seed=11), pairs, tori.N[::2])
    rows = tori.verdicts(errors, counts=(32,))
    assert rows.ok.all()
    assert rows.hold.sum() >= len(rows) - 1

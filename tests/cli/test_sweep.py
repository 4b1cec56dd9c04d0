import numpy as np
import pytest
import xarray as xr

import wavg_jax as wj
from tests.comparisons import assert_close
from tests.conftest import SPEC

SHORT = SPEC.replace("1e15", "300").replace("48", "12")


def test_sweep_stores_what_errors_computes(wavg, spec, tmp_path):
    hostile = "<script>$\\\\frac{$ =1+1"
    text = SHORT.replace("two tones", hostile).replace("\n", "\r\n")
    spec.write_bytes(text.encode("utf-8-sig"))
    outcome = wavg("sweep", spec, "--out", tmp_path / "out", "--json")
    assert outcome.status == 0
    assert [row["predicted"] for row in outcome.json()["pairs"]] == [0.5, 0.5, 0.5, 2 / 3]

    stored = wj.open_sweep(tmp_path / "out")
    signals = [*wj.random_signals(7, seed=1), wj.Signal.cosines(["1/pi", "sqrt(2)/pi"])]
    expected = wj.errors(signals, [(1, 1), (1, 2), (2, 1), (2, 2)], stored.N)
    assert_close(stored.log10_error, expected.log10_error, atol=2e-6)
    assert (stored.delta == expected.delta).all()
    plain = xr.open_zarr(tmp_path / "out" / "errors.zarr")
    assert plain.wavg_format == 1
    assert plain.engine.dtype == np.int8
    assert plain.sel(pair="1,2").q == 2
    page = (tmp_path / "out" / "report.html").read_text()
    assert "<script>" not in page
    assert "too early" in page
    assert "http" not in page.replace("data:image/png;base64", "").split("<img")[0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("p = [1, 2]", "p = [-1]", "p must be positive"),
        ("p = [1, 2]", "p = [nan]", "finite"),
        ("p = [1, 2]", "p = [0]", "both"),
        ("p = [1, 2]", "p = []", "empty"),
        ("p = [1, 2]", "p = [true]", "true or false"),
        ("p = [1, 2]", "values = [[1, 1]]", "not both"),
        ("start = 10", "start = 1", "at least 2"),
        ("start = 10", "start = 10.5", "whole number"),
        ("start = 10", "strat = 10", "did you mean 'start'"),
        ("[pairs]", "[pair]", "did you mean 'pairs'"),
        ("[pairs]", "[pairs", "not valid TOML"),
        ("seed = 1", "sead = 1", "did you mean 'seed'"),
        ('"random"', '"randon"', "did you mean 'random'"),
        ('"1/pi"', '"open(1)"', "bad expression"),
        ('label = "two tones"', "amplitudes = [1, inf]", "amplitudes must be finite"),
    ],
)
def test_a_bad_spec_is_refused_and_writes_nothing(wavg, spec, tmp_path, old, new, words):
    spec.write_text(SHORT.replace(old, new))
    assert wavg("sweep", spec, "--out", tmp_path / "out").refused(words)
    assert not (tmp_path / "out").exists()


def test_other_peoples_folders_are_left_alone(wavg, spec, tmp_path):
    assert wavg("sweep", spec, "--out", tmp_path).refused("holds something else")
    assert wavg("sweep", spec, "--out", spec).refused("is a file")
    assert list(tmp_path.iterdir()) == [spec]
    assert wavg("sweep", tmp_path / "none.toml", "--out", tmp_path / "out").refused("cannot read")
    assert wavg("sweep", spec).refused("--out")

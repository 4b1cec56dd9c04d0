import shutil

import pandas as pd
import zarr


def test_verdicts_are_printed_stored_and_made_again(wavg, spec, tmp_path):
    out = tmp_path / "out"
    first = wavg("sweep", spec, "--out", out)
    assert first.status == 0
    assert "confirmed for all 4 pairs" in first.out
    assert "of 24 errors recomputed in multiprecision, none failed" in first.out
    page = (out / "report.html").read_text()
    assert page.count("<img") == len(list((out / "figures").iterdir())) == 5
    assert "worst disagreement" in page
    assert (pd.read_csv(out / "verdicts.csv").verdict == "confirmed").all()

    strict = wavg("validate", out, "--margin", "1e-12", "--json")
    assert strict.status == 0
    assert strict.json()["pairs"][-1]["verdict"] == "inconclusive"
    assert "is at its limit" in pd.read_csv(out / "verdicts.csv").advice[3]

    errors = zarr.open_group(out / "errors.zarr", mode="r+")
    errors["log10_error"][0] = errors["log10_error"][3]
    assert wavg("validate", out).refused("checksum")
    shutil.rmtree(out / "fits.zarr")
    refuted = wavg("validate", out / "errors.zarr")
    assert refuted.status == 3
    assert "refuted for 1" in refuted.out


def test_bad_input(wavg, spec, tmp_path):
    assert wavg("validate", tmp_path / "none").refused("holds no sweep")
    assert wavg("sweep", spec, "--out", tmp_path / "out", "--margin", "0").refused("margin")
    assert list(tmp_path.iterdir()) == [spec]

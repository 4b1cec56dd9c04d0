import shutil

import pytest
import zarr

import wavg_jax as wj
from tests.comparisons import assert_close
from tests.oracles import DATA, ball_errors


def test_a_stored_sweep_of_format_1_opens_whole_and_resumes(tmp_path):
    out = shutil.copytree(DATA / "format1", tmp_path / "out")
    stored = wj.open_sweep(out)
    assert stored.log10_error.shape == (3, 12, 3)
    assert stored.label.values.tolist() == ["random 1.0", "random 1.1", "quarter"]
    assert all(stored[name].notnull().all() for name in stored)
    truth = ball_errors(0.5, 2, 187, [([0.25], [1])])[0]
    cell = stored.sel(pair="0.5,2", N=187, signal=2)
    assert_close([cell.log10_error, cell.phase], truth, atol=1e-6)

    expected = stored.log10_error.values
    (out / "errors.zarr" / "engine" / "1.0.0").unlink()
    (tmp_path / "spec.toml").write_text(stored.spec)
    resumed = wj.run_sweep(tmp_path / "spec.toml", out)
    assert_close(resumed.log10_error, expected, atol=1e-6)


def test_a_stored_sweep_with_tori_and_rivals_opens_whole_and_resumes(tmp_path):
    out = shutil.copytree(DATA / "format1-tori", tmp_path / "out")
    stored = wj.open_sweep(out).load()
    assert stored.pair.values.tolist() == ["1,1", "0,0", "0.5,2", "sine(4)", "chebyshev(0.05)"]
    assert stored.dimension.values.tolist() == [0, 0, 2, 2, 1, 0]
    assert all(stored[name].notnull().all() for name in stored)

    for chunk in (out / "errors.zarr" / "engine").glob("0.*"):
        chunk.unlink()
    with pytest.raises(ValueError, match="incomplete"):
        wj.open_sweep(out)
    (tmp_path / "spec.toml").write_text(stored.spec)
    resumed = wj.run_sweep(tmp_path / "spec.toml", out)
    assert_close(resumed.log10_error, stored.log10_error, atol=1e-6, rtol=1e-11)


def test_a_newer_format_is_refused(wavg, tmp_path):
    out = shutil.copytree(DATA / "format1", tmp_path / "out")
    zarr.open_group(out / "errors.zarr").attrs["wavg_format"] = 2
    zarr.consolidate_metadata(out / "errors.zarr")
    with pytest.raises(ValueError, match=r"format 2.*upgrade"):
        wj.open_sweep(out)
    assert wavg("validate", out).refused("upgrade")

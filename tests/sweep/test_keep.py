"""A sweep fits its curves where it computes them, and may keep only those fits."""

import shutil

import numpy as np
import pytest
import xarray as xr
import zarr

import wavg_jax as wj
from tests.comparisons import assert_close, assert_same
from tests.oracles import DATA
from wavg_jax._sweep import chunks
from wavg_jax._sweep.storage.cells import CellStore

MIXED = """
pairs = [[1, 1], [0, 0], [0.5, 2], [2, 3], "sine(4)", "chebyshev(0.001)"]
N = { start = 10, stop = 1e13, count = 40 }
signals = [{ kind = "torus", count = 9 }, { kind = "random", count = 21, delta = [1e-3, 0.25] }]
"""
CONTINUOUS = """
pairs = [[1, 2], [0, 0], "sine(2)"]
T = { start = 10, stop = 1e13, count = 40 }
signals = [{ kind = "random", count = 5 }]
"""


def written(folder, text):
    (folder / "spec.toml").write_text(text)
    return folder / "spec.toml"


def assert_same_verdicts(found, expected):
    for name in expected:
        if expected[name].dtype.kind == "f":
            np.testing.assert_array_equal(np.isnan(found[name]), np.isnan(expected[name]))
            assert_close(found[name].fillna(0), expected[name].fillna(0), rtol=1e-7, atol=1e-9)
        else:
            assert (found[name] == expected[name]).all(), name


@pytest.fixture(scope="module", params=[MIXED, CONTINUOUS], ids=["mixed", "continuous"])
def both(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("keep")
    spec = written(folder, request.param)
    errors = wj.run_sweep(spec, folder / "cells", chunk_cells=1000).load()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("wavg_jax._sweep.storage.fits._SAMPLED_WINDOWS", 2)
        wj.run_sweep(spec, folder / "fits", keep="fits", chunk_cells=1000)
    return folder, errors


@pytest.mark.parametrize("keep", ["cells", "fits"])
def test_stored_fits_give_the_verdicts_of_all_the_cells(both, keep):
    folder, errors = both
    fits = wj.open_fits(folder / keep)
    assert fits.exponent.dims == ("pair", "signal")
    assert (fits.status == wj.fits(errors).status).all()
    for margin in (0.01, 0.05):
        assert_same_verdicts(wj.validate(fits, margin=margin), wj.validate(errors, margin=margin))


def test_each_fit_is_that_of_its_curve_alone(both):
    folder, errors = both
    curve = errors.isel(pair=0, signal=-1)
    alone = wj.fit_exponent(curve[curve.log10_error.dims[0]], curve.log10_error)
    stored = wj.open_fits(folder / "fits").isel(pair=0, signal=-1)
    assert_close([stored.exponent, stored.low], [alone.exponent, alone.low], atol=1e-9)
    assert stored.status.item() == alone.status == "ok"


def test_another_hypothesis_leaves_untested_what_needs_the_cells(both):
    folder, errors = both
    finite = errors.dimension.values == 0
    fits = wj.open_fits(folder / "fits").isel(signal=finite)
    found = wj.validate(fits, hypothesis=0.9).isel(pair=0)
    assert found.verdict == "refuted"
    assert found.exponent == wj.validate(fits).exponent[0]
    assert (found.collapse, found.constant_verdict) == ("untested", "untested")
    assert np.isnan([found.rate, found.constant]).all()
    assert "validate the cells" in found.advice.item()


def test_the_sample_is_never_passed_off_as_the_whole(both):
    folder, errors = both
    assert not (folder / "fits" / "errors.zarr").exists()
    with pytest.raises(ValueError, match="open_fits"):
        wj.open_sweep(folder / "fits")
    some = wj.open_sweep(folder / "fits", partial=True)
    assert some.sizes["pair"] == 2
    assert some.missing_cells == errors.engine.size - some.engine.size
    same_cells = errors.sel(pair=some.pair, signal=some.signal)
    for name in errors:
        assert_same(some[name], same_cells[name])
    with pytest.warns(UserWarning, match="only a seeded sample of 2"):
        wj.validate(some)


def test_the_command_reports_on_both_without_reading_a_cell(both, wavg, monkeypatch):
    folder, _ = both
    monkeypatch.setattr(CellStore, "dataset", lambda _: pytest.fail("the cells were opened"))
    found = [
        wavg("validate", folder / keep, "--margin", 0.02, "--json") for keep in ("cells", "fits")
    ]
    assert found[0].json()["pairs"] == found[1].json()["pairs"]
    assert found[1].json()["audit"]["cells"] == 24
    assert "a random sample of 2 of" in (folder / "fits" / "report.html").read_text("utf-8")
    pictures = [
        (folder / keep / "figures" / "windows.png").read_bytes() for keep in ("cells", "fits")
    ]
    assert pictures[0] == pictures[1]


def test_another_keep_is_refused_and_nothing_is_deleted(both, wavg):
    folder, errors = both
    spec = folder / "spec.toml"
    assert wavg("sweep", spec, "--out", folder / "cells", "--keep", "fits").refused("--keep cells")
    assert wavg("sweep", spec, "--out", folder / "fits").refused("--keep fits")
    assert_same(wj.open_sweep(folder / "cells").log10_error, errors.log10_error)
    with pytest.raises(ValueError, match="did you mean 'fits'"):
        wj.run_sweep(spec, folder / "new", keep="fit")


def test_fits_can_be_saved_selected_and_joined(both, tmp_path):
    fits = wj.open_fits(both[0] / "fits")
    fits.to_netcdf(tmp_path / "fits.nc", engine="h5netcdf")
    expected = wj.validate(fits)
    assert_same_verdicts(wj.validate(xr.load_dataset(tmp_path / "fits.nc")), expected)
    halves = [fits.isel(signal=part) for part in (slice(3), slice(3, None))]
    assert_same_verdicts(wj.validate(xr.concat(halves, "signal")), expected)
    one = wj.validate(fits.isel(pair=0)).exponent.values.ravel()
    assert_close(one, expected.exponent.isel(pair=0).values.ravel())


def test_any_lost_or_damaged_file_of_fits_is_made_again(spec, tmp_path):
    expected = wj.run_sweep(spec, tmp_path / "out", keep="fits").load()
    store = tmp_path / "out" / "fits.zarr"
    (store / "reduced" / "checksum" / "0.0").unlink()
    (store / "reduced" / "sample" / "3.7.0.0").unlink()
    (store / "low" / "1.0").write_bytes((store / "low" / "1.0").read_bytes()[:-5])
    (store / "high" / "2.0").write_bytes(b"")
    with pytest.raises(ValueError, match="incomplete"):
        wj.open_fits(tmp_path / "out")
    xr.testing.assert_equal(wj.run_sweep(spec, tmp_path / "out", keep="fits"), expected)
    assert wj.open_sweep(tmp_path / "out", partial=True).log10_error.notnull().all()


def test_cells_that_have_changed_are_refused_and_computed_again(
    spec, tmp_path, same_as_one_process
):
    N = wj.run_sweep(spec, tmp_path / "out").N.values
    cells = zarr.open_group(tmp_path / "out" / "errors.zarr")["log10_error"]
    cells[0, :, 0] = -(N**0.25)
    with pytest.raises(ValueError, match="does not match its checksum"):
        wj.open_fits(tmp_path / "out")
    wj.run_sweep(spec, tmp_path / "out")
    same_as_one_process(tmp_path / "out")


@pytest.mark.parametrize("name", ["format1", "format1-tori"])
def test_a_sweep_without_fits_gets_them_and_computes_no_cell(name, wavg, tmp_path, monkeypatch):
    out = shutil.copytree(DATA / name, tmp_path / "out")
    errors = wj.open_sweep(out).load()
    expected = wj.validate(errors)
    assert_same_verdicts(wj.validate(wj.open_fits(out)), expected)
    assert wavg("validate", out).status == 0
    assert not (out / "fits.zarr").exists()

    monkeypatch.setattr(chunks, "compute", lambda *_: pytest.fail("cells were computed"))
    wj.run_sweep(written(tmp_path, errors.spec), out)
    assert (out / "fits.zarr").exists()
    assert_same_verdicts(wj.validate(wj.open_fits(out)), expected)


def test_curves_that_an_earlier_release_cut_in_two_resume(spec, tmp_path, same_as_one_process):
    whole = wj.run_sweep(spec, tmp_path / "whole")
    (tmp_path / "out").mkdir()
    attributes = dict(whole.attrs, devices=[], audit=None)
    CellStore.create(tmp_path / "out", CellStore.draft(whole, attributes, (3, 20, 5)))
    wj.run_sweep(spec, tmp_path / "out")
    same_as_one_process(tmp_path / "out")
    assert_same_verdicts(wj.validate(wj.open_fits(tmp_path / "out")), wj.validate(whole))


def test_a_stored_sweep_of_format_2_opens_and_resumes(tmp_path):
    out = shutil.copytree(DATA / "format2", tmp_path / "out")
    fits = wj.open_fits(out).load()
    assert wj.validate(fits).verdict.values.tolist() == ["confirmed", "untested"]
    (out / "fits.zarr" / "exponent" / "0.0").unlink()
    resumed = wj.run_sweep(written(tmp_path, fits.spec), out, keep="fits")
    assert_close(resumed.exponent[0], fits.exponent[0], atol=1e-7)


def test_with_fits_kept_the_limit_is_higher(wavg, tmp_path):
    exponents = "{ start = 0.5, stop = 4, count = 100 }"
    text = f"""
        pairs = {{ p = {exponents}, q = {exponents} }}
        N = {{ start = 1e4, stop = 1e15, count = 100 }}
        signals = {{ kind = "random", count = 1000000 }}
    """
    arguments = ("sweep", written(tmp_path, text), "--out", tmp_path / "out", "--dry-run", "--json")
    assert wavg(*arguments).refused("limit is 1e+10", "--keep fits")
    cost = wavg(*arguments, "--keep", "fits").json()
    assert cost["cells"] == 10**12
    assert cost["disk_bytes"] < 2 * 10**12
    written(tmp_path, text.replace("1e15, count = 100", "1e15, count = 101"))
    assert wavg(*arguments, "--keep", "fits").refused("limit is 1e+12")

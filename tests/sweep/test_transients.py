import shutil
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr

import wavg_jax as wj
from tests.comparisons import assert_close, assert_same
from tests.oracles import DATA
from wavg_jax._sweep.spec import load_spec

SPEC = """
pairs = [[1, 1], [2, 0.5]]
N = { start = 10, stop = 1e15, count = 64 }
signals = [
    { kind = "random", count = 6, modes = 2, damping = [1e-3, 0.1], seed = 3 },
    { kind = "random", count = 3 },
    { kind = "exponentials", frequencies = 0, damping = "1/50", dt = 0.5 },
    { kind = "cosines", frequencies = [0.05, "1/pi"], damping = [0.25, 0] },
]
"""
SIGNALS = [
    *wj.random_signals(6, modes=2, damping=(1e-3, 0.1), seed=3),
    *wj.random_signals(3),
    wj.Signal(0, damping="1/50", dt=0.5),
    wj.Signal.cosines([0.05, "1/pi"], damping=[0.25, 0]),
]
TABLES = [
    {"kind": "random", "count": 2},
    {"kind": "cosines", "frequencies": [0.1, 0.2]},
    {"kind": "exponentials", "frequencies": [0.1, 0.2]},
]


def spec_of(table):
    return {"pairs": [(1, 1)], "N": [10, 20], "signals": table}


def assert_same_cells(found, expected):
    assert_close(found.log10_error, expected.log10_error, atol=2e-6, rtol=2e-11)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """It holds SPEC, and its finished sweep."""
    folder = tmp_path_factory.mktemp("transients")
    (folder / "spec.toml").write_text(SPEC)
    wj.run_sweep(folder / "spec.toml", folder / "out")
    return folder


def test_damped_signals_are_stored_beside_other_kinds(folder):
    stored = wj.open_sweep(folder / "out")
    direct = wj.errors(SIGNALS, [(1, 1), (2, 0.5)], stored.N)
    assert_same_cells(stored, direct)
    slowest = [signal.damping.min() for signal in SIGNALS[:6]]
    for result in (direct, stored, wj.open_fits(folder / "out")):
        assert result.damped.dtype == bool
        assert result.damped.values.tolist() == [True] * 6 + [False] * 3 + [True, False]
        assert_same(result.damping, [*slowest, 0, 0, 0, 0.01, 0.25])
        assert_same(result.delta, direct.delta)
    assert stored.attrs["audit"]["cells"] > 10
    assert stored.attrs["audit"]["failed"] == 0


def test_it_resumes(folder, tmp_path):
    out = shutil.copytree(folder / "out", tmp_path / "out")
    for chunk in (out / "errors.zarr" / "engine").glob("1.*"):
        chunk.unlink()
    with pytest.raises(ValueError, match="incomplete"):
        wj.open_sweep(out)
    assert_same_cells(wj.run_sweep(folder / "spec.toml", out), wj.open_sweep(folder / "out"))

    (tmp_path / "other.toml").write_text(SPEC.replace("[1e-3, 0.1]", "[1e-3, 0.2]"))
    with pytest.raises(ValueError, match="different spec"):
        wj.run_sweep(tmp_path / "other.toml", out)


def test_fits_alone_give_each_kind_its_own_law(wavg, folder, tmp_path):
    done = wavg("sweep", folder / "spec.toml", "--out", tmp_path / "out", "--keep", "fits")
    assert done.status == 0, done.err
    table = wj.validate(wj.open_fits(tmp_path / "out"))
    assert (table.verdict == "confirmed").all()
    assert_close(table.exponent.sel(pair="2,0.5", damped=False), 1 / 3, atol=1e-3)
    assert_close(table.exponent.sel(pair="2,0.5", damped=True), 2 / 3, atol=1e-3)
    assert_close(table.exponent, wj.validate(wj.open_sweep(folder / "out")).exponent, atol=1e-6)


def test_the_coordinates_survive_netcdf(folder, tmp_path):
    stored = wj.open_sweep(folder / "out")
    stored.to_netcdf(tmp_path / "errors.nc", engine="h5netcdf")
    with xr.open_dataset(tmp_path / "errors.nc", engine="h5netcdf") as saved:
        assert saved.damped.dtype == bool
        assert_same(saved.damped, stored.damped)
        assert_same(saved.damping, stored.damping)


def test_a_dry_run_writes_nothing(wavg, folder, tmp_path):
    arguments = ["--out", tmp_path / "out", "--dry-run", "--json"]
    cost = wavg("sweep", folder / "spec.toml", *arguments).json()
    assert cost["cells"] == cost["missing_cells"] == 2 * 64 * 11
    assert not (tmp_path / "out").exists()


def test_a_dry_run_times_only_short_integrals_of_a_pure_decay(wavg, tmp_path):
    spec = tmp_path / "spec.toml"
    spec.write_text(
        "pairs = [[1, 1]]\nT = [10, 5e7]\n"
        'signals = { kind = "exponentials", frequencies = 0, damping = 1 }'
    )
    arguments = ["--out", tmp_path / "out", "--engine", "direct", "--dry-run", "--json"]
    assert wavg("sweep", spec, *arguments).json()["cells"] == 2


def test_in_continuous_time_the_damping_is_that_of_a_unit_of_time(tmp_path):
    table = {"kind": "exponentials", "frequencies": 0, "damping": Fraction(1, 50), "dt": 0.5}
    spec = {"pairs": [(1, 1)], "T": [100, 1000], "signals": table}
    stored = wj.run_sweep(spec, tmp_path / "out")
    assert stored.damping.item() == 0.02
    x = np.arange(1, 2000) / 2000
    weights = np.exp(-1 / (x * (1 - x)))
    expected = np.exp(-np.outer([2, 20], x)) @ weights / weights.sum()
    assert_close(stored.log10_error.values.ravel(), np.log10(expected), atol=1e-6)


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table["kind"])
def test_only_a_damping_that_is_not_zero_enters_the_fingerprint(table):
    def fingerprint(**damping):
        return load_spec(spec_of(table | damping)).fingerprint

    for zero in (0, 0.0, "0", [0, 0]):
        assert fingerprint(damping=zero) == fingerprint()
    others = {fingerprint(damping=damping) for damping in (0, 0.1, 0.2, (0.1, 0.2))}
    assert len(others) == 4


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table["kind"])
@pytest.mark.parametrize(
    ("damping", "words"),
    [(-1, "negative"), (0.1 + 1j, "real"), (np.inf, "finite"), (True, "true or false")],
)
def test_bad_damping_names_its_table(table, damping, words):
    with pytest.raises(ValueError, match=rf"number 1: damping.*{words}"):
        load_spec(spec_of(table | {"damping": damping}))


def test_a_torus_takes_no_damping():
    with pytest.raises(ValueError, match="unknown key 'damping'"):
        load_spec(spec_of({"kind": "torus", "count": 1, "damping": 0.1}))


@pytest.mark.parametrize("name", ["format1", "format1-tori", "format2"])
def test_older_stores_have_no_transients(name, tmp_path):
    out = shutil.copytree(DATA / name, tmp_path / "out")
    for stored in (wj.open_sweep(out, partial=True), wj.open_fits(out)):
        assert stored.damped.dtype == bool
        assert not stored.damped.any()
        assert_same(stored.damping, np.zeros(stored.sizes["signal"]))

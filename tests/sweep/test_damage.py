"""No single file of a store, lost or changed, makes it silently give other values."""

import errno
import fcntl
import json
import shutil
import socket
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
import zarr

import wavg_jax as wj
from tests.oracles import DATA
from tests.sweep.harms import READERS, apply, harms, outcome, same
from wavg_jax._sweep import chunks
from wavg_jax._sweep.spec import load_spec, sources
from wavg_jax._sweep.storage.folder import locked

SMALL = {
    "pairs": [[1, 2], "sine(4)"],
    "N": {"start": 100, "stop": 1e12, "count": 32},
    "signals": {"kind": "random", "count": 2, "seed": 1},
}
# One file of each sort, and the reader that uses it.
FILES = [
    ("cells", "errors.zarr/phase/1.0.0", "open_sweep"),
    ("cells", "errors.zarr/N/0", "open_sweep"),
    ("cells", "errors.zarr/log10_error/.zarray", "open_sweep"),
    ("fits", "fits.zarr/exponent/0.0", "open_fits"),
    ("fits", "fits.zarr/.zattrs", "open_fits"),
    ("fits", "fits.zarr/reduced/.zattrs", "validate"),
    ("fits", "fits.zarr/reduced/sample/0.1.0.0", "validate"),
    ("format1", "errors.zarr/delta/0", "open_sweep"),
    ("format1", "errors.zarr/label/0", "open_sweep"),
    ("format1", "errors.zarr/.zmetadata", "open_sweep"),
]


@pytest.fixture(scope="module")
def copy_of(tmp_path_factory):
    new = tmp_path_factory.mktemp("sound")
    for keep in ("cells", "fits"):
        wj.run_sweep(SMALL, new / keep, keep=keep, chunk_cells=64)

    def copy(name):
        source = DATA / name if name.startswith("format") else new / name
        return shutil.copytree(source, tmp_path_factory.mktemp("harmed") / "out")

    return copy


@pytest.mark.parametrize(("name", "file", "reader"), FILES)
def test_a_harmed_file_is_refused_or_changes_nothing(copy_of, name, file, reader):
    out = copy_of(name)
    expected = READERS[reader](out)
    outcomes = []
    for _, content in list(harms(out / file, np.random.default_rng(1))):
        apply(out / file, content)
        outcomes.append(outcome(READERS[reader], out, expected))
    assert "refused" in outcomes
    assert set(outcomes) <= {"refused", "true"}


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("cells", "errors.zarr/phase/.zarray"),
        ("fits", "fits.zarr/delta/0"),
        ("format1", "errors.zarr/N/0"),
        ("format2", "fits.zarr/.zattrs"),
    ],
)
def test_resuming_mends_a_store_and_computes_no_cell(copy_of, name, file, monkeypatch):
    out = copy_of(name)
    expected = wj.open_sweep(out, partial=True).load()
    (out / file).unlink()
    with pytest.raises(ValueError, match=r"damaged.*mend"):
        wj.open_sweep(out, partial=True)
    monkeypatch.setattr(chunks, "compute", lambda *_: pytest.fail("cells were computed"))
    (out.parent / "spec.toml").write_text(expected.spec)
    wj.run_sweep(out.parent / "spec.toml", out, keep="cells" if "errors" in file else "fits")
    xr.testing.assert_identical(wj.open_sweep(out, partial=True), expected)


def test_a_chunk_in_the_wrong_place_is_computed_again(copy_of):
    out = copy_of("fits")
    expected = wj.open_fits(out).load()
    shutil.copy(out / "fits.zarr/low/0.0", out / "fits.zarr/exponent/0.0")
    assert same(wj.run_sweep(SMALL, out, keep="fits"), expected, atol=1e-9)


def test_the_attributes_of_another_sweep_do_not_make_these_chunks_its_own(copy_of):
    out = copy_of("fits")
    other = load_spec(SMALL | {"pairs": [[1, 3], "sine(4)"]})
    file = out / "fits.zarr" / ".zattrs"
    edits = {"spec": other.text, "fingerprint": other.fingerprint}
    file.write_text(json.dumps(json.loads(file.read_text()) | edits))
    (out.parent / "spec.toml").write_text(other.text)
    with pytest.raises(ValueError, match="disagree on which spec"):
        wj.run_sweep(out.parent / "spec.toml", out, keep="fits")


def test_a_new_store_opens_without_drawing_a_signal(copy_of, monkeypatch):
    out = copy_of("cells")
    monkeypatch.setattr(sources, "_drawn", lambda _: pytest.fail("signals were drawn"))
    assert wj.open_sweep(out).delta.attrs == {}


def test_the_rounding_of_another_machine_is_no_damage(copy_of):
    out = copy_of("format1")
    delta = zarr.open_array(out / "errors.zarr/delta")
    expected = delta[...]
    delta[...] = np.nextafter(expected, 1)
    assert same(wj.open_sweep(out).delta.values, expected, atol=1e-15)


def test_a_store_without_checksums_opens_when_its_quantum_files_are_gone(tmp_path):
    np.savez(tmp_path / "spin.npz", H=np.diag([0, 1.0]), state=[0.6, 0.8], A=1 - np.eye(2))
    table = {key: f"{tmp_path}/spin.npz:{key}" for key in ("H", "state", "A")}
    spec = {"pairs": [[1, 1]], "N": [40], "signals": table | {"kind": "quantum", "label": "spin"}}
    expected = wj.run_sweep(spec, tmp_path / "out").load()
    (tmp_path / "spin.npz").unlink()
    store = tmp_path / "out" / "errors.zarr"
    for name in expected.coords:
        del zarr.open_array(store / name).attrs["wavg_checksum"]
    zarr.consolidate_metadata(store)
    xr.testing.assert_identical(wj.open_sweep(store), expected)
    (store / "delta" / "0").unlink()
    with pytest.raises(ValueError, match="coordinate delta"):
        wj.open_sweep(store)


@pytest.mark.parametrize("version", [2, 3])
def test_a_sweep_that_xarray_saved_again_is_named_as_such(tmp_path, version):
    store = tmp_path / "out" / "errors.zarr"
    wj.open_sweep(DATA / "format1").to_zarr(store, zarr_format=version, consolidated=False)
    with pytest.raises(ValueError, match="saved again with xarray"):
        wj.open_sweep(store.parent)
    with pytest.raises(ValueError, match="saved again with xarray"):
        wj.open_fits(store.rename(tmp_path / "saved.zarr"))


@pytest.mark.parametrize("part", [{"N": slice(None, None, -1)}, {"pair": slice(1, None)}])
def test_a_store_that_was_rearranged_is_not_given_the_labels_of_its_spec(tmp_path, part):
    plain = xr.open_zarr(DATA / "format1" / "errors.zarr", chunks=None)
    for name in ("pair", "label"):
        plain[name] = (plain[name].dims, plain[name].values.astype(object))
    plain.isel(part).to_zarr(tmp_path / "out" / "errors.zarr", zarr_format=2)
    (tmp_path / "spec.toml").write_text(plain.spec)
    with pytest.raises(ValueError, match="damaged"):
        wj.open_sweep(tmp_path / "out")
    with pytest.raises(ValueError, match="cannot be mended"):
        wj.run_sweep(tmp_path / "spec.toml", tmp_path / "out")


def test_nobody_is_told_to_delete_the_lock_of_a_living_run(tmp_path):
    with locked(tmp_path), pytest.raises(ValueError, match=r"to end$"), locked(tmp_path):
        pass


def test_a_soft_lock_of_a_dead_process_here_is_cleared(tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, "no flock")

    monkeypatch.setattr(fcntl, "flock", flock)
    dead = int(subprocess.check_output([sys.executable, "-c", "import os; print(os.getpid())"]))
    (tmp_path / ".lock-file").write_text(f"{dead}\n{socket.gethostname()}\n")
    with locked(tmp_path), pytest.raises(ValueError, match="no flock"), locked(tmp_path):
        pass
    assert not (tmp_path / ".lock-file").exists()

"""A grown sweep and a joined one equal a fresh run, and leave what they reuse as it was."""

import shutil
import tomllib

import numpy as np
import pytest

import wavg_jax as wj
from tests.oracles import DATA, angle_between
from wavg_jax._sweep import run
from wavg_jax._sweep.reuse import known
from wavg_jax._sweep.reuse.matching import StoredSpec
from wavg_jax._sweep.spec import load_spec
from wavg_jax._sweep.spec.dictionary import as_toml
from wavg_jax._sweep.storage.folder import StoredSweep
from wavg_jax._sweep.storage.store import first_attributes

N = np.geomspace(10, 1e15, 48).round().astype(int).tolist()
RANDOM = {"kind": "random", "count": 3, "seed": 1}
TONES = {"kind": "cosines", "frequencies": ["1/pi", "sqrt(2)/pi"]}
OLD = {"pairs": [[1, 1], "sine(4)"], "N": N, "signals": [RANDOM, TONES]}
NEW = {
    "pairs": ["sine(4)", [1, 2], [1, 1]],
    "N": N[::-1],
    "signals": [TONES | {"label": "renamed"}, RANDOM | {"count": 5}],
}


@pytest.fixture(autouse=True)
def brief_audit(monkeypatch):
    monkeypatch.setattr("wavg_jax._sweep.audit._CELLS", 2)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The folder of a sweep, which is computed once for all these tests."""
    folders = {}

    def folder(spec, keep="cells"):
        key = repr(spec), keep
        if key not in folders:
            folders[key] = tmp_path_factory.mktemp("made")
            wj.run_sweep(spec, folders[key], keep=keep, chunk_cells=200)
        return folders[key]

    return folder


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def assert_same_cells(found, expected):
    allowed = 2e-6 + 2e-11 * abs(np.nan_to_num(expected.log10_error.values, neginf=0))
    sizes = found.log10_error.values, expected.log10_error.values
    assert np.isclose(*sizes, rtol=0, atol=allowed).all()
    assert (angle_between(found.phase.values, expected.phase.values) <= 3 * allowed).all()


def assert_equals_fresh(folder, fresh):
    found, expected = wj.open_fits(folder), wj.open_fits(fresh)
    assert found.status.values.tolist() == expected.status.values.tolist()
    assert expected.exponent.notnull().any()
    for name in ("exponent", "low", "high", "log_rate"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-4, atol=1e-5)
    verdicts = [wj.validate(table).verdict.values.astype(str) for table in (found, expected)]
    assert verdicts[0].tolist() == verdicts[1].tolist()
    assert found.attrs["audit"]["failed"] == 0
    assert_same_cells(*(wj.open_sweep(one, partial=True) for one in (folder, fresh)))
    worst = [StoredSweep(one).fits.worst_errors() for one in (folder, fresh)]
    assert np.isclose(*worst, rtol=1e-10, atol=2e-6).all()


def forecast(spec, out, keep, *reuse):
    options = run.RunOptions(keep, reuse=reuse)
    return run.dry_run(load_spec(spec), out, options)["cells_reused"]


@pytest.mark.parametrize("keeps", [("cells", "cells"), ("cells", "fits"), ("fits", "fits")])
def test_a_grown_sweep_equals_a_fresh_one(made, tmp_path, monkeypatch, keeps):
    old, keep = made(OLD, keeps[0]), keeps[1]
    before = contents(old)
    assert forecast(NEW, tmp_path, keep, old) == 2 * 48 * 4
    computed = []
    compute = known.compute
    monkeypatch.setattr(
        known, "compute", lambda part, *rest: computed.append(part.shape) or compute(part, *rest)
    )
    grown = wj.run_sweep(NEW, tmp_path, keep=keep, reuse=old, chunk_cells=10**4)
    assert grown.cells_reused == 2 * 48 * 4
    assert np.prod(computed, axis=1).sum() == (3 * 6 - 2 * 4) * 48
    assert_equals_fresh(tmp_path, made(NEW, keep))
    assert contents(old) == before


def test_fits_outside_the_sample_are_reused_with_their_worst_errors(tmp_path, monkeypatch):
    monkeypatch.setattr("wavg_jax._sweep.storage.fits._SAMPLED_SIGNALS", 1)
    wj.run_sweep(OLD, tmp_path / "old", keep="fits", chunk_cells=200)
    grown = wj.run_sweep(NEW, tmp_path / "new", keep="fits", reuse=tmp_path / "old")
    assert 2 * 48 * 3 <= grown.cells_reused <= 2 * 48 * 4
    wj.run_sweep(NEW, tmp_path / "fresh", keep="fits")
    assert_equals_fresh(tmp_path / "new", tmp_path / "fresh")


def test_worst_errors_of_dropped_signals_are_not_inherited(made, tmp_path):
    fewer = OLD | {"signals": [RANDOM | {"count": 1}]}
    with pytest.warns(UserWarning, match="the report needs the cells"):
        wj.run_sweep(fewer, tmp_path, keep="fits", reuse=made(OLD, "fits"))
    assert_equals_fresh(tmp_path, made(fewer, "fits"))


def test_more_lengths_are_added_to_an_unfinished_and_damaged_sweep(made, tmp_path):
    old = tmp_path / "old"
    wj.run_sweep(OLD | {"N": N[::2]}, old, chunk_cells=24)
    (old / "errors.zarr/engine/0.0.0").unlink()
    shutil.copy(old / "errors.zarr/phase/0.0.2", old / "errors.zarr/phase/0.0.1")
    (old / "errors.zarr/log10_error/1.0.1").write_bytes(b"cut")
    with pytest.warns(UserWarning, match="damaged chunks"):
        grown = wj.run_sweep(OLD, tmp_path / "new", reuse=old)
    assert grown.cells_reused == 5 * 24
    assert_equals_fresh(tmp_path / "new", made(OLD))


@pytest.mark.parametrize("keep", ["cells", "fits"])
def test_shards_join_whatever_their_devices_and_a_lost_one_is_computed(
    made, tmp_path, monkeypatch, keep
):
    shards = [tmp_path / str(number) for number in range(3)]
    for number in range(2):
        monkeypatch.setattr(run, "cells_for", lambda _, cells=10 ** (9 * number): cells)
        wj.run_sweep(NEW, shards[number], keep=keep, shard=(number, 3))
    with pytest.raises(ValueError, match="only the shard 0/3"):
        wj.open_fits(shards[0])
    with pytest.raises(ValueError, match="a folder of its own"):
        wj.run_sweep(NEW, shards[0], keep=keep, shard="1/3")
    # Chunks are taken whole, and not cell by cell.
    monkeypatch.delattr(known.Known, "nothing")
    with pytest.warns(UserWarning, match="there is no sweep in it"):
        joined = wj.run_sweep(NEW, tmp_path / "all", keep=keep, reuse=shards)
    assert joined.cells_reused == 2 * 6 * 48
    assert_equals_fresh(tmp_path / "all", made(NEW, keep))


@pytest.mark.parametrize(("spec", "files_written"), [(NEW, 30), (OLD, 3), (OLD, 25)])
def test_a_run_that_is_killed_between_two_files_resumes(
    made, tmp_path, monkeypatch, spec, files_written
):
    old = made(OLD)
    before = contents(old)
    allowance = iter(range(files_written))
    write_files = run.write_files

    def write_until_killed(directory, files):
        for file in files:
            if next(allowance, None) is None:
                raise KeyboardInterrupt
            write_files(directory, [file])

    with monkeypatch.context() as patch:
        patch.setattr(run, "write_files", write_until_killed)
        with pytest.raises(KeyboardInterrupt):
            wj.run_sweep(spec, tmp_path, reuse=old)
    wj.run_sweep(spec, tmp_path, reuse=old)
    assert_equals_fresh(tmp_path, made(spec))
    assert contents(old) == before


def test_cells_of_a_forced_engine_are_reused_only_within_the_tolerance(tmp_path):
    spec = {"pairs": [[1, 1]], "N": [10, 20, 5000, 10000], "signals": [TONES]}
    wj.run_sweep(spec, tmp_path / "old", engine="direct")
    assert forecast(spec, tmp_path / "new", "cells", tmp_path / "old") == 2
    grown = wj.run_sweep(spec, tmp_path / "new", reuse=tmp_path / "old")
    assert grown.cells_reused == 2
    assert (grown.uncertainty < 2e-6).all()


@pytest.mark.parametrize("name", ["format1", "format2"])
def test_released_sweeps_are_reused(tmp_path, name):
    old = StoredSweep(DATA / name)
    before = contents(old.directory)
    spec = tomllib.loads(old.attributes["spec"])
    spec["signals"].reverse()
    grown = wj.run_sweep(spec, tmp_path / "new", keep=old.keep, reuse=old.directory)
    assert grown.cells_reused == np.prod(old.shape)
    assert contents(old.directory) == before
    if old.keep == "cells":
        sizes = (np.sort(one.log10_error) for one in (grown, wj.open_sweep(old.directory)))
        assert np.equal(*sizes).all()
    else:
        wj.run_sweep(spec, tmp_path / "fresh", keep="fits")
        assert_equals_fresh(tmp_path / "new", tmp_path / "fresh")


@pytest.mark.parametrize(
    ("name", "keep"),
    [("format1-tori", "cells"), ("format2-cells", "cells"), ("format2-fits", "fits")],
)
def test_released_sweeps_of_slow_signals_are_matched_whole(tmp_path, monkeypatch, name, keep):
    monkeypatch.setattr("wavg_jax._sweep.forecast._computing_seconds", lambda spec, chunk: 0)
    old = StoredSweep(DATA / name)
    spec = tomllib.loads(old.attributes["spec"])
    spec["signals"].reverse()
    assert forecast(spec, tmp_path, keep, old.directory) == np.prod(old.shape)


def match(old, new, with_prediction=False):
    new = load_spec(OLD | new)
    stored = StoredSpec(first_attributes(load_spec(OLD | old)), new)
    return stored.match(new, with_prediction=with_prediction)


TORUS = {"kind": "torus", "rotation": "phi"}
THIRD = {"kind": "cosines", "frequencies": ["1/3", 0.25]}


@pytest.mark.parametrize(
    ("signal", "change", "is_same"),
    [
        (RANDOM, {"modes": 4, "label": "x"}, True),
        (RANDOM, {"seed": 2}, False),
        (RANDOM, {"damping": 0.1}, False),
        (RANDOM, {"delta": [0.01, 0.2]}, False),
        (TORUS, {"label": "x", "decay": 1}, True),
        (TORUS, {"start": 0.3}, False),
        (THIRD, {"frequencies": ["2/6", "1/4"], "amplitudes": 1}, True),
        (THIRD, {"frequencies": [1 / 3, 0.25]}, False),
        (THIRD, {"amplitudes": [1, 1 + 1e-12]}, False),
        (THIRD, {"phases": 1e-9}, False),
        (THIRD, {"dt": 2}, False),
        (THIRD, {"damping": 1e-9}, False),
        (THIRD | {"amplitudes": "1e-400"}, {"amplitudes": "1e-500"}, False),
        (THIRD | {"amplitudes": [1, "1e-400"]}, {"amplitudes": [1, "1e-500"]}, False),
    ],
)
def test_a_signal_is_matched_by_its_definition(signal, change, is_same):
    places = match({"signals": [signal]}, {"signals": [signal | change]}).signals
    assert (places >= 0).tolist() == [is_same] * len(places)


def test_a_window_is_matched_by_what_it_computes_and_its_fit_also_by_its_prediction():
    formula = {"formula": "exp(-1/(x*(1-x)))"}
    old = {"pairs": [[1, 1], formula, "bump(1, 2, 3)"]}
    new = {"pairs": [formula | {"label": "mine", "exponent": 0.4}, [1, 2], "bump(1, 1, 1)"]}
    assert match(old, new).windows.tolist() == [1, -1, 0]
    assert match(old, new, with_prediction=True).windows.tolist() == [-1, -1, 0]


def test_the_prediction_of_a_series_matters_to_its_fit_alone():
    series = {"kind": "series", "frequency": "1/k", "amplitude": "exp(-k)"}
    old, new = {"signals": [series]}, {"signals": [series | {"law": "1/3"}]}
    assert match(old, new).signals.tolist() == [0]
    assert match(old, new, with_prediction=True).signals.tolist() == [-1]


def test_scattered_gaps_are_covered_by_one_grid():
    marked = np.random.default_rng(0).random((9, 9, 9)) < 0.1
    (grid,) = known.covering_grids(marked)
    assert marked[np.ix_(*grid)].sum() == marked.sum()


def test_a_quantum_signal_is_matched_by_its_arrays_and_not_by_their_files(tmp_path):
    def system(name, energy):
        path = tmp_path / name
        np.savez(path, H=np.diag([0, energy]), state=np.sqrt([0.5, 0.5]), A=1 - np.eye(2))
        return {"signals": [{"kind": "quantum", "H": path, "state": path, "A": path}, TONES]}

    old = first_attributes(load_spec(OLD | system("a.npz", 1.0)))
    for name, energy, places in [("a.npz", 1.5, [-1, 1]), ("b.npz", 1.0, [0, 1])]:
        new = load_spec(NEW | system(name, energy))
        assert StoredSpec(old, new).match(new, with_prediction=False).signals.tolist() == places


@pytest.mark.parametrize(
    ("change", "keeps", "why"),
    [
        ({"pairs": [[2, 2]]}, ("cells", "cells"), "none of these pairs"),
        ({"N": None, "T": N[:9]}, ("cells", "cells"), "none of these lengths"),
        ({"signals": [RANDOM | {"seed": 2}]}, ("cells", "cells"), "their seed"),
        ({"N": N[1:]}, ("fits", "fits"), "other lengths"),
        ({}, ("fits", "cells"), "only its fits"),
    ],
)
def test_a_warning_says_why_nothing_matches(made, tmp_path, monkeypatch, change, keeps, why):
    monkeypatch.setattr("wavg_jax._sweep.forecast._computing_seconds", lambda spec, chunk: 0)
    spec = {key: value for key, value in (OLD | change).items() if value}
    with pytest.warns(UserWarning, match=why):
        assert forecast(spec, tmp_path, keeps[1], made(OLD, keeps[0])) == 0


def test_the_command_makes_shards_and_joins_them(wavg, tmp_path):
    (tmp_path / "spec.toml").write_text(as_toml(OLD))
    sweep = ["sweep", tmp_path / "spec.toml", "--json", "--out"]
    first, second, whole = (tmp_path / name for name in ("0", "1", "all"))
    for folder in (first, second):
        done = wavg(*sweep, folder, "--shard", f"{folder.name}/2")
        assert (done.status, done.json()["cells"]) == (0, 192)
        assert not (folder / "verdicts.csv").exists()
    cost = wavg(*sweep, whole, "--from", first, second, "--dry-run").json()
    assert (cost["cells_reused"], cost["missing_cells"]) == (384, 0)
    assert wavg(*sweep, whole, "--shard", "2/2").refused("shard")
    assert wavg(*sweep, whole, "--shard", "half").refused("I/N")
    assert wavg(*sweep, whole, "--from", tmp_path / "typo").refused("no sweep")
    assert wavg(*sweep, first / "inner", "--from", first).refused("outside")
    assert not whole.exists()
    assert wavg(*sweep, whole, "--from", first, "--from", second).json()["cells_reused"] == 384
    assert (whole / "report.html").exists()

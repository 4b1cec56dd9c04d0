"""Other machines: their arithmetic, their file systems and their settings."""

import errno
import fcntl
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import wavg_jax as wj
from tests.comparisons import assert_close, assert_same
from wavg_jax._engines.blocks import sizes_for
from wavg_jax._engines.methods import proof
from wavg_jax._fitting import batches
from wavg_jax._numerics import soundness


def command(*arguments, **environment):
    line = [sys.executable, "-m", "wavg_jax", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, env=os.environ | environment)


def test_fast_math_is_refused(spec, tmp_path):
    fast = {"XLA_FLAGS": "--xla_cpu_enable_fast_math=true"}
    swept, examined = (
        command("sweep", spec, "--out", tmp_path / "out", **fast),
        command("doctor", **fast),
    )
    assert swept.returncode == examined.returncode == 1
    assert "XLA_FLAGS" in swept.stderr
    assert "FAILED" in examined.stdout
    assert not (tmp_path / "out" / "verdicts.csv").exists()


def test_single_precision_and_wrong_cells_are_refused(monkeypatch, wavg):
    device = jax.devices()[0]
    (found,) = wavg("doctor", "--json").json()["devices"]
    assert found["passed"] and found["cells_per_second"] > 0
    truth = wj.errors(proof.signal(), [proof.PAIR], proof.LENGTHS, engine="reference").squeeze()
    assert_close(proof.LOG10_ERRORS, truth.log10_error, 1e-14)
    monkeypatch.setattr(proof, "LOG10_ERRORS", np.add(proof.LOG10_ERRORS, [0, 1e-7, 0]))
    with pytest.raises(RuntimeError, match="N = 100,003"):
        proof.check_device.__wrapped__(device, sizes_for((1, 1, 1)), True)
    real = soundness.arithmetic_kernel
    monkeypatch.setattr(
        soundness, "arithmetic_kernel", lambda *x: real(*np.float32(x).astype(float))
    )
    with pytest.raises(RuntimeError, match="not true float64"):
        soundness.check_arithmetic.__wrapped__(device)


def test_the_fit_runs_on_the_chosen_device(wavg, spec, tmp_path, monkeypatch):
    seen = set()
    monkeypatch.setattr(batches, "check_arithmetic", lambda _: seen.add(jax.default_device.value))
    assert wavg("sweep", spec, "--out", tmp_path / "out", "--device", "cpu").status == 0
    assert seen == {jax.devices("cpu")[0]}


def unsupported(*_, **__):
    raise OSError(errno.EOPNOTSUPP, "not supported")


def test_odd_paths_without_hard_links_or_flock(wavg, spec, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setattr(os, "link", unsupported)
    monkeypatch.setattr(fcntl, "flock", unsupported)
    assert wavg("sweep", spec, "--out=~/run").status == 0
    assert wj.open_sweep("~/run").log10_error.notnull().all()
    assert wj.open_sweep("~/run").identical(wj.open_sweep(tmp_path / "home" / "run"))
    assert not (tmp_path / "~").exists()
    assert wj.run_sweep(spec, "a::b").engine.all()
    assert (tmp_path / "a::b" / "errors.zarr").is_dir()


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_lock_that_was_left_behind_says_how_to_free_it(wavg, spec, tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, "no flock")

    monkeypatch.setattr(fcntl, "flock", flock)
    (tmp_path / "out").mkdir()
    (lock := tmp_path / "out" / ".lock-file").write_text("1\nanother-host\n")
    assert wavg("sweep", spec, "--out", lock.parent).refused(f"delete {lock}")


def test_a_truncated_cache_entry_is_repaired(tmp_path):
    np.savetxt(tmp_path / "curve", [(n, -(n**0.5)) for n in range(10, 200, 10)])
    cache = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")}
    assert command("fit", tmp_path / "curve", **cache).returncode == 0
    (entry,) = (tmp_path / "cache").glob("*fit_slabs*-cache")
    entry.write_bytes(entry.read_bytes()[:1000])
    assert command("fit", tmp_path / "curve", **cache).stderr == ""
    assert entry.stat().st_size > 1000


def test_results_are_ordinary_datasets(spec, tmp_path):
    errors = wj.run_sweep(spec, tmp_path / "out")
    assert errors.attrs["audit"]["failed"] == 0
    errors.to_netcdf(tmp_path / "saved.nc", engine="h5netcdf")
    errors.to_zarr(tmp_path / "saved.zarr", consolidated=False)
    table = wj.validate(errors)
    table.to_netcdf(tmp_path / "table.nc", engine="h5netcdf")
    halves = {
        dim: [errors.isel({dim: part}) for part in (slice(2), slice(2, None))]
        for dim in errors.dims
    }
    joined = [xr.concat(parts, dim, data_vars="all", coords="all") for dim, parts in halves.items()]
    saved = [
        xr.open_dataset(tmp_path / "saved.nc"),
        xr.open_zarr(tmp_path / "saved.zarr", consolidated=False),
    ]
    for same in (*saved, *joined, xr.concat([errors, errors], "N"), errors.expand_dims("run")):
        assert_same(wj.validate(same).exponent, table.exponent)
    other = errors.assign_coords(delta=errors.delta / 2)
    for bad, words in (
        (xr.concat([errors, errors], "run"), "extra dim 'run'"),
        (
            xr.concat([errors, other], "pair", coords="different", compat="equals"),
            "values of delta",
        ),
    ):
        with pytest.raises(ValueError, match=words):
            wj.validate(bad)


def test_the_users_settings_change_nothing():
    series, N = np.cos(np.arange(300.0)), np.geomspace(10, 1e9, 30).round()

    def results():
        errors = wj.errors(wj.random_signals(1), [(1, 2), (0, 0)], N).log10_error[..., 0]
        running = [
            wj.running_average(x, [(1, 2)], [50, 300]) for x in (series, jnp.asarray(series))
        ]
        return [
            errors,
            # The plain average has no exponent.
            wj.fit_exponent(N, errors).exponent[0],
            *running,
            wj.estimate(jnp.asarray(series)).uncertainty,
        ]

    usual = results()
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        for strict, expected in zip(results(), usual, strict=True):
            assert_same(strict, expected)


def test_tracers_and_tiny_data():
    H, state, A = wj.quantum.three_spin()
    for call in (
        lambda x: wj.errors(wj.Signal(0.3), [(x, 1)], [10]),
        lambda x: wj.errors(wj.Signal([x]), [(1, 1)], [10]),
        lambda x: wj.quantum.signal(x * H, state, A),
        lambda x: wj.quantum.averaged_state(H, state, 1, 1, T=x),
    ):
        with pytest.raises(TypeError, match="not differentiable"):
            jax.grad(call)(1.0)
    series = 2 + np.cos(np.arange(5000))
    tiny = wj.running_average(np.c_[series * 2.0**-1015, series], [(1, 1)], [5000])
    assert_close(tiny.ravel(), [2.0**-1014, 2], 1e-14)

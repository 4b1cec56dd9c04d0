"""GPUs that are broken, full or not wanted. JAX starts only once, so each needs a new process."""

import json
import os
import time
from pathlib import Path

import jax
import pytest
from distributed import Client, LocalCluster, get_worker

import wavg_jax as wj
from tests.conftest import run_python
from tests.sweep.test_machines import command
from wavg_jax._numerics import soundness
from wavg_jax._sweep import cluster
from wavg_jax._sweep.chunks import Chunk

REASON = "CUDA driver version is insufficient for CUDA runtime version"

pytestmark = pytest.mark.skipif(jax.default_backend() == "gpu", reason="there is a real GPU")


@pytest.fixture(autouse=True)
def stand_in(monkeypatch):
    """The processes that a test starts find the stand-in for the CUDA plugin."""
    folder = str(Path(__file__).parent / "stand_in")
    monkeypatch.setenv("PYTHONPATH", folder, prepend=os.pathsep)
    # A Dask worker gets the path of its parent instead.
    monkeypatch.syspath_prepend(folder)
    monkeypatch.delenv("JAX_PLATFORMS", raising=False)


@pytest.mark.parametrize("fault", ["load", "start", "quiet start"])
def test_the_reason_why_cuda_failed_is_given_each_time(fault, monkeypatch):
    monkeypatch.setenv("STAND_IN_FAULT", fault)
    code = """
import warnings
from wavg_jax._sweep.backends import local_devices
warnings.simplefilter("error")
for kind in ("gpu", "cpu", "gpu", None):
    try:
        print(local_devices(kind)[0].platform)
    except (ValueError, RuntimeError, UserWarning) as error:
        print(error)
"""
    first, cpu, again, default = run_python(code).splitlines()
    assert REASON in first and "pip install" not in first
    assert (cpu, again) == ("cpu", first)
    assert REASON in default


@pytest.mark.parametrize(("fault", "reason"), [("start", REASON), ("no card", "no GPU is visible")])
def test_the_doctor_reports_a_broken_cuda(fault, reason):
    done = command("doctor", "--json", JAX_PLATFORMS="cuda", STAND_IN_FAULT=fault)
    found = json.loads(done.stdout)
    (device,) = found["devices"]
    assert done.returncode == 1 and not device["passed"] and reason in device["fault"]
    assert found["versions"]["jax"] == jax.__version__


def test_a_command_without_a_choice_of_device_says_why_jax_cannot_start(tmp_path):
    done = command("paper", "--out", tmp_path, JAX_PLATFORMS="cuda", STAND_IN_FAULT="no card")
    assert done.returncode == 1 and "internal error" not in done.stderr
    assert "no GPU is visible; for the CPU, set JAX_PLATFORMS=cpu" in done.stderr


def test_the_dry_run_of_a_cluster_needs_no_gpu(tmp_path):
    spec = tmp_path / "spec.toml"
    spec.write_text(
        'pairs.values = [[1, 1]]\nN.values = [10]\nsignals = [{kind = "random", count = 1}]'
    )
    options = "--dry-run", "--workers", 2, "--device", "gpu", "--engine", "reference"
    done = command(
        "sweep", spec, "--out", tmp_path / "out", *options, STAND_IN_LOG=tmp_path / "log"
    )
    assert done.returncode == 0 and "on the CPU of this machine" in done.stdout
    assert list(tmp_path.iterdir()) == [spec]


def test_workers_that_are_to_use_the_cpu_leave_cuda_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("STAND_IN_LOG", str(tmp_path / "log"))
    with cluster.connect(1, None, "cpu") as client:
        assert cluster.cluster_cells(client, "cpu") > 0
    assert not (tmp_path / "log").exists()
    assert "JAX_PLATFORMS" not in os.environ


def test_the_threads_of_a_worker_take_turns_on_its_gpu(tmp_path, monkeypatch):
    monkeypatch.setenv("STAND_IN_LOG", str(tmp_path / "log"))

    class Probe:
        """A chunk whose result is the number of chunks that were under way beside it."""

        region = None
        known = None

        def compute(self):
            running = vars(get_worker()).setdefault("probes", [])
            running.append(self)
            time.sleep(0.1)
            others = len(running) - 1
            running.remove(self)
            return others

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=16, **loopback) as local,
        Client(local, set_as_default=False) as client,
    ):
        most_others = {}
        for kind in ("gpu", None, "cpu"):
            finished = cluster.on_cluster((Probe() for _ in range(8)), client, kind)
            most_others[kind] = max(done.files for done in finished)
    assert most_others["gpu"] == most_others[None] == 0 < most_others["cpu"]
    assert (tmp_path / "log").exists()


def exhaust_memory(*_):
    """XLA's own error, for an array that is larger than any address space."""
    jax.numpy.zeros(2**58, "int8").block_until_ready()


def test_full_memory_is_called_that(spec, tmp_path, monkeypatch):
    with jax.enable_x64(True):
        monkeypatch.setattr(soundness, "arithmetic_kernel", exhaust_memory)
        with pytest.raises(RuntimeError, match=r"ran out of memory \(RESOURCE_EXHAUSTED") as caught:
            soundness.check_arithmetic.__wrapped__(jax.devices()[0])
        assert "refused" not in str(caught.value)
        monkeypatch.setattr(Chunk, "compute", exhaust_memory)
        with pytest.raises(RuntimeError, match=r"ran out of memory.*--chunk-cells"):
            wj.run_sweep(spec, tmp_path / "out")

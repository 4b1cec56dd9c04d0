import os
import signal

import jax
import psutil
import pytest

import wavg_jax as wj
from tests.conftest import run_python
from wavg_jax._sweep import cluster, store


@pytest.fixture(scope="module")
def client():
    with cluster.connect(2, None) as client:
        yield client


def test_four_devices(spec, tmp_path, same_as_one_process):
    code = "import wavg_jax as wj; wj.run_sweep('spec.toml', 'out', device='cpu')"
    run_python(code, cwd=tmp_path, env=os.environ | {"JAX_NUM_CPU_DEVICES": "4"})
    assert len(same_as_one_process(tmp_path / "out").devices) == 4


def test_a_local_cluster_listens_on_loopback_only(client):
    processes = map(psutil.Process, [os.getpid(), *client.run(os.getpid).values()])
    sockets = [c for process in processes for c in process.net_connections()]
    assert {c.laddr.ip for c in sockets if c.status == "LISTEN"} == {"127.0.0.1"}


def test_two_workers(wavg, spec, tmp_path, same_as_one_process, client):
    outcome = wavg(
        "sweep", spec, "--out", tmp_path / "out", "--scheduler", client.scheduler.address
    )
    assert outcome.status == 0
    assert same_as_one_process(tmp_path / "out").workers == 2


def test_a_worker_killed_midway(spec, tmp_path, same_as_one_process, client, monkeypatch):
    victim, written = next(iter(client.run(os.getpid).values())), []

    def write(self, region, table, write=store.Store.write):
        write(self, region, table)
        written.append(region)
        if len(written) == 3:
            os.kill(victim, signal.SIGKILL)

    monkeypatch.setattr(store.Store, "write", write)
    wj.run_sweep(spec, tmp_path / "out", client=client)
    assert victim not in client.run(os.getpid).values()
    same_as_one_process(tmp_path / "out")


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="there is a GPU")
def test_a_missing_gpu_is_an_error(wavg, spec, tmp_path, client):
    command = "sweep", spec, "--out", tmp_path / "out", "--device", "gpu"
    assert wavg(*command).refused("[cuda]")
    assert wavg(*command, "--scheduler", client.scheduler.address).refused("[cuda]")
    assert wavg(*command, "--workers", "0").refused("workers")
    assert not (tmp_path / "out").exists()

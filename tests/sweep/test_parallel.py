import os
import signal
import time
from itertools import count, islice

import dask
import jax
import psutil
import pytest
from distributed import Client, LocalCluster

import wavg_jax as wj
from tests.conftest import run_python
from wavg_jax._sweep import cluster, run
from wavg_jax._sweep.cluster.tasks import results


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


def test_workers_draw_the_same_damping(tmp_path, client):
    table = {"kind": "random", "count": 2, "damping": (1e-3, 0.1)}
    spec = {"pairs": [(2, 1)], "N": range(10, 58), "signals": table}
    stored = wj.run_sweep(spec, tmp_path / "out", client=client)
    for index, drawn in enumerate(wj.random_signals(2, damping=(1e-3, 0.1))):
        expected = abs(wj.average(drawn.sample(20), 2, 1))
        found = 10 ** stored.log10_error.sel(N=20, signal=index).item()
        assert found == pytest.approx(expected, rel=1e-5)


def after_third_chunk(monkeypatch, action):
    written = []

    def write_files(directory, files, write=run.write_files):
        write(directory, files)
        written.append(files)
        if len(written) == 3:
            action()

    monkeypatch.setattr(run, "write_files", write_files)


def test_a_worker_killed_midway(spec, tmp_path, same_as_one_process, client, monkeypatch):
    victim = next(iter(client.run(os.getpid).values()))
    after_third_chunk(monkeypatch, lambda: os.kill(victim, signal.SIGKILL))
    wj.run_sweep(spec, tmp_path / "out", client=client)
    assert victim not in client.run(os.getpid).values()
    same_as_one_process(tmp_path / "out")


def test_tasks_in_flight_are_bounded_and_cancelled_by_an_interrupt(client):
    client.wait_for_workers(2)
    drawn = count()
    endless = ((0.01,) for _ in drawn)
    finished = results(client, time.sleep, endless)
    assert len(list(islice(finished, 10))) == 10
    with pytest.raises(KeyboardInterrupt):
        finished.throw(KeyboardInterrupt)
    # Each of the two threads has 16 tasks, and nine that finished were replaced.
    assert next(drawn) == 2 * 16 + 9
    scheduler = client.cluster.scheduler
    # Cancellations travel in a batch, which a later task cannot overtake.
    last = client.submit(os.getpid, pure=False)
    last.result()
    wanted = [task.key for task in list(scheduler.tasks.values()) if task.who_wants]
    assert wanted == [last.key]
    assert not [name for name in [*scheduler.plugins, *scheduler.worker_plugins] if "wavg" in name]


def test_an_adaptive_cluster_that_starts_empty(spec, tmp_path, same_as_one_process):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, **loopback) as adaptive,
        Client(adaptive, set_as_default=False) as client,
    ):
        adaptive.adapt(minimum=0, maximum=1, interval="100ms", wait_count=100)
        with pytest.warns(UserWarning, match="waiting for a worker"):
            wj.run_sweep(spec, tmp_path / "out", client=client)
    same_as_one_process(tmp_path / "out")


def test_a_local_cluster_leaves_no_process_and_no_setting():
    setting = "distributed.admin.tick.interval"
    with dask.config.set({setting: "30ms"}):
        with cluster.connect(1, None) as client:
            (worker,) = client.run(os.getpid).values()
        assert dask.config.get(setting) == "30ms"
    # A process that has ended keeps its id until it is waited for.
    assert not psutil.pid_exists(worker)


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="there is a GPU")
def test_a_missing_gpu_is_an_error(wavg, spec, tmp_path, client):
    command = "sweep", spec, "--out", tmp_path / "out", "--device", "gpu"
    assert wavg(*command).refused("[cuda]")
    assert wavg(*command, "--scheduler", client.scheduler.address).refused("[cuda]")
    assert wavg(*command, "--workers", "0").refused("workers")
    assert not (tmp_path / "out").exists()

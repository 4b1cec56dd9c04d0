"""Schedulers and workers that were started by hand, as real processes on loopback."""

import os
import socket
import subprocess
import sys
import threading
import time
from itertools import islice, repeat

import pytest
from distributed import Client

import wavg_jax as wj
from wavg_jax._sweep.cluster.tasks import results

# Stands for an environment in which the package was never installed.
WITHOUT = "import sys; sys.modules['wavg_jax'] = None; "


@pytest.fixture
def start():
    """Starts a scheduler or a worker, all on one free port."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    processes = []

    def run(role, prelude="", **environment):
        line = {
            "scheduler": [
                "--port",
                str(port),
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ],
            "worker": [
                f"tcp://127.0.0.1:{port}",
                "--nthreads",
                "1",
                "--no-nanny",
                "--no-dashboard",
            ],
        }[role]
        code = f"{prelude}from distributed.cli.dask_{role} import main; main()"
        command = [sys.executable, "-c", code, *line, "--host", "127.0.0.1"]
        processes.append(
            subprocess.Popen(command, stderr=subprocess.DEVNULL, env=os.environ | environment)
        )
        return f"tcp://127.0.0.1:{port}"

    run.processes = processes
    yield run
    for process in processes:
        process.kill()
        process.wait()


def test_what_lacks_the_package_is_named_and_left_running(start, wavg, spec, tmp_path):
    command = "sweep", spec, "--out", tmp_path / "out", "--scheduler", start("scheduler")
    threading.Timer(3, start, ("worker", WITHOUT)).start()
    refused = wavg(*command)
    assert refused.refused("the worker tcp://127.0.0.1", "has no wavg-jax")
    assert "waiting for a worker" in refused.err
    assert [process.poll() for process in start.processes] == [None, None]


def test_a_scheduler_needs_the_package_too(start, wavg, spec, tmp_path):
    address = start("scheduler", WITHOUT)
    refused = wavg("sweep", spec, "--out", tmp_path / "out", "--scheduler", address)
    assert refused.refused(f"the scheduler {address} has no wavg-jax")


def test_workers_of_one_host_take_different_devices(start, spec, tmp_path):
    address = start("scheduler")
    for _ in range(2):
        start("worker", JAX_NUM_CPU_DEVICES="2")
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2)
        assert wj.run_sweep(spec, tmp_path / "out", client=client).attrs["devices"] == [
            "cpu:0",
            "cpu:1",
        ]
        assert set(client.run(os.getenv, "XLA_PYTHON_CLIENT_PREALLOCATE").values()) == {"false"}


def test_a_late_worker_without_the_package_stays_idle(start):
    address = start("scheduler")
    start("worker")
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(1)
        process_ids = results(client, os.getpid, repeat(()))
        seen = {next(process_ids)}
        with pytest.warns(UserWarning, match="has no wavg-jax.*or it stays idle") as caught:
            start("worker", WITHOUT)
            client.wait_for_workers(2)
            while not caught:
                seen.add(next(process_ids))
        seen.update(islice(process_ids, 50))
        process_ids.close()
    assert seen == {start.processes[1].pid}
    assert [process.poll() for process in start.processes] == [None, None, None]


def test_a_new_worker_takes_the_device_of_a_killed_one(start):
    def process_and_device():
        from wavg_jax._sweep.cluster.tasks import _own_device

        time.sleep(0.01)
        return os.getpid(), _own_device("cpu").id

    address = start("scheduler")
    for _ in range(2):
        start("worker", JAX_NUM_CPU_DEVICES="2")
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2)
        answers = results(client, process_and_device, repeat(()))
        devices = {}
        while len(devices) < 2:
            devices.update([next(answers)])
        (victim,) = [process for process in start.processes if devices.get(process.pid) == 0]
        victim.kill()
        start("worker", JAX_NUM_CPU_DEVICES="2")
        while len(devices) < 3:
            devices.update([next(answers)])
        answers.close()
    assert devices[start.processes[-1].pid] == 0

"""Schedulers and workers that were started by hand, as real processes on loopback."""

import os
import socket
import subprocess
import sys
import threading

import pytest

import wavg_jax as wj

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
    from distributed import Client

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

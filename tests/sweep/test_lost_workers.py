"""Workers that die. They are threads here, which the scheduler drops as it drops a dead process."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster, get_worker

import wavg_jax as wj
from wavg_jax._sweep.chunks import Chunk
from wavg_jax._sweep.cluster import tasks


@pytest.fixture
def client():
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    # These workers would count the memory of the whole test run as their own, and pause.
    loopback["memory_limit"] = 0
    with (
        LocalCluster(n_workers=7, threads_per_worker=1, processes=False, **loopback) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


async def drop(dask_scheduler, address):
    await dask_scheduler.remove_worker(address, stimulus_id="died")


def test_a_sweep_outlives_six_of_its_seven_workers(
    client, spec, tmp_path, same_as_one_process, monkeypatch
):
    begun, all_died = threading.Semaphore(0), threading.Event()
    one_at_a_time = threading.Lock()

    def compute(chunk, real=Chunk.compute):
        begun.release()
        all_died.wait()
        with one_at_a_time:
            return real(chunk)

    async def drop_six(dask_scheduler):
        """Each is the one that holds a certain waiting task, for as long as Dask keeps that."""
        started = {key for _, key in dask_scheduler.get_events("wavg-jax-starts")}
        waiting = next(
            task
            for task in dask_scheduler.tasks.values()
            if task.processing_on and task.key not in started
        )
        for _ in range(6):
            holder = waiting.processing_on or next(iter(dask_scheduler.workers.values()))
            await drop(dask_scheduler, holder.address)
        return waiting.suspicious > dask_scheduler.allowed_failures

    def end_six():
        try:
            assert all(begun.acquire(timeout=60) for _ in range(7))
            return client.run_on_scheduler(drop_six)
        finally:
            all_died.set()

    monkeypatch.setattr(Chunk, "compute", compute)
    with ThreadPoolExecutor() as pool:
        given_up = pool.submit(end_six)
        wj.run_sweep(spec, tmp_path / "out", client=client)
    assert given_up.result() and len(client.nthreads()) == 1
    same_as_one_process(tmp_path / "out")


def end_own_worker():
    worker = get_worker()
    with Client(worker.scheduler.address, set_as_default=False) as client:
        client.run_on_scheduler(drop, address=worker.address)
    # A result would say that the worker is alive.
    time.sleep(0.1)


def test_a_chunk_that_kills_its_workers_ends_the_sweep(client, spec, tmp_path, monkeypatch):
    monkeypatch.setattr(Chunk, "compute", lambda _: end_own_worker())
    monkeypatch.setattr("wavg_jax._sweep.run.choose_chunk", lambda spec, _: spec.shape)
    with pytest.raises(RuntimeError, match="4 workers died while they computed the same chunk"):
        wj.run_sweep(spec, tmp_path / "out", client=client)
    assert len(client.nthreads()) == 3


def test_submissions_are_bounded(client, monkeypatch):
    monkeypatch.setattr(tasks, "_MOST_SUBMISSIONS", 2)
    client.cluster.scheduler.allowed_failures = 0
    with pytest.raises(RuntimeError, match=r"workers keep dying.* 2 times"):
        list(tasks.results(client, end_own_worker, iter([()])))
    assert len(client.nthreads()) == 5

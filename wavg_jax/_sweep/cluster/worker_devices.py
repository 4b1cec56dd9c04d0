"""The tasks that a worker runs, each on a device that is the worker's own on its host."""

import os
import threading
from contextlib import nullcontext
from functools import cache
from itertools import count

import jax
from distributed import Client, Scheduler, Worker, get_worker

from ..backends import devices_if_any, local_devices
from ..chunks import Chunk
from ..devices import Done, cells_for, compute_on
from .tasks import note_start

# The key of a worker's rank in the scheduler's record of it, which goes when the worker does.
_RANK = "wavg-jax-rank"
# A chunk is sized to fill a GPU's memory, so the threads of a worker take turns on its GPU.
_GPU_IN_USE = threading.Lock()


def _assign_rank(address: str, dask_scheduler: Scheduler) -> int:
    """Runs on the scheduler. A worker gets the least rank that is free on its host."""
    worker = dask_scheduler.workers[address]
    if _RANK not in worker.extra:
        neighbours = [x for x in dask_scheduler.workers.values() if x.host == worker.host]
        taken = {neighbour.extra.get(_RANK) for neighbour in neighbours}
        worker.extra[_RANK] = next(rank for rank in count() if rank not in taken)
    return worker.extra[_RANK]


@cache
def _rank_on_host(worker: Worker) -> int:
    with Client(worker.scheduler.address, security=worker.security, set_as_default=False) as client:
        return client.run_on_scheduler(_assign_rank, worker.contact_address)


def _own_device(kind: str | None) -> jax.Device:
    # JAX would otherwise give most of every GPU to the first worker that touches it.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    devices = local_devices(kind)
    if len(devices) == 1:
        return devices[0]
    return devices[_rank_on_host(get_worker()) % len(devices)]


def cells_for_worker(kind: str | None) -> int:
    note_start()
    return cells_for(_own_device(kind))


def compute_on_worker(chunk: Chunk, kind: str | None) -> Done:
    device = _own_device(kind)
    with _GPU_IN_USE if device in devices_if_any("gpu") else nullcontext():
        note_start()
        return compute_on(chunk, device)

"""Keeps a bounded number of tasks in flight, each on a device that is its worker's own.

Dask places them, and repeats those that are lost. It gives up a task once a few workers have died
with it, even if it only stood in their queues. So tasks report when they begin, and one that was
given up but seldom begun is submitted again.
"""

import os
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import nullcontext
from functools import cache
from itertools import count, islice
from queue import SimpleQueue
from typing import NamedTuple, TypeVar

import jax
from distributed import Client, Future, KilledWorker, Scheduler, Worker, get_worker
from distributed.utils import sync

from ..backends import devices_if_any, local_devices
from ..chunks import Chunk, Done, cells_for, compute_on
from .roster import RESOURCE, admitting_workers

Value = TypeVar("Value")

# An adaptive cluster grows only while each thread has over 5 seconds of work ahead of it, by
# Dask's default, and a chunk may take as little as half a second.
_TASKS_PER_THREAD = 16
# The topic of the scheduler's log in which each task that begins puts its key.
_STARTS = "wavg-jax-starts"
# A lost task that has begun more often than this is taken for the cause. It is Dask's own default
# for deaths, so such a task costs no more workers than Dask would let it.
_MOST_STARTS = 3
# When n workers end in a random order, a waiting task passes through about ln n of them, and
# each submission outlasts several. So this is ample for any cluster.
_MOST_SUBMISSIONS = 8
# The key of a worker's rank in the scheduler's record of it, which goes when the worker does.
_RANK = "wavg-jax-rank"
# A chunk is sized to fill a GPU's memory, so the threads of a worker take turns on its GPU.
_GPU_IN_USE = threading.Lock()


class _Call(NamedTuple):
    """The arguments of a task, and what has become of them before."""

    arguments: tuple[object, ...]
    submissions: int = 1
    starts: int = 0


def note_start() -> None:
    """A task calls this as its work begins. It waits for the scheduler, as it may then die."""
    worker = get_worker()
    sync(worker.loop, worker.scheduler.log_event, topic=_STARTS, msg=worker.get_current_task())


def _next_attempt(client: Client, call: _Call, loss: KilledWorker) -> _Call:
    """The call of a task that Dask gave up, unless it seems to be what ends the workers."""
    starts = call.starts + sum(key == loss.task for _, key in client.get_events(_STARTS))
    if starts > _MOST_STARTS:
        cause = (
            f"{starts} workers died while they computed the same chunk, so it may be what kills "
            "them; if they ran out of memory, give them more, or start the sweep in a new folder "
            "with a smaller --chunk-cells"
        )
    elif call.submissions == _MOST_SUBMISSIONS:
        cause = f"workers keep dying, and a chunk was lost with them {call.submissions} times"
    else:
        return _Call(call.arguments, call.submissions + 1, starts)
    raise RuntimeError(
        f"{cause}. The last was {loss.last_worker.address}. "
        "What was computed is kept, and the same command resumes the sweep"
    ) from None


def results(
    client: Client, function: Callable[..., Value], calls: Iterator[tuple[object, ...]]
) -> Generator[Value, None, None]:
    """`function(*arguments)` for each of the calls, in the order in which they finish."""
    in_flight: dict[Future, _Call] = {}
    outcomes: SimpleQueue[Future | ValueError] = SimpleQueue()

    def submit(call: _Call) -> None:
        task = client.submit(function, *call.arguments, pure=False, resources={RESOURCE: 1})
        in_flight[task] = call
        task.add_done_callback(outcomes.put)

    with admitting_workers(client, refuse=outcomes.put) as roster:
        try:
            while True:
                # An empty cluster gets tasks too, since they are what makes an adaptive one grow.
                limit = _TASKS_PER_THREAD * max(1, roster.threads)
                for arguments in islice(calls, max(0, limit - len(in_flight))):
                    submit(_Call(arguments))
                if not in_flight:
                    return

                outcome = outcomes.get()
                if isinstance(outcome, ValueError):
                    raise outcome
                try:
                    # If the worker has died since it finished, this waits for another to do so.
                    value = outcome.result()
                except KilledWorker as loss:
                    submit(_next_attempt(client, in_flight[outcome], loss))
                    del in_flight[outcome]
                    outcome.release()
                    continue
                except CancelledError:
                    raise RuntimeError(
                        "the cluster lost a chunk of the sweep before it was stored; "
                        "run the same command again to resume the sweep"
                    ) from None
                del in_flight[outcome]
                outcome.release()
                yield value
        finally:
            if in_flight and client.status == "running":
                client.cancel(list(in_flight))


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

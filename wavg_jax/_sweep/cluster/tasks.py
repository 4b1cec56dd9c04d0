"""Keeps a bounded number of tasks in flight. Dask places them, and repeats those that are lost."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from queue import SimpleQueue
from typing import TypeVar

from distributed import Client, Future, KilledWorker

from .plugins import RESOURCE
from .roster import admitting_workers

Value = TypeVar("Value")

# An adaptive cluster grows only while each thread has over 5 seconds of work ahead of it, by
# Dask's default, and a chunk may take as little as half a second.
_TASKS_PER_THREAD = 16


def _fetch(future: "Future[Value]") -> Value:
    """If the worker has died since it finished, this waits until another has done the task."""
    try:
        return future.result()
    except (KilledWorker, CancelledError):
        raise RuntimeError(
            "the cluster lost a chunk of the sweep before it was stored; "
            "run the same command again to resume the sweep"
        ) from None


def results(
    client: Client, function: Callable[..., Value], calls: Iterator[tuple[object, ...]]
) -> Generator[Value, None, None]:
    """`function(*arguments)` for each of the calls, in the order in which they finish."""
    in_flight: set[Future] = set()
    outcomes: SimpleQueue[Future | ValueError] = SimpleQueue()
    with admitting_workers(client, refuse=outcomes.put) as roster:
        try:
            while True:
                # An empty cluster gets tasks too, since they are what makes an adaptive one grow.
                limit = _TASKS_PER_THREAD * max(1, roster.threads)
                for arguments in islice(calls, max(0, limit - len(in_flight))):
                    task = client.submit(function, *arguments, pure=False, resources={RESOURCE: 1})
                    in_flight.add(task)
                    task.add_done_callback(outcomes.put)
                if not in_flight:
                    return

                outcome = outcomes.get()
                if isinstance(outcome, ValueError):
                    raise outcome
                value = _fetch(outcome)
                in_flight.remove(outcome)
                outcome.release()
                yield value
        finally:
            if in_flight and client.status == "running":
                client.cancel(list(in_flight))

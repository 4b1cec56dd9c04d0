"""The Dask plugins that admit workers to a sweep, and tell its client who comes and goes.

A task that cannot be loaded ends the worker that gets it. So every task requires a Dask resource
which only the workers with the right release have.
"""

import pkgutil
from typing import Literal, TypedDict

from distributed import Scheduler, SchedulerPlugin, Worker, WorkerPlugin
from distributed.core import Status

from ... import __version__
from .releases import RELEASE_NAME

# A worker keeps this after a sweep, since it stays true and another sweep may be relying on it.
RESOURCE = f"wavg-jax-{__version__}"


class Arrival(TypedDict):
    action: Literal["arrived"]
    address: str
    release: str | None
    threads: int


class Departure(TypedDict):
    action: Literal["left"]
    address: str


def admission_plugin(topic: str) -> WorkerPlugin:
    """Gives the resource to each worker that has the right release, and reports every worker."""

    # A local class is pickled by value, so a worker can load it without wavg-jax. For the same
    # reason, it may use no function or class of this package.
    class Admission(WorkerPlugin):
        async def setup(self, worker: Worker) -> None:
            try:
                release = pkgutil.resolve_name(RELEASE_NAME)
            except Exception:
                # A broken installation can raise anything, and is no better than none.
                release = None
            threads = worker.state.nthreads
            arrival: Arrival = {
                "action": "arrived",
                "address": worker.contact_address or worker.address,
                "release": release,
                "threads": threads,
            }
            worker.log_event(topic, arrival)
            if release != __version__:
                return
            await worker.set_resources(**{RESOURCE: threads})
            # The scheduler looks at tasks that wait for a resource only when a worker starts to
            # run, which this one did before it had the resource.
            if worker.status == Status.running:
                worker.status = Status.paused
                worker.status = Status.running

    return Admission()


class DeparturePlugin(SchedulerPlugin):
    """Reports each worker that leaves, which one that is killed cannot do for itself."""

    def __init__(self, topic: str, client_id: str) -> None:
        self._topic = topic
        self._client_id = client_id

    async def start(self, scheduler: Scheduler) -> None:
        # The client's own subscription travels in a batch, and may come after the first report.
        scheduler.subscribe_topic(self._topic, self._client_id)

    def remove_worker(self, scheduler: Scheduler, worker: str, **details: object) -> None:
        departure: Departure = {"action": "left", "address": worker}
        scheduler.log_event(self._topic, departure)

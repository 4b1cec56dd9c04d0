"""Admits to a sweep the workers that have the client's release, and follows who comes and goes.

A task that cannot be loaded ends the worker that gets it. So every task requires a Dask resource
which only the workers with the right release have.
"""

import pkgutil
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Literal, TypedDict

from distributed import Client, Scheduler, SchedulerPlugin, Worker, WorkerPlugin
from distributed.core import Status

from ... import __version__

# `pkgutil.resolve_name` finds this. It needs only the standard library, and so runs anywhere.
RELEASE_NAME = "wavg_jax:__version__"
# A worker keeps this after a sweep, since it stays true and another sweep may be relying on it.
RESOURCE = f"wavg-jax-{__version__}"


def describe_mismatches(releases: dict[str, object]) -> str | None:
    """What to install where. Anything but text stands for a process that lacks the package."""
    faults = []
    for process, release in releases.items():
        if not isinstance(release, str):
            faults.append(f"{process} has no wavg-jax")
        elif release != __version__:
            faults.append(f"{process} has wavg-jax {release}")
    if not faults:
        return None
    # A message names only the first few processes.
    return f"{', and '.join(faults[:3])}; install wavg-jax {__version__} there"


def check_releases(client: Client) -> None:
    """Refuses a cluster whose scheduler, or any of whose present workers, has another release."""
    releases: dict[str, object] = {}
    answers = client.run(pkgutil.resolve_name, RELEASE_NAME, on_error="return")
    for address, answer in answers.items():
        # A worker that has just died gives no answer.
        if not isinstance(answer, OSError):
            releases[f"the worker {address}"] = answer

    scheduler = f"the scheduler {client.scheduler.address}"
    try:
        releases[scheduler] = client.run_on_scheduler(pkgutil.resolve_name, RELEASE_NAME)
    except ImportError:
        releases[scheduler] = None

    message = describe_mismatches(releases)
    if message is not None:
        raise ValueError(message)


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


class Roster:
    """The workers that have the right release. The client's own thread keeps it up to date.

    `refuse` gets the error if a worker with another release joins while there is none to work.
    """

    def __init__(self, scheduler_address: str, refuse: Callable[[ValueError], None]) -> None:
        self._scheduler_address = scheduler_address
        self._refuse = refuse
        self._threads_by_worker: dict[str, int] = {}
        self.threads = 0

    def announce_wait(self) -> None:
        address = self._scheduler_address
        message = f"waiting for a worker with wavg-jax {__version__} to join {address}"
        # With a new registry, it is said again each time that the cluster runs empty.
        warnings.warn_explicit(message, UserWarning, __file__, 0, registry={})

    def note(self, event: tuple[float, Arrival | Departure]) -> None:
        _, report = event
        address = report["address"]
        if report["action"] == "arrived":
            mismatch = describe_mismatches({f"the worker {address}": report["release"]})
            if mismatch is None:
                self._threads_by_worker[address] = report["threads"]
            elif self._threads_by_worker:
                warnings.warn(f"{mismatch}, or it stays idle", stacklevel=1)
            else:
                self._refuse(ValueError(mismatch))
        elif address in self._threads_by_worker:
            del self._threads_by_worker[address]
            if not self._threads_by_worker:
                self.announce_wait()
        self.threads = sum(self._threads_by_worker.values())


def _if_connected(client: Client, undo: Callable[[str], object], name: str) -> None:
    """Tidies what can still be reached. A lost process must not hide the sweep's own outcome."""
    if client.status == "running":
        with suppress(OSError):
            undo(name)


@contextmanager
def admitting_workers(client: Client, refuse: Callable[[ValueError], None]) -> Iterator[Roster]:
    """Checks the cluster, and then admits its present and future workers until the block ends."""
    check_releases(client)
    roster = Roster(client.scheduler.address, refuse)
    if not client.nthreads():
        roster.announce_wait()

    # This names the topic and the plugins. It is new each time, as sweeps may share a cluster.
    name = f"wavg-jax-{uuid.uuid4().hex}"
    with ExitStack() as stack:
        client.subscribe_topic(name, roster.note)
        stack.callback(_if_connected, client, client.unsubscribe_topic, name)
        client.register_plugin(DeparturePlugin(name, client.id), name=name)
        stack.callback(_if_connected, client, client.unregister_scheduler_plugin, name)
        # A worker that dies meanwhile raises OSError. The others have been served all the same.
        with suppress(OSError):
            client.register_plugin(admission_plugin(name), name=name)
        stack.callback(_if_connected, client, client.unregister_worker_plugin, name)
        yield roster

"""Keeps the list of the workers that can take a sweep's tasks, and warns of those that cannot."""

import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from distributed import Client

from ... import __version__
from .plugins import Arrival, Departure, DeparturePlugin, admission_plugin
from .releases import check_releases, describe_mismatches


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
        if report["action"] == "arrived":
            self._note_arrival(report)
        else:
            self._note_departure(report["address"])
        self.threads = sum(self._threads_by_worker.values())

    def _note_arrival(self, arrival: Arrival) -> None:
        address = arrival["address"]
        mismatch = describe_mismatches({f"the worker {address}": arrival["release"]})
        if mismatch is None:
            self._threads_by_worker[address] = arrival["threads"]
        elif self._threads_by_worker:
            warnings.warn(f"{mismatch}, or it stays idle", stacklevel=1)
        else:
            self._refuse(ValueError(mismatch))

    def _note_departure(self, address: str) -> None:
        if address not in self._threads_by_worker:
            return
        del self._threads_by_worker[address]
        if not self._threads_by_worker:
            self.announce_wait()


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

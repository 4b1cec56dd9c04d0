"""Computes chunks on a Dask cluster.

Workers return the bytes of files and never touch the store. So they need no shared file system,
and one that dies cannot damage it. Dask is optional, and is imported only once a cluster is used.
"""

import logging
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ..._numerics.checks import check_integer
from ..chunks import Chunk, Done

if TYPE_CHECKING:
    from distributed import Client, Worker

# More workers than this on one machine are surely a slip of the finger.
_GREATEST_WORKERS = 1024
# How long a scheduler may take to answer.
_CONNECT_SECONDS = 15
# A local cluster runs whatever it is sent, so no other machine may reach it.
_LOOPBACK = "127.0.0.1"
# The period of Dask's chores that a sweep does not need, but that cannot be turned off.
_RARELY = "60s"

# The scheduler of a local cluster lives in the process that writes every file. Most of Dask's
# periodic work there only feeds a dashboard, which we do not start.
_LOCAL_SETTINGS = {
    "distributed.admin.system-monitor.disk": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": _RARELY,
    "distributed.admin.tick.cycle": _RARELY,
    "distributed.admin.tick.interval": _RARELY,
    # Dask warns when ticks are further apart than this.
    "distributed.admin.tick.limit": "1h",
    "distributed.client.heartbeat": _RARELY,
    "distributed.client.scheduler-info-interval": _RARELY,
    "distributed.scheduler.active-memory-manager.start": False,
    # Dask gives up a task that has gone down with more workers than this.
    "distributed.scheduler.allowed-failures": 5,
    # Stealing stays on, since it shares out the last chunks of a sweep.
    "distributed.scheduler.work-stealing-interval": "2s",
    # Workers send no heartbeats. One that dies is noticed at once, since its connection closes.
    "distributed.scheduler.worker-ttl": None,
    "distributed.worker.profile.enabled": False,
}


def _stop_heartbeat(dask_worker: "Worker") -> None:
    """Runs on a worker. No setting slows its heartbeat, since the scheduler dictates the pace."""
    dask_worker.periodic_callbacks["heartbeat"].stop()


@contextmanager
def _start_local(workers: int, kind: str | None) -> Iterator["Client"]:
    """The client of a new cluster. Its processes have ended when the block is left."""
    import dask.config
    from distributed import Client, LocalCluster

    # JAX starts every backend that it may, and even an unused GPU then loses some of its memory.
    environment = {"JAX_PLATFORMS": "cpu"} if kind == "cpu" else {}
    with (
        dask.config.set(_LOCAL_SETTINGS),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit=0,
            env=environment,
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            scheduler_sync_interval=_RARELY,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        # By way of the scheduler, this process would receive every file twice and send it once.
        Client(
            cluster, timeout=_CONNECT_SECONDS, set_as_default=False, direct_to_workers=True
        ) as client,
    ):
        client.run(_stop_heartbeat)
        yield client


@contextmanager
def connect(
    workers: int | None, scheduler: str | None, kind: str | None = None
) -> Iterator["Client | None"]:
    """A client of a new local cluster, or of an existing one; None if neither is asked for.

    `kind` is the kind of device that the workers of a new cluster will use.
    """
    if workers is None and scheduler is None:
        yield None
        return
    if workers is not None and scheduler is not None:
        raise ValueError("give either --workers or --scheduler, not both")
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "a cluster needs Dask; install the dask extra from the checkout: pip install '.[dask]'"
        ) from None
    if workers is not None:
        with _start_local(check_integer("workers", workers, 1, _GREATEST_WORKERS), kind) as client:
            yield client
        return
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise ValueError(f"no Dask scheduler answers at {scheduler}") from None
    with client:
        yield client


def cluster_cells(client: "Client", kind: str | None) -> int:
    """The cells in a chunk that suits a worker. It waits for one, and so checks its set-up."""
    from .tasks import cells_for_worker, results

    (cells,) = results(client, cells_for_worker, iter([(kind,)]))
    return cells


def on_cluster(
    chunks: Iterator[Chunk], client: "Client", kind: str | None
) -> Generator[Done, None, None]:
    """The computed chunks, in the order in which they finish."""
    from .tasks import compute_on_worker, results

    return results(client, compute_on_worker, ((chunk, kind) for chunk in chunks))

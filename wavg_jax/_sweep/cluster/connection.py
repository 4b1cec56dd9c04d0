"""Starts a local Dask cluster, or joins one that is running."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ..._numerics.checks import check_integer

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


def _require_dask() -> None:
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise ValueError(
            "a cluster needs Dask; install the dask extra from the checkout: pip install '.[dask]'"
        ) from None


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


def _join(scheduler: str) -> "Client":
    from distributed import Client

    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise ValueError(f"no Dask scheduler answers at {scheduler}") from None


@contextmanager
def connect(
    workers: int | None, scheduler: str | None, kind: str | None = None
) -> Iterator["Client | None"]:
    """A client of a new local cluster, or of an existing one; None if neither is asked for.

    `kind` is the kind of device that the workers of a new cluster will use.
    """
    if workers is not None and scheduler is not None:
        raise ValueError("give either --workers or --scheduler, not both")
    if workers is not None:
        _require_dask()
        with _start_local(check_integer("workers", workers, 1, _GREATEST_WORKERS), kind) as client:
            yield client
    elif scheduler is not None:
        _require_dask()
        with _join(scheduler) as client:
            yield client
    else:
        yield None

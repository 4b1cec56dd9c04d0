"""Computes chunks on a Dask cluster. Workers return values and never touch the store, so they need
no shared file system, and one that dies cannot damage it.
"""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

from .. import __version__
from .._numerics.checks import check_integer
from .chunks import Chunk
from .devices import Done, cells_for, compute_on, local_devices

_GREATEST_WORKERS = 1024
_CONNECT_SECONDS = 15
_LOOPBACK = "127.0.0.1"


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise ValueError(
            "a cluster needs Dask; install the dask extra from the checkout: pip install '.[dask]'"
        ) from None
    return distributed


@contextmanager
def connect(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """A client of a new local cluster, or of an existing one; None if neither is asked for."""
    if workers is not None and scheduler is not None:
        raise ValueError("give either --workers or --scheduler, not both")
    with ExitStack() as stack:
        address: Any = scheduler
        if workers is not None:
            address = _distributed().LocalCluster(
                n_workers=check_integer("workers", workers, 1, _GREATEST_WORKERS),
                threads_per_worker=1,
                memory_limit=0,
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
                # JAX would otherwise give most of every GPU to the first worker.
                env={"XLA_PYTHON_CLIENT_PREALLOCATE": "false"},
            )
            stack.enter_context(address)
        if address is None:
            yield None
            return
        try:
            client = _distributed().Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except OSError:
            raise ValueError(f"no Dask scheduler answers at {scheduler}") from None
        yield stack.enter_context(client)


def _worker_device(kind: str | None, version: str) -> Any:
    if version != __version__:
        raise ValueError(f"a worker has wavg-jax {__version__}, and the sweep is run by {version}")
    devices, name = local_devices(kind), _distributed().get_worker().name
    return devices[name % len(devices) if isinstance(name, int) else 0]


def _worker_cells(kind: str | None, version: str) -> int:
    return cells_for(_worker_device(kind, version))


def _work(chunk: Chunk, kind: str | None, version: str) -> Done:
    return compute_on(chunk, _worker_device(kind, version))


def cluster_cells(client: Any, kind: str | None) -> int:
    """The cells in a chunk that suits a worker. It waits for one, and so checks its set-up."""
    return client.submit(_worker_cells, kind, __version__, pure=False).result()


def on_cluster(chunks: Iterator[Chunk], client: Any, kind: str | None) -> Iterator[Done]:
    """Keeps two chunks in flight for each thread, however many workers come and go."""
    distributed = _distributed()
    queue = distributed.as_completed(loop=client.loop)
    flying: set[Any] = set()
    try:
        while True:
            room = 2 * max(1, sum(client.nthreads().values())) - len(flying)
            for chunk in islice(chunks, max(0, room)):
                flying.add(future := client.submit(_work, chunk, kind, __version__, pure=False))
                queue.add(future)
            if not flying:
                return
            flying.remove(future := next(queue))
            yield future.result()
    except (distributed.KilledWorker, distributed.CancelledError) as error:
        raise RuntimeError(
            f"the cluster lost a chunk ({type(error).__name__}); the same command resumes the sweep"
        ) from None
    finally:
        if flying and client.status == "running":
            client.cancel(list(flying))

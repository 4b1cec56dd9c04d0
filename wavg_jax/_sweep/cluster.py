"""Computes chunks on a Dask cluster. Workers return values and never touch the store, so they need
no shared file system, and one that dies cannot damage it.
"""

import logging
import os
import pkgutil
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from .. import __version__
from .._numerics.checks import check_integer
from .chunks import Chunk
from .devices import Done, cells_for, compute_on, local_devices

_GREATEST_WORKERS = 1024
_CONNECT_SECONDS = 15
# How often the workers are counted, and how long a finished chunk may take to arrive.
_POLL_SECONDS, _FETCH_SECONDS = 0.5, 30
# A chunk that has gone down with this many workers and one more is taken for the cause.
_MOST_LOSSES = 5
# A call that needs only the standard library, and so can be loaded anywhere.
_ASK_RELEASE = pkgutil.resolve_name, "wavg_jax:__version__"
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


def _worker_device(kind: str | None, seat: int) -> Any:
    # JAX would otherwise give most of every GPU to the first worker that touches it.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    devices = local_devices(kind)
    return devices[seat % len(devices)]


def _worker_cells(kind: str | None, seat: int) -> int:
    return cells_for(_worker_device(kind, seat))


def _work(chunk: Chunk, kind: str | None, seat: int) -> Done:
    return compute_on(chunk, _worker_device(kind, seat))


def _lack(found: Any) -> str | None:
    """What is wrong with the answer to `_ASK_RELEASE`."""
    if isinstance(found, Exception):
        return "has no wavg-jax"
    return None if found == __version__ else f"has wavg-jax {found}"


class _Crew:
    """The workers that have the right release. Those of one host have different seats, and so
    different devices. Tasks go to these alone, since one that cannot be loaded ends a worker.
    """

    def __init__(self, client: Any) -> None:
        self.client, self.seats = client, dict[str, int]()
        self.unfit: set[str] = set()
        self.threads: dict[str, int] = {}
        self.waiting = False
        self.refresh(strict=True)

    def _vet(self, new: set[str], strict: bool) -> None:
        versions = (
            self.client.run(*_ASK_RELEASE, workers=sorted(new), on_error="return") if new else {}
        )
        # A worker that has just died gives no answer.
        versions = {name: x for name, x in versions.items() if not isinstance(x, OSError)}
        places = {f"the worker {name}": x for name, x in versions.items()}
        try:
            own = self.client.run_on_scheduler(*_ASK_RELEASE) if strict else __version__
        except ImportError as error:
            own = error
        places[f"the scheduler {self.client.scheduler.address}"] = own
        if faults := [f"{place} {lack}" for place, x in places.items() if (lack := _lack(x))]:
            message = f"{', and '.join(faults[:3])}; install wavg-jax {__version__} there"
            if strict or not self.seats:
                raise ValueError(message)
            warnings.warn(f"{message}, or it stays idle", stacklevel=2)
        for name in sorted(versions):
            if _lack(versions[name]):
                self.unfit.add(name)
                continue
            host = name.rpartition(":")[0]
            taken = {seat for other, seat in self.seats.items() if other.rpartition(":")[0] == host}
            self.seats[name] = min(set(range(len(taken) + 1)) - taken)

    def refresh(self, strict: bool = False) -> None:
        self.threads = self.client.nthreads()
        self.seats = {name: seat for name, seat in self.seats.items() if name in self.threads}
        if (new := self.threads.keys() - self.seats.keys() - self.unfit) or strict:
            self._vet(new, strict)
        if not self.seats and not self.waiting:
            address = self.client.scheduler.address
            message = f"waiting for a worker with wavg-jax {__version__} to join {address}"
            # Said again each time that the cluster runs empty.
            warnings.warn_explicit(message, UserWarning, __file__, 0, registry={})
        self.waiting = not self.seats

    def results(self, function: Callable, tasks: Iterator[tuple]) -> Iterator[Any]:
        """function(*task, seat) for each task, two to a thread, however workers come and go."""
        flying: dict[Any, tuple[str, tuple, int]] = {}
        again: list[tuple[tuple, int]] = []
        woken, waiting = threading.Event(), next(tasks, None)
        try:
            while flying or again or waiting is not None:
                for name, seat in self.seats.items():
                    busy = sum(worker == name for worker, *_ in flying.values())
                    for _ in range(2 * self.threads[name] - busy):
                        if not again and waiting is not None:
                            again, waiting = [(waiting, 0)], next(tasks, None)
                        if again:
                            task, losses = again.pop()
                            future = self.client.submit(
                                function, *task, seat, pure=False, workers=[name]
                            )
                            future.add_done_callback(lambda _: woken.set())
                            flying[future] = name, task, losses
                woken.wait(_POLL_SECONDS)
                woken.clear()
                self.refresh()
                for future, (name, task, losses) in list(flying.items()):
                    if name not in self.seats:
                        if losses == _MOST_LOSSES:
                            raise _distributed().CancelledError
                        del flying[future]
                        future.cancel()
                        again.append((task, losses + 1))
                    elif future.done():
                        with suppress(TimeoutError):
                            result = future.result(_FETCH_SECONDS)
                            del flying[future]
                            yield result
        except (_distributed().KilledWorker, _distributed().CancelledError):
            raise RuntimeError(
                "the cluster lost a chunk; the same command resumes the sweep"
            ) from None
        finally:
            if flying and self.client.status == "running":
                self.client.cancel(list(flying))


def cluster_cells(client: Any, kind: str | None) -> int:
    """The cells in a chunk that suits a worker. It waits for one, and so checks its set-up."""
    (cells,) = _Crew(client).results(_worker_cells, iter([(kind,)]))
    return cells


def on_cluster(chunks: Iterator[Chunk], client: Any, kind: str | None) -> Iterator[Done]:
    return _Crew(client).results(_work, ((chunk, kind) for chunk in chunks))

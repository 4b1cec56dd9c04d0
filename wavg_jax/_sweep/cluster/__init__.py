"""Computes chunks on a Dask cluster.

Workers return the bytes of files and never touch the store. So they need no shared file system,
and one that dies cannot damage it. Dask is optional, and is imported only once a cluster is used.
"""

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING

from ..chunks import Chunk
from ..devices import Done
from .connection import connect

if TYPE_CHECKING:
    from distributed import Client

__all__ = ["cluster_cells", "connect", "on_cluster"]


def cluster_cells(client: "Client", kind: str | None) -> int:
    """The cells in a chunk that suits a worker. It waits for one, and so checks its set-up."""
    from .tasks import results
    from .worker_devices import cells_for_worker

    (cells,) = results(client, cells_for_worker, iter([(kind,)]))
    return cells


def on_cluster(
    chunks: Iterator[Chunk], client: "Client", kind: str | None
) -> Generator[Done, None, None]:
    """The computed chunks, in the order in which they finish."""
    from .tasks import results
    from .worker_devices import compute_on_worker

    return results(client, compute_on_worker, ((chunk, kind) for chunk in chunks))

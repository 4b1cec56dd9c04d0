"""Settings for a process that runs one command and ends, which a library must not make."""

import atexit
import ctypes
import gc
import os
import platform
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version

# Importing and tracing make about a million objects that live to the end. Python's default of 700
# new objects between collections spends a second of a small sweep on looking through them.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
# Later releases leave Dask alone by themselves, and take a hidden one for an imported one.
_LAST_EAGER_XARRAY = 2026, 9
# The number of this option in glibc's malloc.h.
_M_ARENA_MAX = -8
_LARGE_SWEEP = 500_000


def collect_garbage_rarely() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # The last collections would take JAX apart object by object, just before the memory is freed.
    atexit.register(gc.freeze)


def share_heaps(cells: int) -> None:
    """glibc makes up to eight heaps a core, and each keeps what its threads freed after compiling.
    Two a core save a tenth of the memory but slow the start, so only a large sweep has them.
    """
    if cells < _LARGE_SWEEP:
        return
    if platform.libc_ver()[0] == "glibc" and "MALLOC_ARENA_MAX" not in os.environ:
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 2 * (os.cpu_count() or 1))


@contextmanager
def without_dask() -> Iterator[None]:
    """Hides Dask from xarray, which imports it and much of SciPy only to test an array's type."""
    release = tuple(map(int, re.findall(r"\d+", version("xarray"))[:2]))
    if "dask" in sys.modules or "xarray" in sys.modules or release > _LAST_EAGER_XARRAY:
        yield
        return
    sys.modules["dask"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules["dask"]


def leave_accelerators_alone() -> None:
    """Even a look at a GPU takes some of its memory. Workers do not inherit this setting."""
    import jax

    jax.config.update("jax_platforms", "cpu")

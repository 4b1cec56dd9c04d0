"""Saves time and memory in the garbage collector, in malloc, in imports and on GPUs."""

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
# Releases of xarray after this year and month leave Dask alone by themselves, and they would take
# a hidden Dask for an imported one.
_LAST_EAGER_XARRAY = (2026, 9)
# The numbers of three options in glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8
# glibc's own limit is eight heaps for each core.
_HEAPS_PER_CORE = 2
# An array of up to this many bytes comes from a heap. It is glibc's greatest setting.
_LARGEST_ON_HEAP = 2**25
# A heap keeps this many free bytes for the next chunk.
_KEPT_FREE = 2**27
# From this many cells on, saving memory is worth a slower start.
_LARGE_SWEEP = 500_000


def collect_garbage_rarely() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # The last collections would take JAX apart object by object, just before the memory is freed.
    atexit.register(gc.freeze)


def share_heaps(cells: int) -> None:
    """Makes the threads of a large sweep share a few heaps, and reuse their memory.

    Each of glibc's heaps keeps what its threads freed after compiling. Having fewer saves a tenth
    of the memory, but slows the start. And memory that goes back to the system after each chunk
    has to be cleared again for the next.
    """
    if cells < _LARGE_SWEEP:
        return
    library, _ = platform.libc_ver()
    if library == "glibc" and "MALLOC_ARENA_MAX" not in os.environ:
        cores = os.cpu_count() or 1
        set_option = ctypes.CDLL(None).mallopt
        set_option(_M_ARENA_MAX, _HEAPS_PER_CORE * cores)
        set_option(_M_MMAP_THRESHOLD, _LARGEST_ON_HEAP)
        set_option(_M_TRIM_THRESHOLD, _KEPT_FREE)


def _xarray_release() -> tuple[int, ...]:
    """The year and month of the installed xarray, found without importing it."""
    numbers = re.findall(r"\d+", version("xarray"))
    return tuple(int(number) for number in numbers[:2])


@contextmanager
def without_dask() -> Iterator[None]:
    """Hides Dask from xarray, which imports it and much of SciPy only to test an array's type."""
    is_too_late = "dask" in sys.modules or "xarray" in sys.modules
    if is_too_late or _xarray_release() > _LAST_EAGER_XARRAY:
        yield
        return
    # Python refuses to import a module whose entry is None.
    sys.modules["dask"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules["dask"]


def leave_accelerators_alone() -> None:
    """Even a look at a GPU takes some of its memory. Workers do not inherit this setting."""
    import jax

    jax.config.update("jax_platforms", "cpu")

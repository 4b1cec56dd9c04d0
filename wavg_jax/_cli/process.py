"""Settings for a process that runs one command and ends, which a library must not make."""

import atexit
import ctypes
import gc
import os
import platform
import re
import warnings
from contextlib import suppress
from pathlib import Path

from .output import say

# The environment variable from which JAX reads the folder of its cache.
_FOLDER_VARIABLE = "JAX_COMPILATION_CACHE_DIR"
# JAX's warning about a damaged entry of the cache.
_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '(?P<kernel>\w+)'")
# Importing and tracing make about a million objects that live to the end. Python's default of 700
# new objects between collections spends a second of a small sweep on looking through them.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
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


def enable_compilation_cache() -> None:
    """Keeps JAX's compiled kernels on disk between commands, which saves seconds on each.

    This must be called before JAX is imported. JAX's own environment variables win.
    """
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache")
    warnings.filterwarnings("always", _UNREADABLE.pattern)
    if _FOLDER_VARIABLE not in os.environ:
        try:
            home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
            # Nodes of a cluster may share a home folder, but not an instruction set.
            folder = home / "wavg-jax" / (platform.node() or "local")
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except (OSError, RuntimeError):
            # Without a home folder to write in, the command runs without a cache.
            return
        os.environ[_FOLDER_VARIABLE] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")


def show_warning(message: object, *_: object, **__: object) -> None:
    """Shows a warning as one line. A damaged entry of the cache is removed without a word."""
    unreadable = _UNREADABLE.match(str(message))
    if unreadable is None:
        say(f"warning: {message}")
        return
    # JAX never overwrites an entry, not even a damaged one.
    with suppress(KeyError, OSError):
        for entry in Path(os.environ[_FOLDER_VARIABLE]).glob(f"{unreadable['kernel']}-*-cache"):
            entry.unlink(missing_ok=True)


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


def leave_accelerators_alone() -> None:
    """Even a look at a GPU takes some of its memory. Workers do not inherit this setting."""
    import jax

    jax.config.update("jax_platforms", "cpu")

"""Keeps JAX's compiled kernels on disk between commands, which saves seconds on each."""

import os
import platform
import re
import warnings
from contextlib import suppress
from pathlib import Path

# The environment variable from which JAX reads the folder of its cache.
_FOLDER_VARIABLE = "JAX_COMPILATION_CACHE_DIR"
# JAX's warning about a damaged entry of the cache.
_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '(?P<kernel>\w+)'")


def _make_folder() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    # Nodes of a cluster may share a home folder, but not an instruction set.
    folder = home / "wavg-jax" / (platform.node() or "local")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def enable_compilation_cache() -> None:
    """This must be called before JAX is imported. JAX's own environment variables win."""
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache")
    warnings.filterwarnings("always", _UNREADABLE.pattern)
    if _FOLDER_VARIABLE not in os.environ:
        try:
            os.environ[_FOLDER_VARIABLE] = str(_make_folder())
        except (OSError, RuntimeError):
            # Without a home folder to write in, the command runs without a cache.
            return
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")


def unreadable_kernel(warning: str) -> str | None:
    """The name of the kernel, if this is JAX's warning that it could not read one."""
    found = _UNREADABLE.match(warning)
    if found is None:
        return None
    return found["kernel"]


def delete_entries(kernel: str) -> None:
    """Deletes a kernel from the cache. JAX never overwrites an entry, not even a damaged one."""
    with suppress(KeyError, OSError):
        folder = Path(os.environ[_FOLDER_VARIABLE])
        for entry in folder.glob(f"{kernel}-*-cache"):
            entry.unlink(missing_ok=True)

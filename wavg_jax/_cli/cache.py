"""Keeps JAX's compiled kernels on disk between commands, which saves seconds on each."""

import os
import platform
import re
import warnings
from contextlib import suppress
from pathlib import Path

_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '(\w+)'")


def enable_compilation_cache() -> None:
    """To be called before JAX is imported. JAX's own environment variables win."""
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache")
    warnings.filterwarnings("always", _UNREADABLE.pattern)
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        try:
            home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
            # Nodes of a cluster may share a home folder, but not an instruction set.
            folder = home / "wavg-jax" / (platform.node() or "local")
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except (OSError, RuntimeError):
            return
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")


def repaired(warning: str) -> bool:
    """Deletes the entries of a kernel that JAX could not read, since it never overwrites one."""
    if not (found := _UNREADABLE.match(warning)):
        return False
    with suppress(KeyError, OSError):
        for entry in Path(os.environ["JAX_COMPILATION_CACHE_DIR"]).glob(f"{found[1]}-*-cache"):
            entry.unlink(missing_ok=True)
    return True

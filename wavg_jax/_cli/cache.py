"""Keeps JAX's compiled kernels on disk between commands, which saves seconds on each."""

import os
import platform
import warnings
from pathlib import Path


def enable_compilation_cache() -> None:
    """To be called before JAX is imported. JAX's own environment variables win."""
    # A damaged entry only costs a compilation.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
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

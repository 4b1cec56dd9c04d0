"""`wavg sweep` on a million cells and on ten million, from start to report, and its heaps."""

import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from .harness import Row, gigabytes

SPEC = """
pairs = {{ p = {{ start = 0.5, stop = 4, count = 8 }}, q = {{ start = 0.5, stop = 4, count = 8 }} }}
N = {{ start = 100, stop = 1e15, count = 128 }}
signals = [{{ kind = "random", count = {signals} }}]
"""


def sweep(signals: int, **environment: str) -> tuple[float, resource.struct_rusage]:
    """The seconds of the command, and what it used. By default nothing is compiled beforehand."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "spec.toml").write_text(SPEC.format(signals=signals))
        command = [sys.executable, "-m", "wavg_jax", "sweep", "spec.toml", "--out", "out"]
        env = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(Path(folder, "cache"))} | environment
        start = time.perf_counter()
        with subprocess.Popen(command, cwd=folder, env=env, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError("the sweep failed")
    return time.perf_counter() - start, usage


def heaps() -> list[Row]:
    """Whether the command's settings of malloc pay. It makes none if MALLOC_ARENA_MAX is set."""
    if platform.libc_ver()[0] != "glibc":
        return []
    glibc_default = str(8 * (os.cpu_count() or 1))
    with tempfile.TemporaryDirectory() as cache:
        # The first run fills the cache.
        sweep(2560, JAX_COMPILATION_CACHE_DIR=cache)
        _, ours = sweep(2560, JAX_COMPILATION_CACHE_DIR=cache)
        _, plain = sweep(2560, JAX_COMPILATION_CACHE_DIR=cache, MALLOC_ARENA_MAX=glibc_default)
    seconds, plain_seconds = (usage.ru_utime + usage.ru_stime for usage in (ours, plain))
    memory = gigabytes(ours) / gigabytes(plain)
    return [
        Row(
            "scaling: `wavg sweep` on 2 × 10⁷ cells, one warm run with its settings of malloc",
            f"{seconds:.0f} s of CPU, {gigabytes(ours):.2f} GB",
            f"glibc's defaults: {plain_seconds:.0f} s of CPU, {gigabytes(plain):.2f} GB",
            f"{seconds / plain_seconds:.2f}× the time, {memory:.2f}× the memory",
            "≤ 1.05×, ≤ 0.95×",
            seconds <= 1.05 * plain_seconds and memory <= 0.95,
        )
    ]


def run() -> list[Row]:
    short, small_usage = sweep(128)
    long, large_usage = sweep(1280)
    small, large = gigabytes(small_usage), gigabytes(large_usage)
    return [
        Row(
            "scaling: `wavg sweep` on 10⁷ cells, one cold run",
            f"{long:.0f} s, {large:.2f} GB",
            f"10⁶ cells: {short:.0f} s, {small:.2f} GB",
            f"{long / short:.1f}× the time, {large / small:.2f}× the memory",
            "≤ 12×, ≤ 1.5×, < 2 GB",
            long <= 12 * short and large <= 1.5 * small and large <= 2,
        ),
        *heaps(),
    ]

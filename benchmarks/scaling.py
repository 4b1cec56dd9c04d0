"""`wavg sweep` on a million cells and on ten million, from start to report."""

import os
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


def sweep(signals: int) -> tuple[float, float]:
    """Seconds and peak gigabytes of the command, with nothing compiled beforehand."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "spec.toml").write_text(SPEC.format(signals=signals))
        command = [sys.executable, "-m", "wavg_jax", "sweep", "spec.toml", "--out", "out"]
        cold = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(Path(folder, "cache"))}
        start = time.perf_counter()
        with subprocess.Popen(command, cwd=folder, env=cold, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError("the sweep failed")
    return time.perf_counter() - start, gigabytes(usage)


def run() -> list[Row]:
    short, small = sweep(128)
    long, large = sweep(1280)
    return [
        Row(
            "scaling: `wavg sweep` on 10⁷ cells, one cold run",
            f"{long:.0f} s, {large:.2f} GB",
            f"10⁶ cells: {short:.0f} s, {small:.2f} GB",
            f"{long / short:.1f}× the time, {large / small:.2f}× the memory",
            "≤ 12×, ≤ 1.5×, < 2 GB",
            long <= 12 * short and large <= 1.5 * small and large <= 2,
        )
    ]

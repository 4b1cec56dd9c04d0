"""Timing with repeats, and the record that a workload returns."""

import platform
import re
import resource
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

# Worker threads of a BLAS or of XLA spin for a while after a call, and would slow the next rival.
_SETTLE_SECONDS = 0.3


@dataclass(frozen=True)
class Timing:
    """The first call, which includes compilation, and the later ones."""

    first: float
    repeats: list[float]

    @property
    def median(self) -> float:
        return statistics.median(self.repeats)

    @property
    def compilation(self) -> float:
        return max(0.0, self.first - self.median)

    def __str__(self) -> str:
        return f"{self.median:.3g} s ({min(self.repeats):.3g}–{max(self.repeats):.3g})"


@dataclass(frozen=True)
class Row:
    """One line of the table."""

    workload: str
    ours: str
    baseline: str
    result: str
    target: str
    met: bool
    compilation: float | None = None


def race(*rivals: Callable[[], object], repeats: int = 5) -> list[Timing]:
    """Times the rivals in turn, so that a change in the machine's load hits them all."""
    times: list[list[float]] = [[] for _ in rivals]
    for _ in range(repeats + 1):
        for rival, own in zip(rivals, times, strict=True):
            time.sleep(_SETTLE_SECONDS)
            start = time.perf_counter()
            rival()
            own.append(time.perf_counter() - start)
    return [Timing(own[0], own[1:]) for own in times]


def speed_in_words(ratio: float) -> str:
    """`ratio` is the baseline's time over ours."""
    if ratio >= 1:
        return f"{ratio:.3g}× faster"
    return f"{1 / ratio:.3g}× slower"


def versus(workload: str, ours: Timing, rival: str, baseline: Timing, least: float) -> Row:
    ratio = baseline.median / ours.median
    result = speed_in_words(ratio)
    target = f"≥ {least:g}×"
    return Row(
        workload,
        str(ours),
        f"{rival}: {baseline}",
        result,
        target,
        ratio >= least,
        ours.compilation,
    )


def gigabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def peak_gigabytes() -> float:
    """The peak resident memory of this process, or of one that it ran."""
    return max(
        map(gigabytes, map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)))
    )


def measure(workload: str) -> tuple[list[Row], float]:
    return import_module(f"benchmarks.{workload}").run(), peak_gigabytes()


def machine() -> str:
    """The device that JAX computes on, and the processor that the baselines use."""
    import jax

    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = named[1] if named else platform.processor()
    return f"JAX device `{jax.devices()[0].device_kind}`, processor {processor}"

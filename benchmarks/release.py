"""Today's code beside the last release, which is taken from the git history. They run in turn."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .harness import Row, speed_in_words
from .shares import MORE_SIGNALS, SPEC, Grid
from .startup import SMALL_SWEEP

RELEASE = "12c6cde"
TODAY = Path(__file__).parent.parent
# Each version is measured this many times, and the median counts.
ROUNDS = 5
# The deep benchmark, which prints its warm median. It runs in either version.
DEEP = """
import statistics, timeit
from benchmarks.deep import N, from_scratch
from_scratch(N)
print(statistics.median(timeit.repeat(lambda: from_scratch(N), number=1, repeat=7)))
"""


@contextmanager
def released_tree() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=TODAY, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        yield Path(folder)


def _environment(tree: Path, cache: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(tree), "JAX_COMPILATION_CACHE_DIR": str(cache)}


def deep_seconds(tree: Path, cache: Path) -> float:
    command = [sys.executable, "-c", DEEP]
    environment = _environment(tree, cache)
    return float(subprocess.check_output(command, cwd=tree, env=environment))


def _keep_to_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def sweep_seconds(tree: Path, cache: Path, spec: str, *options: str, one_core: bool) -> float:
    """The time of the whole command."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "spec.toml").write_text(spec)
        command = [sys.executable, "-m", "wavg_jax", "sweep", "spec.toml", "--out", "out", *options]
        start = time.perf_counter()
        subprocess.run(
            command,
            cwd=folder,
            env=_environment(tree, cache),
            preexec_fn=_keep_to_one_core if one_core else None,
            capture_output=True,
            check=True,
        )
        return time.perf_counter() - start


def first_run_seconds(tree: Path) -> float:
    with tempfile.TemporaryDirectory() as empty_cache:
        return sweep_seconds(tree, Path(empty_cache), SMALL_SWEEP, one_core=False)


def further_cell_seconds(tree: Path, cache: Path, *options: str) -> float:
    def seconds(grid: Grid) -> float:
        spec = SPEC.format(side=grid.side, signals=grid.signals)
        return sweep_seconds(tree, cache, spec, *options, one_core=True)

    small, large = MORE_SIGNALS
    # The first run fills the cache of compiled kernels.
    seconds(small)
    return (seconds(large) - seconds(small)) / (large.cells - small.cells)


def _row(what: str, ours: float, theirs: float, unit: str, least: float) -> Row:
    return Row(
        workload=f"release: {what}",
        ours=f"{ours:.3g} {unit}",
        baseline=f"{RELEASE}: {theirs:.3g} {unit}",
        result=speed_in_words(theirs / ours),
        target=f"≥ {least:g}×",
        met=theirs >= least * ours,
    )


def _medians(pairs: list[tuple[float, float]]) -> tuple[float, float]:
    ours, theirs = zip(*pairs, strict=True)
    return statistics.median(ours), statistics.median(theirs)


def run() -> list[Row]:
    subprocess.run([sys.executable, "-m", "compileall", "-q", TODAY / "wavg_jax"], check=True)
    with released_tree() as released, tempfile.TemporaryDirectory() as folder:
        cache = Path(folder)
        deep = [(deep_seconds(TODAY, cache), deep_seconds(released, cache)) for _ in range(ROUNDS)]
        first = [(first_run_seconds(TODAY), first_run_seconds(released)) for _ in range(ROUNDS)]
        our_cell = further_cell_seconds(TODAY, cache, "--keep", "fits")
        their_cell = further_cell_seconds(released, cache)
    further = "a further cell of a sweep on one core, fits kept"
    return [
        _row("the deep benchmark", *_medians(deep), "s", 1.4),
        _row(further, 1e9 * our_cell, 1e9 * their_cell, "ns", 1.7),
        _row("the first run of the tutorial's sweep", *_medians(first), "s", 1),
    ]

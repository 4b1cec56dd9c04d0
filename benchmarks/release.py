"""Today's code beside the last release, which is taken from the git history. They run in turn.

Each process is held to one core. Its CPU time counts, since other work moves that least.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .harness import Row, speed_in_words
from .shares import MORE_SIGNALS, SPEC, Grid, children_seconds

RELEASE = "681975b"
TODAY = Path(__file__).parent.parent
# Each version is measured this many times, and the median counts.
ROUNDS = 3
# It prints the seconds of the first `errors` and `fits` together, and of a warm `fits` for a cell.
ERRORS_AND_FITS = """
import time, timeit
import numpy as np
import wavg_jax as wj
exponents = np.linspace(0.5, 4, 8)
pairs = [(p, q) for p in exponents for q in exponents]
N = np.geomspace(10, 1e15, 96).round()
signals = wj.random_signals(256, delta=(1e-4, 0.25), seed=41)
start = time.process_time()
errors = wj.errors(signals, pairs, N)
wj.fits(errors)
first = time.process_time() - start
warm = min(timeit.repeat(lambda: wj.fits(errors), timer=time.process_time, number=1, repeat=7))
print([first, warm / errors.log10_error.size])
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


def _keep_to_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def _python(tree: Path, folder: Path, *arguments: str) -> str:
    """Runs Python in a folder, which also holds its cache of compiled kernels."""
    settings = {"PYTHONPATH": str(tree), "JAX_COMPILATION_CACHE_DIR": str(folder / "cache")}
    return subprocess.check_output(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | settings,
        preexec_fn=_keep_to_one_core,
        stderr=subprocess.DEVNULL,
        text=True,
    )


def first_and_warm_seconds(tree: Path) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        return json.loads(_python(tree, Path(folder), "-c", ERRORS_AND_FITS))


def further_cell_seconds(tree: Path) -> float:
    """The difference between a large and a small run of the whole command."""

    def seconds(folder: Path, grid: Grid, out: str) -> float:
        (folder / "spec.toml").write_text(SPEC.format(side=grid.side, signals=grid.signals))
        start = children_seconds()
        _python(tree, folder, "-m", "wavg_jax", "sweep", "spec.toml", "--keep=fits", "--out", out)
        return children_seconds() - start

    small, large = MORE_SIGNALS
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # The first run fills the cache of compiled kernels.
        seconds(folder, small, "first")
        further = seconds(folder, large, "large") - seconds(folder, small, "small")
    return further / (large.cells - small.cells)


def _row(what: str, ours: float, theirs: float, unit: str, least: float) -> Row:
    return Row(
        workload=f"release: {what}",
        ours=f"{ours:.3g} {unit}",
        baseline=f"{RELEASE}: {theirs:.3g} {unit}",
        result=speed_in_words(theirs / ours),
        target=f"≥ {least:g}×",
        met=theirs >= least * ours,
    )


def run() -> list[Row]:
    subprocess.run([sys.executable, "-m", "compileall", "-q", TODAY / "wavg_jax"], check=True)
    with released_tree() as released:
        trees = TODAY, released
        rounds = [[first_and_warm_seconds(tree) for tree in trees] for _ in range(ROUNDS)]
        our_cell, their_cell = (1e9 * further_cell_seconds(tree) for tree in trees)
    (our_first, our_fit), (their_first, their_fit) = np.median(rounds, axis=0)
    return [
        _row("`fits`, for a cell of 64 × 96 × 256", 1e9 * our_fit, 1e9 * their_fit, "ns", 2.5),
        _row("a further cell of a sweep, fits kept", our_cell, their_cell, "ns", 1.4),
        _row("the first `errors` and `fits`, with no cache", our_first, their_first, "s", 1.4),
    ]

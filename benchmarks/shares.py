"""Who pays for one more cell of a sweep: compiled code, the host, or the client of a cluster.

Each figure is the difference in CPU time between a small and a large run of the whole command. The
host's time is all of the process's but that inside compiled calls, each of which is run to its end.
The process is held to one core, so that no other thread works during such a call.
"""

import gc
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import Row

SPEC = """
[pairs]
p = {{ start = 0.5, stop = 4, count = {side} }}
q = {{ start = 0.5, stop = 4, count = {side} }}

[N]
start = 10
stop = 1e15
count = 96

[[signals]]
kind = "random"
count = {signals}
delta = [1e-4, 0.25]
seed = 41
"""


class Grid(NamedTuple):
    side: int  # the number of values of p, and of q
    signals: int

    @property
    def cells(self) -> int:
        return self.side**2 * 96 * self.signals


MORE_SIGNALS = (Grid(12, 256), Grid(12, 2304))
MORE_PAIRS = (Grid(16, 16), Grid(64, 16))
# Each grid is run this many times, and the run that cost the host least counts.
ROUNDS = 5


class Cost(NamedTuple):
    """Seconds of CPU time, and bytes on disk."""

    own: float  # of the command's process
    compiled: float  # the part of that inside compiled calls
    workers: float
    disk: float

    @property
    def host(self) -> float:
        return self.own - self.compiled


def _time_compiled_calls(seconds: list[float]) -> None:
    """From now on, the CPU time of each call of a function made by `jax.jit` joins `seconds`."""
    import jax

    jit = jax.jit

    def timed_jit(function, **options):
        kernel = jit(function, **options)

        def call(*arguments, **named):
            if any(isinstance(leaf, jax.core.Tracer) for leaf in arguments):
                return kernel(*arguments, **named)
            start = time.process_time()
            result = jax.block_until_ready(kernel(*arguments, **named))
            seconds.append(time.process_time() - start)
            return result

        return call

    jax.jit = timed_jit


def children_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return children.ru_utime + children.ru_stime


def _cost_of(grid: Grid, options: list[str], compiled: list[float]) -> Cost:
    """Runs the whole command once, in this process."""
    from wavg_jax._cli import main
    from wavg_jax._engines.contour.tables import clear_cache

    clear_cache()
    compiled.clear()
    # The garbage of the run before is no cost of this one.
    gc.collect()
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "spec.toml")
        spec.write_text(SPEC.format(side=grid.side, signals=grid.signals))
        out = Path(folder, "out")
        start = time.process_time()
        children_before = children_seconds()
        if main(["sweep", str(spec), "--out", str(out), *options]):
            raise RuntimeError("the sweep failed")
        own = time.process_time() - start
        disk = sum(path.stat().st_size for path in out.rglob("*") if path.is_file())
    return Cost(own, sum(compiled), children_seconds() - children_before, disk)


def _measure(grids: list[Grid], options: list[str]) -> None:
    """In a process of its own: prints the cost of each grid, as the last line."""
    from wavg_jax._cli.process import collect_garbage_rarely

    # The command does this itself only if JAX is not yet imported.
    collect_garbage_rarely()
    compiled: list[float] = []
    if "--workers" not in options:
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
        _time_compiled_calls(compiled)
    # The first round also pays for the imports and the compiler, so it is never the quietest.
    rounds = [[_cost_of(grid, options, compiled) for grid in grids] for _ in range(ROUNDS)]
    quietest = [min(costs, key=lambda cost: cost.host) for costs in zip(*rounds, strict=True)]
    print(json.dumps(quietest))


def further_cell(grids: tuple[Grid, Grid], *options: str) -> Cost:
    """The cost of one more cell."""
    command = [sys.executable, "-m", __spec__.name, json.dumps(grids), *options]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    before, after = json.loads(done.stdout.splitlines()[-1])
    small, large = grids
    cells = large.cells - small.cells
    return Cost(*((more - less) / cells for more, less in zip(after, before, strict=True)))


def _share_row(what: str, part: float, whole: float, most: float) -> Row:
    return Row(
        workload=f"shares: {what}",
        ours=f"{1e9 * part:.0f} ns a cell",
        baseline=f"all the work: {1e9 * whole:.0f} ns",
        result=f"{part / whole:.1%}",
        target=f"≤ {most:.0%}",
        # A difference below 0 is noise, and shows nothing.
        met=0 <= part <= most * whole,
    )


def run() -> list[Row]:
    rows = []
    cells = further_cell(MORE_SIGNALS)
    rows.append(_share_row("the host, cells kept", cells.host, cells.own, 0.15))
    fits = further_cell(MORE_SIGNALS, "--keep", "fits")
    rows.append(_share_row("the host, fits kept", fits.host, fits.own, 0.06))
    pairs = further_cell(MORE_PAIRS, "--keep", "fits")
    rows.append(_share_row("the host, fits kept, with more pairs", pairs.host, pairs.own, 0.15))
    for keep, most in (("cells", 0.12), ("fits", 0.02)):
        dask = further_cell(MORE_SIGNALS, "--keep", keep, "--workers", "2")
        what = f"a Dask client with its scheduler, {keep} kept"
        rows.append(_share_row(what, dask.own, dask.own + dask.workers, most))
    rows.append(
        Row(
            workload="shares: disk, fits kept",
            ours=f"{fits.disk:.2f} bytes a cell",
            baseline=f"cells kept: {cells.disk:.1f} bytes",
            result=f"{cells.disk / fits.disk:.0f}× less",
            target="≤ 3 bytes",
            met=fits.disk <= 3,
        )
    )
    return rows


if __name__ == "__main__":
    _measure([Grid(*grid) for grid in json.loads(sys.argv[1])], sys.argv[2:])

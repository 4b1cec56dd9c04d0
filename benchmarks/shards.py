"""Joining the 16 shards of a sweep, beside computing them. Each is one `wavg sweep` command.

`python -m benchmarks.shards CELLS KEEP` runs it at another size.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from .harness import Row, gigabytes
from .scaling import SPEC

SHARDS = 16
# The pairs times the lengths of the spec.
CELLS_OF_A_SIGNAL = 64 * 128


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    gigabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.0f} s, {self.cpu_seconds:.0f} s of CPU, {self.gigabytes:.2f} GB"


def sweep(folder: str, *arguments: str) -> tuple[Cost, dict]:
    command = [sys.executable, "-m", "wavg_jax", "sweep", f"{folder}/spec.toml", "--json"]
    printed = Path(folder, "printed.json")
    start = time.perf_counter()
    with printed.open("w") as out, subprocess.Popen([*command, *arguments], stdout=out) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError("the sweep failed")
    cost = Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, gigabytes(usage))
    return cost, json.loads(printed.read_text())


def join(cells: float, keep: str) -> Row:
    signals = round(cells / CELLS_OF_A_SIGNAL)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "spec.toml").write_text(SPEC.format(signals=signals))
        shards = [f"{folder}/{number}" for number in range(SHARDS)]
        costs = [
            sweep(folder, "--keep", keep, "--out", shard, "--shard", f"{number}/{SHARDS}")[0]
            for number, shard in enumerate(shards)
        ]
        joining, printed = sweep(
            folder, "--keep", keep, "--out", f"{folder}/all", "--from", *shards
        )
    if printed["cells_reused"] != signals * CELLS_OF_A_SIGNAL:
        raise RuntimeError("the join computed cells again")
    seconds, cpu_seconds, memory = zip(*costs, strict=True)
    computing = Cost(sum(seconds), sum(cpu_seconds), max(memory))
    share = joining.seconds / computing.seconds
    cpu_share = joining.cpu_seconds / computing.cpu_seconds
    return Row(
        f"shards: joining {SHARDS} of {cells:.0e} cells in all, {keep} kept, with audit and report",
        str(joining),
        f"computing them in turn: {computing}",
        f"{share:.1%} of the time, {cpu_share:.1%} of the CPU time",
        "< 20%, < 2 GB",
        max(share, cpu_share) < 0.2 and joining.gigabytes < 2,
    )


def run() -> list[Row]:
    return [join(1e8, "fits"), join(1e8, "cells")]


if __name__ == "__main__":
    print(join(float(sys.argv[1]), sys.argv[2]))

"""First calls in a new process: `wavg --help`, and `wj.errors` with nothing compiled."""

import os
import subprocess
import sys

from .harness import Row, race

FIRST_CALL = "import wavg_jax as wj; wj.errors(wj.Signal(0.3), [(1, 1)], [100, 10**6])"


def python(*arguments: str) -> None:
    cold = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    subprocess.run([sys.executable, *arguments], check=True, env=cold, stdout=subprocess.DEVNULL)


def run() -> list[Row]:
    helped, first, imports = race(
        lambda: python("-m", "wavg_jax", "--help"),
        lambda: python("-c", FIRST_CALL),
        lambda: python("-c", "import jax, xarray"),
        repeats=3,
    )
    alone = f"importing JAX and xarray: {imports}"
    return [
        Row("start-up: `wavg --help`", str(helped), "", "", "≤ 1 s", helped.median <= 1),
        Row("start-up: a cold `wj.errors`", str(first), alone, "", "aim ≤ 5 s", first.median <= 5),
    ]

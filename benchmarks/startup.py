"""First calls in a new process: `wavg --help`, a cold `wj.errors`, and the tutorial's sweep."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from .harness import Row, Timing, race

FIRST_CALL = "import wavg_jax as wj; wj.errors(wj.Signal(0.3), [(1, 1)], [100, 10**6])"
SMALL_SWEEP = """
pairs = { p = [0.5, 1, 2], q = [1, 4] }
N = { start = 10, stop = 1e15, count = 96 }
signals = [{ kind = "random", count = 32, delta = [1e-4, 0.25] }]
"""
SWEEP_IMPORTS = "import jax, xarray, zarr, matplotlib.figure"


def python(*arguments: str, cache: str | None = None) -> None:
    # A checkout needs to write the bytecode that an installed package, like the baseline, has.
    dropped = ("JAX_COMPILATION_CACHE_DIR", "PYTHONDONTWRITEBYTECODE")
    env = {k: v for k, v in os.environ.items() if k not in dropped}
    if cache is not None:
        env["JAX_COMPILATION_CACHE_DIR"] = cache
    subprocess.run([sys.executable, *arguments], check=True, env=env, capture_output=True)


def against_imports(name: str, ours: Timing, imports: Timing, most: float, aim: float) -> Row:
    ratio = ours.median / imports.median
    return Row(
        f"start-up: the tutorial's sweep, {name}",
        str(ours),
        f"importing JAX, xarray, Zarr and Matplotlib: {imports}",
        f"{ratio:.2f}× as long",
        f"≤ {most:g}×, aim {aim:g}×",
        ratio <= most,
    )


def small_sweep() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "spec.toml")
        spec.write_text(SMALL_SWEEP)

        def fresh() -> str:
            return tempfile.mkdtemp(dir=folder)

        def sweep(cache: str) -> None:
            python("-m", "wavg_jax", "sweep", str(spec), "--out", fresh(), cache=cache)

        # The first round, which the medians leave out, fills this cache.
        kept = fresh()
        first, later, imports = race(
            lambda: sweep(fresh()),
            lambda: sweep(kept),
            lambda: python("-c", SWEEP_IMPORTS),
            repeats=3,
        )
    return [
        against_imports("first run", first, imports, 4, 3),
        against_imports("later runs", later, imports, 2.5, 2),
    ]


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
        *small_sweep(),
    ]

"""Runs the workloads, each in a fresh process, and prints a Markdown table."""

import argparse
import os
import platform
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path

WORKLOADS = (
    "data",
    "precision",
    "deep",
    "formulas",
    "device",
    "fits",
    "tori",
    "transients",
    "orbits",
    "spectrum",
    "reference",
    "ising",
    "reader",
    "startup",
    "scaling",
    "shards",
    "shares",
    "release",
)


def fresh(function: str, *arguments: object) -> object:
    """Calls "module.function" of this package in a new process, with nothing compiled."""
    module, name = function.split(".")
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(
            getattr(import_module(f"benchmarks.{module}"), name), *arguments
        ).result()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"any of {', '.join(WORKLOADS)}; default all")
    parser.add_argument("--out", type=Path, help="also write the table to this file")
    options = parser.parse_args()
    unknown = set(options.workloads) - set(WORKLOADS)
    if unknown:
        parser.error(f"unknown workload {unknown.pop()!r}")
    lines = [
        "# Benchmarks",
        "",
        f"Made by `make bench` on {fresh('harness.machine')}, {os.cpu_count()} cores; Python "
        f"{platform.python_version()}, JAX {version('jax')}, NumPy {version('numpy')}.",
        "Times are warm medians, with the range of the repeats. Peak memory is that of the "
        "workload's process, baseline included.",
        "",
        "| workload | wavg-jax | baseline | result | target | met | compile | peak memory |",
        "|---|---|---|---|---|---|---|---|",
    ]
    for workload in options.workloads or WORKLOADS:
        print(f"running {workload}", file=sys.stderr)
        rows, peak = fresh("harness.measure", workload)
        for row in rows:
            compilation = "" if row.compilation is None else f"{row.compilation:.1f} s"
            cells = [row.workload, row.ours, row.baseline, row.result, row.target]
            cells += ["yes" if row.met else "**no**", compilation, f"{peak:.2f} GB"]
            lines.append(f"| {' | '.join(cells)} |")
    text = "\n".join(lines) + "\n"
    print(text)
    if options.out:
        options.out.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()

"""A sweep over random tori, for each dimension."""

import time

import numpy as np

import wavg_jax as wj

from .harness import Row, peak_gigabytes

PAIRS = [(p, q) for p in (0.5, 1, 2, 4) for q in (0.5, 1, 2, 4)]
N = np.geomspace(1e3, 1e15, 64).round()


def run() -> list[Row]:
    rows = []
    for dimension in (1, 2, 3):
        start = time.perf_counter()
        errors = wj.errors(wj.random_tori(128, dimension=dimension), PAIRS, N)
        seconds = time.perf_counter() - start
        within = int((errors.uncertainty <= 1e-6 + 1e-11 * abs(errors.log10_error)).sum())
        rows.append(
            Row(
                f"tori: 16 pairs × 64 N × 128 {dimension}-tori, one run, compiling included",
                f"{seconds:.1f} s",
                "",
                f"{within:,} of {errors.engine.size:,} cells within the tolerance",
                "≤ 60 s, < 2 GB",
                seconds <= 60 and peak_gigabytes() < 2,
            )
        )
    return rows

"""The deep cells of a formula, beside those of the pair that is the same window."""

import time

import numpy as np
import xarray as xr

import wavg_jax as wj

from .harness import Row, race

N = np.geomspace(1e6, 1e15, 512).round()
SIGNALS = 2048


def run() -> list[Row]:
    signals = wj.random_signals(SIGNALS)
    formula = wj.windows.formula("exp(-1/(x^2*(1-x)))")

    def errors(window: object) -> xr.Dataset:
        return wj.errors(signals, [window], N, progress=False)

    # The pair compiles the kernels, so the formula's first call adds only its table.
    start = time.perf_counter()
    expected = errors((2, 1))
    first_call = time.perf_counter() - start
    ours, pair = race(lambda: errors(formula), lambda: errors((2, 1)))

    found = errors(formula)
    miss = abs(found.log10_error.values - expected.log10_error.values)
    np.testing.assert_array_less(miss, found.uncertainty.values + expected.uncertainty.values)

    cells = len(N) * SIGNALS
    ratio = ours.median / pair.median
    return [
        Row(
            f"formulas: exp(−1/(x²(1−x))), {len(N)} N from 1e6 to 1e15 × {SIGNALS:,} signals",
            f"{ours}, {ours.median / cells * 1e6:.2f} µs a cell; "
            f"its table takes {ours.compilation:.1f} s, once",
            f"the pair (2, 1): {pair}, {pair.median / cells * 1e6:.2f} µs a cell",
            f"{ratio:.2f}× the time",
            "≤ 2×",
            ratio <= 2,
            first_call - pair.median,
        )
    ]

"""A grid of damped signals to N = 1e15, beside the reference engine on a sample of its cells."""

import time

import numpy as np
import xarray as xr

import wavg_jax as wj
from wavg_jax._engines.results import Engine, tolerance

from .harness import Row, peak_gigabytes, race

PAIRS = [(p, q) for p in (0.5, 1, 2, 4) for q in (0.5, 1, 2, 4)]
N = np.geomspace(10, 1e15, 96).round()
SIGNALS = 128
DAMPING = (1e-4, 0.1)
# The reference engine computes this many cells, drawn uniformly from the whole grid.
SAMPLED_CELLS = 64


def signals() -> list[wj.Signal]:
    return wj.random_signals(SIGNALS, damping=DAMPING)


def reference_seconds_a_cell(errors: xr.Dataset) -> float:
    """The reference engine's mean time for a cell. Its values must agree with `errors`."""
    drawn = signals()
    # The first call pays for the imports.
    wj.errors(drawn[0], PAIRS[:1], N[:1], engine="reference")
    places = np.random.default_rng(0).integers(errors.engine.shape, size=(SAMPLED_CELLS, 3))
    seconds = 0.0
    for pair, length, signal in places:
        start = time.perf_counter()
        truth = wj.errors(drawn[signal], [PAIRS[pair]], [N[length]], engine="reference")
        seconds += time.perf_counter() - start
        expected = truth.log10_error.item()
        found = errors.log10_error.values[pair, length, signal]
        np.testing.assert_allclose(found, expected, 0, tolerance(expected), equal_nan=False)
    return seconds / SAMPLED_CELLS


def run() -> list[Row]:
    results = []
    # The signals are drawn anew each time, so that their set-up is counted.
    (ours,) = race(lambda: results.append(wj.errors(signals(), PAIRS, N)), repeats=3)
    errors = results[-1]
    cells = errors.engine.size
    within = int((errors.uncertainty.values <= tolerance(errors.log10_error.values)).sum())
    in_float64 = float((errors.engine != Engine.REFERENCE).mean())
    cell = ours.median / cells
    reference = reference_seconds_a_cell(errors)
    grid = f"{len(PAIRS)} pairs × {len(N)} N × {SIGNALS} damped signals"
    return [
        Row(
            f"transients: {grid}, first run, compiling included",
            f"{ours.first:.1f} s",
            "",
            f"{within:,} of {cells:,} cells within the tolerance",
            "≤ 30 s, < 2 GB",
            ours.first <= 30 and peak_gigabytes() < 2 and within == cells,
            ours.compilation,
        ),
        Row(
            "transients, later runs",
            f"{ours}, {cell * 1e6:.1f} µs a cell",
            f"the reference engine, {SAMPLED_CELLS} of the cells: {reference * 1e3:.0f} ms a cell",
            f"{reference / cell:.0f}× faster a cell; {in_float64:.2%} of the cells in float64",
            "≥ 95% in float64",
            in_float64 >= 0.95,
        ),
    ]

"""The contour engine: the true error of the finite sum, at any depth, in float64.

`tables` integrates each pair's transform through its saddles, and `aliases` sums it by Poisson's
formula. This module lays cells out for those kernels and divides by the sum of the weights, which
is the same sum at frequency 0.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import jax
import numpy as np

from ..._numerics.arrays import blocks, groups, padded
from ..._numerics.hardware import current_device, in_parallel, on_cpu
from ..._signals.spectra import Spectra
from ..._weights.theory import rough_frequency
from ..cells import EPS, LN10, Cells, Estimate, Job, from_values
from .aliases import Atlas, Sums, alias_kernel, nearest_kernel, settled
from .tables import ABSENT, NODES, PANELS, Table, tables

_PAIRS = 64
# Terms in one step of a kernel on a CPU, where they should fit the cache, and elsewhere.
_CPU_TERMS, _ACCELERATOR_TERMS = 2**12, 2**19
# Small p at small N needs aliases by the thousand, and there the direct sum serves. Past this many
# for each line, what is left goes into the uncertainty.
_MOST_ALIASES = 2048
_MANY_LINES = 512
# A cancellation to this share of the terms is a dip. One cosine is that small 0.1% of the time.
DIP = 1.6e-3
# The signal 1, whose sum is that of the weights: d, its low part, a₊, a₋, and that d is rational.
_CONSTANT = [0, 0, 0.5, 0, 0.5, 0, 1]


def bandwidth(pairs: np.ndarray) -> np.ndarray:
    """Roughly how many cycles in the window an alias can have and still count."""
    p, q = np.where(pairs > 0, pairs, 1).T
    return rough_frequency(p, q, 25) / (2 * np.pi)


def _atlas(group: Sequence[Table | None]) -> Atlas:
    starts = np.full((_PAIRS, PANELS), np.inf)
    panels, series = np.ones((_PAIRS, PANELS, 8)), np.zeros((_PAIRS, PANELS, NODES, 4))
    for i, t in enumerate(group):
        if t is not None:
            rows = i, slice(len(t.start))
            starts[rows] = t.start
            panels[rows] = np.column_stack([t.centre, t.half, t.linear, t.slope, t.growth, t.error])
            series[rows] = np.concatenate(
                [t.coefficients.real, t.coefficients.imag / (2 * np.pi)], -1
            )
    return jax.device_put(
        Atlas(starts.ravel(), panels.reshape(-1, 8), series.reshape(-1, NODES, 4))
    )


def _line_table(signals: Spectra) -> tuple[Any, np.ndarray]:
    """All the lines, and (first, count, total) of each signal. The constant comes last."""
    plus, minus = signals.plus, signals.minus
    rows = np.column_stack(
        [signals.high, signals.low, plus.real, plus.imag, minus.real, minus.imag, signals.rational]
    )
    rows = np.vstack([rows, _CONSTANT])
    counts, totals = np.r_[signals.count, 1], np.r_[signals.total, 1]
    # Sizes come in powers of 16, since each is a compiled shape.
    size = 16 ** max(3, -(-len(rows).bit_length() // 4))
    return jax.device_put(padded(rows, size)), np.stack(
        [np.cumsum(counts) - counts, counts, totals]
    )


def _batched(kernel: Callable[[np.ndarray], Sums], cells: np.ndarray, size: int) -> np.ndarray:
    """The kernel's sums as rows, for cells as columns."""
    parts = in_parallel(
        lambda part: kernel(padded(cells.T[part], size).T), blocks(cells.shape[1], size)
    )
    return np.concatenate(parts, axis=1)[:, : cells.shape[1]]


def _sum(atlas: Atlas, lines: Any, cells: np.ndarray, band: np.ndarray, continuous: bool) -> Sums:
    """`band` is the bandwidth of each pair of the atlas."""
    terms = _CPU_TERMS if on_cpu() else _ACCELERATOR_TERMS
    if cells.shape[1] > 4 * terms:
        sums = _batched(
            lambda part: nearest_kernel(atlas, lines, part, continuous), cells, 4 * terms
        )
        # So strict that more terms would not change one bit: a cell's value must not depend on the
        # size of the job that it is in.
        left = ~settled(Sums(*sums), EPS * 1e-7)
    else:
        sums, left = np.empty((len(Sums._fields), cells.shape[1])), np.ones(cells.shape[1], bool)
    many = cells[4] > _MANY_LINES
    for wanted, width in ((left & ~many, 4), (left & many, 512)):
        if len(chosen := np.flatnonzero(wanted)):
            # A batch takes as long as its slowest cell, so cells with many aliases go together.
            reach = band[cells[0, chosen].astype(int)] / cells[2, chosen]
            chosen = chosen[np.argsort(reach, kind="stable")]

            def kernel(part: np.ndarray, width: int = width) -> Sums:
                return alias_kernel(atlas, lines, part, continuous, _MOST_ALIASES, width)

            sums[:, chosen] = _batched(kernel, cells[:, chosen], terms // width)
    return Sums(*sums)


@cache
def _compile_ahead(device: Any, line_count: int) -> None:
    """Sums one empty cell, so that its kernel compiles while that of the tables does."""
    with jax.enable_x64(True), jax.default_device(device):
        lines = jax.device_put(np.zeros((line_count, len(_CONSTANT))))
        _sum(_atlas([]), lines, np.array([[0.0], [0], [1], [0], [0], [1]]), np.ones(1), False)


def evaluate_with_dips(job: Job, cells: Cells) -> tuple[Estimate, np.ndarray]:
    """The estimate, and which cells lie in a dip. A pair whose table fails its checks gets NaN."""
    lines, signals = _line_table(job.signals)
    value, bound = np.full(cells.size, np.nan, complex), np.full(cells.size, np.inf)
    scale, dips = np.zeros(cells.size), np.zeros(cells.size, bool)
    used = np.flatnonzero(np.bincount(cells.pair))
    rank = np.zeros(len(job.pairs), int)
    rank[used] = np.arange(len(used))
    for number, which in groups(rank[cells.pair] // _PAIRS):
        pairs = job.pairs[used[number * _PAIRS :][:_PAIRS]]
        with ThreadPoolExecutor(1) as pool:
            pool.submit(_compile_ahead, current_device(), len(lines))
            group = tables(pairs)
        which = which[np.array([t is not None for t in group])[rank[cells.pair[which]] % _PAIRS]]
        if not len(which):
            continue
        keys = rank[cells.pair[which]] % _PAIRS * len(job.lengths) + cells.length[which]
        # One more cell for each (pair, length) sums the weights.
        present = np.bincount(keys) > 0
        pair, length = np.divmod(np.r_[keys, np.flatnonzero(present)], len(job.lengths))
        signal = padded(cells.signal[which], len(pair), len(job.signals))
        symmetric = pairs[:, 0] == pairs[:, 1]
        layout = np.vstack([pair, symmetric[pair], job.lengths[length], signals[:, signal]])
        sums = _sum(_atlas(group), lines, layout, bandwidth(pairs), job.continuous)

        top = Sums(*(x[: len(which)] for x in sums))
        norm = Sums(*(x[len(which) :] for x in sums))
        row = (np.cumsum(present) - 1)[keys]
        with np.errstate(all="ignore"):
            slack = (norm.bound + norm.rest) / abs(norm.re)
            slack = np.where(slack < 0.5, slack / (1 - slack), np.inf)[row]
            value[which] = (top.re + 1j * top.im) / norm.re[row]
            size = np.hypot(top.re, top.im)
            error = ((top.bound + top.rest) * (1 + slack) + size * slack) / abs(norm.re[row])
        vanished = (top.scale <= ABSENT) & (top.rest == 0)
        bound[which] = np.where(vanished, 0, np.where(np.isnan(error), np.inf, error))
        scale[which] = np.where(vanished, 0, top.scale - norm.scale[row])
        dips[which] = size < DIP * top.envelope
    return from_values(job, cells, value, bound, scale / LN10), dips

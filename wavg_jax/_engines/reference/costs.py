"""Rough times of the reference engine. They choose its method, and announce or refuse long jobs."""

import warnings
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import groups
from ..._signals.finite_sum import FiniteSum
from ..._signals.kind import SignalKind
from ..._signals.lines import Lines
from ..._signals.torus import Torus
from ..._windows.closed_form import ClosedForm
from ..._windows.formula import FormulaWindow
from ..._windows.pair import Pair, family_numbers
from ..._windows.theory import rough_depth, rough_frequency
from ..._windows.window import NamedWindow
from ..formulas.paths import has_paths
from ..job import Cells, Job
from .mp_torus import rough_transforms
from .precision import CERTAIN_BITS, damped_depth, line_depths, signal_depth, sum_bits

# A longer job is announced.
_SLOW_SECONDS = 300
# A longer job is refused.
GREATEST_SECONDS = 7200
# One transform by the contour integral.
_TRANSFORM_SECONDS = 0.04
# A sum of a formula that takes less than this is never replaced by integrals.
_QUICK_SUM_SECONDS = 0.3
# One line under the plain average's closed form.
_CLOSED_SECONDS = 2e-4
# A sum holds its samples in memory, so it is never longer than this.
LONGEST_SUM = 2 * 10**6
# Sampling one angle of a torus costs as much as sampling this many lines.
_LINES_PER_ANGLE = 12
# Under a closed form, about (this / decay)^dimension modes of a torus count.
_TORUS_REACH = 60
# The aliases of a damped line are counted at this many distances, each twice the one before.
_ALIAS_OCTAVES = 14
_TIME_UNITS = (("years", 3.156e7), ("days", 86400), ("hours", 3600), ("minutes", 60))


class PairSeconds(NamedTuple):
    """The time of each cell by either method."""

    as_sum: np.ndarray
    as_integrals: np.ndarray

    @property
    def least(self) -> np.ndarray:
        return np.minimum(self.as_sum, self.as_integrals)

    @property
    def sum_is_cheaper(self) -> np.ndarray:
        return self.as_sum < self.as_integrals


def _sharers(job: Job, cells: Cells, index: np.ndarray) -> np.ndarray:
    """For each cell, how many have its length and its entry of `index`."""
    keys = index.astype(np.int64) * len(job.lengths) + cells.length
    _, inverse, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return counts[inverse]


def _sum_seconds(job: Job, cells: Cells, depth: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """The cells of one length share each pair's weights and each signal's samples."""
    N = job.lengths[cells.length]
    multiplication = 1e-7 + 8e-9 * (sum_bits(depth, N) / 64) ** 1.5
    weights = N * (3e-5 + 100 * multiplication) / _sharers(job, cells, cells.window)
    samples = lines * (2e-4 + N * 3 * multiplication) / _sharers(job, cells, cells.signal)
    seconds = weights + samples + N * multiplication
    return np.where(job.continuous | (N > LONGEST_SUM), np.inf, seconds)


def _damped_transforms(pairs: Pair, length: np.ndarray, lines: Lines) -> np.ndarray:
    """How many aliases of some lines count. The other arguments are columns, a row for a cell."""
    depths = line_depths(pairs, length, lines)
    deepest = depths.min(axis=1, keepdims=True) + CERTAIN_BITS
    transforms = (depths <= deepest).sum(axis=1)
    if lines.continuous:
        return transforms
    for octave in range(_ALIAS_OCTAVES):
        # A line has 2^octave aliases from half that distance up to the whole of it.
        count = 2**octave
        middle = 0.75 * count
        depths = damped_depth(pairs, 2 * np.pi * length * middle, length * lines.rates)
        counting = (depths <= deepest).sum(axis=1)
        if not counting.any():
            break
        transforms += count * counting
    return transforms


def _pairs_on_damped(job: Job[Pair, FiniteSum], cells: Cells) -> PairSeconds:
    p, q, scale = family_numbers(job.windows)[cells.window].T
    length = job.lengths[cells.length]
    depth = np.zeros(cells.size)
    # The sum of the weights takes one transform, and more if it has aliases.
    transforms = np.ones(cells.size)
    if not job.continuous:
        transforms += 2 * np.floor(
            rough_frequency(p, q, scale, CERTAIN_BITS) / (2 * np.pi * length)
        )
    for signal, which in groups(cells.signal):
        lines = job.spectra[signal]
        if len(lines):
            columns = (
                Pair(p[which, None], q[which, None], scale[which, None]),
                length[which, None],
            )
            depth[which] = signal_depth(*columns, lines)
            transforms[which] += _damped_transforms(*columns, lines)
    as_sum = _sum_seconds(job, cells, depth, job.spectra.count[cells.signal])
    return PairSeconds(as_sum, _TRANSFORM_SECONDS * transforms)


def pairs_on_sums(job: Job[Pair, FiniteSum], cells: Cells) -> PairSeconds:
    if job.spectra.rate.any():
        return _pairs_on_damped(job, cells)
    p, q, scale = family_numbers(job.windows)[cells.window].T
    length = job.lengths[cells.length]
    lines = job.spectra.count[cells.signal]
    nearest = np.nan_to_num(job.spectra.nearest, posinf=0)[cells.signal]
    depth = rough_depth(p, q, scale, 2 * np.pi * length * nearest)

    # Every line and alias up to this distance counts.
    reach = rough_frequency(p, q, scale, depth + CERTAIN_BITS) / (2 * np.pi * length)
    transforms = np.ones(cells.size)
    for signal, which in groups(cells.signal):
        transforms[which] += np.searchsorted(job.spectra[signal].high, reach[which])
    if not job.continuous:
        transforms += 2 * (lines + 1) * np.maximum(reach - 0.5, 0)
    return PairSeconds(_sum_seconds(job, cells, depth, lines), _TRANSFORM_SECONDS * transforms)


def _decays(job: Job[Pair | ClosedForm, Torus], cells: Cells) -> np.ndarray:
    return np.array([torus.decay for torus in job.signals])[cells.signal]


def pairs_on_tori(job: Job[Pair, Torus], cells: Cells) -> PairSeconds:
    p, q, scale = family_numbers(job.windows)[cells.window].T
    dimension = job.signals[0].dimension
    lines = np.full(cells.size, _LINES_PER_ANGLE * dimension)
    transforms = rough_transforms(
        p, q, scale, job.lengths[cells.length], dimension, _decays(job, cells)
    )
    as_sum = _sum_seconds(job, cells, np.zeros(cells.size), lines)
    return PairSeconds(as_sum, _TRANSFORM_SECONDS * transforms)


def _line_seconds(job: Job[ClosedForm, SignalKind], cells: Cells) -> np.ndarray:
    costs = np.array([window.relative_cost for window in job.windows])
    return _CLOSED_SECONDS * costs[cells.window]


def closed_on_sums(job: Job[ClosedForm, FiniteSum], cells: Cells) -> np.ndarray:
    return _line_seconds(job, cells) * job.spectra.count[cells.signal]


def closed_on_tori(job: Job[ClosedForm, Torus], cells: Cells) -> np.ndarray:
    modes = (_TORUS_REACH / _decays(job, cells)) ** job.signals[0].dimension
    return _line_seconds(job, cells) * modes


def duration(seconds: float) -> str:
    for unit, size in _TIME_UNITS:
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(1, seconds):.0f} s"


def announce(seconds: float) -> None:
    """Warns of a slow job, and refuses one that would take hours."""
    message = f"the reference engine would need about {duration(seconds)} for this job"
    if seconds > GREATEST_SECONDS:
        limit = duration(GREATEST_SECONDS)
        raise ValueError(f"{message}, and its limit is {limit}; use fewer cells, or engine 'auto'")
    if seconds > _SLOW_SECONDS:
        warnings.warn(message, RuntimeWarning, stacklevel=2)


def formulas(job: Job[FormulaWindow, SignalKind], cells: Cells) -> PairSeconds:
    """A cell that nothing reaches costs no time, since its integrals fail at once."""
    length = job.lengths[cells.length]
    dimension = job.signals[0].dimension
    lines = job.spectra.count[cells.signal] + _LINES_PER_ANGLE * dimension
    nearest = np.nan_to_num(job.spectra.nearest, posinf=0) + job.spectra.least_rate / np.pi
    depth = np.zeros(cells.size)
    for window, which in groups(cells.window):
        depth[which] = job.windows[window].rough_depth(length[which], nearest[cells.signal[which]])
    as_sum = _sum_seconds(job, cells, depth, lines)

    # A quick sum is preferred, since it rests on nothing but the formula.
    as_integrals = np.where(np.isfinite(as_sum), np.inf, 0)
    for window, which in groups(cells.window):
        slow = which[as_sum[which] > _QUICK_SUM_SECONDS]
        if len(slow) and has_paths(job.windows[window]):
            transforms = 2 + np.minimum(lines[slow], 8) + 40 * dimension**2
            as_integrals[slow] = _TRANSFORM_SECONDS * transforms
    return PairSeconds(as_sum, as_integrals)


def line_seconds(window: NamedWindow, length: float, continuous: bool) -> float:
    """For one line by itself, whose aliases are many if the length is short."""
    if isinstance(window, ClosedForm):
        return _CLOSED_SECONDS * window.relative_cost
    distances = np.arange(1, 2000)
    aliases = 0 if continuous else (window.rough_depth(length, distances) < CERTAIN_BITS).sum()
    return _TRANSFORM_SECONDS * (1 + 2 * aliases)

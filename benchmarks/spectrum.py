"""Spectra beside nafflib and harminv, for digits and time, and the gain of the learned window."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import NamedTuple

import nafflib
import numpy as np
from threadpoolctl import threadpool_limits

import wavg_jax as wj
from wavg_jax._numerics.hardware import cores

from . import families, harminv
from .harness import Row, Timing, race, speed_in_words, versus

# The number of series in the batch of spectra.
BATCH = 500
# The length of each of them.
SAMPLES = 300
# The lines that both programs are asked for.
LINES = 8
# The number of series of three damped lines.
DAMPED_BATCH = 50
# The length of the one long series.
LONG_SAMPLES = 1_000_000
# The number of series in each row of the learned window.
LEARNED_BATCH = 200
# The powers of Hann's window that nafflib is tried with.
WINDOW_ORDERS = (1, 2, 3, 4, 5, 6)
# The one that it takes unless it is told otherwise.
DEFAULT_ORDER = 2
# Errors are counted as no smaller than this, so that an exact result has finitely many digits.
LEAST_ERROR = 1e-16
# The share of the series in which an uncertainty must hold the truth.
LEAST_COVERAGE = 0.9


class LearnedCase(NamedTuple):
    title: str
    family: families.Family
    N: int
    least_gain: float


LEARNED_CASES = (
    LearnedCase("analytic circles", families.circle, 400, 5),
    LearnedCase("2-tori", families.two_torus, 1600, 1),
    LearnedCase("circles with noise of 1e-9", families.noisy_circle, 300, 1),
    LearnedCase("red noise", families.red_noise, 400, -0.1),
    LearnedCase("the logistic map", families.logistic_root, 400, -0.1),
)


def circles(count: int, N: int) -> tuple[np.ndarray, np.ndarray]:
    """Series in rows, and their frequencies. They are centred, or `tune` would give the mean."""
    rng = np.random.default_rng(0)
    frequencies = rng.uniform(0.05, 0.45, count)
    rows = np.array([families.circle_at(rng, N, frequency).samples for frequency in frequencies])
    return rows - wj.average(rows, axis=1)[:, None], frequencies


def digits(errors: np.ndarray) -> np.ndarray:
    """A result that is missing has no correct digit."""
    return -np.log10(np.maximum(np.nan_to_num(abs(errors), nan=1), LEAST_ERROR))


def harmonics(rows: np.ndarray) -> list[np.ndarray]:
    return [nafflib.harmonics(row, num_harmonics=LINES)[1] for row in rows]


def tunes(rows: np.ndarray, order: int = DEFAULT_ORDER) -> np.ndarray:
    return abs(np.array([nafflib.tune(row, window_order=order) for row in rows]))


def _prepare_worker() -> None:
    """Each worker has one core, and compiles nafflib's kernels before any clock starts."""
    threadpool_limits(1)
    harmonics(circles(1, SAMPLES)[0])


def _on_all_cores(pool: Executor, rival: Callable[[np.ndarray], object], rows: np.ndarray) -> None:
    list(pool.map(rival, np.array_split(rows, cores())))


def _faster(alone: Timing, shared: Timing) -> tuple[str, Timing]:
    """The better of nafflib's two times, with the words for how it was run."""
    if alone.median <= shared.median:
        return "in one process", alone
    return f"in {cores()} warm processes", shared


def digit_rows(rows: np.ndarray, frequencies: np.ndarray) -> list[Row]:
    found = wj.spectrum(rows, LINES, axis=1)
    errors = found.frequencies[0] - frequencies
    ours = float(np.median(digits(errors)))
    coverage = float((abs(errors) <= found.uncertainty[0]).mean())
    theirs = {
        order: float(np.median(digits(tunes(rows, order) - frequencies))) for order in WINDOW_ORDERS
    }
    best = max(theirs, key=theirs.__getitem__)
    return [
        Row(
            f"spectrum: median digits of the strongest frequency, {len(rows):,} circles × "
            f"{rows.shape[1]} samples",
            f"{ours:.1f}, within the uncertainty in {coverage:.0%}",
            f"nafflib: {theirs[DEFAULT_ORDER]:.1f}; with its best window, of order {best}: "
            f"{theirs[best]:.1f}",
            f"{ours - theirs[best]:+.1f} digits",
            f"≥ 13, more than nafflib, in ≥ {LEAST_COVERAGE:.0%}",
            ours >= 13 and ours > theirs[best] and coverage >= LEAST_COVERAGE,
        )
    ]


def time_rows(rows: np.ndarray) -> list[Row]:
    """`wj.spectrum` uses several cores, so nafflib is also given a process on each."""
    with ProcessPoolExecutor(cores(), get_context("spawn"), _prepare_worker) as pool:
        ours, alone, shared, ours_one, tunes_alone, tunes_shared = race(
            partial(wj.spectrum, rows, LINES, axis=1),
            partial(harmonics, rows),
            partial(_on_all_cores, pool, harmonics, rows),
            partial(wj.spectrum, rows, 1, axis=1),
            partial(tunes, rows),
            partial(_on_all_cores, pool, tunes, rows),
            repeats=3,
        )
    workload = f"spectrum: {LINES} lines of each of the {len(rows):,}"
    tunes_how, theirs_one = _faster(tunes_alone, tunes_shared)
    return [
        versus(workload, ours, "nafflib's `harmonics` in one process", alone, 1),
        versus(workload, ours, f"nafflib's `harmonics` in {cores()} warm processes", shared, 1),
        versus(
            "spectrum: the strongest line alone",
            ours_one,
            f"nafflib's `tune` {tunes_how}",
            theirs_one,
            1,
        ),
    ]


def damped_lines(count: int, N: int) -> tuple[np.ndarray, np.ndarray]:
    """Clean series of three damped cosines in rows, and each line's frequency + i·damping."""
    rng = np.random.default_rng(2)
    shape = (count, 3, 1)
    frequencies = rng.uniform(0.05, 0.45, shape)
    damping = rng.uniform(0.001, 0.02, shape)
    t = np.arange(N)
    waves = np.cos(2 * np.pi * frequencies * t + rng.uniform(0, 2 * np.pi, shape))
    rows = (rng.uniform(0.3, 1, shape) * np.exp(-damping * t) * waves).sum(axis=1)
    return rows, (frequencies + 1j * damping)[..., 0]


def _worst_digits(found: Sequence[np.ndarray], truths: np.ndarray) -> np.ndarray:
    """Of the worst frequency or damping in each series. The nearest line counts, extra ones not."""
    worst = []
    for lines, truth in zip(found, truths, strict=True):
        apart = np.r_[lines[np.isfinite(lines)], 1][:, None] - truth
        worst.append(np.maximum(abs(apart.real), abs(apart.imag)).min(axis=0).max())
    return digits(np.array(worst))


def _in_words(found: np.ndarray) -> str:
    return f"median {np.median(found):.1f}, least {found.min():.1f}"


def damped_rows(count: int) -> list[Row]:
    rows, truths = damped_lines(count, SAMPLES)
    workload = f"spectrum: {count} clean series of 3 damped lines × {SAMPLES} samples"
    of_digits = f"{workload}, digits of the worst frequency or damping"
    target = "≥ 11 in all, median ≥ harminv's"
    found = wj.spectrum(rows, 3, axis=1)
    our_digits = _worst_digits(list((found.frequencies + 1j * found.damping).T), truths)
    library = harminv.load()
    if library is None:
        absent = "harminv is not on the PATH, or has no shared library beside it"
        return [Row(of_digits, _in_words(our_digits), absent, "not compared", target, False)]

    def by_harminv(basis: int) -> list[np.ndarray]:
        return [harminv.lines(library, row, basis) for row in rows]

    theirs = {basis: _worst_digits(by_harminv(basis), truths) for basis in harminv.BASES}
    medians = {basis: np.median(found) for basis, found in theirs.items()}
    best = max(medians, key=medians.__getitem__)
    gain = np.median(our_digits) - medians[best]
    ours, *times = race(
        partial(wj.spectrum, rows, 3, axis=1),
        *(partial(by_harminv, basis) for basis in harminv.BASES),
        repeats=3,
    )
    each = (f"{basis} basis functions: {_in_words(found)}" for basis, found in theirs.items())
    return [
        Row(
            of_digits,
            _in_words(our_digits),
            f"harminv with {'; with '.join(each)}",
            f"{gain:+.1f} digits",
            target,
            bool(our_digits.min() >= 11 and gain >= 0),
        ),
        *(
            versus(workload, ours, f"harminv with {basis} basis functions, one process", time, 1)
            for basis, time in zip(harminv.BASES, times, strict=True)
        ),
    ]


def long_series_row(N: int) -> Row:
    rows, (frequency,) = circles(1, N)
    our_lines = []
    their_lines = []
    ours, theirs = race(
        lambda: our_lines.append(wj.spectrum(rows[0], LINES).frequencies),
        lambda: their_lines.extend(harmonics(rows)),
        repeats=3,
    )
    our_digits = digits(our_lines[-1][0] - frequency)
    their_digits = digits(abs(their_lines[-1][0]) - frequency)
    ratio = theirs.median / ours.median
    return Row(
        f"spectrum: {LINES} lines of one circle of {N:,} samples",
        f"{ours}, {our_digits:.1f} digits",
        f"nafflib's `harmonics`: {theirs}, {their_digits:.1f} digits",
        speed_in_words(ratio),
        "≥ 1×, ≥ 13 digits",
        bool(ratio >= 1 and our_digits >= 13),
    )


def learned_row(case: LearnedCase, count: int) -> Row:
    rng = np.random.default_rng(1)
    draws = [case.family(rng, case.N) for _ in range(count)]
    rows = np.array([draw.samples for draw in draws])
    means = np.array([draw.mean for draw in draws])
    found = wj.estimate(rows, axis=1, window=wj.windows.learned())
    ours = digits(found.average - means)
    ordinary = digits(wj.average(rows, axis=1) - means)
    gain = float(np.median(ours - ordinary))
    coverage = float((abs(found.average - means) <= found.uncertainty).mean())
    return Row(
        f"learned window: {case.title}, medians of {count} series × {case.N:,} samples",
        f"{np.median(ours):.1f} digits, within the uncertainty in {coverage:.1%}",
        f"(1, 1): {np.median(ordinary):.1f} digits",
        f"{gain:+.2f} digits",
        f"≥ {case.least_gain:+g}, in ≥ {LEAST_COVERAGE:.0%}",
        gain >= case.least_gain and coverage >= LEAST_COVERAGE,
    )


def run(
    batch: int = BATCH, long_samples: int = LONG_SAMPLES, learned_batch: int = LEARNED_BATCH
) -> list[Row]:
    rows, frequencies = circles(batch, SAMPLES)
    return [
        *digit_rows(rows, frequencies),
        *time_rows(rows),
        *damped_rows(min(batch, DAMPED_BATCH)),
        long_series_row(long_samples),
        *(learned_row(case, learned_batch) for case in LEARNED_CASES),
    ]

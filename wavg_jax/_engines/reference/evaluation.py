"""The reference engine, for each kind of window and of signal.

It raises its precision until the digits are certain. A pair's cell is either a sum or a few contour
integrals, whichever `costs` expects to be quicker.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import groups
from ..._numerics.progress import as_stage
from ..._signals.finite_sum import FiniteSum
from ..._signals.lines import Lines
from ..._signals.torus import Torus
from ..._windows.closed_form import ClosedForm, ExactDampedTone, ExactTone
from ..._windows.pair import Pair
from ..job import Cells, Job
from ..results import Values
from . import costs, mp_poisson, mp_sums, mp_torus
from .depths import signal_depth
from .precision import EXACT_ZERO, ROUNDS, Bounded, logarithms, sum_bits, until_certain
from .symmetry import surviving

# An integral costs the square of its bits, so it is given fewer rounds than a sum.
_INTEGRAL_ROUNDS = ROUNDS - 2
# A sum over a torus starts with this many bits.
_TORUS_SUM_BITS = 192
# The precision of each mode of a torus under a closed form.
_TORUS_TONE_BITS = 128


class Reference(NamedTuple):
    """The values of some cells of a job, and roughly the time of each."""

    evaluate: Callable[[Job, Cells, int], Values]  # the integer is the bits that must be certain
    seconds: Callable[[Job, Cells], np.ndarray]


def _each(job: Job, cells: Cells) -> Iterator[tuple[int, int, float, int]]:
    """The place, the window's number, the length and the signal's number of each cell."""
    lengths = job.lengths[cells.length].tolist()
    rows = zip(
        range(cells.size), cells.window.tolist(), lengths, cells.signal.tolist(), strict=True
    )
    return as_stage(rows, cells.size, "cells in multiprecision")


def _values(job: Job, cells: Cells, found: dict[int, Bounded]) -> Values:
    rows = [
        logarithms(found[place], job.spectra[signal].scale)
        for place, signal in enumerate(cells.signal)
    ]
    return Values(*np.array(rows).T)


def _sums(
    job: Job,
    cells: Cells,
    first_bits: dict[int, int],
    samples: Callable[[int], mp_sums.Sampler],
    goal: int,
) -> dict[int, Bounded]:
    """The cells at the places in `first_bits`. Those of one length share weights and samples."""
    found: dict[int, Bounded] = {}
    places = np.array(list(first_bits), int)
    by_length = list(groups(cells.length[places]))
    for length, which in as_stage(by_length, len(by_length), "lengths in multiprecision"):
        bits = {place: first_bits[place] for place in places[which].tolist()}
        for _ in range(ROUNDS):
            wanted = [
                mp_sums.SumCell(job.windows[cells.window[place]], cells.signal[place], bits[place])
                for place in bits
            ]
            values = mp_sums.sums(int(job.lengths[length]), wanted, samples, job.spectra.total)
            found.update(zip(bits, values, strict=True))
            bits = {place: 2 * bits[place] for place in bits if not found[place].has_bits(goal)}
            if not bits:
                break
    return found


def _first_sum_bits(pair: Pair, lines: Lines, alive: np.ndarray, length: float) -> int:
    if lines.decay is None:
        depth = pair.rough_depth(length, lines.high[alive[0]])
    else:
        depth = signal_depth(pair.p, pair.q, length, lines)
    return int(sum_bits(depth, length))


def _pairs_on_sums(job: Job[Pair, FiniteSum], cells: Cells, goal: int) -> Values:
    as_sum = costs.pairs_on_sums(job, cells).sum_is_cheaper
    found = {}
    first_bits = {}
    for place, window, length, signal in _each(job, cells):
        pair = job.windows[window]
        lines = job.spectra[signal]
        alive = surviving(lines, pair, length, whole_periods=False)
        if not len(alive):
            found[place] = EXACT_ZERO
        elif as_sum[place]:
            first_bits[place] = _first_sum_bits(pair, lines, alive, length)
        else:
            integrals = partial(mp_poisson.average, pair.p, pair.q, lines, alive, length)
            found[place] = until_certain(integrals, _INTEGRAL_ROUNDS, goal)

    def samples(signal: int) -> mp_sums.Sampler:
        return partial(mp_sums.line_samples, job.spectra[signal])

    return _values(job, cells, found | _sums(job, cells, first_bits, samples, goal))


def _pairs_on_tori(job: Job[Pair, Torus], cells: Cells, goal: int) -> Values:
    as_sum = costs.pairs_on_tori(job, cells).sum_is_cheaper
    found = {}
    first_bits = {}
    for place, window, length, signal in _each(job, cells):
        pair = job.windows[window]
        if as_sum[place]:
            first_bits[place] = _TORUS_SUM_BITS
        else:
            tone = partial(mp_poisson.tone, pair.p, pair.q, length)
            found[place] = Bounded(*mp_torus.average(pair, job.signals[signal], length, tone))

    def samples(signal: int) -> mp_sums.Sampler:
        return partial(mp_sums.torus_samples, job.signals[signal])

    return _values(job, cells, found | _sums(job, cells, first_bits, samples, goal))


def _closed_tone(
    window: ClosedForm, lines: Lines, index: int, length: float, bits: int
) -> ExactTone | ExactDampedTone:
    # The length multiplies the error of a distance and of a rate.
    line_bits = bits + max(0, math.frexp(length)[1])
    distance = lines.distance(index, line_bits)
    rate = lines.rate(index, line_bits)
    if rate == 0:
        return window.exact_tone(distance, length, lines.continuous, bits)
    return window.exact_damped_tone(distance, rate, length, lines.continuous, bits)


def _closed_average(
    window: ClosedForm, lines: Lines, alive: np.ndarray, length: float, bits: int
) -> Bounded:
    total = 0
    bound = 0
    for i in alive:
        tone = _closed_tone(window, lines, i, length, bits)
        plus = complex(lines.plus[i])
        minus = complex(lines.minus[i])
        total += tone.value * plus + tone.value.conjugate() * minus
        bound += tone.error * (abs(plus) + abs(minus))
    return Bounded(total, bound)


def _closed_on_sums(job: Job[ClosedForm, FiniteSum], cells: Cells, goal: int) -> Values:
    found = {}
    for place, number, length, signal in _each(job, cells):
        window = job.windows[number]
        lines = job.spectra[signal]
        alive = surviving(lines, window, length, window.cancels_whole_periods)
        found[place] = until_certain(
            partial(_closed_average, window, lines, alive, length), ROUNDS, goal
        )
    return _values(job, cells, found)


def _closed_on_tori(job: Job[ClosedForm, Torus], cells: Cells, goal: int) -> Values:
    found = {}
    for place, number, length, signal in _each(job, cells):
        window = job.windows[number]
        tone = partial(window.exact_tone, length=length, continuous=False, bits=_TORUS_TONE_BITS)
        found[place] = Bounded(*mp_torus.average(window, job.signals[signal], length, tone))
    return _values(job, cells, found)


PAIRS_ON_SUMS = Reference(_pairs_on_sums, lambda job, cells: costs.pairs_on_sums(job, cells).least)
PAIRS_ON_TORI = Reference(_pairs_on_tori, lambda job, cells: costs.pairs_on_tori(job, cells).least)
CLOSED_ON_SUMS = Reference(_closed_on_sums, costs.closed_on_sums)
CLOSED_ON_TORI = Reference(_closed_on_tori, costs.closed_on_tori)

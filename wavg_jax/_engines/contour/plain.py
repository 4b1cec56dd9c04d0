"""The plain average (0, 0) in closed form, in float64.

A line d averages to e^{iπd(N−1)} sin(πdN) / (N sin πd), or to e^{iπdT} sin(πdT) / (πdT).
"""

import numpy as np

from ..._numerics.arrays import blocks, ragged
from ..._numerics.turns import turns
from ..cells import EPS, Cells, Estimate, Job, from_values

# Cells × lines held at once.
_BLOCK = 2**18


def evaluate(job: Job, cells: Cells) -> Estimate:
    counts, firsts = job.signals.count, job.signals.first
    high, low, plus, minus = job.signals.high, job.signals.low, job.signals.plus, job.signals.minus
    value, bound = np.zeros(cells.size, complex), np.zeros(cells.size)
    for part in blocks(cells.size, max(1, _BLOCK // max(1, counts.max()))):
        cell, line = ragged(counts[cells.signal[part]])
        line += firsts[cells.signal[part]][cell]
        length, d = job.lengths[cells.length[part]][cell], high[line]
        half = turns(d, low[line], length / 2)
        cycles = d * length
        # Within the first cycle sin(πdN) is small with d, and sinc keeps its relative accuracy.
        short = cycles < 0.5
        scale = 1 / np.where(short, 1, np.pi * cycles)
        size = np.where(short, np.sinc(cycles), np.sin(2 * np.pi * half) * scale)
        if not job.continuous:
            size, scale, half = size / np.sinc(d), scale / np.sinc(d), half - d / 2
        mode = size * np.exp(2j * np.pi * half)
        terms = plus[line] * mode + minus[line] * mode.conj()
        ulps = 20 + 8 * EPS * cycles + np.sqrt(counts[cells.signal[part]][cell])
        np.add.at(value[part], cell, terms)
        np.add.at(bound[part], cell, EPS * ulps * scale * (abs(plus[line]) + abs(minus[line])))
    return from_values(job, cells, value, bound)

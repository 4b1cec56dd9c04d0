"""The lines whose average is exactly zero, which no precision could tell from a very small one."""

from fractions import Fraction

import numpy as np

from ..._numerics.turns import turns
from ..._signals.lines import Lines
from ..._windows.window import NamedWindow

# e^{2πi·k/4}, exactly.
_QUARTER_TURNS = (1, 1j, -1, -1j)


def _whole_quarters(lines: Lines, span: float) -> dict[int, int]:
    """For each line that makes a whole number of quarter turns in `span`, that number."""
    quarters = 4 * turns(lines.high, lines.low, np.array(float(span)))
    found = {}
    for i in np.flatnonzero(abs(quarters - quarters.round()) < 1e-9).tolist():
        exact = 4 * lines.distance(i, 0) * Fraction(span)
        if lines.is_exact(i) and exact.denominator == 1:
            found[i] = exact.numerator
    return found


def surviving(lines: Lines, window: NamedWindow, length: float, whole_periods: bool) -> np.ndarray:
    """The other lines. `whole_periods` says that the window cancels a whole number of periods.

    A weight that is symmetric about t = s/2 averages a line to a real number times
    a₊e^{iπds} + a₋e^{−iπds}. With float amplitudes that vanishes only at quarter turns of ds.
    A line that decays has no such symmetry, and no period.
    """
    survives = np.ones(len(lines), bool)
    span = window.mirror_span(length, lines.continuous)
    if span is not None:
        for i, quarters in _whole_quarters(lines, span).items():
            if lines.plus[i] * _QUARTER_TURNS[quarters % 4] == -lines.minus[i]:
                survives[i] = False
    if whole_periods:
        for i, quarters in _whole_quarters(lines, length).items():
            if quarters != 0 and quarters % 4 == 0:
                survives[i] = False
    return np.flatnonzero(survives | (lines.rates > 0))

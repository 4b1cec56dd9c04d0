"""What every engine is given and what it returns, and the tolerance that results are held to."""

from typing import NamedTuple

import numpy as np

from .._signals.spectra import Spectra

EPS = float(np.finfo(float).eps)
LN10 = float(np.log(10))


class Job(NamedTuple):
    """A grid of pairs × lengths × signals. A length is N, or T in continuous time."""

    pairs: np.ndarray
    lengths: np.ndarray
    signals: Spectra

    @property
    def continuous(self) -> bool:
        return self.signals.continuous

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.pairs), len(self.lengths), len(self.signals)


class Cells(NamedTuple):
    """Some cells of a job, as three index vectors."""

    pair: np.ndarray
    length: np.ndarray
    signal: np.ndarray

    def select(self, which: np.ndarray | slice) -> "Cells":
        return Cells(self.pair[which], self.length[which], self.signal[which])

    @property
    def size(self) -> int:
        return len(self.pair)


class Estimate(NamedTuple):
    """The errors of some cells. `uncertainty` is that of `log10_error`."""

    log10_error: np.ndarray
    phase: np.ndarray
    uncertainty: np.ndarray


def tolerance(log10_error: np.ndarray) -> np.ndarray:
    """The promised accuracy of `log10_error`. That of the phase is three times as much."""
    return 1e-6 + 1e-11 * np.abs(np.nan_to_num(log10_error, neginf=0))


def from_values(
    job: Job, cells: Cells, value: np.ndarray, bound: np.ndarray, shift: np.ndarray | float = 0
) -> Estimate:
    """The estimate for errors known to within `bound`, both in units of 10^shift of their lines'.

    A value that its bound all but swallows is noise. If it came out as 0, the bound stands in for
    it, since −inf is kept for exact zeros.
    """
    size = abs(value)
    with np.errstate(all="ignore"):
        log10_error = (
            np.log10(np.where(size == 0, bound, size))
            + job.signals.log10_unit[cells.signal]
            + shift
        )
        spread = -np.log1p(-bound / size) / LN10 + 4 * EPS * (1 + abs(log10_error))
    uncertainty = np.where(bound == 0, 0, np.where(bound < 0.8 * size, spread, np.inf))
    return Estimate(log10_error, np.angle(value + 0.0), uncertainty)

"""What every engine is given and what it returns, and the tolerance that results are held to."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import Array, namespace
from .._numerics.elementary import arctan2, log, log1p, stored
from .._numerics.split_complex import Z
from .._signals.spectra import Spectra

EPS = float(np.finfo(float).eps)
LN10 = float(np.log(10))
# The `engine` variable of a result. 0 marks a cell that a stored sweep has not reached yet.
FLAGS = {"direct": 1, "contour": 2, "reference": 3}
# A value whose bound is this share of it has no digit.
_NOISE = 0.8


class Job(NamedTuple):
    """A grid of pairs × lengths × signals. A length is N, or T in continuous time."""

    pairs: np.ndarray
    lengths: np.ndarray
    signals: Spectra

    @property
    def continuous(self) -> bool:
        return self.signals.continuous

    def part(self, pairs: Any, lengths: Any, signals: Any) -> "Job":
        return Job(self.pairs[pairs], self.lengths[lengths], self.signals.select(signals))

    def around(self, cells: "Cells") -> tuple["Job", "Cells"]:
        """The least job that holds some cells, and their places in it."""
        used, places = zip(*(np.unique(x, return_inverse=True) for x in cells), strict=True)
        return self.part(*used), Cells(*places)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.pairs), len(self.lengths), len(self.signals)


class Cells(NamedTuple):
    """Some cells of a job, as three index vectors."""

    pair: Array
    length: Array
    signal: Array

    def select(self, which: np.ndarray | slice) -> "Cells":
        return Cells(self.pair[which], self.length[which], self.signal[which])

    @property
    def size(self) -> int:
        return len(self.pair)


def cells_of(wanted: np.ndarray) -> Cells:
    return Cells(*np.nonzero(wanted))


class Values(NamedTuple):
    """The errors of some cells. `uncertainty` is that of `log10_error`."""

    log10_error: Array
    phase: Array
    uncertainty: Array


class Table(NamedTuple):
    """The results of a job, each of shape (pairs, lengths, signals)."""

    log10_error: np.ndarray
    phase: np.ndarray
    uncertainty: np.ndarray
    engine: np.ndarray

    @property
    def values(self) -> Values:
        return Values(self.log10_error, self.phase, self.uncertainty)

    @property
    def missing(self) -> np.ndarray:
        """Which cells miss the tolerance."""
        return ~(self.uncertainty <= tolerance(self.log10_error))


def tolerance(log10_error: Array) -> Array:
    """The promised accuracy of `log10_error`. That of the phase is three times as much."""
    xp = namespace(log10_error)
    return 1e-6 + 1e-11 * xp.where(xp.isfinite(log10_error), abs(log10_error), 0)


def uncertainty_of(share: Array) -> Array:
    """The uncertainty of log10 of a value that is known to a share of itself; inf for noise."""
    xp = namespace(share)
    known = share < _NOISE
    return xp.where(
        known, -(np.log1p if xp is np else log1p)(-xp.where(known, share, 0)) / LN10, xp.inf
    )


def logarithms(value: Z, bound: Array, shift: Array) -> Values:
    """In a kernel, the cells whose errors are `value` ± `bound`, both in units of 10^shift.

    If noise came out as 0, its bound stands in for it, since −inf is kept for exact zeros.
    """
    size = stored(value.modulus())
    shown = jnp.where(size == 0, bound, size)
    log10_error = stored(jnp.where(shown < jnp.inf, log(shown) / LN10 + shift, jnp.nan))
    uncertainty = uncertainty_of(bound / size) + 4 * EPS * (1 + abs(log10_error))
    return Values(
        jnp.where(shown == 0, -jnp.inf, log10_error),
        jnp.where(size == 0, 0, arctan2(value.im, value.re)),
        jnp.where(shown == 0, 0, jnp.where(jnp.isnan(uncertainty), jnp.inf, uncertainty)),
    )

"""What an engine returns for its cells, and the tolerance that they are held to."""

from enum import IntEnum
from typing import Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import SameArray, namespace
from .._numerics.constants import EPS, LN10
from .._numerics.elementary import Z, arctan2, log, log1p, stored

# A value whose bound is this share of it has no digit.
_NOISE = 0.8


class Engine(IntEnum):
    """The variable `engine` of a result. 0 marks a cell that a stored sweep has not reached."""

    DIRECT = 1
    CONTOUR = 2
    REFERENCE = 3


class Values(NamedTuple, Generic[SameArray]):
    """The errors of some cells. `uncertainty` is that of `log10_error`."""

    log10_error: SameArray
    phase: SameArray
    uncertainty: SameArray


class Results(NamedTuple):
    """The results of a grid, each of shape (windows, lengths, signals)."""

    log10_error: np.ndarray
    phase: np.ndarray
    uncertainty: np.ndarray
    engine: np.ndarray

    @staticmethod
    def empty(shape: tuple[int, int, int]) -> "Results":
        """Room for results, with nothing written in it.

        In memory the lengths come first, as on the device and in the fit, which spares two copies.
        """
        windows, lengths, signals = shape
        types = (np.float64, np.float64, np.float64, np.int8)
        by_length = [np.empty((lengths, windows, signals), dtype) for dtype in types]
        return Results(*(variable.swapaxes(0, 1) for variable in by_length))

    @staticmethod
    def zeros(shape: tuple[int, int, int]) -> "Results":
        """Room for a few results of a large grid. Memory is taken only where it is written."""
        return Results(*(np.zeros(shape, variable.dtype) for variable in Results.empty((0, 0, 0))))

    @property
    def values(self) -> Values[np.ndarray]:
        return Values(self.log10_error, self.phase, self.uncertainty)

    def mark_unknown(self, engine: Engine) -> None:
        self.log10_error[...] = np.nan
        self.phase[...] = np.nan
        self.uncertainty[...] = np.inf
        self.engine[...] = engine

    def part(self, index: tuple) -> "Results":
        return Results(*(variable[index] for variable in self))

    def place(self, index: tuple, part: "Results") -> None:
        for whole, values in zip(self, part, strict=True):
            whole[index] = values


def tolerance(log10_error: SameArray) -> SameArray:
    """The promised accuracy of `log10_error`. That of the phase is three times as much."""
    xp = namespace(log10_error)
    return 1e-6 + 1e-11 * xp.where(xp.isfinite(log10_error), abs(log10_error), 0)


def misses_tolerance(log10_error: SameArray, uncertainty: SameArray) -> SameArray:
    """True for NaN too."""
    return ~(uncertainty <= tolerance(log10_error))


def uncertainty_of(share: SameArray) -> SameArray:
    """The uncertainty of log10 of a value that is known to a share of itself; inf for noise."""
    xp = namespace(share)
    known = share < _NOISE
    lost = -xp.where(known, share, 0)
    logarithm = np.log1p(lost) if xp is np else log1p(lost)
    return xp.where(known, -logarithm / LN10, xp.inf)


def logarithms(value: Z, bound: jax.Array, shift: jax.Array) -> Values[jax.Array]:
    """In a kernel, the cells whose errors are `value` ± `bound`, both in units of 10^shift.

    If noise came out as 0, its bound stands in for it, since −inf is kept for exact zeros.
    """
    size = stored(value.modulus())
    reported = jnp.where(size == 0, bound, size)
    exact_zero = reported == 0
    log10_error = stored(jnp.where(reported < jnp.inf, log(reported) / LN10 + shift, jnp.nan))
    uncertainty = uncertainty_of(bound / size) + 4 * EPS * (1 + abs(log10_error))
    uncertainty = jnp.where(jnp.isnan(uncertainty), jnp.inf, uncertainty)
    return Values(
        log10_error=jnp.where(exact_zero, -jnp.inf, log10_error),
        phase=jnp.where(size == 0, 0, arctan2(value.im, value.re)),
        uncertainty=jnp.where(exact_zero, 0, uncertainty),
    )

"""What is kept of each curve once it has been fitted."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np


class CurveStatus(IntEnum):
    """What became of a curve. A table holds the number, so a new status goes at the end."""

    # The first five and the last are the statuses of `fit_exponent`.
    OK = 0
    PREASYMPTOTIC = 1
    ALGEBRAIC = 2
    NO_DECAY = 3
    TOO_FEW_POINTS = 4
    # The curve of a torus has a slope, which means something only in a mean over many tori.
    STAIRCASE = 5
    # The curve of a torus stays on one step, as that of a resonant rotation does.
    FLAT = 6
    EXPONENTIAL = 7

    @property
    def label(self) -> str:
        """The status as users see it, such as "no-decay"."""
        return self.name.lower().replace("_", "-")


# How a store explains the numbers of the statuses.
STATUS_ATTRIBUTES = {
    "flag_values": [status.value for status in CurveStatus],
    "flag_meanings": " ".join(status.label for status in CurveStatus),
}


class CurveFits(NamedTuple):
    """The fits of many curves, as arrays of one shape. They take 109 bytes for each curve.

    A float that the estimator of a curve does not measure is NaN.

    Attributes
    ----------
    exponent
        The z of ln E ≈ −rate·N^z. For a torus it is the slope of ln(−ln E) against ln N.
    low, high
        The 95% interval of the exponent. One torus alone has none.
    status
        The number of a `CurveStatus`, as int8.
    scatter
        The part of the interval's half-width that is due to chance.
    change
        How the exponent moves with one more term, or for a torus in the later part of the range.
    bias
        A bound on what else may be amiss with the exponent.
    start, stop
        The lengths at the ends of the fitted range. All tori share one range, so they have NaN.
    power
        The b of E ∝ N^b, for an algebraic curve.
    log_rate
        ln(rate), from a second fit in which the exponent is held.
    log_rate_scatter, log_rate_change
        Its 95% half-width, and how it moves with one more term.
    log_depth
        For a torus, the mean of ln(−ln E) over the range. With a transient, it is the value at
        `early_length`.
    cells_left_out
        The number of cells that were too uncertain to use, as int32.
    """

    exponent: np.ndarray
    low: np.ndarray
    high: np.ndarray
    status: np.ndarray
    scatter: np.ndarray
    change: np.ndarray
    bias: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    power: np.ndarray
    log_rate: np.ndarray
    log_rate_scatter: np.ndarray
    log_rate_change: np.ndarray
    log_depth: np.ndarray
    cells_left_out: np.ndarray

    @classmethod
    def empty(cls, *shape: int) -> "CurveFits":
        """The fits of curves of which nothing has been measured."""
        fields = {name: np.full(shape, np.nan) for name in cls._fields}
        fields["status"] = np.full(shape, CurveStatus.TOO_FEW_POINTS, np.int8)
        fields["cells_left_out"] = np.zeros(shape, np.int32)
        return cls(**fields)

    @property
    def early_length(self) -> np.ndarray:
        """The length a quarter of the way through the decades of the fitted range."""
        return self.start**0.75 * self.stop**0.25

    def fill(self, where: slice | tuple[slice, slice | np.ndarray], part: "CurveFits") -> None:
        """Writes `part` into these arrays, at the index `where`."""
        for whole, values in zip(self, part, strict=True):
            whole[where] = values

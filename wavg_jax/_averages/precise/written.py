"""The results for one column with all their digits, as text."""

from typing import NamedTuple

import mpmath
import numpy as np

from ..._windows.plain import Plain
from ..weighting import Weighting
from .averages import precise_average, precise_estimate

# An uncertainty is written with this many digits.
_UNCERTAINTY_DIGITS = 2


class WrittenSummary(NamedTuple):
    """The names are those of the fields that `wavg average --precision` adds."""

    precise_average: str
    precise_mean: str
    precise_uncertainty: str | None  # None if there are too few samples
    precise_digits: float  # as an `Estimate` has them


def _written(value: mpmath.mpf | mpmath.mpc, digits: int) -> str:
    """A number as Python spells it."""
    return mpmath.nstr(value, digits).strip("()").replace(" ", "")


def written_summary(column: np.ndarray, weighting: Weighting, precision: int) -> WrittenSummary:
    found = precise_estimate(column, weighting, 0, None, precision)
    mean = precise_average(column, weighting._replace(window=Plain()), 0, None, precision)
    uncertainty = _written(found.uncertainty, _UNCERTAINTY_DIGITS)
    return WrittenSummary(
        precise_average=_written(found.average, precision),
        precise_mean=_written(mean, precision),
        precise_uncertainty=None if mpmath.isnan(found.uncertainty) else uncertainty,
        precise_digits=float(found.digits),
    )

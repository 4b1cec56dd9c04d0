"""The data of the paper's example: the weights of its four pairs, and their errors."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._errors.errors import errors
from ..._signals.signal import Signal
from ..._windows.family import weight

# The pairs that the paper compares.
PAIRS = ((0.5, 0.5), (1, 1), (2, 2), (4, 4))
# The values of N in its figure of running averages.
EARLY_N = np.arange(40, 401)
# The values of N in its figures of errors.
LATE_N = np.arange(650, 1201)


class PaperExample(NamedTuple):
    """`early` and `late` have the dims (pair, N): first the plain average, and then PAIRS."""

    signal: Signal
    x: np.ndarray  # points of [0, 1]
    weights: np.ndarray  # of shape (PAIRS, x)
    early: xr.Dataset  # the errors at EARLY_N
    late: xr.Dataset  # the errors at LATE_N


def compute_example() -> PaperExample:
    signal = Signal.cosines(["1/pi", "sqrt(2)/pi", "sqrt(3)/pi"], 1 / 3)
    pairs = [(0, 0), *PAIRS]
    x = np.linspace(0, 1, 1001)
    p, q = np.array(PAIRS).T
    return PaperExample(
        signal=signal,
        x=x,
        weights=np.asarray(weight(x, p[:, None], q[:, None])),
        early=errors(signal, pairs, EARLY_N).squeeze("signal"),
        late=errors(signal, pairs, LATE_N).squeeze("signal"),
    )


def weighted_only(result: xr.Dataset) -> xr.Dataset:
    """The errors of PAIRS in `early` or `late`, without the plain average."""
    return result.isel(pair=slice(1, None))

"""`errors`: checks the arguments, calls the engines, and labels the result."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._engines.cells import FLAGS, Job, Table
from .._engines.choice import ENGINES, compute
from .._numerics.checks import check_choice, check_counts, check_durations
from .._signals.signal import Signal, check_signals, spectra_of
from .._windows.windows import check_windows, window_name

# One call holds its whole result in memory. `wavg sweep` streams larger grids to disk.
GREATEST_CELLS = 10**8

ATTRIBUTES: dict[str, dict[str, Any]] = {
    "log10_error": {"long_name": "log10 |W - mean|"},
    "phase": {"long_name": "arg(W - mean)", "units": "rad"},
    "uncertainty": {"long_name": "absolute error of log10_error"},
    "engine": {"flag_values": list(FLAGS.values()), "flag_meanings": " ".join(FLAGS)},
}


class Described(NamedTuple):
    delta: float
    gap: float
    dimension: int
    label: str | None


def coordinates(
    pairs: np.ndarray, lengths: np.ndarray, signals: Sequence[Described]
) -> dict[str, Any]:
    """The coordinates of a result, given what describes each signal."""
    delta, gap, dimension, given = zip(*signals, strict=True)
    labels = [f"signal {i}" if label is None else label for i, label in enumerate(given)]
    return {
        "pair": np.array([window_name(*pair) for pair in pairs], object),
        "p": ("pair", np.where(pairs[:, 0] < 0, np.nan, pairs[:, 0])),
        "q": ("pair", np.where(pairs[:, 0] < 0, np.nan, pairs[:, 1])),
        dimensions(lengths)[1]: lengths,
        "signal": np.arange(len(signals)),
        "delta": ("signal", np.array(delta)),
        "gap": ("signal", np.array(gap)),
        "dimension": ("signal", np.array(dimension)),
        "label": ("signal", np.array(labels, object)),
    }


def is_continuous(lengths: np.ndarray) -> bool:
    """Checked lengths are integers if they count samples, and floats if they are times."""
    return lengths.dtype.kind == "f"


def dimensions(lengths: np.ndarray) -> tuple[str, str, str]:
    return "pair", "duration" if is_continuous(lengths) else "N", "signal"


def make_job(pairs: np.ndarray, lengths: np.ndarray, signals: Sequence[Signal]) -> Job:
    return Job(pairs, lengths.astype(float), spectra_of(signals, is_continuous(lengths)))


def warn_of_resonance(signals: Sequence[Signal], continuous: bool) -> None:
    spectra = spectra_of(signals, continuous)
    if len(found := np.flatnonzero((spectra.nearest == 0) & (spectra.dimension == 0))):
        first = signals[found[0]]
        name = "a signal" if first.label is None else f"the signal {first.label!r}"
        name += f" and {len(found) - 1} more" * (len(found) > 1)
        cause = "a frequency is 0" if continuous else "a frequency times dt is a whole number"
        warnings.warn(
            f"{name} is resonant: {cause}, so the error does not fall. Frequencies are in cycles, "
            "not radians: divide an angular one by 2π",
            stacklevel=3,
        )


def errors(
    signals: Any, pairs: Any, N: Any = None, *, T: Any = None, engine: str = "auto"
) -> xr.Dataset:
    """The error W − mean of the weighted average, for every pair, N and signal.

    The result has dims (pair, N, signal), in the order given, and the variables `log10_error`
    (−inf for an exact zero), `phase`, `uncertainty` (of `log10_error`; inf for rounding noise) and
    `engine`. "auto" gives each cell to the cheapest engine that meets the tolerance,
    1e-6 + 1e-11·|log10_error|. With T in place of N, time is continuous, the signals' `dt` plays no
    part, and the middle dim is `duration`. Rival `windows` may stand among the pairs.

    >>> result = errors(Signal(0.25), [(1, 1)], [1000])
    >>> round(result.log10_error.item(), 3)
    -24.581
    """
    signals, pairs = check_signals(signals), check_windows(pairs)
    check_choice("engine", engine, ENGINES)
    if (N is None) == (T is None):
        raise TypeError(
            "give either N, numbers of samples such as [100, 1000], or T, lengths of time"
        )
    lengths = check_counts(N) if T is None else check_durations(T)
    if (size := len(pairs) * len(lengths) * len(signals)) > GREATEST_CELLS:
        raise ValueError(
            f"errors takes at most {GREATEST_CELLS:,} cells, got {size:,}; use `wavg sweep`"
        )
    table = compute(make_job(pairs, lengths, signals), engine)
    warn_of_resonance(signals, is_continuous(lengths))
    dims = dimensions(lengths)
    variables = {name: (dims, getattr(table, name), ATTRIBUTES[name]) for name in Table._fields}
    delta, gap = (spectra_of(signals, continuous).nearest for continuous in (False, True))
    described = [
        Described(a, b, x.dimension, x.label) for a, b, x in zip(delta, gap, signals, strict=True)
    ]
    return xr.Dataset(variables, coordinates(pairs, lengths, described))

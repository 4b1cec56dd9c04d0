"""`fits`: the fit of every curve, with all that `validate` needs of it.

The free fit sees only N and the errors. The law of each signal gives the exponent at which a second
fit then measures the rate.
"""

from functools import cache
from typing import NamedTuple

import jax
import numpy as np
import xarray as xr

from .._fitting.curves import ErrorCurves, check_result, length_name, pair_blocks
from .._fitting.table.dataset import labelled_fits, with_status_labels
from .._fitting.table.estimators import fit_curves
from .._fitting.table.record import CurveFits
from .._numerics.hardware import ahead, current_device
from .._numerics.progress import showing_progress
from .hypothesis import held_exponents
from .laws.choice import SignalTraits
from .windows import SortedWindows, sort_windows


class CurveLabels(NamedTuple):
    """What decides the law of each curve of a grid."""

    windows: SortedWindows
    signals: SignalTraits

    @staticmethod
    def of(labels: xr.Dataset) -> "CurveLabels":
        return CurveLabels(sort_windows(labels), SignalTraits.of(labels))

    def part(self, windows: slice, signals: slice) -> "CurveLabels":
        return CurveLabels(self.windows.part(windows), self.signals.part(signals))


def fit_under_laws(
    lengths: np.ndarray, curves: ErrorCurves, labels: CurveLabels, sweep_curves: int | None = None
) -> CurveFits:
    """Fits a block of curves on the current device. `sweep_curves` is as in `fit_curves`."""
    windows = labels.windows
    held = np.empty((len(windows.p), len(labels.signals.dimension)))
    for group in labels.signals.groups():
        exponents = held_exponents(group.law.exponent(windows.p, windows.q), windows)
        held[:, group.chosen] = exponents[:, None]
    signals = labels.signals
    return fit_curves(lengths, *curves, signals.dimension, held, signals.damping > 0, sweep_curves)


@cache
def _compile_ahead(lengths: int, sweep_curves: int, device: jax.Device) -> None:
    def fit_one_curve() -> None:
        zeros = np.zeros((1, lengths, 1))
        N = np.arange(1.0, lengths + 1)
        dimension = np.zeros(1, int)
        fit_curves(N, zeros, zeros, dimension, held=np.ones((1, 1)), sweep_curves=sweep_curves)

    ahead(fit_one_curve)


def compile_ahead(lengths: int, sweep_curves: int) -> None:
    """Starts, once, to compile the fit of curves with so many points, while cells are computed."""
    _compile_ahead(lengths, sweep_curves, current_device())


def fits(errors: xr.Dataset, *, progress: bool = True) -> xr.Dataset:
    """Fits the decay exponent of every curve, which is one window and one signal at every N.

    The exponent z of ln |error| ≈ −rate·N^z is fitted without knowledge of p, q or the law.

    Parameters
    ----------
    errors : xarray.Dataset
        A result of `errors` or `open_sweep`, or a selection from one. It is read block by block.
    progress : bool, default True
        Whether a call that lasts over two seconds shows a bar, on a terminal or in a notebook.

    Returns
    -------
    xarray.Dataset
        Its dims are (pair, signal), and it has the labels of `errors`. `exponent` is z, with its
        95% interval from `low` to `high`. `status` is that of `fit_exponent`, such as "ok" or
        "preasymptotic". One curve of a torus is a "staircase", whose slope has no interval and
        means something only in a mean over many tori. The other variables are what `validate`
        needs, and docs/statistics.md lists them.

    Examples
    --------
    >>> import wavg_jax as wj
    >>> N = np.geomspace(10, 1e12, 48).round()
    >>> found = wj.fits(wj.errors(wj.random_signals(2), [(1, 2)], N))
    >>> found.exponent.values.round(3).tolist(), found.status.values.tolist()
    ([[0.5, 0.5]], [['ok', 'ok']])
    """
    errors = check_result(errors)
    lengths = errors[length_name(errors)].values
    labels = CurveLabels.of(errors)
    table = CurveFits.empty(errors.sizes["pair"], errors.sizes["signal"])
    with showing_progress(progress, "curves", table.exponent.size) as meter:
        for pairs, parts in pair_blocks(errors):
            for signals, curves in parts:
                found = fit_under_laws(lengths, curves, labels.part(pairs, signals))
                table.fill((pairs, signals), found)
                meter.count.add(found.exponent.size)
    return with_status_labels(labelled_fits(table, errors))

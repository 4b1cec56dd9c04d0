"""Takes curves to the device in batches of one shape, and brings back a few numbers for each.

A batch has the shape (slabs, points, curves). The kernel fits one slab at a time.
"""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from .._numerics.arrays import blocks, capacity, padded
from .._numerics.hardware import (
    aligned_zeros,
    current_device,
    in_parallel,
    joined,
    light_kernel,
    on_cpu,
    unoptimised_kernel,
)
from .._numerics.soundness import check_arithmetic
from .cleaning import PADDING, clean
from .least_squares.model import DecayModel
from .least_squares.polish import polish
from .least_squares.ranges import fit_best_range
from .least_squares.rates import HeldRate, held_rate
from .least_squares.regression import PackedCurves
from .shape import CurveShape, shape_of

# Curves are padded to one of these lengths, so that few shapes are compiled.
_USUAL_POINTS = (96, 128, 256)
# Longer curves are padded to the last of those times a power of this.
_GROWTH = 2
# On a CPU a slab has this many cells, which fit the cache.
_CPU_SLAB_CELLS = 2**14
# On a CPU a batch has this many slabs, which share the cost of one call.
_CPU_SLABS = 8
# The small kernels fit this many slabs in a third of a second.
_SLABS_IN_SMALL_SWEEP = 16
# On an accelerator a batch is one slab of this many cells.
_ACCELERATOR_SLAB_CELLS = 2**21


class Measures(NamedTuple):
    """What the kernels find. Curves are on the first axis of every array."""

    model: DecayModel
    shape: CurveShape
    floor: Array  # whether a floor was cut off
    left_out: Array  # the number of cells that are not trusted
    rate: HeldRate | None  # the rate at a given exponent, if that was asked for


class _FitBatchShape(NamedTuple):
    slabs: int
    points: int
    width: int  # the number of curves in a slab

    @property
    def curves(self) -> int:
        return self.slabs * self.width


class _FitKernels(NamedTuple):
    """The two kernels of a fit, and the shape of the batches that they take."""

    fit: jax.stages.Wrapped
    rate: jax.stages.Wrapped
    shape: _FitBatchShape


def fit_slabs(t: Array, log10_error: Array, uncertainty: Array) -> tuple[PackedCurves, Measures]:
    """Fits a batch at t = ln N. The points that were used are returned for `rates_of_slabs`."""

    def fit_slab(cells: tuple[Array, Array]) -> tuple[PackedCurves, Measures]:
        cleaned = clean(t, *cells)
        curves = cleaned.curves
        model = fit_best_range(curves, cleaned.guess)
        model = polish(curves, model)
        shape = shape_of(curves, model)
        return curves, Measures(model, shape, cleaned.floor, cleaned.left_out, rate=None)

    return jax.lax.map(fit_slab, (log10_error, uncertainty))


def rates_of_slabs(curves: PackedCurves, model: DecayModel, held: Array) -> HeldRate:
    """The rates of a fitted batch at the exponents `held`, of shape (slabs, curves)."""
    return jax.lax.map(lambda slab: held_rate(*slab), (curves, model, held))


fit_kernel = light_kernel(fit_slabs)
rate_kernel = light_kernel(rates_of_slabs)
# These are for small sweeps on a CPU, where they compile about four seconds sooner.
small_fit_kernel = unoptimised_kernel(fit_slabs)
small_rate_kernel = unoptimised_kernel(rates_of_slabs)


def padded_length(points: int) -> int:
    """The length to which curves of so many points are padded."""
    fitting = [length for length in _USUAL_POINTS if length >= points]
    return min(fitting, default=capacity(points, _USUAL_POINTS[-1], _GROWTH))


def _batch_shape(length: int) -> _FitBatchShape:
    points = padded_length(length)
    # The width of a slab is a power of two, which suits vector registers and warps.
    rounded_points = capacity(points, 1, 2)
    if on_cpu():
        return _FitBatchShape(_CPU_SLABS, points, max(1, _CPU_SLAB_CELLS // rounded_points))
    return _FitBatchShape(1, points, max(1, _ACCELERATOR_SLAB_CELLS // rounded_points))


def _as_batch(cells: np.ndarray, shape: _FitBatchShape, fill: float) -> np.ndarray:
    """Cells of shape (points, curves), cut into slabs and padded with `fill`."""
    points, curves = cells.shape
    batch = aligned_zeros(shape)
    if cells.shape != (shape.points, shape.curves):
        batch[:] = fill
    for slab, part in enumerate(blocks(curves, shape.width)):
        batch[slab, :points, : part.stop - part.start] = cells[:, part]
    return batch


def _choose_kernels(length: int, sweep_curves: int | None) -> _FitKernels:
    """On a CPU, a small sweep gets kernels that take less time to compile."""
    shape = _batch_shape(length)
    is_small = sweep_curves is not None and sweep_curves <= _SLABS_IN_SMALL_SWEEP * shape.width
    if is_small and on_cpu():
        return _FitKernels(small_fit_kernel, small_rate_kernel, shape._replace(slabs=1))
    return _FitKernels(fit_kernel, rate_kernel, shape)


def measure(
    N: np.ndarray,
    log10_error: np.ndarray,
    uncertainty: np.ndarray | float = 0.0,
    held: np.ndarray | None = None,
    sweep_curves: int | None = None,
) -> Measures:
    """Fits curves of shape (len(N), curves), with N ascending.

    `uncertainty` is one number, or one for each cell. `held` has an exponent for each curve. With
    it, the rate at that exponent is measured too. That is a kernel of its own, so that the fit
    never sees the exponent.

    If the curves are part of a sweep, `sweep_curves` is the number of curves in the whole sweep.
    A small sweep gets kernels that compile sooner.
    """
    check_arithmetic(current_device())
    kernels = _choose_kernels(len(N), sweep_curves)
    shape = kernels.shape
    count = log10_error.shape[1]
    t = padded(np.log(N), shape.points)
    uncertainties = np.broadcast_to(uncertainty, log10_error.shape)

    # One number gives the same batch every time, so that batch is made once.
    constant_uncertainty = None
    if np.ndim(uncertainty) == 0:
        constant_uncertainty = _as_batch(uncertainties[:, : shape.curves], shape, PADDING)

    def measure_batch(part: slice) -> Measures:
        batch_errors = _as_batch(log10_error[:, part], shape, np.nan)
        batch_uncertainty = constant_uncertainty
        if batch_uncertainty is None:
            batch_uncertainty = _as_batch(uncertainties[:, part], shape, PADDING)
        curves, measures = kernels.fit(t, batch_errors, batch_uncertainty)
        if held is None:
            return measures
        z = padded(held[part], shape.curves).reshape(shape.slabs, shape.width)
        return measures._replace(rate=kernels.rate(curves, measures.model, z))

    def merge_slabs(values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, *values.shape[2:])[:count]

    batches = in_parallel(measure_batch, blocks(count, shape.curves))
    return jax.tree.map(merge_slabs, joined(batches, count))

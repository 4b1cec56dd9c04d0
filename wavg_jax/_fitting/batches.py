"""Takes curves to the device in batches of one shape, and brings back a few numbers for each.

A batch has the shape (slabs, points, curves). The kernel fits one slab at a time.

Most curves of a large sweep are deep and smooth. A quick pass fits those with half the steps, and
finds out which they are. Only the others get the whole search for a floor, dips and a range.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.arrays import blocks, capacity, for_kernel, padded, where
from .._numerics.constants import LN10
from .._numerics.hardware import (
    aligned_zeros,
    current_device,
    in_parallel,
    light_kernel,
    on_cpu,
    unoptimised_kernel,
)
from .._numerics.soundness import check_arithmetic
from .cleaning import DEEP, PADDING, clean, clean_quickly
from .least_squares.model import DecayModel
from .least_squares.polish import polish
from .least_squares.ranges import fit_best_range, follows_first_point
from .least_squares.rates import HeldRate, RateFactor, held_rate, nearby_rate
from .least_squares.regression import LEADING, LINEAR_COLUMNS, PackedCurves
from .resident import ResidentColumns
from .shape import CurveShape, shape_of, shape_of_model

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
# On an accelerator a batch is one slab of this many cells, or a quarter or a sixteenth of that.
_ACCELERATOR_SLAB_CELLS = 2**22


Given = TypeVar("Given")
Found = TypeVar("Found")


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


class _Fitted(NamedTuple):
    """What the kernel leaves on the device."""

    measures: Measures
    is_done: Array  # false where a quick pass is not enough
    curves: PackedCurves
    factor: RateFactor


def fit_slabs(
    t: Array, log10_error: Array, uncertainty: Array, length: Array, slabs: Array, quick: Array
) -> _Fitted:
    """Fits the first `slabs` of a batch, whose curves have `length` points at t = ln N.

    Both passes are this one kernel, so that it is compiled once.
    """

    def fit_slab(cells: tuple[Array, Array]) -> _Fitted:
        cleaned = jax.lax.cond(
            quick, lambda: clean_quickly(t, *cells, length), lambda: clean(t, *cells)
        )
        curves = cleaned.curves
        search = fit_best_range(curves, cleaned.guess, quick)
        is_sure = search.is_sure & follows_first_point(curves, search.best)
        is_done = ~quick | (is_sure & (curves.size > 0))
        model = polish(curves, search.best, is_done)
        shape = jax.lax.cond(quick, shape_of_model, shape_of, curves, model)
        measures = Measures(model, shape, cleaned.floor, cleaned.left_out, rate=None)
        return _Fitted(measures, is_done, curves, search.factor)

    return _map_slabs(fit_slab, (log10_error, uncertainty), slabs)


def _map_slabs(function: Callable[[Given], Found], batch: Given, used: Array) -> Found:
    """`jax.lax.map`, which passes over the slabs that are only padding."""

    def slab(i: Array | int) -> Given:
        return jax.tree.map(lambda field: field[i], batch)

    room = len(jax.tree.leaves(batch)[0])
    if room == 1:
        return jax.tree.map(lambda field: field[None], function(slab(0)))

    def add(i: Array, found: Found) -> Found:
        return jax.tree.map(lambda whole, own: whole.at[i].set(own), found, function(slab(i)))

    # Wrapped so, the function is traced once for both its shapes and the loop.
    function = jax.jit(function)
    shapes = jax.eval_shape(function, slab(0))
    blank = jax.tree.map(lambda field: jnp.zeros((room, *field.shape), field.dtype), shapes)
    return jax.lax.fori_loop(0, used, add, blank)


def rates_of_slabs(curves: PackedCurves, model: DecayModel, held: Array, slabs: Array) -> HeldRate:
    """The rates of a fitted batch at the exponents `held`, of shape (slabs, curves)."""
    return _map_slabs(lambda slab: held_rate(*slab), (curves, model, held), slabs)


fit_kernel = light_kernel(fit_slabs)
rate_kernel = light_kernel(rates_of_slabs)
nearby_rate_kernel = light_kernel(jax.vmap(nearby_rate))
choice_kernel = light_kernel(where)
# These are for small sweeps on a CPU, where they compile about four seconds sooner.
small_fit_kernel = unoptimised_kernel(fit_slabs)
small_rate_kernel = unoptimised_kernel(rates_of_slabs)


def padded_length(points: int) -> int:
    """The length to which curves of so many points are padded."""
    fitting = [length for length in _USUAL_POINTS if length >= points]
    return min(fitting, default=capacity(points, _USUAL_POINTS[-1], _GROWTH))


def _batch_shape(length: int, curves: int, is_small: bool) -> _FitBatchShape:
    points = padded_length(length)
    # The width of a slab is a power of two, which suits vector registers and warps.
    rounded_points = capacity(points, 1, 2)
    if on_cpu():
        width = max(1, _CPU_SLAB_CELLS // rounded_points)
        return _FitBatchShape(1 if is_small else _CPU_SLABS, points, width)
    most = max(1, _ACCELERATOR_SLAB_CELLS // rounded_points)
    return _FitBatchShape(1, points, min(most, capacity(curves, max(1, most // 16), 4)))


def _as_batch(cells: np.ndarray, shape: _FitBatchShape, fill: float) -> np.ndarray:
    """Cells of shape (points, curves), cut into slabs and padded with `fill`."""
    points, curves = cells.shape
    batch = aligned_zeros(shape)
    if cells.shape != (shape.points, shape.curves):
        batch[:] = fill
    for slab, part in enumerate(blocks(curves, shape.width)):
        batch[slab, :points, : part.stop - part.start] = cells[:, part]
    return batch


class _HostColumns(NamedTuple):
    """Cells of shape (points, curves), with the methods of `ResidentColumns`."""

    log10_error: np.ndarray
    uncertainty: np.ndarray

    @property
    def curves(self) -> int:
        return self.log10_error.shape[1]

    def select(self, curves: slice | np.ndarray) -> "_HostColumns":
        return _HostColumns(self.log10_error[:, curves], self.uncertainty[:, curves])

    def batch(self, shape: _FitBatchShape) -> tuple[np.ndarray, np.ndarray]:
        return _as_batch(self.log10_error, shape, np.nan), _as_batch(
            self.uncertainty, shape, PADDING
        )


@light_kernel
def brief_kernel(linear: Array, counts: list[Array]) -> tuple[Array, Array]:
    """The first two coefficients of the terms, and some whole numbers in half their bytes."""
    return linear[..., LEADING : LEADING + 2], jnp.stack(counts, axis=-1).astype("float32")


def _abridged(measures: Measures) -> tuple[Measures, tuple[Array, Array]]:
    """What a table of fits needs of a batch's measures. `_restored` undoes this on the host."""
    model, shape = measures.model, measures.shape
    assert measures.rate is not None
    counts = [model.terms, model.points, model.freedom, measures.rate.freedom]
    absent = cast(Array, None)
    model = model._replace(
        **dict.fromkeys(("terms", "points", "freedom", "linear_z", "linear"), absent),
        origin=model.origin._replace(ratios=absent),
    )
    shape = shape._replace(level=absent, step=absent, loglog_log_rate=absent)
    rest = measures._replace(model=model, shape=shape, rate=measures.rate._replace(freedom=absent))
    return rest, brief_kernel(measures.model.linear, counts)


def _restored(rest: Measures, brief: tuple[Array, Array]) -> Measures:
    """What was not fetched is NaN."""
    coefficients, counts = brief
    terms, points, freedom, rate_freedom = counts.astype(float).T
    linear = np.full((len(terms), LINEAR_COLUMNS), np.nan)
    linear[:, LEADING : LEADING + 2] = coefficients
    assert rest.rate is not None
    whole = rest._replace(
        model=rest.model._replace(
            terms=terms, points=points, freedom=freedom, linear=for_kernel(linear)
        ),
        rate=rest.rate._replace(freedom=rate_freedom),
    )
    return jax.tree.map(
        lambda field: np.full(len(terms), np.nan) if field is None else field,
        whole,
        is_leaf=lambda field: field is None,
    )


def _one_pass(
    N: np.ndarray,
    columns: _HostColumns | ResidentColumns,
    held: np.ndarray | None,
    is_small: bool,
    quick: bool,
) -> tuple[Measures, np.ndarray]:
    """The measures of some curves, and which of them are final."""
    count = columns.curves
    shape = _batch_shape(len(N), count, is_small)
    fit, exact_rate = (
        (small_fit_kernel, small_rate_kernel) if is_small else (fit_kernel, rate_kernel)
    )
    t = padded(np.log(N), shape.points)

    def measure_batch(part: slice) -> tuple[Measures, Array]:
        curves = part.stop - part.start
        slabs = np.int32(math.ceil(curves / shape.width))
        cells = columns.select(part).batch(shape)
        found: _Fitted = fit(t, *cells, np.int32(len(N)), slabs, np.bool_(quick))
        if held is None:
            return found.measures, found.is_done
        z = padded(held[part], shape.curves).reshape(shape.slabs, shape.width)
        rate, is_near = nearby_rate_kernel(found.factor, found.curves.end, z)
        is_done, is_near = jax.device_get((found.is_done, is_near))
        is_far = is_done & ~is_near
        if is_far.ravel()[:curves].any():
            exact = exact_rate(found.curves, found.measures.model, z, slabs)
            rate = choice_kernel(is_far, exact, rate)
        return found.measures._replace(rate=rate), found.is_done

    def merge_slabs(*batches: np.ndarray) -> np.ndarray:
        return np.concatenate([batch.reshape(-1, *batch.shape[2:]) for batch in batches])[:count]

    def measure_briefly(part: slice) -> tuple[tuple[Measures, tuple[Array, Array]], Array]:
        measures, is_done = measure_batch(part)
        return _abridged(measures), is_done

    parts = blocks(count, shape.curves)
    if isinstance(columns, _HostColumns):
        return jax.tree.map(merge_slabs, *in_parallel(measure_batch, parts))
    abridged, is_done = jax.tree.map(merge_slabs, *in_parallel(measure_briefly, parts))
    return _restored(*abridged), is_done


def _both_passes(
    N: np.ndarray, columns: _HostColumns | ResidentColumns, held: np.ndarray | None, is_small: bool
) -> Measures:
    measures, is_done = _one_pass(N, columns, held, is_small, quick=True)
    hard = np.flatnonzero(~is_done)
    if len(hard):
        own_held = None if held is None else held[hard]
        found, _ = _one_pass(N, columns.select(hard), own_held, is_small, quick=False)
        for whole, own in zip(jax.tree.leaves(measures), jax.tree.leaves(found), strict=True):
            whole[hard] = own
    return measures


def measure_resident(N: np.ndarray, columns: ResidentColumns, held: np.ndarray) -> Measures:
    """As `measure`, but only what a table of fits needs is fetched. The rest is NaN."""
    check_arithmetic(current_device())
    return _both_passes(N, columns, held, is_small=False)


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
    On a CPU, a small sweep gets kernels that compile sooner.
    """
    check_arithmetic(current_device())
    width = _batch_shape(len(N), 1, is_small=True).width
    is_small = (
        on_cpu() and sweep_curves is not None and sweep_curves <= _SLABS_IN_SMALL_SWEEP * width
    )
    columns = _HostColumns(log10_error, np.broadcast_to(uncertainty, log10_error.shape))
    if (log10_error[-1] < log10_error[0] - DEEP / LN10).any():
        return _both_passes(N, columns, held, is_small)
    measures, _ = _one_pass(N, columns, held, is_small, quick=False)
    return measures

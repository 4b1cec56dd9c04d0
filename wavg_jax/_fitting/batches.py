"""Takes curves to the device in batches of one shape, and brings back a few numbers for each."""

from typing import NamedTuple

import jax
import numpy as np

from .._numerics.arrays import Array, blocks, capacity, padded
from .._numerics.hardware import (
    aligned_zeros,
    current_device,
    in_parallel,
    joined,
    light_kernel,
    on_cpu,
)
from .._numerics.soundness import check_arithmetic
from .cleaning import clean
from .polish import polish
from .ranges import Model, search
from .rates import Rate, held_rate
from .regression import Curves
from .shape import Shape, shape_of

# Curves are padded to this many points, or to 4, 16, … times as many.
_POINTS = 128
# A batch is so many slabs, of so many points × curves. A CPU wants a slab in its cache.
_CPU_BATCH, _ACCELERATOR_BATCH = (8, 2**14), (1, 2**20)


class Measures(NamedTuple):
    model: Model
    shape: Shape
    floor: Array
    left_out: Array
    rate: Rate | None


@light_kernel
def fit_kernel(t: Array, log10_error: Array, uncertainty: Array) -> tuple[Curves, Measures]:
    """For arrays of shape (slabs, points, curves)."""

    def fit(slab: tuple[Array, Array]) -> tuple[Curves, Measures]:
        curves, _, floor, left_out = cleaned = clean(t, *slab)
        model = polish(curves, search(cleaned))
        return curves, Measures(model, shape_of(curves, model), floor, left_out, None)

    return jax.lax.map(fit, (log10_error, uncertainty))


@light_kernel
def rate_kernel(curves: Curves, model: Model, held: Array) -> Rate:
    return jax.lax.map(lambda slab: held_rate(*slab), (curves, model, held))


def measure(
    N: np.ndarray, log10_error: np.ndarray, uncertainty: Array = 0.0, held: np.ndarray | None = None
) -> Measures:
    """Fits curves of shape (len(N), curves), with N ascending.

    With `held`, each curve's rate at that exponent is measured too, once its fit is done.
    """
    size, (slabs, cells) = (
        capacity(len(N), _POINTS, 4),
        _CPU_BATCH if on_cpu() else _ACCELERATOR_BATCH,
    )
    width, count = max(1, cells // size), log10_error.shape[1]
    check_arithmetic(current_device())
    alike = np.ndim(uncertainty) == 0
    t, uncertainty = padded(np.log(N), size), np.broadcast_to(uncertainty, log10_error.shape)

    def batch(values: np.ndarray, fill: float) -> np.ndarray:
        result = aligned_zeros((slabs, size, width))
        result[:] = fill
        for slab, part in zip(result, blocks(values.shape[1], width), strict=False):
            slab[: len(N), : part.stop - part.start] = values[:, part]
        return result

    shared = batch(uncertainty[:, : slabs * width], -1) if alike else None

    def run(part: slice) -> Measures:
        doubts = batch(uncertainty[:, part], -1) if shared is None else shared
        curves, found = fit_kernel(t, batch(log10_error[:, part], np.nan), doubts)
        if held is None:
            return found
        z = padded(held[part], slabs * width).reshape(slabs, width)
        return found._replace(rate=rate_kernel(curves, found.model, z))

    found = joined(in_parallel(run, blocks(count, slabs * width)), count)
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], found)

"""Runs a method on each series of a batch, with NumPy, because its steps depend on the data."""

from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from .._numerics.arrays import Array, Tree, is_traced, namespace
from .._numerics.hardware import cores
from .._windows.pair import Pair
from .times import positions
from .weighting import WeightedSeries, Weighting, check_series

Item = TypeVar("Item")
Result = TypeVar("Result")

# Python's lock lets no more threads than this be of use.
_MOST_THREADS = 4


def check_even_series(
    series: ArrayLike,
    purpose: str,
    least: int,
    *,
    axis: int,
    dim: Hashable | None,
    grid: str = "left",
    times: ArrayLike | None = None,
) -> WeightedSeries:
    """At least `least` evenly spaced samples, with the ordinary weight.

    `purpose` names, for a message, what needs them.
    """
    checked = check_series(series, Weighting(Pair(1, 1), grid, times), axis, dim)
    count = len(checked.values)
    if count < least:
        raise ValueError(f"{purpose} needs at least {least} samples, got {count}")
    times = checked.weighting.times
    if times is not None and (is_traced(times) or not _is_even(np.asarray(times))):
        raise ValueError(
            f"{purpose} needs evenly spaced samples, but the times of this series are not known "
            "to be even; sample it again at even steps"
        )
    return checked._replace(weighting=Weighting(Pair(1, 1), grid))


def _is_even(times: np.ndarray) -> bool:
    x = positions(times)
    return bool(abs(x - np.linspace(0, 1, len(x))).max() <= 4 * np.finfo(x.dtype).eps)


def for_each(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """The matrices of one series are small, so the cores are better spent on different series."""
    threads = min(cores(), _MOST_THREADS, len(items))
    if threads <= 1:
        return list(map(function, items))
    pool = ThreadPoolExecutor(threads)
    try:
        with threadpool_limits(1):
            return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)


def on_host(function: Callable[[np.ndarray], Tree], values: Array, results: Tree) -> Tree:
    """Calls a function of a float64 or complex128 array. JAX values give JAX arrays.

    `results` holds a `jax.ShapeDtypeStruct` for each array that the function returns.
    """

    def call(array: Array) -> Tree:
        found = function(np.asarray(array, np.promote_types(array.dtype, float)))
        return jax.tree.map(lambda field, form: np.asarray(field, form.dtype), found, results)

    if is_traced(values):
        return jax.pure_callback(call, results, values, vmap_method="sequential")
    if namespace(values) is np:
        return call(values)
    return jax.tree.map(jnp.asarray, call(values))

"""The device that kernels run on, and how batches of work are handed to it."""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import jax
import numpy as np

Item = TypeVar("Item")

# Past this, threads only queue for Python's lock.
_MOST_THREADS = 8


def current_device() -> Any:
    chosen = jax.default_device.value
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str | None) else chosen


def on_cpu() -> bool:
    return current_device().platform == "cpu"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """A float64 array on a 64-byte boundary, which JAX on a CPU uses without a copy."""
    size = math.prod(shape)
    spare = np.zeros(size + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][:size].reshape(shape)


@contextmanager
def usual_promotion() -> Iterator[None]:
    """NumPy's rules for ranks and types, whatever the user has set. It also decorates."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


@contextmanager
def float64() -> Iterator[None]:
    """The settings that the kernels were written for. They mark what is unknown by NaN and inf."""
    with jax.enable_x64(True), usual_promotion(), jax.debug_nans(False), jax.debug_infs(False):
        yield


@contextmanager
def untraced_float64() -> Iterator[None]:
    """`float64` for kernels on plain values. They run at once, even inside a user's `jit`."""
    with float64(), jax.core.eval_context():
        yield


def in_parallel(call: Callable[[Item], Any], items: Sequence[Item]) -> list[Any]:
    """Calls a float64 kernel on each item, and fetches the results when all are done.

    XLA runs a loop over arrays that fit the cache on one core, so a CPU gets a thread for each
    core. An accelerator queues the calls itself.
    """
    device = current_device()

    def run(item: Item) -> Any:
        with untraced_float64(), jax.default_device(device):
            result = call(item)
        return jax.device_get(result) if device.platform == "cpu" else result

    threads = min(cores(), _MOST_THREADS, len(items)) if device.platform == "cpu" else 1
    if threads <= 1:
        return jax.device_get([run(item) for item in items])
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(run, items))
    finally:
        pool.shutdown(cancel_futures=True)


def joined(parts: Sequence[Any], count: int, axis: int = 0) -> Any:
    """The first `count` entries along an axis of the trees of arrays that batches gave."""

    def join(*arrays: np.ndarray) -> np.ndarray:
        return np.moveaxis(np.moveaxis(np.concatenate(arrays, axis), axis, 0)[:count], 0, axis)

    return jax.tree.map(join, *parts)


def ahead(call: Callable[[], object]) -> None:
    """Makes a call in a thread of its own, only so that its kernels compile beside other work.

    A failure is left to the real call, which meets it again and reports it.
    """
    device = current_device()

    def run() -> None:
        with suppress(Exception), float64(), jax.default_device(device):
            call()

    if cores() > 1:
        threading.Thread(target=run, name="wavg-compile").start()


def light_kernel(function: Callable, **options: Any) -> Any:
    """`jax.jit` for a kernel of many small steps. On a CPU, XLA's plainer code generator compiles
    it in half the time, and it runs as fast. Releases that are not known to have one get the usual.
    """
    plainer = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else None
    return jax.jit(function, compiler_options=plainer, **options)

"""The device that kernels run on, and how batches of work are handed to it."""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache, cached_property, partial, update_wrapper
from typing import TypedDict, TypeVar, Unpack

import jax
import numpy as np

from .arrays import SameTree

# What one call of `in_parallel` is given.
Item = TypeVar("Item")
# What that call returns.
Result = TypeVar("Result")

# Past this many, threads only queue for Python's lock.
_MOST_THREADS = 8
# JAX on a CPU uses an array without a copy if its address is a multiple of this many bytes.
_ALIGNMENT = 64
# The bytes of one float64.
_FLOAT_BYTES = 8
# XLA uses vectors of 256 bits unless it is asked. Where a CPU has these, they save a quarter.
_VECTOR_BITS = 512


def current_device() -> jax.Device:
    """The device that JAX would now put a new array on."""
    chosen = jax.default_device.value
    # The setting may also be the name of a platform, or None for the default platform.
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)[0]
    return chosen


def on_cpu() -> bool:
    """Whether kernels now run on a CPU."""
    return current_device().platform == "cpu"


def cores() -> int:
    """The cores that this process may use, which under a scheduler are fewer than the host has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def to_device(tree: SameTree) -> SameTree:
    """NumPy arrays, sent to an accelerator once for the several kernels that read them.

    On a CPU they stay as they are, since a kernel takes them faster than `device_put` does.
    """
    return tree if on_cpu() else jax.device_put(tree)


def aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """A float64 array of zeros, placed so that JAX on a CPU uses it without a copy."""
    size = math.prod(shape)
    memory = np.zeros(size + _ALIGNMENT // _FLOAT_BYTES)
    bytes_to_boundary = -memory.ctypes.data % _ALIGNMENT
    start = bytes_to_boundary // _FLOAT_BYTES
    return memory[start : start + size].reshape(shape)


@contextmanager
def usual_promotion() -> Iterator[None]:
    """NumPy's rules for ranks and types, whatever the user has set. It is also a decorator."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


@contextmanager
def float64() -> Iterator[None]:
    """The settings that the kernels were written for.

    Kernels mark what is unknown by NaN and inf, so JAX's checks for those are turned off.
    """
    with jax.enable_x64(True), usual_promotion(), jax.debug_nans(False), jax.debug_infs(False):
        yield


@contextmanager
def untraced_float64() -> Iterator[None]:
    """`float64` for kernels on plain values. They run at once, even inside a user's `jit`."""
    with float64(), jax.core.eval_context():
        yield


def in_parallel(call: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Calls a float64 kernel on each item, and returns the results with NumPy arrays in them.

    XLA runs a loop over arrays that fit the cache on one core, so a CPU gets a thread for each
    core. An accelerator queues the calls itself.
    """
    device = current_device()

    def start(item: Item) -> Result:
        # JAX's settings belong to a thread, so each call makes them anew.
        with untraced_float64(), jax.default_device(device):
            return call(item)

    def finish(item: Item) -> Result:
        # On a CPU this is a view, which `device_get` takes several times as long to make.
        return jax.tree.map(np.asarray, start(item))

    if not on_cpu():
        # Nothing is fetched until all calls are queued, so that the device never waits.
        return jax.device_get([start(item) for item in items])
    threads = min(cores(), _MOST_THREADS, len(items))
    if threads <= 1:
        return [finish(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(finish, items))
    finally:
        # After an error or an interrupt, the calls that have not begun are dropped.
        pool.shutdown(cancel_futures=True)


def joined(parts: Sequence[SameTree], count: int, axis: int = 0) -> SameTree:
    """Joins the trees that batches gave along an axis, and cuts off the padding past `count`."""

    def join(*arrays: np.ndarray) -> np.ndarray:
        whole = np.concatenate(arrays, axis)
        kept = np.moveaxis(whole, axis, 0)[:count]
        return np.moveaxis(kept, 0, axis)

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


class _JitOptions(TypedDict, total=False):
    """The arguments of `jax.jit` that the functions below pass on."""

    static_argnums: int | Sequence[int]
    static_argnames: str | Sequence[str]
    donate_argnums: int | Sequence[int]
    donate_argnames: str | Sequence[str]


@cache
def _is_accepted(name: str, value: bool | int) -> bool:
    """Whether the installed XLA has this option. Its options come and go between releases."""
    nothing = jax.jit(lambda: None).lower()
    try:
        nothing.compile({name: value})  # type: ignore[dict-item, unused-ignore]
    except jax.errors.JaxRuntimeError:
        return False
    return True


class _Kernel:
    """`jax.jit` with those of XLA's options for CPUs that the installed release accepts.

    They are tried at the first use, since trying one starts the devices, which no import may do.
    """

    def __init__(
        self, function: Callable[..., object], options: _JitOptions, **for_xla: bool | int
    ) -> None:
        update_wrapper(self, function)
        self._jit = partial(jax.jit, function, **options)
        self._wanted = {
            "xla_cpu_prefer_vector_width": _VECTOR_BITS,
            # XLA would cut each kernel into 32 parts to compile, which costs more than it saves.
            "xla_cpu_parallel_codegen_split_count": min(cores(), _MOST_THREADS),
            **for_xla,
        }

    @cached_property
    def _jitted(self) -> jax.stages.Wrapped:
        wanted = self._wanted.items()
        accepted = {name: value for name, value in wanted if _is_accepted(name, value)}
        return self._jit(compiler_options=accepted)

    def __call__(self, *arguments: object, **named: object) -> object:
        return self._jitted(*arguments, **named)

    def trace(self, *arguments: object, **named: object) -> jax.stages.Traced:
        return self._jitted.trace(*arguments, **named)

    def lower(self, *arguments: object, **named: object) -> jax.stages.Lowered:
        return self._jitted.lower(*arguments, **named)


def heavy_kernel(
    function: Callable[..., object], **options: Unpack[_JitOptions]
) -> jax.stages.Wrapped:
    """`jax.jit` for a kernel whose time goes into long formulas."""
    return _Kernel(function, options)


def light_kernel(
    function: Callable[..., object], **options: Unpack[_JitOptions]
) -> jax.stages.Wrapped:
    """`jax.jit` for a kernel of many small steps.

    On a CPU, XLA's plainer code generator compiles such a kernel in half the time, and it runs as
    fast. JAX 0.12 no longer has that generator.
    """
    return _Kernel(function, options, xla_cpu_use_fusion_emitters=False)


def unoptimised_kernel(function: Callable[..., object]) -> jax.stages.Wrapped:
    """`jax.jit` for a kernel that runs on a CPU, and has very little work to do.

    It compiles in about a third of the time of a `light_kernel`, and runs five times as long.
    """
    return _Kernel(
        function, {}, xla_cpu_use_fusion_emitters=False, xla_backend_optimization_level=0
    )

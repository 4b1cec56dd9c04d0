"""Guards against JAX's memory of the NumPy arrays that a traced function reads.

Some releases of JAX, such as 0.10.2, convert such an array to the precision in force and then reuse
that copy for as long as any trace holds it, even after `enable_x64` or the array has changed. A
float32 copy from the user's own code would get into our float64 run, and our float64 copy would
break the user's code afterwards. The only public remedy is `jax.clear_caches`. It is dear, so it
is used only when a copy is seen to outlive the trace that we made.
"""

import gc
import traceback
import weakref
from collections.abc import Iterable
from functools import cache
from types import FrameType

import jax
import numpy as np

from ..._numerics.arrays import Array
from .programs import trace


@cache
def jax_reuses_conversions() -> bool:
    """Whether this release of JAX has that memory."""
    array = np.zeros(2)
    traces = []
    for enabled in (False, True):
        with jax.enable_x64(enabled):
            traces.append(jax.make_jaxpr(lambda: array)())
    return np.dtype(traces[1].consts[0].dtype) != np.float64


def is_narrow(value: Array) -> bool:
    """Whether an array has a type that 64-bit data are converted to without `enable_x64`."""
    return value.dtype in (np.float32, np.complex64, np.int32, np.uint32)


class Copies:
    """Watches JAX's copies of some NumPy arrays, without keeping them alive."""

    def __init__(self) -> None:
        self._references: list[weakref.ref] = []

    def watch(self, arrays: Iterable[np.ndarray]) -> None:
        if jax_reuses_conversions():
            self._references.extend(weakref.ref(array) for array in arrays)

    def __bool__(self) -> bool:
        return bool(self._references)

    def _alive(self) -> list[np.ndarray]:
        found = [reference() for reference in self._references]
        return [copy for copy in found if copy is not None]

    def reappear_in(self, arrays: Iterable[np.ndarray]) -> bool:
        """Whether a later trace was handed one of the copies again."""
        alive = self._alive()
        return any(array is copy for array in arrays for copy in alive)

    def release(self) -> None:
        """Makes JAX forget the float64 copies. The caller must have dropped its own traces."""
        if any(map(_is_remembered, self._alive())):
            gc.collect()
        if any(map(_is_remembered, self._alive())):
            forget_all()
        self._references.clear()


def _is_remembered(copy: np.ndarray) -> bool:
    """Whether JAX hands this copy out again. It does not for a constant that it made itself."""
    original = copy.base
    if not isinstance(original, np.ndarray):
        return False
    return any(value is copy for value in trace(lambda _: original, None).constants())


def forget_all() -> None:
    jax.clear_caches()
    gc.collect()


def clear_variables(error: BaseException | None) -> None:
    """Drops the variables of an error's frames, which hold copies for as long as it is kept."""
    while error is not None:
        for frame, _ in traceback.walk_tb(error.__traceback__):
            _clear_with_callers(frame)
        error = error.__cause__ or error.__context__


def _clear_with_callers(frame: FrameType | None) -> None:
    """JAX hides its own frames from a traceback, but they stay alive as callers of the others."""
    while frame is not None:
        try:
            frame.clear()
        except RuntimeError:
            # This frame is still running, and so are its callers.
            return
        # Before Python 3.13 a frame keeps a snapshot of its variables, which this renews.
        frame.f_locals  # noqa: B018
        frame = frame.f_back

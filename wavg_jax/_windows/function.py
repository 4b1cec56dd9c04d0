"""A user's own function of x as a window. It can weigh samples, but has no true error."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from types import ModuleType

import jax
import numpy as np

from .._numerics.arrays import Array, is_traced, namespace
from .._numerics.checks import check_numbers
from .._numerics.hardware import float64
from .window import Window


@dataclass(frozen=True, eq=False)
class FunctionWindow(Window):
    """The function may be written with NumPy, with JAX, or for one number at a time."""

    function: Callable[[Array], Array]

    title = "a function of x"

    def values(self, x: Array, xp: ModuleType) -> Array:
        with ExitStack() as settings:
            # A window such as exp(−1/x) divides by zero at its ends, and rightly gives 0.
            settings.enter_context(np.errstate(divide="ignore", over="ignore"))
            if xp is np:
                # NumPy data get float64 weights, even from a function written with JAX.
                settings.enter_context(float64())
            if not is_traced(x):
                # Inside a user's `jit`, the values then stay concrete and can be checked.
                settings.enter_context(jax.ensure_compile_time_eval())
            values = self._call(x)
        if not is_traced(values):
            values = check_numbers("the values of window", values)
        if values.shape not in ((), x.shape):
            raise ValueError(f"window must give one weight for each x, got shape {values.shape}")
        return namespace(values).broadcast_to(values, x.shape)

    def _call(self, x: Array) -> Array:
        try:
            return self.function(x)
        except (TypeError, ValueError):
            if is_traced(x):
                raise
            # The function may be written for one number at a time.
            return np.vectorize(self.function, otypes=[float])(np.asarray(x))

"""Windows of the user's own, of which only values are known. The simplest is a Python function."""

import math
from abc import abstractmethod
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType

import jax
import numpy as np

from .._numerics.arrays import Array, Numeric, is_traced, namespace
from .._numerics.checks import check_numbers
from .._numerics.constants import EPS
from .._numerics.hardware import float64
from .window import NamedWindow

# The noise of a window is measured at this many places.
_PLACES = 256
# At each it is read from the differences of this order between nearby values.
_ORDER = 6


class SampledWindow(NamedWindow):
    """The host computes its weights, and hands them to the kernels."""

    has_weights_on_device = False
    is_own = True

    @property
    def parameters(self) -> tuple[float, float]:
        return 0, 0

    def float_values(self, x: Array, xp: ModuleType) -> Array:
        """As `values`, however poor they are. `rounding` says how poor."""
        return self.values(x, xp)

    @property
    @abstractmethod
    def rounding(self) -> float:
        """A bound on the error of each of the `float_values`."""

    def noise(self) -> float:
        """A high difference over a tiny step leaves only rounding, that of x included."""
        places = (np.arange(_PLACES) + 1 / math.e) / _PLACES
        x = places[:, None] + np.arange(2 * _ORDER) * math.pi * 2.0**-22
        values = np.asarray(self.float_values(x.ravel(), np)).reshape(x.shape)
        differences = (
            abs(np.diff(values, _ORDER)).max(axis=1) / math.comb(2 * _ORDER, _ORDER) ** 0.5
        )
        # The greatest may come from a kink.
        return 4 * np.sort(differences)[-3] + 4 * EPS * abs(values).max()


@dataclass(frozen=True, eq=False, repr=False)
class FunctionWindow(SampledWindow):
    """A user's function of x, written with NumPy, with JAX, or for one number at a time."""

    function: Callable[[Array], Array]
    label: str = "a function of x"

    title = "a function of x"

    @property
    def name(self) -> str:
        return self.label

    @cached_property
    def rounding(self) -> float:
        return self.noise()

    def rough_depth(self, length: Numeric, distance: Numeric) -> np.ndarray:
        return np.zeros(np.broadcast_shapes(np.shape(length), np.shape(distance)))

    def mirror_span(self, length: float, continuous: bool) -> float | None:
        return None

    def check_continuous_time(self) -> None:
        raise ValueError(
            "a Python function has true errors only for N samples; for a time T, write it with "
            "wj.windows.formula"
        )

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
            try:
                values = self.function(x)
            except (TypeError, ValueError):
                if is_traced(x):
                    raise
                # The function may be written for one number at a time.
                values = np.vectorize(self.function, otypes=[float])(np.asarray(x))
        if not is_traced(values):
            values = check_numbers("the values of window", values)
        if values.shape not in ((), x.shape):
            raise ValueError(f"window must give one weight for each x, got shape {values.shape}")
        return namespace(values).broadcast_to(values, x.shape)

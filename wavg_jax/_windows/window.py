"""What every window can do. Each kind of window is a subclass.

Window                weighs samples
├ LearnedWindow       fitted to each series
└ NamedWindow         also has a true error, so it can stand in `errors`
  ├ Pair              exp(−scale·x^−p (1−x)^−q)
  ├ ClosedForm        Plain, and the rivals in `rivals/`
  └ SampledWindow     the user's own
    ├ FormulaWindow   a formula in x
    └ FunctionWindow  a Python function of x
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import ClassVar, NamedTuple, Protocol

import flint
import gmpy2
import jax
import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import Array, Numeric, constant, is_traced, namespace
from .._numerics.checks import GREATEST_LENGTH, check_integer
from .grids import Grid, grid_named

# The standard deviation of x under the weight (1, 1).
_USUAL_SPREAD = 0.14
# The peak and the width of a function are measured on about this many points.
_MEASURED_POINTS = 4096


def measured_narrowness(xp: ModuleType, w: Array, x: Array) -> Array:
    """The standard deviation of x under the pair (1, 1), over that under the weights w."""
    own = namespace(w)
    share = own.abs(w) / own.abs(w).sum()
    mean = (share * x).sum()
    spread = xp.sqrt((share * (x - mean) ** 2).sum())
    # The points cannot show a width below their own step.
    return _USUAL_SPREAD / xp.maximum(spread, 1 / len(x))


class BlockWeights(NamedTuple):
    """A window that is laid over N samples."""

    at: Callable[[Array], Array]  # from a block of sample numbers to weights, whose peak is about 1
    narrowness: Array  # as in `Window.narrowness`


class WindowStream(Protocol):
    """A window inside a compiled loop, which weighs one block of samples at a time.

    It is a pytree, so that it can be an argument of a kernel. Each of its leaves is a number or a
    function of a block of x. The caller replaces each function by a traced program of it.
    """

    def over(self, N: Array, grid: Grid, block_steps: int) -> BlockWeights:
        """In a kernel, the window over N samples. N is a float of the weights' type."""


class FunctionStream(NamedTuple):
    """Any window that is a function of x."""

    function: Callable[[Array], Array]

    def over(self, N: Array, grid: Grid, block_steps: int) -> BlockWeights:
        # The function was traced for one block, so it is measured in whole blocks.
        points = _MEASURED_POINTS // block_steps * block_steps
        midpoints = (jnp.arange(points, dtype=N.dtype) + 0.5) / points
        measured = jax.lax.map(self.function, midpoints.reshape(-1, block_steps))
        measured = measured.ravel().astype(N.dtype)
        peak = constant(abs(measured).max())
        intervals = jnp.maximum(N + grid.extra, 1)

        def weights(n: Array) -> Array:
            x = (n + grid.offset) / intervals
            return self.function(x).astype(x.dtype) / jnp.where(peak > 0, peak, 1)

        return BlockWeights(weights, measured_narrowness(jnp, measured, midpoints))


def normalised(raw: Array) -> Array:
    """Weights that sum to 1."""
    if not is_traced(raw) and raw.sum() == 0:
        raise ValueError(
            f"the weights of this window add up to 0 on {len(raw)} samples, so they give no average"
        )
    return raw / raw.sum()


def trapezoid_shares(x: Array) -> Array:
    """Twice the length that the trapezoid rule gives to each of the increasing points x."""
    xp = namespace(x)
    following = xp.concatenate([x[1:], x[-1:]])
    preceding = xp.concatenate([x[:1], x[:-1]])
    return following - preceding


class Window(ABC):
    """A weight on [0, 1]. In every method, `xp` is the namespace of the data, NumPy or JAX's."""

    # Whether the window is a function of x. If not, it is only a rule for N evenly spaced weights.
    is_function_of_x: ClassVar[bool] = True
    # What a message calls this kind of window.
    title: ClassVar[str] = "this window"

    @abstractmethod
    def values(self, x: Array, xp: ModuleType) -> Array:
        """The window at points of [0, 1], not normalised."""

    def weights(self, N: int, grid: str, xp: ModuleType) -> Array:
        """The weights of N evenly spaced samples, which sum to 1."""
        layout = grid_named(grid)
        N = check_integer("N", N, 1, GREATEST_LENGTH)
        return normalised(self.values(layout.points(N), xp))

    def uneven_weights(self, x: Array) -> Array:
        """The weights of samples at increasing points from 0 to 1, which sum to 1."""
        return normalised(trapezoid_shares(x) * self.values(x, namespace(x)))

    def precise_values(self, points: list[gmpy2.mpq]) -> list[gmpy2.mpfr]:
        """In the working precision, the weights at all the points of a grid, not normalised."""
        raise ValueError(
            f"{self.title} is computed in float64, so it cannot be used with precision; "
            "use a pair (p, q), wj.windows.sine or wj.windows.chebyshev"
        )

    def least_samples(self, grid: str) -> int:
        """The least N that puts a sample where the weight is not zero."""
        return grid_named(grid).least_samples

    def check_samples(self, N: int, grid: str) -> None:
        """Refuses an N below `least_samples`."""
        least = self.least_samples(grid)
        if least > N:
            raise ValueError(
                f"N, the number of samples, must be at least {least} on the {grid!r} grid, got {N}"
            )

    def narrowness(self, w: Array, x: Array, xp: ModuleType) -> Array:
        """How many times narrower than the pair (1, 1) it is, given its weights w at points x."""
        return measured_narrowness(xp, w, x)

    def stream(self) -> WindowStream:
        """The window in the form in which the loop along an orbit takes it."""
        return FunctionStream(partial(self.values, xp=jnp))

    @property
    def arrays(self) -> tuple[Numeric, ...]:
        """The parameters that may be arrays or tracers, and so may make a result JAX's."""
        return ()

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The leading axes of the weights, if the parameters are arrays."""
        return ()

    def unbatched(self, xp: ModuleType) -> list["Window"]:
        """One window for each entry of `batch_shape`, in C order."""
        return [self]


class NamedWindow(Window):
    """A window whose true error can be computed. It is a frozen dataclass of its parameters."""

    # Whether it is known that no weight is negative. No average then exceeds its samples.
    is_never_negative: ClassVar[bool] = False
    # Whether the direct engine's kernel can compute its weights from p, q and the scale.
    has_weights_on_device: ClassVar[bool] = True
    # The coordinate `own` of a result: whether the user has defined it.
    is_own: ClassVar[bool] = False
    # The coordinate `scale` of a result: the factor of x^−p (1−x)^−q. NaN outside that family.
    scale: Numeric = math.nan

    @property
    @abstractmethod
    def name(self) -> str:
        """The label of the window, such as "0.5,2" or "sine(4)". No other window has it."""

    def __repr__(self) -> str:
        return self.name

    @property
    def identity(self) -> str:
        """What decides its results and its verdicts. A sweep's fingerprint holds this."""
        return self.name

    @property
    @abstractmethod
    def parameters(self) -> tuple[float, float]:
        """The two numbers by which a kernel tells the windows of this kind apart."""

    @property
    def exponents(self) -> tuple[float, float]:
        """The coordinates p and q of a result. A rival has none, which a Dataset shows as NaN."""
        return math.nan, math.nan

    @property
    def ends(self) -> tuple[float, float]:
        """The a and b with which it vanishes like exp(−x^−a) and exp(−(1−x)^−b); NaN if unknown."""
        return self.exponents

    def check_continuous_time(self) -> None:
        """Refuses a window that cannot weigh an integral."""
        if not self.is_function_of_x:
            raise ValueError(
                f"{self.title} is a set of N weights, so it cannot be used in continuous time; "
                "give N, not T"
            )

    @abstractmethod
    def rough_depth(self, length: Numeric, distance: Numeric) -> np.ndarray:
        """The window's law: roughly −ln of the most that it lets through from a distance on.

        The distance is that of a frequency from an integer. This only budgets time and precision,
        and never enters a result.
        """

    def ball_weights(self, N: int) -> list[flint.arb]:
        """In flint's current precision, the weights at n/N for n = 0 … N − 1, not normalised."""
        raise ValueError(f"{self.name} has no weights in ball arithmetic, which `enclose` needs")

    def mirror_span(self, length: float, continuous: bool) -> float | None:
        """The s for which the weights are the same at t and at s − t; None if there is none."""
        return length


def short_number(value: float) -> str:
    """A parameter as it stands in a name: every digit, and no ".0"."""
    return repr(float(value)).removesuffix(".0")

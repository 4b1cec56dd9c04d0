"""The narrowness of a window: the width of the pair (1, 1) divided by its own."""

from types import ModuleType

from .._numerics.arrays import Array
from .family import height

# The standard deviation of x under the weight (1, 1).
_USUAL_SPREAD = 0.14
# The standard deviation of the Gaussian that touches the weight (1, 1) at its peak.
_USUAL_PEAK_WIDTH = 0.177


def measured_narrowness(xp: ModuleType, w: Array, x: Array) -> Array:
    """From the standard deviation of the points x under the weights w."""
    share = abs(w) / abs(w).sum()
    mean = (share * x).sum()
    spread = xp.sqrt((share * (x - mean) ** 2).sum())
    # The points cannot show a width below their own step.
    return _USUAL_SPREAD / xp.maximum(spread, 1 / len(x))


def pair_narrowness(xp: ModuleType, p: Array, q: Array, plain: Array) -> Array:
    """From the curvature f″ at the peak. The plain average has no peak, and is given 1."""
    curvature = (p + q) ** 3 * height(p, q, p, p + q) / (p * q)
    return xp.where(plain, 1, _USUAL_PEAK_WIDTH * xp.sqrt(curvature))

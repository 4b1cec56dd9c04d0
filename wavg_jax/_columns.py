"""What `wavg average` tells of one column of samples."""

from typing import Any

import numpy as np

from ._averages import average, digits
from ._weights import is_plain, least_samples

_PREFIXES = 48


def _least_for_digits(p: float, q: float, grid: str, times: np.ndarray | None) -> int:
    return 2 * least_samples(grid, is_plain(p, q)) if times is None else 6


def summarise(
    values: np.ndarray, p: float, q: float, grid: str, times: np.ndarray | None
) -> dict[str, Any]:
    """The uncertainty is the difference between the halves, or the rounding if that is larger."""
    options: dict[str, Any] = {"grid": grid, "times": times}
    weighted, agreed = average(values, p, q, **options), np.nan
    if len(values) >= _least_for_digits(p, q, grid, times):
        agreed = digits(values, p, q, **options)
    return {
        "average": weighted,
        "mean": average(values, 0, 0, **options),
        "digits": agreed,
        "uncertainty": np.maximum(10.0**-agreed, np.spacing(abs(weighted))),
        "samples": len(values),
    }


def growth(
    values: np.ndarray, p: float, q: float, grid: str, times: np.ndarray | None
) -> np.ndarray:
    """N, and the weighted and the plain `digits` of the first N samples, as three rows."""
    least = _least_for_digits(p, q, grid, times)
    N = np.unique(np.geomspace(least, max(least, len(values)), _PREFIXES).round().astype(int))
    rows = [
        [
            n,
            *digits(
                values[:n], [p, 0], [q, 0], grid=grid, times=None if times is None else times[:n]
            ),
        ]
        for n in N[len(values) >= N]
    ]
    return np.reshape(rows, (-1, 3)).T

"""What `wavg average` tells of columns of samples."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._arrays import groups
from ._averages import average, digits
from ._weights import is_plain, least_samples

_FIELDS = ("average", "mean", "digits", "uncertainty", "samples")
_PREFIXES = 48


def _least_for_digits(p: float, q: float, grid: str, times: np.ndarray | None) -> int:
    return 2 * least_samples(grid, is_plain(p, q)) if times is None else 6


def summarise(
    columns: Sequence[np.ndarray], p: float, q: float, grid: str, times: np.ndarray | None
) -> list[dict[str, Any]]:
    """The uncertainty is the difference between the halves, or the rounding if that is larger."""
    options: dict[str, Any] = {"grid": grid, "times": times}
    rows: list[Any] = [None] * len(columns)
    # Columns of one length and type share their weights.
    for _, members in groups(np.array([2 * len(x) + np.iscomplexobj(x) for x in columns])):
        series = np.stack([columns[i] for i in members]).T
        weighted, plain = average(series, p, q, **options), average(series, 0, 0, **options)
        agreed = np.full(len(members), np.nan)
        if len(series) >= _least_for_digits(p, q, grid, times):
            agreed = digits(series, p, q, **options)
        slack = np.maximum(10.0**-agreed, np.spacing(abs(weighted)))
        for i, *values in zip(members, weighted, plain, agreed, slack, strict=True):
            rows[i] = dict(zip(_FIELDS, [*values, len(series)], strict=True))
    return rows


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

"""The average of each column of samples, with its uncertainty, and how it grows with N."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._numerics.arrays import groups
from .._weights.family import is_plain, least_samples
from .sampled import average, digits, halves

_FIELDS = ("average", "mean", "digits", "uncertainty", "samples")
_PREFIXES = 48


def _least_for_digits(p: float, q: float, grid: str, times: np.ndarray | None) -> int:
    return 2 * least_samples(grid, is_plain(p, q)) if times is None else 6


def summarise(
    columns: Sequence[np.ndarray], p: float, q: float, grid: str, times: np.ndarray | None
) -> list[dict[str, Any]]:
    """The uncertainty is twice the distance from the average to that of the farther half.

    The halves alone would agree about a series that has lost a sample in its middle.
    """
    options: dict[str, Any] = {"grid": grid, "times": times}
    rows: list[Any] = [None] * len(columns)
    # Columns of one length and type share their weights.
    for key, members in groups(np.array([2 * len(x) + np.iscomplexobj(x) for x in columns])):
        series = np.array([columns[i] for i in members], complex if key % 2 else float).T
        weighted = average(series, p, q, **options)
        plain = series.mean(axis=0) if times is None else average(series, 0, 0, **options)
        first = change = np.full(len(members), np.nan)
        if len(series) >= _least_for_digits(p, q, grid, times):
            first, change = halves(np, series, p, q, grid, times)
        with np.errstate(divide="ignore"):
            agreed = -np.log10(abs(change))
        apart = np.maximum(abs(first - weighted), abs(first + change - weighted))
        slack = 2 * np.maximum(apart, np.spacing(abs(weighted)))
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

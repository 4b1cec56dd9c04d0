"""The average of each column of samples, with its uncertainty, and how it grows with N."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._numerics.arrays import groups
from .sampled import Weighting, average, digits, halves, prepared

_FIELDS = ("average", "mean", "digits", "uncertainty", "samples")
_PREFIXES = 48


def summarise(columns: Sequence[np.ndarray], how: Weighting) -> list[dict[str, Any]]:
    """The uncertainty is twice the distance from the average to that of the farther half.

    The halves alone would agree about a series that has lost a sample in its middle.
    """
    rows: list[Any] = [None] * len(columns)
    # Columns of one length and type share their weights.
    for key, members in groups(np.array([2 * len(x) + np.iscomplexobj(x) for x in columns])):
        series = np.array([columns[i] for i in members], complex if key % 2 else float).T
        weighted = average(series, **how._asdict())
        plain = series.mean(axis=0) if how.times is None else average(series, 0, 0, times=how.times)
        first = change = np.full(len(members), np.nan)
        if len(series) >= 2 * how.least:
            first, change = halves(*prepared(series, 0, how))
        with np.errstate(divide="ignore"):
            agreed = -np.log10(abs(change))
        apart = np.maximum(abs(first - weighted), abs(first + change - weighted))
        slack = 2 * np.maximum(apart, np.spacing(abs(weighted)))
        for i, *values in zip(members, weighted, plain, agreed, slack, strict=True):
            rows[i] = dict(zip(_FIELDS, [*values, len(series)], strict=True))
    return rows


def growth(values: np.ndarray, how: Weighting) -> np.ndarray:
    """N, and the weighted and the plain `digits` of the first N samples, as three rows."""
    least, rows = 2 * how.least, []
    N = np.unique(np.geomspace(least, max(least, len(values)), _PREFIXES).round().astype(int))
    for n in N[len(values) >= N]:
        own = how._replace(times=None if how.times is None else how.times[:n])
        rows.append(
            [
                n,
                *(
                    digits(values[:n], **x._asdict())
                    for x in (own, own._replace(p=0, q=0, window=None))
                ),
            ]
        )
    return np.reshape(rows, (-1, 3)).T

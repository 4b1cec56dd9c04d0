"""The average of each column of samples, with its uncertainty, and how it grows with N."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._numerics.arrays import groups
from .estimates import estimate, examine
from .sampled import Weighting, average, halves, prepared
from .uncertainty import levels

_PREFIXES = 48
# A trend puts so many times more power in the first probe than in the last two, and the second
# figure more than at 8 to 32 cycles. Noise does so in fewer than one series in a thousand.
_TREND_NEAR, _TREND_FAR, _FAR_STRETCH = 4, 60, 8


def _described(series: np.ndarray, how: Weighting) -> dict[str, np.ndarray]:
    _, series, how = prepared(series, 0, how)
    found, sums = examine(np, series, how)
    # The sign of a trend is known for the weight (1, 1).
    usual = Weighting(1, 1, "left", how.times, None)
    if (how.window, how.p, how.q) != (None, 1, 1) and len(series) >= usual.least:
        sums = examine(np, series, usual)[1]
    power = levels(np, sums)
    trend = (power[0] > _TREND_NEAR * power[-2:].mean(axis=0)) & (found.digits < 12)
    if trend.any():
        far = levels(np, examine(np, series[:, trend], usual, _FAR_STRETCH)[1])
        trend[trend] = power[0, trend] > _TREND_FAR * np.median(far, axis=0)
    change = halves(np, series, how)[1] if len(series) >= 2 * how.least else np.nan * found.digits
    with np.errstate(divide="ignore"):
        agreed = -np.log10(abs(change))
    return {
        "average": found.average,
        "mean": series.mean(axis=0)
        if how.times is None
        else average(series, 0, 0, times=how.times),
        "digits": agreed,
        "uncertainty": found.uncertainty,
        "samples": np.full(series.shape[1], len(series)),
        "relative_digits": found.digits,
        "trend": trend,
    }


def summarise(columns: Sequence[np.ndarray], how: Weighting) -> list[dict[str, Any]]:
    """`digits` is that of `wj.digits`, and `relative_digits` that of an `Estimate`."""
    rows: list[Any] = [None] * len(columns)
    # Columns of one length and type share their weights.
    for key, members in groups(np.array([2 * len(x) + np.iscomplexobj(x) for x in columns])):
        series = np.array([columns[i] for i in members], complex if key % 2 else float).T
        found = _described(series, how)
        for place, i in enumerate(members):
            rows[i] = {name: values[place] for name, values in found.items()}
    return rows


class Growth(NamedTuple):
    """The digits of the first N samples, with the weight and without."""

    N: np.ndarray
    weighted: np.ndarray
    plain: np.ndarray


def growth(values: np.ndarray, how: Weighting) -> Growth:
    least, rows = 2 * how.least, []
    N = np.unique(np.geomspace(least, max(least, len(values)), _PREFIXES).round().astype(int))
    for n in (N := N[len(values) >= N]):
        own = how._replace(times=None if how.times is None else how.times[:n])
        both = own, own._replace(p=0, q=0, window=None)
        rows.append([estimate(values[:n], **x._asdict()).digits for x in both])
    return Growth(N, *np.reshape(rows, (-1, 2)).T)

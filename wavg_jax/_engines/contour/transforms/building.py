"""Turns the panels of pairs into their tables, and rejects a table that fails a check.

All the pairs are handled together. Their panels stand in one list, by pair and then by ξ, and
`first` holds the row at which each pair begins.
"""

from itertools import pairwise

import numpy as np

from ...._numerics.arrays import take
from ...._numerics.constants import EPS
from .panels import Panels, PanelSeries, fit_series, refine
from .table import ULPS, Transform

# The terms that a series leaves out are taken to add up to at most this many times its tail.
_TAIL_FACTOR = 4
# The rounding of a term of a series, in ulps of its size.
_TERM_ULPS = 2
# A tail this many times the noise means a jump. A smaller one only makes the table's error larger.
_GREATEST_TAIL_OVER_NOISE = 1e4
# The check at the switch compares four logarithms, two on each side, and each has its rounding.
_LOGS_AT_SWITCH = 4
# The two sides may differ by this many times their errors. A wrong path differs by far more.
_SWITCH_MARGIN = 4
# The slope is measured only between nodes, so this share of it is what the table promises.
_SLOPE_SHARE = 0.9


def _normalised(panels: Panels, first: np.ndarray) -> Panels:
    """The panels of the weights whose integral, I(0) = L + conj R at the first node, is 1."""
    at_zero = np.exp(panels.logs[first, 0]).sum(axis=1).real
    log_norm = np.log(at_zero)[panels.spans.pair]
    return panels._replace(logs=panels.logs - log_norm[:, None, None])


def _error(series: PanelSeries) -> np.ndarray:
    """A bound on the error of each series, from its tail and its rounding."""
    constant_term = abs(series.coefficients[:, 0])
    linear_term = abs(series.coefficients[:, 1])
    # The noise includes the rounding of the constant term. That is taken out again, and left to
    # the look-up, which knows the local size.
    rounding = _TERM_ULPS * EPS * (linear_term - constant_term)
    return _TAIL_FACTOR * series.tail + series.noise + rounding


def _has_converged(series: PanelSeries, first: np.ndarray) -> np.ndarray:
    """For each pair, false if a walk failed, or if a path changed its valley.

    Panels share their end nodes, so such a change always leaves a jump inside one of them.
    """
    is_smooth = (series.tail <= _GREATEST_TAIL_OVER_NOISE * series.noise).all(axis=1)
    return np.logical_and.reduceat(is_smooth, first)


def _agrees_at_switch(panels: Panels, error: np.ndarray, first: np.ndarray) -> np.ndarray:
    """For each pair, whether the whole path and the split one agree where both are known."""
    after = first + np.add.reduceat(panels.spans.linear, first, dtype=int)
    before = after - 1
    xi = take(panels.spans, after).xi[:, 0]

    # The axes are the side of the switch, the pair, and the logarithms of L and of e^{iξ}·conj R.
    terms = np.stack([panels.logs[before, -1], panels.logs[after, 0]])
    terms[..., 1] = terms[..., 1].conj() + 1j * xi
    largest = terms.real.max(axis=(0, 2), keepdims=True)
    whole, split = np.exp(terms - largest).sum(axis=2)

    rounding = _LOGS_AT_SWITCH * ULPS * EPS * (xi + abs(terms[1]).max(axis=1))
    allowed = (error[before] + error[after]).sum(axis=1) + rounding
    return abs(whole - split) <= _SWITCH_MARGIN * allowed


def _slopes(panels: Panels, first: np.ndarray) -> np.ndarray:
    """For each panel, a power of 1/ξ that the larger branch falls faster than, from there on."""
    larger_branch = np.maximum(panels.logs[..., 0].real, panels.logs[..., 1].real)
    between_nodes = -np.diff(larger_branch) / np.diff(np.log(panels.spans.xi))
    least_in_panel = np.nan_to_num(between_nodes).min(axis=1)

    # Each pair gets a row of its own, so that its minimum does not run on into the next pair.
    pair = panels.spans.pair
    place = np.arange(len(pair)) - first[pair]
    by_pair = np.full((len(first), place.max() + 1), np.inf)
    by_pair[pair, place] = least_in_panel
    least_from_here_on = np.minimum.accumulate(by_pair[:, ::-1], axis=1)[:, ::-1]
    return _SLOPE_SHARE * least_from_here_on[pair, place]


def _cut_out(all_tables: Transform, rows: slice) -> Transform:
    """One pair's table. It is a copy, so that keeping it does not keep all the others."""
    return Transform(*(field[rows].copy() for field in all_tables))


def build(pairs: np.ndarray) -> list[Transform | None]:
    """The tables of pairs with p ≤ q. None stands for one that failed a check."""
    # The first node is ξ = 0, which has no logarithm, and a walk that fails gives NaN.
    with np.errstate(all="ignore"):
        panels = refine(pairs)
        panels = take(panels, np.lexsort((panels.spans.start, panels.spans.pair)))
        bounds = np.searchsorted(panels.spans.pair, np.arange(len(pairs) + 1))
        first = bounds[:-1]

        panels = _normalised(panels, first)
        series = fit_series(pairs, panels)
        error = _error(series)
        passed = _has_converged(series, first) & _agrees_at_switch(panels, error, first)
        all_tables = Transform(
            start=panels.spans.start,
            centre=panels.spans.centre,
            half=panels.spans.half,
            linear=panels.spans.linear,
            slope=_slopes(panels, first),
            growth=series.growth,
            error=error,
            coefficients=series.coefficients,
        )
    return [
        _cut_out(all_tables, slice(start, stop)) if has_passed else None
        for (start, stop), has_passed in zip(pairwise(bounds), passed, strict=True)
    ]

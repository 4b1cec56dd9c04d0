"""Turns the panels of a pair into its table, and rejects a table that fails a check."""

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


def _normalised(panels: Panels) -> Panels:
    """The panels of the weight whose integral, I(0) = L + conj R at the first node, is 1."""
    at_zero = np.exp(panels.logs[0, 0]).sum().real
    return panels._replace(logs=panels.logs - np.log(at_zero))


def _error(series: PanelSeries) -> np.ndarray:
    """A bound on the error of each series, from its tail and its rounding."""
    constant_term = abs(series.coefficients[:, 0])
    linear_term = abs(series.coefficients[:, 1])
    # The noise includes the rounding of the constant term. That is taken out again, and left to
    # the look-up, which knows the local size.
    rounding = _TERM_ULPS * EPS * (linear_term - constant_term)
    return _TAIL_FACTOR * series.tail + series.noise + rounding


def _has_converged(series: PanelSeries) -> bool:
    """False if a walk failed, or if a path changed its valley.

    Panels share their end nodes, so such a change always leaves a jump inside one of them.
    """
    return bool((series.tail <= _GREATEST_TAIL_OVER_NOISE * series.noise).all())


def _agrees_at_switch(panels: Panels, error: np.ndarray) -> bool:
    """Whether the whole path and the split one give the same transform where both are known."""
    after = np.count_nonzero(panels.spans.linear)
    before = after - 1
    xi = panels.spans.xi[after, 0]

    # A row for each side of the switch, with the logarithms of L and of e^{iξ}·conj R.
    terms = np.stack([panels.logs[before, -1], panels.logs[after, 0]])
    terms[:, 1] = terms[:, 1].conj() + 1j * xi
    whole, split = np.exp(terms - terms.real.max()).sum(axis=1)

    rounding = _LOGS_AT_SWITCH * ULPS * EPS * (xi + abs(terms[1]).max())
    allowed = error[before : after + 1].sum() + rounding
    return bool(abs(whole - split) <= _SWITCH_MARGIN * allowed)


def _slopes(panels: Panels) -> np.ndarray:
    """For each panel, a power of 1/ξ that the larger branch falls faster than, from there on."""
    larger_branch = panels.logs.real.max(axis=2)
    between_nodes = -np.diff(larger_branch) / np.diff(np.log(panels.spans.xi))
    least_in_panel = np.nan_to_num(between_nodes).min(axis=1)
    least_from_here_on = np.minimum.accumulate(least_in_panel[::-1])[::-1]
    return _SLOPE_SHARE * least_from_here_on


def _table(pairs: np.ndarray, panels: Panels) -> Transform | None:
    """The table of one pair from its panels in order, or None if it fails a check."""
    panels = _normalised(panels)
    series = fit_series(pairs, panels)
    error = _error(series)
    if not (_has_converged(series) and _agrees_at_switch(panels, error)):
        return None
    return Transform(
        start=panels.spans.start,
        centre=panels.spans.centre,
        half=panels.spans.half,
        linear=panels.spans.linear,
        slope=_slopes(panels),
        growth=series.growth,
        error=error,
        coefficients=series.coefficients,
    )


def build(pairs: np.ndarray) -> list[Transform | None]:
    """The tables of pairs with p ≤ q. None stands for one that failed a check."""
    # The first node is ξ = 0, which has no logarithm, and a walk that fails gives NaN.
    with np.errstate(all="ignore"):
        panels = refine(pairs)
        order = np.lexsort((panels.spans.start, panels.spans.pair))
        ends = np.cumsum(np.bincount(panels.spans.pair))
        rows_of_pairs = np.split(order, ends[:-1])
        return [_table(pairs, take(panels, rows)) for rows in rows_of_pairs]

"""A piecewise Chebyshev table of one pair's transform, I(ξ) = ∫ w(x) e^{iξx} dx.

The transform has two branches: I = L + e^{iξ}·conj R. Past the switch, L is the integral from 0 to
i∞, and R is the same with p and q swapped. Before it, L is all of I; or if p = q, L and R each give
half. Neither has zeros, so their logarithms are smooth, and one table serves every N and signal.
"""

import threading
from collections import OrderedDict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..._numerics.arrays import take
from ..._numerics.constants import EPS
from ..._windows.formula import FormulaWindow
from ..._windows.pair import Pair
from ..._windows.window import NamedWindow
from .transforms.formulas import table_of_formula
from .transforms.panels import GREATEST_XI as GREATEST_XI
from .transforms.panels import NODES, Panels, refine, series_of_pairs
from .transforms.panels import PANELS as PANELS
from .transforms.panels import Transform as Transform

# The rounding of a logarithm, in ulps of its size, from the saddle's height to the look-up.
ULPS = 5


def log_branches(table: Transform, xi: np.ndarray) -> np.ndarray:
    """(ln L, ln R) at each ξ of a vector, for work too small to be worth a kernel."""
    panel = np.searchsorted(table.start, xi, "right") - 1
    ratio = xi / table.centre[panel]
    # A linear panel may hold ξ = 0, so it takes no logarithm.
    v = np.log(ratio, out=ratio - 1, where=~table.linear[panel])
    polynomials = chebvander(v / table.half[panel], NODES - 1)
    series = np.einsum("ik,ikb->ib", polynomials, table.coefficients[panel])
    return series * np.exp(table.growth[panel] * v[:, None])


# Turns the panels of pairs into their tables, and rejects a table that fails a check. All the pairs
# are handled together. Their panels stand in one list, by pair and then by ξ, and `first` holds the
# row at which each pair begins.

# A tail this many times the noise means a jump. A smaller one only makes the table's error larger.
_GREATEST_TAIL_OVER_NOISE = 1e4
# The check at the switch compares four logarithms, two on each side, and each has its rounding.
_LOGS_AT_SWITCH = 4
# The two sides may differ by this many times their errors. A wrong path differs by far more.
_SWITCH_MARGIN = 4
# The slope is measured only between nodes, so this share of it is what the table promises.
_SLOPE_SHARE = 0.9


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


def build(pairs: np.ndarray) -> list[Transform | None]:
    """The tables of rows (p, q, scale) with p ≤ q. None stands for one that failed a check."""
    # The first node is ξ = 0, which has no logarithm, and a walk that fails gives NaN.
    with np.errstate(all="ignore"):
        panels = refine(pairs)
        panels = take(panels, np.lexsort((panels.spans.start, panels.spans.pair)))
        bounds = np.searchsorted(panels.spans.pair, np.arange(len(pairs) + 1))
        first = bounds[:-1]

        # The weights get the integral 1, which is I(0) = L + conj R at the first node.
        at_zero = np.exp(panels.logs[first, 0]).sum(axis=1).real
        log_norm = np.log(at_zero)[panels.spans.pair]
        panels = panels._replace(logs=panels.logs - log_norm[:, None, None])

        series = series_of_pairs(pairs, panels)
        error = series.error

        # A walk may fail, or a path change its valley. Panels share their end nodes, so such a
        # change always leaves a jump inside one of them.
        is_smooth = (series.tail <= _GREATEST_TAIL_OVER_NOISE * series.noise).all(axis=1)
        passed = np.logical_and.reduceat(is_smooth, first) & _agrees_at_switch(panels, error, first)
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
    # Each table is a copy, so that keeping it does not keep all the others.
    return [
        Transform(*(field[start:stop].copy() for field in all_tables)) if has_passed else None
        for (start, stop), has_passed in zip(pairwise(bounds), passed, strict=True)
    ]


# The most tables that are kept. One takes under 90 kB, so together they take under 100 MB.
_MOST_TABLES = 1024

# A pair with its smaller exponent first, since (p, q) and (q, p) share a table. Then its scale.
_Key = tuple[float, float, float]

# The table that was used longest ago comes first. None records that a table failed its checks.
_cache: OrderedDict[_Key, Transform | None] = OrderedDict()
# Each device has a thread, and they share the cache. Tables are built outside the lock.
_lock = threading.Lock()


def _key(pair: Pair) -> _Key:
    p, q = pair.exponents
    return min(p, q), max(p, q), float(pair.scale)


def clear_cache() -> None:
    """Drops every table."""
    with _lock:
        _cache.clear()


def forget(pair: Pair) -> None:
    """Drops the table of one pair, if there is one."""
    with _lock:
        _cache.pop(_key(pair), None)


def tables(windows: Sequence[NamedWindow]) -> list[Transform | None]:
    """The table for each window, or None where it has none or it failed a check."""
    of_pairs = iter(_tables_of_pairs([window for window in windows if isinstance(window, Pair)]))
    found = []
    for window in windows:
        if isinstance(window, FormulaWindow):
            found.append(table_of_formula(window))
        else:
            found.append(next(of_pairs) if isinstance(window, Pair) else None)
    return found


def _tables_of_pairs(windows: Sequence[Pair]) -> list[Transform | None]:
    """Only new ones are built."""
    keys = [_key(window) for window in windows]
    with _lock:
        known = {key: _cache[key] for key in keys if key in _cache}
    new_keys = sorted(set(keys) - set(known))
    if new_keys:
        known.update(zip(new_keys, build(np.array(new_keys)), strict=True))
    with _lock:
        for key, table in known.items():
            _cache[key] = table
            _cache.move_to_end(key)
        while len(_cache) > _MOST_TABLES:
            _cache.popitem(last=False)
    return [
        table.mirrored() if table is not None and window.p > window.q else table
        for table, window in zip(map(known.get, keys), windows, strict=True)
    ]

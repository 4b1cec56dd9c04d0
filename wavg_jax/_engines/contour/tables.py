"""Piecewise Chebyshev tables of one pair's transform I(ξ) = ∫ w(x) e^{iξx} dx.

I = L + e^{iξ}·conj R. Past the switch, L is the integral from 0 to i∞, and R the same with p and q
swapped; before it, L is all of I. Neither has zeros, so their logarithms are smooth, and one table
serves every N and every signal.
"""

import threading
from collections import OrderedDict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..._numerics.constants import EPS
from ..._windows.family import height
from .lanes import ABSENT
from .paths import log_integrals
from .saddles import collision, switch

NODES = 18
PANELS = 128
# Above 2π·2^53, with room for a thousand aliases.
GREATEST_XI = 1e20
# The rounding of a logarithm, in ulps of its size, from the saddle's height to the look-up.
ULPS = 5
_POINTS = -np.cos(np.pi * np.arange(NODES) / (NODES - 1))
_TO_COEFFICIENTS = np.linalg.inv(chebvander(_POINTS, NODES - 1))
_WIDEST = 4.0
_ROUNDS = 5
_CACHED_PAIRS = 1024


class Table(NamedTuple):
    """One row for each panel, ascending in ξ; the last axis of length 2 is (L, R).

    With v = ln(ξ/centre), or ξ/centre − 1 if `linear`, the logarithm of a branch is
    e^{growth·v}·Σ cₖ Tₖ(v/half), within e^{growth·v}·`error`. From the panel on, the larger branch
    falls at least like ξ^−slope.
    """

    start: np.ndarray
    centre: np.ndarray
    half: np.ndarray
    linear: np.ndarray
    slope: np.ndarray
    growth: np.ndarray
    error: np.ndarray
    coefficients: np.ndarray

    def mirrored(self) -> "Table":
        return Table(*self[:5], *(field[..., ::-1] for field in self[5:]))


def log_branches(table: Table, xi: np.ndarray) -> np.ndarray:
    """(ln L, ln R) at each ξ of a vector, for work too small to be worth a kernel."""
    row = np.searchsorted(table.start, xi, "right") - 1
    ratio = xi / table.centre[row]
    v = np.where(table.linear[row], ratio - 1, np.log(ratio + table.linear[row]))
    series = np.einsum(
        "ik,ikb->ib", chebvander(v / table.half[row], NODES - 1), table.coefficients[row]
    )
    return series * np.exp(table.growth[row] * v[:, None])


class _Panels(NamedTuple):
    """Panels of many pairs, with the logarithms at their nodes."""

    pair: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    linear: np.ndarray
    logs: np.ndarray


def _first_edges(p: float, q: float) -> tuple[np.ndarray, np.ndarray]:
    """The edges before and after the switch, graded towards it on the Airy scale."""
    pair = np.array(p), np.array(q)
    at, scale = switch(*pair), height(p, q, p, p + q) ** (-2 / 3)
    width = min(0.6, max(0.7 * scale, abs(collision(*pair)[1].imag)))
    steps = np.cumsum(np.minimum(width * 1.6 ** np.arange(PANELS), _WIDEST))
    before = np.r_[0, 1 - steps[steps < 0.7][::-1], 1] * at
    return before, np.r_[at, at * np.exp(steps[steps < np.log(GREATEST_XI / at) - 1]), GREATEST_XI]


def _geometry(start: np.ndarray, stop: np.ndarray, linear: np.ndarray) -> tuple[np.ndarray, ...]:
    """centre, half and the nodes."""
    centre = np.where(linear, (start + stop) / 2, np.sqrt(start * stop))
    half = np.where(linear, 1 - start / centre, np.log(stop / centre))
    v = half[:, None] * _POINTS
    return centre, half, centre[:, None] * np.where(linear[:, None], 1 + v, np.exp(v))


def _sample(pairs: np.ndarray, *layout: np.ndarray) -> _Panels:
    pair, start, stop, linear = layout
    (p, q), xi = pairs[pair].T, _geometry(start, stop, linear)[2]
    two = ~linear & (p != q)
    values = log_integrals(
        np.r_[p, q[two]], np.r_[q, p[two]], np.r_[xi, xi[two]], np.r_[~linear, two[two]]
    )
    logs = np.full((*xi.shape, 2), ABSENT, complex)
    logs[..., 0], logs[two, :, 1] = values[: len(p)], values[len(p) :]
    # A symmetric weight has L = R throughout, which lets exact zeros of the sum come out exactly.
    logs[linear & (p == q), :, 0] -= np.log(2)
    logs[p == q, :, 1] = logs[p == q, :, 0]
    return _Panels(pair, start, stop, linear, logs)


def _series(panels: _Panels) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """growth, the coefficients, and their tail. The growth is measured across the panel."""
    half = _geometry(panels.start, panels.stop, panels.linear)[1][:, None]
    sizes = abs(panels.logs[:, [0, -1]]) + 1
    growth = np.clip(np.log(sizes[:, 1] / sizes[:, 0]) / (2 * half), 0, 1) * ~panels.linear[:, None]
    values = panels.logs * np.exp(-growth[:, None] * (half * _POINTS)[..., None])
    # The middle value is taken out first, so that the transform rounds like the rest.
    middle = values[:, NODES // 2]
    coefficients = _TO_COEFFICIENTS @ (values - middle[:, None])
    coefficients[:, 0] += middle
    return growth, coefficients, abs(coefficients[:, -2:]).max(axis=1)


def _noise(pairs: np.ndarray, panels: _Panels, coefficients: np.ndarray) -> np.ndarray:
    """The tail that rounding alone explains."""
    p, q = pairs[panels.pair].T
    walking = 400 + (p + q) * np.sqrt(height(p, q, p, p + q))
    return EPS * (walking[:, None] + 2 * abs(coefficients[:, :2]).sum(axis=1))


def _refine(pairs: np.ndarray) -> _Panels:
    """Halves each panel until its series has converged."""
    first = [
        (i, start, stop, side == 0)
        for i, pair in enumerate(pairs)
        for side, edges in enumerate(_first_edges(*pair))
        for start, stop in pairwise(edges)
    ]
    layout = [np.array(column) for column in zip(*first, strict=True)]
    counts = np.bincount(layout[0])
    finished = []
    for remaining in reversed(range(_ROUNDS)):
        panels = _sample(pairs, *layout)
        _, coefficients, tail = _series(panels)
        halve = (tail > _noise(pairs, panels, coefficients)).any(axis=1) & (remaining > 0)
        halve &= (counts + np.bincount(panels.pair, halve, len(pairs)) <= PANELS)[panels.pair]
        counts += np.bincount(panels.pair[halve], minlength=len(pairs))
        finished.append([field[~halve] for field in panels])
        if not halve.any():
            break
        pair, start, stop, linear = (field[halve] for field in panels[:4])
        middle = _geometry(start, stop, linear)[0]
        layout = [
            np.r_[pair, pair],
            np.r_[start, middle],
            np.r_[middle, stop],
            np.r_[linear, linear],
        ]
    return _Panels(*map(np.concatenate, zip(*finished, strict=True)))


def _table(pairs: np.ndarray, panels: _Panels) -> Table | None:
    """The table of one pair from its panels in order, or None if it fails a check."""
    norm = np.log(np.exp(panels.logs[0, 0]).sum().real)
    panels = panels._replace(logs=panels.logs - norm)
    growth, coefficients, tail = _series(panels)
    noise = _noise(pairs, panels, coefficients)
    # The rounding of the constant term is left to the look-up, which knows the local size.
    error = 4 * tail + noise + 2 * EPS * (abs(coefficients[:, 1]) - abs(coefficients[:, 0]))
    # Panels share their end nodes, so a path that changes valley leaves a jump inside one of them.
    if not (tail <= 1e4 * noise).all():
        return None

    # At the switch, two different paths must agree.
    centre, half, xi = _geometry(panels.start, panels.stop, panels.linear)
    k = int(panels.linear.sum())
    sides = np.stack([panels.logs[k - 1, -1], panels.logs[k, 0]])
    sides[:, 1] = sides[:, 1].conj() + 1j * xi[k, 0]
    whole, parts = np.exp(sides - sides.real.max()).sum(axis=1)
    allowed = error[k - 1 : k + 1].sum() + 4 * ULPS * EPS * (xi[k, 0] + abs(sides[1]).max())
    if not abs(whole - parts) <= 4 * allowed:
        return None

    with np.errstate(all="ignore"):
        falls = -np.diff(panels.logs.real.max(axis=2)) / np.diff(np.log(xi))
    slope = 0.9 * np.minimum.accumulate(np.nan_to_num(falls).min(axis=1)[::-1])[::-1]
    return Table(panels.start, centre, half, panels.linear, slope, growth, error, coefficients)


def build(pairs: np.ndarray) -> list[Table | None]:
    """Tables for pairs with p ≤ q."""
    with np.errstate(all="ignore"):
        panels = _refine(pairs)
        order = np.lexsort((panels.start, panels.pair))
        parts = np.split(order, np.cumsum(np.bincount(panels.pair))[:-1])
        return [_table(pairs, _Panels(*(field[part] for field in panels))) for part in parts]


_cache: OrderedDict[tuple[float, ...], Table | None] = OrderedDict()
_cache_lock = threading.Lock()


def clear_cache() -> None:
    with _cache_lock:
        _cache.clear()


def forget(pair: tuple[float, float]) -> None:
    with _cache_lock:
        _cache.pop(tuple(sorted(pair)), None)


def tables(pairs: np.ndarray) -> list[Table | None]:
    """The tables of any pairs. (p, q) and (q, p) share one, and recent ones are remembered."""
    keys = [tuple(sorted(pair)) for pair in pairs.tolist()]
    with _cache_lock:
        found = {key: _cache[key] for key in keys if key in _cache}
    if new := sorted(set(keys) - set(found)):
        found.update(zip(new, build(np.array(new)), strict=True))
    with _cache_lock:
        for key, table in found.items():
            _cache[key] = table
            _cache.move_to_end(key)
        while len(_cache) > _CACHED_PAIRS:
            _cache.popitem(last=False)
    chosen = [found[key] for key in keys]
    return [t.mirrored() if t and p > q else t for t, (p, q) in zip(chosen, pairs, strict=True)]

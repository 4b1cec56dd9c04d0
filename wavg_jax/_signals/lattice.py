"""The modes of a torus that count, and a bound on all the others.

A mode k is a point (k, k·rotation − m) of a lattice. It counts if both parts are small: one for
its amplitude, the other for the average to let it through. All points in a ladder of boxes are
listed, from reduced bases. What lies between two radii and outside the box is at least the box's
width from an integer, and weighs no more than the tail: it becomes one line with only `slack`.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpz_mat

from .lines import Lines, Truncation
from .torus import Torus

# Each radius is this multiple of the last, but at least so many e-folds of amplitude further.
_RATIO, _LEAST_STEP = 1.5, 4.0
# A box that needs a larger grid, or has more modes, is made narrower. The bound then says so.
_GREATEST_GRID, _MOST_MODES = 2**23, 2**18
_EPS = float(np.finfo(float).eps)


class _Points(NamedTuple):
    """Modes k of shape (points, d), and k·rotation − m times the denominator, as integers."""

    k: np.ndarray
    residue: np.ndarray


def _reduced(torus: Torus, radius: float, width: float) -> _Points:
    """A basis that is short in units of the box |k| ≤ radius, |k·rotation − m| ≤ width."""
    (steps, common), d = torus.steps, torus.dimension
    across, along = (Fraction(radius) / Fraction(width) / common).as_integer_ratio()
    rows = [[along * (i == j) for j in range(d)] + [across * step] for i, step in enumerate(steps)]
    table = np.array(fmpz_mat([*rows, [0] * d + [across * common]]).lll().tolist(), object)
    whole = np.vectorize(int, otypes=[object])(table)
    return _Points((whole[:, :d] // along).astype(np.int64), whole[:, d] // across)


def approximations(
    torus: Torus, greatest: Callable[[np.ndarray, np.ndarray], float]
) -> tuple[np.ndarray, np.ndarray]:
    """|k|₁ and the distance of some good modes at every scale.

    `greatest` says, from those found so far, up to which radius it is worth going on.
    """
    sizes, distances, radius = np.zeros(0), np.zeros(0), 1
    while True:
        # A few scales at a time, since `greatest` costs more than a reduction.
        for _ in range(4):
            basis = _reduced(torus, radius, 2.0 ** -(1 + torus.dimension * math.log2(radius)))
            size, distance = abs(basis.k).sum(axis=1), abs(basis.residue / torus.steps[1]) * 1.0
            sizes = np.r_[sizes, size[size > 0]]
            distances = np.r_[distances, distance[size > 0].astype(float)]
            radius *= 2
        if radius > greatest(sizes, distances):
            return sizes, distances


def _shell(torus: Torus, inner: int, outer: int, width: float) -> _Points | None:
    """One of ±k for each mode with inner < |k|₁ ≤ outer within `width` of an integer."""
    basis, common = _reduced(torus, outer, width), torus.steps[1]
    scaled = np.c_[basis.k / outer, (basis.residue / common).astype(float) / width]
    dual = abs(np.linalg.inv(scaled))
    reach = np.floor((dual[:-1].max(axis=0) + dual[-1]) * (1 + 1e-9)).astype(int)
    if math.prod((2 * reach + 1).tolist()) > _GREATEST_GRID:
        return None
    axes = np.ix_(*(np.arange(-n, n + 1) for n in reach))
    near: Any = abs(sum(c * x for c, x in zip(axes, scaled[:, -1], strict=True))) <= 1 + 1e-9
    # The later half of the grid holds the negatives of the earlier.
    found = np.flatnonzero(near.ravel()[: near.size // 2])
    factors = np.stack(np.unravel_index(found, near.shape), axis=1) - reach
    size = abs(factors @ basis.k).sum(axis=1)
    factors = factors[(size > inner) & (size <= outer)]
    if len(factors) > _MOST_MODES:
        return None
    k, residue = factors @ basis.k, factors.astype(object) @ basis.residue
    flip = np.where(residue < 0, -1, 1)
    k, residue = k * flip[:, None], residue * flip
    # At exactly half a turn, k and −k are both in the list.
    leading = k[np.arange(len(k)), (k != 0).argmax(axis=1)] if len(k) else flip
    kept = (2 * residue < common) | ((2 * residue == common) & (leading > 0))
    return _Points(k[kept], residue[kept])


def _radii(torus: Torus, depth: float) -> list[int]:
    """From 0 to where the tail is below e^−depth."""
    radii = [0]
    while torus.log_tail(radii[-1]) > -depth or len(radii) == 1:
        radii.append(math.ceil(max(_RATIO * radii[-1], radii[-1] + _LEAST_STEP / torus.decay)))
    return radii


def _merged(torus: Torus, points: _Points) -> tuple[np.ndarray, ...]:
    """Residue, level, amplitude and slack of each line. Modes at one distance share a line."""
    (offsets, turn), common = torus.offsets, torus.steps[1]
    phase = (points.k.astype(object) @ np.array(offsets, object) % turn / turn).astype(float)
    level = -torus.decay * abs(points.k).sum(axis=1)
    residue, line = np.unique(points.residue, return_inverse=True)
    top = np.full(len(residue), -np.inf)
    np.maximum.at(top, line, level)
    size, amplitude = np.exp(level - top[line]), np.zeros(len(residue), complex)
    np.add.at(amplitude, line, size * np.exp(2j * np.pi * phase))
    slack = (
        16
        * _EPS
        * np.bincount(line, size, len(residue))
        * np.sqrt(np.bincount(line, None, len(residue)))
    )
    edge = (residue == 0) | (2 * residue == common)
    return residue, top, np.where(edge, amplitude.real, amplitude), slack


def modes(torus: Torus, depth: float, widths: Callable[[np.ndarray], np.ndarray]) -> Lines:
    """The lines of a torus down to amplitudes e^−depth.

    `widths` gives, for ln of a tail, the distance from an integer past which it does not matter.
    """
    radii, common = _radii(torus, depth), torus.steps[1]
    tails = np.array([torus.log_tail(radius) for radius in radii])
    shells, cleared = [], []
    for inner, outer, width in zip(
        radii, radii[1:], np.minimum(widths(tails[:-1]), 0.5), strict=False
    ):
        while width > 0 and (shell := _shell(torus, inner, outer, width)) is None:
            width = width / 4 * (width > 2.0**-120)
        shells += [shell] if width > 0 else []
        cleared.append(width)
    nothing = _Points(np.zeros((0, torus.dimension), np.int64), np.zeros(0, object))
    points = _Points(*map(np.concatenate, zip(nothing, *shells, strict=True)))
    residue, level, amplitude, slack = _merged(torus, points)

    # A box as wide as the circle leaves nothing out.
    width = np.r_[cleared, 0]
    width, tails = width[width < 0.5], tails[width < 0.5]
    high = (residue / common).astype(float)
    ratios = map(float.as_integer_ratio, high.tolist())
    low = [(r * b - a * common) / (b * common) for r, (a, b) in zip(residue, ratios, strict=True)]
    none, order = np.zeros(len(width)), np.argsort(np.r_[high, width], kind="stable")
    plus = np.r_[amplitude, none][order]
    return Lines(
        np.r_[high, width][order],
        np.r_[low, none][order],
        plus,
        plus.conj(),
        np.zeros(len(order), bool),
        0,
        False,
        truncation=Truncation(
            np.r_[level, tails][order], np.r_[slack, none + 1][order], torus.peak
        ),
    )

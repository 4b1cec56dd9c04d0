"""Cuts the range of ξ into panels, on each of which a Chebyshev series fits ln L and ln R.

The panels of many pairs, all with p ≤ q, are refined together, so that the kernel has many paths to
walk at once. Each is a row (p, q, scale).
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ...._numerics.arrays import ragged, take
from ...._numerics.constants import EPS
from ...._windows.family import height
from ..lanes import ABSENT
from .paths import log_integrals
from .saddles import collision, switch

# The nodes of a panel, and so the terms of its series.
NODES = 18
# A table has at most this many panels. It is a power of 2, since the kernel bisects them.
PANELS = 128
# A table ends here: above 2π·2^53, with room for a thousand aliases.
GREATEST_XI = 1e20
# Chebyshev's points on [−1, 1], ascending. They include the ends, which neighbouring panels share.
_POINTS = -np.cos(np.pi * np.arange(NODES) / (NODES - 1))
# Turns the values at those points into the coefficients of the series.
_TO_COEFFICIENTS = np.linalg.inv(chebvander(_POINTS, NODES - 1))
# The tail of a series is its last two terms, since by symmetry one of them alone may vanish.
_TAIL_TERMS = 2

# The next five constants only give the first panels. Any that is too wide is halved afterwards.
# The branches vary fastest at the switch. A panel there spans this share of the Airy scale.
_SHARE_OF_AIRY_SCALE = 0.7
# For a broad weight that scale is large, and a panel at the switch spans only this much of ln ξ.
_WIDEST_AT_SWITCH = 0.6
# Away from the switch the branches get smoother, and each panel is this much wider than the last.
_WIDENING = 1.6
# No panel widens beyond this span of ln ξ.
_WIDEST = 4.0
# The panel from ξ = 0 reaches at least to within this share of the switch, and so is no sliver.
_FARTHEST_BEFORE_SWITCH = 0.7

# The panel up to GREATEST_XI spans at least this much of ln ξ, and so is no sliver either.
_NARROWEST_LAST = 1
# Panels are sampled in at most this many rounds. After a wrong path, no halving would be enough.
_ROUNDS = 5
# The rounding that any walk gathers along its edges, in ulps of its integral.
_WALK_ULPS = 400
# The rounding of the values in a series, in ulps of its constant and linear terms.
_VALUE_ULPS = 2


class Transform(NamedTuple):
    """One row for each panel, ascending in ξ. A last axis of length 2 holds the branches (L, R).

    The variable of a panel is v = ln(ξ/centre), or ξ/centre − 1 if it is `linear`. The logarithm of
    a branch is e^{growth·v}·Σ cₖ Tₖ(v/half), to within e^{growth·v}·`error`.
    """

    start: np.ndarray  # (panels,): the least ξ
    centre: np.ndarray  # (panels,): the ξ at which v = 0
    half: np.ndarray  # (panels,): half the width in v
    linear: np.ndarray  # (panels,): true before the switch
    slope: np.ndarray  # (panels,): from here on, the larger branch falls at least like ξ^−slope
    growth: np.ndarray  # (panels, 2)
    error: np.ndarray  # (panels, 2)
    coefficients: np.ndarray  # (panels, NODES, 2): the complex cₖ

    def mirrored(self) -> "Transform":
        """The table of (q, p), in which L and R change places."""
        return self._replace(
            growth=self.growth[..., ::-1],
            error=self.error[..., ::-1],
            coefficients=self.coefficients[..., ::-1],
        )


class Spans(NamedTuple):
    """Where panels lie. Each field has one value for each panel."""

    pair: np.ndarray  # the index of the pair
    start: np.ndarray
    stop: np.ndarray
    linear: np.ndarray  # true before the switch, where the variable is ξ and not ln ξ

    @property
    def centre(self) -> np.ndarray:
        return np.where(self.linear, (self.start + self.stop) / 2, np.sqrt(self.start * self.stop))

    @property
    def half(self) -> np.ndarray:
        """Half the width in the variable v of `Transform`."""
        centre = self.centre
        return np.where(self.linear, 1 - self.start / centre, np.log(self.stop / centre))

    @property
    def v(self) -> np.ndarray:
        """That variable at the nodes, of shape (panels, NODES)."""
        return self.half[:, None] * _POINTS

    @property
    def xi(self) -> np.ndarray:
        """ξ at the nodes."""
        v = self.v
        return self.centre[:, None] * np.where(self.linear[:, None], 1 + v, np.exp(v))

    def halved(self) -> "Spans":
        """All the lower halves, and then all the upper ones."""
        centre = self.centre
        return _joined([self._replace(stop=centre), self._replace(start=centre)])


class Panels(NamedTuple):
    """Panels with the values at their nodes."""

    spans: Spans
    logs: np.ndarray  # (panels, NODES, 2): ln L and ln R


class PanelSeries(NamedTuple):
    """The series of panels. The last axis holds the two branches."""

    growth: np.ndarray  # (panels, 2), as in `Transform`
    coefficients: np.ndarray  # (panels, NODES, 2)
    tail: np.ndarray  # (panels, 2): the size of the last terms
    noise: np.ndarray  # (panels, 2): the tail that rounding alone explains

    @property
    def error(self) -> np.ndarray:
        """A bound on the error of each series, of shape (panels, 2)."""
        # The noise includes the rounding of the constant term. That is taken out again, and left to
        # the look-up, which knows the local size.
        constant_term, linear_term = abs(self.coefficients[:, 0]), abs(self.coefficients[:, 1])
        rounding = _VALUE_ULPS * EPS * (linear_term - constant_term)
        # The terms that a series leaves out are taken to add up to at most four times its tail.
        return 4 * self.tail + self.noise + rounding


def _joined(parts: list[Spans]) -> Spans:
    return Spans(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def _least_f(p: np.ndarray, q: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """f at the peak of the weight. The larger it is, the narrower is the weight."""
    return np.asarray(scale * height(p, q, p, p + q))


def _outwards(switch_xi: np.ndarray, edges: np.ndarray, used: np.ndarray, end: float) -> Spans:
    """The panels from each pair's switch to `end`, by way of the used edges in its row.

    The used edges come first in a row.
    """
    pair, place = ragged(used.sum(axis=1) + 1)
    ends = np.full(len(edges), end)
    all_edges = np.column_stack([switch_xi, np.where(used, edges, end), ends])
    inner = all_edges[pair, place]
    outer = all_edges[pair, place + 1]
    if end == 0:
        return Spans(pair, start=outer, stop=inner, linear=np.full(len(pair), True))
    return Spans(pair, start=inner, stop=outer, linear=np.full(len(pair), False))


def _first_spans(pairs: np.ndarray) -> Spans:
    """The panels of all the pairs before any is halved."""
    p, q, scale = pairs.T
    meeting = collision(p, q)
    switch_xi = (scale * switch(meeting))[:, None]

    # Two saddles that collide act as one, as in Airy's integral, over this span of ln ξ.
    airy_scale = _least_f(p, q, scale) ** (-2 / 3)
    # A collision that lies off the real axis leaves the branches smooth over that distance.
    off_axis = abs(meeting.log_xi.imag)
    smooth_span = np.maximum(_SHARE_OF_AIRY_SCALE * airy_scale, off_axis)
    first_width = np.minimum(_WIDEST_AT_SWITCH, smooth_span)
    widths = np.minimum(first_width[:, None] * _WIDENING ** np.arange(PANELS), _WIDEST)
    # The edges crowd towards the switch. Each pair has a row with more of them than it needs.
    offsets = np.cumsum(widths, axis=1)

    is_above_zero = offsets < _FARTHEST_BEFORE_SWITCH
    before = _outwards(switch_xi, switch_xi * (1 - offsets), is_above_zero, end=0)
    is_below_end = offsets < np.log(GREATEST_XI / switch_xi) - _NARROWEST_LAST
    after = _outwards(switch_xi, switch_xi * np.exp(offsets), is_below_end, end=GREATEST_XI)
    return _joined([before, after])


def _sample(pairs: np.ndarray, spans: Spans) -> Panels:
    """Integrates along the paths for every node."""
    p, q, scale = pairs[spans.pair].T
    xi = spans.xi
    split = ~spans.linear
    symmetric = p == q

    # R is L with p and q swapped. The paths of both are walked in one call.
    has_own_r = split & ~symmetric
    values = log_integrals(
        p=np.r_[p, q[has_own_r]],
        q=np.r_[q, p[has_own_r]],
        scale=np.r_[scale, scale[has_own_r]],
        xi=np.r_[xi, xi[has_own_r]],
        split=np.r_[split, split[has_own_r]],
    )
    log_l, own_log_r = np.split(values, [len(xi)])
    log_r = np.full(xi.shape, ABSENT, complex)
    log_r[has_own_r] = own_log_r

    # A symmetric weight has L = R throughout, which lets exact zeros of the sum come out exactly.
    # Before the switch, each of them is therefore half of the transform.
    log_l[symmetric & spans.linear] -= np.log(2)
    log_r[symmetric] = log_l[symmetric]
    return Panels(spans, np.stack([log_l, log_r], axis=-1))


def series_of_pairs(pairs: np.ndarray, panels: Panels) -> PanelSeries:
    p, q, scale = pairs[panels.spans.pair].T
    # Across the width of a saddle, −f and iξx each change by about (p + q)·√f, and then cancel.
    return fit_series(panels, (p + q)[:, None] * np.sqrt(_least_f(p, q, scale))[:, None])


def fit_series(panels: Panels, cancelled_ulps: np.ndarray | float = 0) -> PanelSeries:
    """The Chebyshev series of each panel, and how far it has converged."""
    # Each logarithm grows across its panel by a power of ξ, from 0 to 1. With that power divided
    # out, the values in a panel are all of one size, and so round alike.
    at_start = abs(panels.logs[:, 0]) + 1
    at_stop = abs(panels.logs[:, -1]) + 1
    power = np.log(at_stop / at_start) / (2 * panels.spans.half[:, None])
    growth = np.where(panels.spans.linear[:, None], 0, np.clip(power, 0, 1))
    values = panels.logs * np.exp(-growth[:, None] * panels.spans.v[..., None])

    # The middle value is taken out first, so that the product rounds only what varies.
    middle = values[:, NODES // 2]
    varying = values - middle[:, None]
    # The matrix is real, so it acts on the real and imaginary parts alike.
    coefficients = (_TO_COEFFICIENTS @ varying.view(float)).view(complex)
    coefficients[:, 0] += middle
    tail = abs(coefficients[:, -_TAIL_TERMS:]).max(axis=1)

    value_ulps = _VALUE_ULPS * abs(coefficients[:, :2]).sum(axis=1)
    return PanelSeries(
        growth, coefficients, tail, noise=EPS * (_WALK_ULPS + cancelled_ulps + value_ulps)
    )


def refine(pairs: np.ndarray) -> Panels:
    """The panels of all the pairs, in no order, each halved until its series has converged."""
    spans = _first_spans(pairs)
    counts = np.bincount(spans.pair)
    panels = _sample(pairs, spans)
    finished: list[Panels] = []
    for _ in range(_ROUNDS - 1):
        series = series_of_pairs(pairs, panels)
        unconverged = (series.tail > series.noise).any(axis=1)
        # A pair that has no room for all the halves keeps its panels.
        added = np.bincount(panels.spans.pair[unconverged], minlength=len(pairs))
        halve = unconverged & (counts + added <= PANELS)[panels.spans.pair]
        if not halve.any():
            break
        finished.append(take(panels, ~halve))
        too_wide = take(panels.spans, halve)
        counts += np.bincount(too_wide.pair, minlength=len(pairs))
        panels = _sample(pairs, too_wide.halved())
    finished.append(panels)
    return Panels(
        spans=_joined([part.spans for part in finished]),
        logs=np.concatenate([part.logs for part in finished]),
    )

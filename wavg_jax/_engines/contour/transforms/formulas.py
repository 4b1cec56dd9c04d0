"""The panels of a formula's table. Each is made by the first method that passes its checks.

1. Where the ends have separated, the branches come from their paths, and must agree with sums.
2. Where the transform is still large, they are the two parts of a sum, before and after its peak.
3. In between, a narrow window's transform has no zeros, and is one branch by itself.

A span for which all three fail is halved. What is left becomes a gap, which holds only a bound. A
cell that needs it gets no digits from the table.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import acb

from ...._numerics.formulas import ball_precision
from ...._windows.formula import FormulaWindow
from ...formulas.paths import branches, has_paths
from ...formulas.sums import GREATEST_SUM_XI, midpoint_sums
from ..lanes import ABSENT
from .panels import GREATEST_XI, NODES, PANELS, Panels, Spans, Transform, fit_series

# The edges of the first spans. A span of the paths covers at most a factor of 40.
_EDGES = (0, 8, 16, 32, 64, 160, 600, 3000, *np.geomspace(GREATEST_SUM_XI, GREATEST_XI, 11))
# A span is halved at most this many times.
_MOST_HALVINGS = 7
# A series has converged if its tail is at most this many times its rounding.
_TAIL_OVER_NOISE = 10
# Paths and sums must agree to this share of the branches, beyond the error of the sums.
_AGREEMENT = 1e-10
# The parts of a sum serve while the transform is this share of them, and so keeps its digits.
_AMPLE_SHARE = 1e-5
# Down to this share they are still better than a gap, and the reference engine does the rest.
_LEAST_SHARE = 1e-13
# Beyond a point, the transform stays below this many times the larger branch. The kernel allows 4.
_ROOM = 3.5
# The slope is measured only between nodes, so this share of it is what the table promises.
_SLOPE_SHARE = 0.9


class _Panel(NamedTuple):
    span: Spans
    logs: np.ndarray  # (NODES, 2): ln L and ln R
    sizes: np.ndarray  # (NODES,): ln of a bound on the transform
    error: float = 0  # relative to the larger branch, beyond that of the series


def _span(start: float, stop: float, linear: bool) -> Spans:
    return Spans(
        np.zeros(1, int), np.array([start], float), np.array([stop], float), np.array([linear])
    )


def _has_converged(panel: _Panel) -> bool:
    series = fit_series(Panels(panel.span, panel.logs[None]))
    return bool((series.tail <= _TAIL_OVER_NOISE * series.noise).all())


def _by_paths(window: FormulaWindow, start: float, stop: float) -> _Panel | None:
    span = _span(start, stop, linear=False)
    xis = [acb(xi) for xi in span.xi[0]]
    found = []
    for i, xi in enumerate(xis):
        # The region under the contour shrinks as ξ grows, so a few proofs cover the panel. With two
        # strides, an error of the quadrature shows as roughness.
        checked = i in (0, NODES // 2, NODES - 1)
        found.append(branches(window, xi, (12,), 1 - 0.12 * (i % 2), checked) or [])
        if not found[-1]:
            return None
    levels = np.array([[complex(branch.level) for branch in both] for both in found])
    integrals = np.array([[branch.integral for branch in both] for both in found])
    logs = levels + np.log(abs(integrals)) + 1j * np.unwrap(np.angle(integrals), axis=0)
    panel = _Panel(span, logs, np.logaddexp(*logs.real.T))
    if not _has_converged(panel):
        return None
    if start < GREATEST_SUM_XI:
        sums = midpoint_sums(window)
        with ball_precision(sums.bits):
            for xi, both, (before, after) in zip(xis, found, sums.parts(xis), strict=True):
                left, right = (branch.level.exp() * complex(branch.integral) for branch in both)
                miss = abs(left + (1j * xi).exp() * right.conjugate() - before - after).mid()
                allowed = _AGREEMENT * (abs(left) + abs(right)) + sums.error(before + after)
                if not miss <= allowed.upper():
                    return None
    return panel


def _continuous_logs(values: list[acb], turn: np.ndarray) -> np.ndarray:
    """The logarithms of values whose phase is `turn`, and a part that changes slowly."""
    logs = np.array([complex(value.mid().log()) for value in values])
    return logs.real + 1j * (turn + np.unwrap(logs.imag - turn))


def _by_sums(window: FormulaWindow, start: float, stop: float) -> tuple[_Panel, bool]:
    """The panel, and whether it has passed. If not, its sizes still hold."""
    span = _span(start, stop, linear=True)
    xi = span.xi[0]
    sums = midpoint_sums(window)
    with ball_precision(sums.bits):
        parts = sums.parts([acb(x) for x in xi])
        totals = [before + after for before, after in parts]
        errors = np.array([float(sums.error(total).log()) for total in totals])
        whole = _continuous_logs(totals, xi * sums.meeting)
        left = _continuous_logs([before for before, _ in parts], xi * sums.meeting)
        mirrored = [
            after.conjugate() * acb(0, x).exp() for (_, after), x in zip(parts, xi, strict=True)
        ]
        right = _continuous_logs(mirrored, xi * (1 - sums.meeting))

    def panel(left: np.ndarray, right: np.ndarray) -> _Panel:
        logs = np.stack([left, left if window.is_symmetric else right], axis=1)
        error = np.exp(errors - logs.real.max(axis=1)).max()
        return _Panel(span, logs, np.logaddexp(whole.real, errors), error)

    in_parts = panel(left, right)
    as_one = panel(whole - math.log(2) * window.is_symmetric, np.full(NODES, ABSENT, complex))
    share = np.exp((whole - left).real[NODES // 2 :].max())
    candidates = [in_parts] if share > _AMPLE_SHARE else [as_one]
    if _LEAST_SHARE < share <= _AMPLE_SHARE:
        candidates.append(in_parts)
    for candidate in candidates:
        if candidate.error < _AMPLE_SHARE and _has_converged(candidate):
            return candidate, True
    return candidates[0], False


def _gap(span: Spans, size: float) -> _Panel:
    return _Panel(span, np.full((NODES, 2), size, complex), np.full(NODES, -np.inf), error=1)


def _panels(window: FormulaWindow) -> list[_Panel]:
    """In ascending order. A gap has as its size what is known of it, which may be nothing."""
    finished = []
    spans = list(pairwise(_EDGES))
    for halvings in range(_MOST_HALVINGS + 1):
        failed = []
        for start, stop in spans:
            panel = _by_paths(window, start, stop) if start > 0 else None
            known_size = -np.inf
            has_hope = False
            if panel is None and start < GREATEST_SUM_XI:
                summed, has_passed = _by_sums(window, start, stop)
                panel = summed if has_passed else None
                has_hope = summed.error < _AMPLE_SHARE or start == 0
                known_size = summed.sizes.max()
            if panel is not None:
                finished.append(panel)
                continue
            gap = _gap(_span(start, stop, linear=True), known_size)
            if has_hope or any(branches(window, acb(xi), (12,)) for xi in (start, stop)):
                failed.append(gap)
            else:
                finished.append(gap)
        if halvings == _MOST_HALVINGS or len(finished) + 2 * len(failed) > PANELS:
            finished += failed
            break
        spans = []
        for gap in failed:
            start, stop = gap.span.start.item(), gap.span.stop.item()
            middle = math.sqrt(start * stop) if start > 0 else stop / 2
            spans += [(start, middle), (middle, stop)]
    return sorted(finished, key=lambda panel: panel.span.start.item())


@lru_cache(maxsize=64)
def table_of_formula(window: FormulaWindow) -> Transform | None:
    """None unless the formula is flat and analytic."""
    if not has_paths(window) or not midpoint_sums(window).is_bounded:
        return None
    with np.errstate(all="ignore"):
        panels = _panels(window)
        spans = Spans(*map(np.concatenate, zip(*(panel.span for panel in panels), strict=True)))
        logs = np.array([panel.logs for panel in panels])
        sizes = np.array([panel.sizes for panel in panels])
        extra_error = np.array([panel.error for panel in panels])

        # A panel also becomes a gap if the transform rises after it, as it does after a zero.
        highest_later = np.maximum.accumulate(sizes.ravel()[::-1])[::-1].reshape(sizes.shape)
        rises = (highest_later > logs.real.max(axis=2) + math.log(_ROOM)).any(axis=1)
        is_gap = rises | (extra_error >= 1)
        if is_gap[0]:
            return None
        for i in np.flatnonzero(is_gap):
            before = sizes[i - 1, -1]
            logs[i] = sizes[i, 0] = sizes[i, -1] = max(
                logs[i].real.max(), highest_later[i, 0], before
            )
        sizes[is_gap, 1:] = -np.inf

        # The weight gets the integral 1.
        log_norm = np.log(np.exp(logs[0, 0]).sum().real + 0j)
        series = fit_series(Panels(spans, logs - log_norm))

        # From each node to each later one, the slope at which the bound would just hold.
        log_xi = np.log(spans.xi).ravel()
        distance = log_xi - log_xi[:, None]
        fall = logs.real.max(axis=2).reshape(-1, 1) + math.log(_ROOM) - sizes.ravel()
        slopes = np.where(distance > 1e-9, np.nan_to_num(fall / distance, nan=0), np.inf).min(
            axis=1
        )
        slopes = slopes.reshape(sizes.shape).min(axis=1)
    return Transform(
        start=spans.start,
        centre=spans.centre,
        half=spans.half,
        linear=spans.linear,
        slope=np.where(is_gap | (slopes > 1e300), 0, _SLOPE_SHARE * slopes),
        growth=series.growth,
        error=series.error + np.where(is_gap, 1, extra_error)[:, None],
        coefficients=series.coefficients,
    )

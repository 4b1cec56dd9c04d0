"""Integrates e^φ along paths of steepest descent, by a Gauss–Legendre rule on each edge.

The lower an edge lies, the fewer bits and nodes it needs. Each is integrated by two rules, and
their difference is taken as the error of the finer one.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpc, mpfr

from .descent import GREATEST_RISE, DescentPath
from .exponent import Phi
from .scaled import ScaledBall

# On a tame edge, each node gains about this many bits.
_BITS_PER_NODE = 4
# A rule has this many nodes more than that rate asks for.
_SPARE_NODES = 2
# Orders are multiples of this, so that few rules are built. The finer rule is the next such order.
_ORDER_STEP = 4
# An edge this many bits below the last good one is bounded, and not integrated. These bits outweigh
# the factor e^GREATEST_RISE of that bound.
_NEGLIGIBLE_BITS = 24
# What lies beyond an end of a path is taken to be at most this many e-folds above its floor.
_TAIL_MARGIN = 2
# A rule is computed to this many bits for each node, which is twice what it can gain.
_RULE_BITS_PER_NODE = 2 * _BITS_PER_NODE
# It has this many bits besides, for the rounding of the recurrence.
_RULE_GUARD_BITS = 128
# The rules that are remembered. They cover every order that 500 bits need.
_CACHED_RULES = 32


class _GaussNode(NamedTuple):
    place: mpfr  # in [0, 1]
    weight: mpfr


class _Edge(NamedTuple):
    start: mpc
    stop: mpc
    log_size: mpfr  # ln of its length times the integrand at its higher corner, relative to the top


def _legendre(order: int, x: mpfr) -> tuple[mpfr, mpfr]:
    """Legendre's polynomial and its derivative, by Bonnet's recurrence."""
    previous = mpfr(1)
    value = x
    for k in range(2, order + 1):
        following = ((2 * k - 1) * x * value - (k - 1) * previous) / k
        previous = value
        value = following
    derivative = order * (x * value - previous) / (x * x - 1)
    return value, derivative


@lru_cache(maxsize=_CACHED_RULES)
def _gauss_rule(order: int) -> list[_GaussNode]:
    """The rule on [0, 1], to many more bits than it is good for."""
    rough_roots, _ = np.polynomial.legendre.leggauss(order)
    rule = []
    with gmpy2.context(precision=_RULE_BITS_PER_NODE * order + _RULE_GUARD_BITS):
        for rough_root in rough_roots:
            x = mpfr(float(rough_root))
            # Each step of Newton's method doubles the bits of the root.
            for _ in range(order.bit_length()):
                value, derivative = _legendre(order, x)
                x -= value / derivative
            rule.append(_GaussNode(place=(1 + x) / 2, weight=1 / ((1 - x * x) * derivative**2)))
    return rule


def _edges(paths: list[DescentPath], top: mpfr) -> list[_Edge]:
    edges = []
    for path in paths:
        for start, stop in pairwise(path.corners):
            log_size = max(start.height, stop.height) - top + gmpy2.log(abs(stop.x - start.x))
            edges.append(_Edge(start.x, stop.x, log_size))
    return edges


def _order_for(bits: float) -> int:
    nodes = max(0, bits) / _BITS_PER_NODE + _SPARE_NODES
    return _ORDER_STEP * math.ceil(nodes / _ORDER_STEP)


def _along_edge(phi: Phi, edge: _Edge, top: mpfr, order: int) -> mpc:
    """∫ exp(φ − top) dx along one edge."""
    step = edge.stop - edge.start
    total = mpc(0)
    for place, weight in _gauss_rule(order):
        x = edge.start + step * place
        total += weight * gmpy2.exp(phi.value(x) - top)
    return step * total


def integrate(phi: Phi, paths: list[DescentPath], bits: int) -> ScaledBall:
    """∫ e^φ dx along all the paths, to about `bits` bits of the largest edge."""
    top = max(path.top for path in paths)
    edges = _edges(paths, top)
    largest = max(edge.log_size for edge in edges)

    total = mpc(0)
    # Each path has two ends, beyond which it is not integrated.
    error = sum(2 * gmpy2.exp(path.floor - top + _TAIL_MARGIN) for path in paths)
    for edge in edges:
        edge_bits = bits + (edge.log_size - largest) / math.log(2)
        if edge_bits < -_NEGLIGIBLE_BITS:
            error += gmpy2.exp(edge.log_size + GREATEST_RISE)
            continue
        order = _order_for(float(edge_bits))
        rough = _along_edge(phi, edge, top, order)
        fine = _along_edge(phi, edge, top, order + _ORDER_STEP)
        total += fine
        error += abs(fine - rough)
    return ScaledBall(scale=top, mantissa=total, error=error)

"""The transform I(ξ) = ∫₀¹ exp(−f + iξx) dx in multiprecision, for sums that are too long.

It shares nothing with the float64 engine, so that it can check it. It works in x itself, follows
the true steepest descent, and has no regimes: a path is walked until it is plainly in the valley of
0, 1 or ∞, and Cauchy's theorem does the rest. `saddles` and `descent` find the paths.

A damped wave has Im ξ > 0. Which saddles count then changes across Stokes lines. No formula for
those lines is used: a saddle counts if its path is a link in the chain from 0 to 1.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpc, mpfr

from ..._windows.pair import Pair
from .descent import GREATEST_RISE, ONE, ZERO, DescentPath, NoPathError, Valley, path_through
from .saddles import Phi, further_saddles, saddles


@dataclass(frozen=True)
class ScaledBall:
    """mantissa·e^scale, to within error·e^scale. Its size may be beyond any exponent range."""

    scale: mpfr
    mantissa: mpc
    error: mpfr

    @staticmethod
    def at_most(log_size: mpfr) -> "ScaledBall":
        """A number of which only a bound on its size is known."""
        return ScaledBall(scale=log_size, mantissa=mpc(0), error=mpfr(1))

    def __add__(self, other: "ScaledBall") -> "ScaledBall":
        scale = max(self.scale, other.scale)
        own_factor = gmpy2.exp(self.scale - scale)
        other_factor = gmpy2.exp(other.scale - scale)
        return ScaledBall(
            scale=scale,
            mantissa=own_factor * self.mantissa + other_factor * other.mantissa,
            error=own_factor * self.error + other_factor * other.error,
        )


# Integrates e^φ along paths of steepest descent, by a Gauss–Legendre rule on each edge. The lower
# an edge lies, the fewer bits and nodes it needs. Each is integrated by two rules, and their
# difference is taken as the error of the finer one.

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


class _Edge(NamedTuple):
    start: mpc
    stop: mpc
    log_size: mpfr  # ln of its length times the integrand at its higher corner, relative to the top


def _legendre(order: int, x: mpfr) -> tuple[mpfr, mpfr]:
    """Legendre's polynomial and its derivative, by Bonnet's recurrence."""
    previous, value = mpfr(1), x
    for k in range(2, order + 1):
        previous, value = value, ((2 * k - 1) * x * value - (k - 1) * previous) / k
    derivative = order * (x * value - previous) / (x * x - 1)
    return value, derivative


@lru_cache(maxsize=_CACHED_RULES)
def _gauss_rule(order: int) -> list[tuple[mpfr, mpfr]]:
    """The nodes and weights on [0, 1], to many more bits than it is good for."""
    rough_roots, _ = np.polynomial.legendre.leggauss(order)
    rule = []
    with gmpy2.context(precision=_RULE_BITS_PER_NODE * order + _RULE_GUARD_BITS):
        for rough_root in rough_roots:
            x = mpfr(float(rough_root))
            # Each step of Newton's method doubles the bits of the root.
            for _ in range(order.bit_length()):
                value, derivative = _legendre(order, x)
                x -= value / derivative
            rule.append(((1 + x) / 2, 1 / ((1 - x * x) * derivative**2)))
    return rule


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
    edges = []
    for path in paths:
        for start, stop in pairwise(path.corners):
            log_size = max(start.height, stop.height) - top + gmpy2.log(abs(stop.x - start.x))
            edges.append(_Edge(start.x, stop.x, log_size))
    largest = max(edge.log_size for edge in edges)

    total = mpc(0)
    # Each path has two ends, beyond which it is not integrated.
    error = sum(2 * gmpy2.exp(path.floor - top + _TAIL_MARGIN) for path in paths)
    for edge in edges:
        edge_bits = bits + (edge.log_size - largest) / math.log(2)
        if edge_bits < -_NEGLIGIBLE_BITS:
            error += gmpy2.exp(edge.log_size + GREATEST_RISE)
            continue
        nodes = max(0, float(edge_bits)) / _BITS_PER_NODE + _SPARE_NODES
        order = _ORDER_STEP * math.ceil(nodes / _ORDER_STEP)
        rough = _along_edge(phi, edge, top, order)
        fine = _along_edge(phi, edge, top, order + _ORDER_STEP)
        total += fine
        error += abs(fine - rough)
    return ScaledBall(scale=top, mantissa=total, error=error)


def _likeliest_first(phi: Phi) -> Iterator[mpc]:
    """The saddles, beginning with the one that may be enough by itself."""
    if phi.is_damped:
        yield from sorted(saddles(phi), key=abs)
        yield from further_saddles(phi)
    else:
        yield from sorted(saddles(phi), key=lambda x: abs(x * (1 - x)))


def _chain_to_one(start: Valley, paths: list[DescentPath]) -> list[DescentPath] | None:
    """The fewest of the paths that lead from a valley to 1, each turned the right way."""
    if start == ONE:
        return []
    chains = []
    for path in paths:
        link = path if path.start == start else path.backwards()
        if link.start != start:
            continue
        rest = _chain_to_one(link.end, [other for other in paths if other is not path])
        if rest is not None:
            chains.append([link, *rest])
    return min(chains, key=len, default=None)


def transform(window: Pair, xi: mpc, bits: int) -> ScaledBall:
    """I(ξ) for Re ξ ≥ 0 and Im ξ ≥ 0, to about `bits` bits of its parts, in gmpy2's context."""
    phi = Phi(window, xi)
    found = []
    for saddle in _likeliest_first(phi):
        try:
            found.append(path_through(phi, saddle, bits))
        except NoPathError:
            continue
        # Mostly one path joins 0 to 1, or else two meet at ∞.
        chain = _chain_to_one(ZERO, found)
        if chain is not None:
            return integrate(phi, chain, bits)
    raise NoPathError(f"the paths for {window} at ξ = {complex(xi):g} do not join 0 to 1")


def saddle_height(window: Pair, xi: mpc) -> mpfr:
    """Re φ at the higher saddle, which no path of steepest descent rises above."""
    phi = Phi(window, xi)
    return max(phi.value(saddle).real for saddle in saddles(phi))

"""The transform I(ξ) = ∫₀¹ exp(−f + iξx) dx in multiprecision, for sums that are too long.

It shares nothing with the float64 engine, so that it can check it. It works in x itself, follows
the true steepest descent, and has no regimes: a path is walked until it is plainly in the valley of
0, 1 or i∞, and Cauchy's theorem does the rest. The steps are in `steepest_descent/`.
"""

from gmpy2 import mpc, mpfr

from .steepest_descent.descent import DescentPath, NoPathError, Valley, path_through
from .steepest_descent.exponent import Phi
from .steepest_descent.quadrature import integrate
from .steepest_descent.saddles import saddles
from .steepest_descent.scaled import ScaledBall


def _remoteness_from_ends(x: mpc) -> mpfr:
    return abs(x * (1 - x))


def _paths_from_zero_to_one(phi: Phi, bits: int) -> list[DescentPath]:
    """One path that joins 0 to 1, or else two that meet at i∞."""
    found: dict[tuple[Valley, Valley], DescentPath] = {}
    # Where one saddle is enough, it is the one nearer to the interval, so that is tried first.
    for saddle in sorted(saddles(phi), key=_remoteness_from_ends):
        try:
            path = path_through(phi, saddle, bits)
        except NoPathError:
            continue
        if path.start is Valley.ZERO and path.end is Valley.ONE:
            return [path]
        found[path.start, path.end] = path

    outward = found.get((Valley.ZERO, Valley.INFINITY))
    inward = found.get((Valley.INFINITY, Valley.ONE))
    if outward is None or inward is None:
        pair = f"({float(phi.p):g}, {float(phi.q):g})"
        joined = [(start.value, end.value) for start, end in found]
        raise NoPathError(f"the paths for {pair} at ξ = {float(phi.xi):g} join {joined}")
    return [outward, inward]


def transform(p: float, q: float, xi: mpfr, bits: int) -> ScaledBall:
    """I(ξ) for ξ ≥ 0, to about `bits` bits of its parts, in the current context of gmpy2."""
    phi = Phi(p, q, xi)
    return integrate(phi, _paths_from_zero_to_one(phi, bits), bits)


def saddle_height(p: float, q: float, xi: mpfr) -> mpfr:
    """Re φ at the higher saddle, which no path of steepest descent rises above."""
    phi = Phi(p, q, xi)
    return max(phi.value(saddle).real for saddle in saddles(phi))

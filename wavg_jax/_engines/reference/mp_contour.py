"""The transform I(ξ) = ∫₀¹ exp(−f + iξx) dx in multiprecision, for sums that are too long.

It shares nothing with the float64 engine, so that it can check it. It works in x itself, follows
the true steepest descent, and has no regimes: a path is walked until it is plainly in the valley of
0, 1 or ∞, and Cauchy's theorem does the rest. The steps are in `steepest_descent/`.

A damped wave has Im ξ > 0. Which saddles count then changes across Stokes lines. No formula for
those lines is used: a saddle counts if its path is a link in the chain from 0 to 1.
"""

from collections.abc import Iterator

from gmpy2 import mpc, mpfr

from .steepest_descent.descent import DescentPath, NoPathError, path_through
from .steepest_descent.exponent import Phi
from .steepest_descent.quadrature import integrate
from .steepest_descent.saddles import further_saddles, saddles
from .steepest_descent.scaled import ScaledBall
from .steepest_descent.valleys import ONE, ZERO, Valley


def _remoteness_from_ends(x: mpc) -> mpfr:
    return abs(x * (1 - x))


def _likeliest_first(phi: Phi) -> Iterator[mpc]:
    """The saddles, beginning with the one that may be enough by itself."""
    if phi.is_damped:
        yield from sorted(saddles(phi), key=abs)
        yield from further_saddles(phi)
    else:
        yield from sorted(saddles(phi), key=_remoteness_from_ends)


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


def _paths_from_zero_to_one(phi: Phi, bits: int) -> list[DescentPath]:
    """Mostly one path that joins 0 to 1, or else two that meet at ∞."""
    found = []
    for saddle in _likeliest_first(phi):
        try:
            found.append(path_through(phi, saddle, bits))
        except NoPathError:
            continue
        chain = _chain_to_one(ZERO, found)
        if chain is not None:
            return chain
    pair = f"({float(phi.p):g}, {float(phi.q):g})"
    raise NoPathError(f"the paths for {pair} at ξ = {complex(phi.xi):g} do not join 0 to 1")


def transform(p: float, q: float, xi: mpc, bits: int) -> ScaledBall:
    """I(ξ) for Re ξ ≥ 0 and Im ξ ≥ 0, to about `bits` bits of its parts, in gmpy2's context."""
    phi = Phi(p, q, xi)
    return integrate(phi, _paths_from_zero_to_one(phi, bits), bits)


def saddle_height(p: float, q: float, xi: mpc) -> mpfr:
    """Re φ at the higher saddle, which no path of steepest descent rises above."""
    phi = Phi(p, q, xi)
    return max(phi.value(saddle).real for saddle in saddles(phi))

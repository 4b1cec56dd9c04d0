"""The transform I(ξ) = ∫ exp(f₀ − f + iξx) dx in multiprecision, for sums that are too long.

It shares nothing with the float64 engine, so that it can check it. It works in x itself, follows
the true steepest descent, and has no regimes: a path is walked until it is plainly in the valley of
0, 1 or i∞, and Cauchy's theorem does the rest. The arithmetic is that of gmpy2, mpmath's backend.
"""

import cmath
import math
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpc, mpfr

_MOST_STEPS = 4000
# Beyond this exponent, repeated multiplication is no faster than a logarithm.
_GREATEST_PRODUCT = 16
# A side this many bits below the last good one is bounded, not integrated. A tame step keeps the
# exponent within 6 + 6/2 + 6/6 of its corners, which these bits outweigh.
_NEGLIGIBLE_BITS, _GREATEST_RISE = 24, 10
_TINY = mpfr("1e-300")
_I = mpc(0, 1)
_FAN = np.exp(1j * np.radians(np.linspace(-70, 70, 57)))


class Lost(ArithmeticError):
    """A path found no valley, or the valleys do not join 0 to 1."""


class Value(NamedTuple):
    """mantissa·e^scale, within error·e^scale. The scale can be far beyond any exponent range."""

    scale: Any
    mantissa: Any
    error: Any

    def __add__(self, other: Any) -> "Value":
        scale = max(self.scale, other.scale)
        a, b = gmpy2.exp(self.scale - scale), gmpy2.exp(other.scale - scale)
        return Value(
            scale, a * self.mantissa + b * other.mantissa, a * self.error + b * other.error
        )


@lru_cache(maxsize=32)
def _gauss(order: int) -> list[tuple[Any, Any]]:
    """Gauss–Legendre nodes and weights on [0, 1], to many more bits than the rule is good for."""
    rule = []
    with gmpy2.context(precision=8 * order + 128):
        for start in np.polynomial.legendre.leggauss(order)[0]:
            x = mpfr(float(start))
            for _ in range(order.bit_length()):
                lower, value = mpfr(1), x
                for k in range(2, order + 1):
                    lower, value = value, ((2 * k - 1) * x * value - (k - 1) * lower) / k
                slope = order * (x * value - lower) / (x * x - 1)
                x -= value / slope
            rule.append(((1 + x) / 2, 1 / ((1 - x * x) * slope**2)))
    return rule


class _Path(NamedTuple):
    """A polygon from left to right through a saddle, and the valleys that it goes on to."""

    corners: list[tuple[Any, Any]]  # (x, Re φ)
    top: Any  # Re φ at the saddle
    floor: Any  # the logarithm of a bound on the integrand times the step beyond either end
    ends: tuple[str, str]


def _power(x: Any, p: Any) -> Any:
    """xᵖ on the principal branch, where 2p is whole."""
    return x ** int(p) if p.is_integer() else gmpy2.sqrt(x) ** int(2 * p)


class _Landscape:
    """φ = −f + iξx, for paths that need `bits` good bits."""

    def __init__(self, p: float, q: float, xi: Any, bits: int) -> None:
        self.p, self.q, self.xi, self.bits = mpfr(p), mpfr(q), xi, bits
        self.algebraic = all(2 * x % 1 == 0 and x <= _GREATEST_PRODUCT for x in (p, q))

    def f(self, x: Any) -> Any:
        p, q, y = self.p, self.q, 1 - x
        if self.algebraic:
            return 1 / (_power(x, p) * _power(y, q))
        # MPC's complex logarithm costs twice as much as its real and imaginary parts.
        size = p * gmpy2.log(gmpy2.norm(x)) + q * gmpy2.log(gmpy2.norm(y))
        return gmpy2.exp(-size / 2 - _I * (p * gmpy2.phase(x) + q * gmpy2.phase(y)))

    def taylor(self, x: Any) -> tuple[Any, Any, Any, Any]:
        """φ and its first three derivatives."""
        f, a, b = self.f(x), 1 / x, 1 / (1 - x)
        g1, g2 = self.q * b - self.p * a, self.q * b**2 + self.p * a**2
        g3 = 2 * (self.q * b**3 - self.p * a**3)
        wave = _I * self.xi
        return wave * x - f, wave - f * g1, -f * (g1**2 + g2), -f * (g1**3 + 3 * g1 * g2 + g3)

    def saddles(self) -> list[Any]:
        """The two roots of φ′ that meet where f″ = 0, each followed out from that point."""
        p, q = float(self.p), float(self.q)
        if self.xi * (p + q) < 1e-9 * p * q:
            return [mpc(self.p / (self.p + self.q))]

        def log_slope(u: complex) -> tuple[complex, complex]:
            """log(f′/i) at u = logit x, and its derivative."""
            t = cmath.exp(u)
            value = cmath.log((q * t - p) / 1j) + (p + q + 1) * cmath.log(1 + t) - (p + 1) * u
            return value, q * t / (q * t - p) - p - 1 + (p + q + 1) * t / (1 + t)

        centre = cmath.log(complex(p * q, math.sqrt(p * q * (p + q + 1))) / (q * (q + 1)))
        level = log_slope(centre)[0]
        climb = float(gmpy2.log(self.xi)) - level
        if abs(climb) < 1e-14:
            return [1 / (1 + gmpy2.exp(-mpc(centre + side))) for side in (-1e-8, 1e-8)]
        curvature = (log_slope(centre + 1e-5)[1] - log_slope(centre - 1e-5)[1]) / 2e-5
        # The level climbs in steps that double, up to 0.2.
        shares = [min(1, 1e-3 / abs(climb))]
        while shares[-1] < 1:
            shares.append(min(1, 2 * shares[-1], shares[-1] + 0.2 / abs(climb)))
        roots = []
        for sign in (1, -1):
            u = centre + sign * cmath.sqrt(2 * climb * shares[0] / curvature)
            for share in [*shares, 1]:
                for _ in range(4):
                    value, slope = log_slope(u)
                    u += (level + share * climb - value) / slope
            roots.append(self.polish(1 / (1 + gmpy2.exp(-mpc(u)))))
        return roots

    def polish(self, x: Any) -> Any:
        """Newton's method, while float64 has left x further from the saddle than its width."""
        for _ in range(12):
            _, first, second, _ = self.taylor(x)
            if abs(first) ** 2 < 1e-4 * abs(second) or abs(first / second) > 1e-9 * abs(x):
                break
            x -= first / second
        return x

    def reach(self, x: Any, terms: tuple[Any, ...], drop: float) -> Any:
        """A step over which the exponent stays tame: by `drop` at most, if that is finite."""
        _, first, second, third = (abs(term) + _TINY for term in terms)
        room = min(abs(x), abs(1 - x)) / (2 + float(self.p + self.q) / 4)
        if math.isinf(drop):
            return min(room, 0.5 * first / second, 0.5 * gmpy2.sqrt(first / third))
        return min(room, drop / first, gmpy2.sqrt(drop / second), gmpy2.cbrt(drop / third))

    def valley(self, x: Any, terms: tuple[Any, ...]) -> str | None:
        """The end that x surely leads to: where one term of φ′ outweighs the rest."""
        p, q = self.p, self.q
        wave_share = self.xi / abs(terms[1] - _I * self.xi)
        if wave_share < 0.05:
            for name, near, power, other in (("0", x, p, q), ("1", 1 - x, q, p)):
                if abs(near) * (other + 1) < 0.2 * power * abs(1 - near):
                    angle = abs(gmpy2.phase(near))
                    if angle * power < 1.2 and angle < 3:
                        return name
            return None
        clear = x.imag * (2 + p + q) > min(abs(x), abs(1 - x))
        return "∞" if wave_share > 50 and clear and abs(self.f(x)) < 1 else None

    def descend(self, x: Any, step: Any, floor: Any) -> tuple[list[Any], str]:
        """The corners after x of a path down to `floor`, and the valley that it goes on to."""
        corners, above = [], True
        for _ in range(_MOST_STEPS):
            x = x + step
            terms = self.taylor(x)
            if above:
                corners.append((x, terms[0].real))
                above = terms[0].real + gmpy2.log(abs(step)) > floor
            elif terms[0].real + gmpy2.log(abs(step)) > floor + 8:
                raise Lost("a path rose again")
            if not above and (end := self.valley(x, terms)):
                return corners, end
            length = self.reach(x, terms, 6)
            length = length if above else max(length, self.reach(x, terms, math.inf))
            step = self.downhill(terms, length, cmath.phase(complex(step / abs(step))))
        raise Lost("a path found no valley")

    @staticmethod
    def downhill(terms: tuple[Any, ...], length: Any, heading: float) -> Any:
        """The step of this length, within 70° of the heading, that leads lowest."""
        a, b, c = (complex(terms[k] * length**k) / math.factorial(k) for k in (1, 2, 3))
        turns = cmath.exp(1j * heading) * _FAN
        return length * mpc(complex(turns[np.argmin((turns * (a + turns * (b + turns * c))).real)]))

    def side(self, a: Any, b: Any, top: Any, order: int) -> Any:
        """∫ exp(φ − top) dx along the line from a to b."""
        wave, step = _I * self.xi, b - a
        points = ((a + step * node, weight) for node, weight in _gauss(order))
        return step * sum(w * gmpy2.exp(wave * x - self.f(x) - top) for x, w in points)

    def integral(self, *paths: _Path) -> Value:
        """The sum over the paths. The lower a side lies, the fewer bits and nodes it needs."""
        top = max(path.top for path in paths)
        sides = [
            (a, b, max(left, right) - top + gmpy2.log(abs(b - a)))
            for path in paths
            for (a, left), (b, right) in pairwise(path.corners)
        ]
        greatest = max(size for _, _, size in sides)
        total, error = mpc(0), sum(2 * gmpy2.exp(path.floor - top + 2) for path in paths)
        for a, b, size in sides:
            bits = self.bits + (size - greatest) / math.log(2)
            if bits < -_NEGLIGIBLE_BITS:
                error += gmpy2.exp(size + _GREATEST_RISE)
                continue
            # A node gains four bits. Orders go in fours, so that few rules are built.
            order = 4 * math.ceil((max(0, float(bits)) / 4 + 2) / 4)
            rough, fine = (self.side(a, b, top, n) for n in (order, order + 4))
            total, error = total + fine, error + abs(fine - rough)
        return Value(top, total, error)

    def through(self, x: Any) -> _Path:
        """The path of steepest descent through the saddle x."""
        terms = self.taylor(x)
        top, length = terms[0].real, self.reach(x, terms, 6)
        floor = top + gmpy2.log(length) - self.bits * math.log(2) - 6
        # The direction in which logit x grows.
        right = float(gmpy2.phase(x * (1 - x)))
        (back, start), (forth, end) = (
            self.descend(x, self.downhill(terms, length, right + turn), floor)
            for turn in (math.pi, 0)
        )
        return _Path([*back[::-1], (x, top), *forth], top, floor, (start, end))


def transform(p: float, q: float, xi: Any, bits: int) -> Value:
    """∫₀¹ exp(−f + iξx) dx for ξ ≥ 0, to about `bits` bits of its parts, in the current context."""
    land = _Landscape(p, q, xi, bits)
    parts = {}
    for x in sorted(land.saddles(), key=lambda x: abs(x * (1 - x))):
        try:
            path = land.through(x)
        except Lost:
            continue
        if path.ends == ("0", "1"):
            return land.integral(path)
        parts[path.ends] = path
    if ("0", "∞") in parts and ("∞", "1") in parts:
        return land.integral(parts["0", "∞"], parts["∞", "1"])
    raise Lost(f"the paths for ({p:g}, {q:g}) at ξ = {float(xi):g} join {list(parts)}")


def ceiling(p: float, q: float, xi: Any) -> Any:
    """The height of the higher saddle, which no path of steepest descent rises above."""
    land = _Landscape(p, q, xi, 0)
    return max(land.taylor(x)[0].real for x in land.saddles())

"""A complex number with a bound on its error, whose size may be beyond any exponent range."""

from dataclasses import dataclass

import gmpy2
from gmpy2 import mpc, mpfr


@dataclass(frozen=True)
class ScaledBall:
    """mantissa·e^scale, to within error·e^scale."""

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

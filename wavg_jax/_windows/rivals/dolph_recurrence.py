"""Dolph's weights in multiprecision, by a recurrence that takes N steps.

The weights are the coefficients c_m of e^{imθ} in y = T_M(cos θ / cos πδ), for m = M, M − 2, … −M.
With α = sin² πδ, Chebyshev's differential equation becomes
    sin θ (1 − α − cos² θ) y″ + α cos θ y′ + M² sin³ θ y = 0,
which links four neighbouring coefficients. Unlike a Fourier transform, this gives the tiny weights
at the ends all their digits.
"""

import gmpy2


def dolph_coefficients(N: int, delta: float) -> list[gmpy2.mpfr]:
    """In the working precision, N weights of which the first is 1."""
    M = N - 1
    alpha = gmpy2.sin(gmpy2.const_pi() * delta) ** 2

    def room(m: int) -> int:
        return M**2 - m**2

    # Two zeros stand before the first weight. The weights grow towards the middle, which keeps the
    # recurrence stable, and the rest is their mirror image.
    found = [gmpy2.mpfr(0), gmpy2.mpfr(0), gmpy2.mpfr(1)]
    for m in range(M - 2, -1, -2):
        third_last, second_last, last = found[-3:]
        total = (3 * room(m + 2) + 4 * alpha * (m + 2) * (m + 1)) * last
        total -= (3 * room(m + 4) + 4 * alpha * (m + 4) * (m + 5)) * second_last
        total += room(m + 6) * third_last
        found.append(total / room(m))
    first_half = found[2:]
    return first_half + first_half[: N // 2][::-1]

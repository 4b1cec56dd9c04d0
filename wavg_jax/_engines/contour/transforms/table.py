"""A piecewise Chebyshev table of one pair's transform, I(ξ) = ∫ w(x) e^{iξx} dx.

The transform has two branches: I = L + e^{iξ}·conj R. Past the switch, L is the integral from 0 to
i∞, and R is the same with p and q swapped. Before it, L is all of I; or if p = q, L and R each give
half. Neither has zeros, so their logarithms are smooth, and one table serves every N and signal.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

# The nodes of a panel, and so the terms of its series.
NODES = 18
# A table has at most this many panels. It is a power of 2, since the kernel bisects them.
PANELS = 128
# A table ends here: above 2π·2^53, with room for a thousand aliases.
GREATEST_XI = 1e20
# The rounding of a logarithm, in ulps of its size, from the saddle's height to the look-up.
ULPS = 5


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


def log_branches(table: Transform, xi: np.ndarray) -> np.ndarray:
    """(ln L, ln R) at each ξ of a vector, for work too small to be worth a kernel."""
    panel = np.searchsorted(table.start, xi, "right") - 1
    ratio = xi / table.centre[panel]
    # A linear panel may hold ξ = 0, so it takes no logarithm.
    v = np.log(ratio, out=ratio - 1, where=~table.linear[panel])
    polynomials = chebvander(v / table.half[panel], NODES - 1)
    series = np.einsum("ik,ikb->ib", polynomials, table.coefficients[panel])
    return series * np.exp(table.growth[panel] * v[:, None])

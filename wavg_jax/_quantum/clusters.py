"""Groups energies that are equal to within a tolerance, and warns where that is a close call."""

import warnings
from typing import NamedTuple

import numpy as np

# A difference below this many tolerances is clearly rounding.
_CLEARLY_EQUAL = 0.1
# A gap above this many tolerances is clearly real.
_CLEARLY_APART = 100
# A cluster that is wider than this many tolerances has grown by a chain of small gaps.
_WIDEST_CLUSTER = 3


class EnergyClusters(NamedTuple):
    """Runs of sorted energies that count as one."""

    means: np.ndarray
    starts: np.ndarray  # the index of the first energy in each run


def _close_calls(gaps: np.ndarray, offsets: np.ndarray, tolerance: float) -> np.ndarray:
    """The gaps, and the offsets within clusters, that another tolerance would treat otherwise."""
    narrow_gaps = gaps[gaps <= _CLEARLY_APART * tolerance]
    wide_offsets = offsets[offsets > _WIDEST_CLUSTER * tolerance]
    differences = np.r_[narrow_gaps, wide_offsets]
    return differences[differences > _CLEARLY_EQUAL * tolerance]


def cluster(
    energies: np.ndarray, tolerance: float, what: str, watched: int | None = None
) -> EnergyClusters:
    """Splits sorted energies wherever a gap is larger than the tolerance.

    A close call among the first `watched` gaps, or by default among all, gives a warning that names
    `what` the energies are. So does a cluster that is too wide. The warning points to the user's
    line if a public function calls this through one other function.
    """
    gaps = np.diff(energies, prepend=-np.inf)
    starts = np.flatnonzero(gaps > tolerance)
    sizes = np.diff(starts, append=len(energies))
    # Offsets from the first of a cluster add up with less rounding than the energies would.
    offsets = energies - np.repeat(energies[starts], sizes)
    close_calls = _close_calls(gaps[:watched], offsets, tolerance)
    if close_calls.size:
        warnings.warn(
            f"the grouping of {what} is a close call: two of them differ by "
            f"{close_calls[0] / tolerance:.2g} times the tolerance, so it is unclear whether they "
            "are equal. Set `tolerance`, which is a fraction of the width of the spectrum, much "
            "larger to merge them or much smaller to keep them apart",
            RuntimeWarning,
            stacklevel=4,
        )
    means = energies[starts] + np.add.reduceat(offsets, starts) / sizes
    return EnergyClusters(means, starts)

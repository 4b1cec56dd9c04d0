"""Known hard cells, which a device must get right through the real kernels before it is used."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._numerics.soundness import refusal
from .._signals.signal import Signal, spectra_of
from .cells import Job, Table, tolerance

PAIR = (1.25, 2.5)
# A short sum, a cell past the saddles' collision, and one whose phase needs every bit of N·ν.
LENGTHS = (97, 10**5 + 3, 10**15 + 37)
# From the reference engine, which a test asks again. The errors are real, so each has a sign.
LOG10_ERRORS = (-3.9687791229498477, -290.58167290964604, -103812187.01480882)
SIGNS = (1, -1, 1)


def signal() -> Signal:
    return Signal.cosines([0.1234567890123457, 0.3], phases=[0.5, 2])


def prove(device: Any, count: int, compute: Callable[[Job], Table]) -> None:
    """Refuses a device on which the first `count` cells come out wrong."""
    job = Job(np.array([PAIR]), np.array(LENGTHS[:count], float), spectra_of([signal()], False))
    found, phase, uncertainty, _ = (x.ravel() for x in compute(job))
    miss = abs(found - LOG10_ERRORS[:count])
    right = (
        (miss <= uncertainty)
        & (uncertainty <= tolerance(found))
        & (np.cos(phase) * SIGNS[:count] > 0.99)
    )
    if not right.all():
        i = int(right.argmin())
        raise refusal(
            device, f"a known cell at N = {LENGTHS[i]:,} comes out wrong, by {miss[i]:.2g} in log10"
        )

"""Known hard cells, which a device must get right through the real kernels before it is used."""

from functools import cache

import jax
import numpy as np

from ..._numerics.hardware import current_device, untraced_float64
from ..._numerics.soundness import check_arithmetic, refusal
from ..._signals.kind import SignalKind
from ..._signals.signal import Signal
from ..._windows.pair import Pair
from ..blocks import Sizes
from ..contour.tables import forget
from ..request import Request
from ..results import tolerance
from . import passes
from .passes import Work

PAIR = (1.25, 2.5)
# A short sum, a cell past the saddles' collision, and one whose phase needs every bit of N·ν.
LENGTHS = (97, 10**5 + 3, 10**15 + 37)
# From the reference engine, which a test asks again.
LOG10_ERRORS = (-3.9687791229498477, -290.58167290964604, -103812187.01480882)
# The errors are real, so each has a sign.
SIGNS = (1, -1, 1)


def signal() -> Signal:
    return Signal.cosines([0.1234567890123457, 0.3], phases=[0.5, 2])


@cache
def check_device(device: jax.Device, sizes: Sizes, contour: bool) -> None:
    """Refuses a device on which a known cell comes out wrong, once for each process.

    Without `contour`, only the sum is checked, which spares compiling the other kernels.
    """
    check_arithmetic(device)
    if sizes.dense_tile is not None:
        # The dense pass would leave none of these cells to the kernel after it.
        check_device(device, sizes._replace(dense_tile=None), contour)
    count = len(LENGTHS) if contour else 1
    ((_, job),) = Request([Pair(*PAIR)], np.array(LENGTHS[:count]), [signal()]).jobs()
    work = Work(job, sizes)
    # A table that another device made would not test this one.
    forget(Pair(*PAIR))
    with untraced_float64(), jax.default_device(device):
        passes.short_sums_and_aliases(work)

    found = work.results.part((0, slice(None), 0))
    miss = abs(found.log10_error - LOG10_ERRORS[:count])
    right_size = (miss <= found.uncertainty) & (found.uncertainty <= tolerance(found.log10_error))
    right_sign = np.cos(found.phase) * SIGNS[:count] > 0.99
    for length, right, amount in zip(LENGTHS, right_size & right_sign, miss, strict=False):
        if not right:
            fault = f"a known cell at N = {length:,} comes out wrong, by {amount:.2g} in log10"
            raise refusal(device, fault)


def prove_sums(work: Work) -> None:
    check_device(current_device(), work.sizes, False)


def prove_aliases(work: Work) -> None:
    check_device(current_device(), work.sizes, True)


def prove_what_is_needed(work: Work[Pair, SignalKind]) -> None:
    check_device(current_device(), work.sizes, not passes.short_rows(work.job).all())

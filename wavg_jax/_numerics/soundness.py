"""Whether a device does float64 arithmetic as written. Every result rests on that."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np

from .arrays import Array
from .hardware import float64
from .turns import turns

# The test multiplies frequencies by times. There are enough to be vectorised, as in real kernels.
_HIGH = np.linspace(0.1234567890123457, 0.49, 64)
# The second float of each frequency lies below the last place of the first.
_LOW = _HIGH * 2.0**-55
# The times are so long that a product which is merely rounded has almost no digit of the phase.
_TIME = np.round(_HIGH[::-1] * 1e15)
# True float64 gets every phase right to within this many turns.
_GREATEST_MISS = 1e-15
# How XLA, CUDA's driver and CUDA's libraries say that a device's memory is full.
_FULL_MEMORY = re.compile("RESOURCE_EXHAUSTED|out.of.memory|ALLOC_FAILED", re.IGNORECASE)


@jax.jit
def arithmetic_kernel(high: Array, low: Array, time: Array) -> tuple[Array, Array]:
    """The phases in turns, and whether 0/0 is NaN and x/0 is infinite. `high` lies in (0, 1)."""
    # The zeros are computed, and divided by other zeros, so that the compiler cannot foresee them.
    zero = jnp.floor(high)
    keeps_special_values = jnp.isnan(zero / zero[::-1]) & jnp.isinf(high / zero)
    return turns(high, low, time), keeps_special_values


def refusal(device: jax.Device, fault: str) -> RuntimeError:
    """The error for a device that failed a check. `fault` is a clause that says how."""
    flags = os.environ.get("XLA_FLAGS", "")
    if "fast_math" in flags or device.platform == "cpu":
        advice = f"take any fast-math option out of XLA_FLAGS, which is {flags!r}"
    else:
        advice = "use the CPU, with --device cpu or JAX_PLATFORMS=cpu"
    return RuntimeError(
        f"the device {device.platform}:{device.id} ({device.device_kind}) is refused, since "
        f"{fault}; {advice}. `wavg doctor` shows the check"
    )


class _FullMemoryError(RuntimeError):
    """A device has no room. That says nothing about its arithmetic."""


@contextmanager
def explaining_full_memory(device: jax.Device, remedy: str) -> Iterator[None]:
    """Says so if the device runs out of memory. `remedy` is a clause that says how to need less."""
    try:
        yield
    # A kernel that has run before reports a full device as ValueError.
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        if not _FULL_MEMORY.search(str(error)):
            raise
        cause = str(error).splitlines()[0]
        raise _FullMemoryError(
            f"the device {device.platform}:{device.id} ({device.device_kind}) ran out of memory "
            f"({cause}); end other programs that use it, or {remedy}"
        ) from error


def _exact_phases() -> np.ndarray:
    """The phases of the test in turns, from exact fractions."""
    phases = []
    for high, low, time in zip(_HIGH, _LOW, _TIME, strict=True):
        frequency = Fraction(high) + Fraction(low)
        phases.append(frequency * int(time) % 1)
    return np.array(phases, float)


@cache
def check_arithmetic(device: jax.Device) -> None:
    """Refuses a device without true float64. One that passes is tested once in each process."""
    try:
        with (
            explaining_full_memory(device, "choose another device"),
            float64(),
            jax.ensure_compile_time_eval(),
            jax.default_device(device),
        ):
            phases, keeps_special_values = jax.device_get(arithmetic_kernel(_HIGH, _LOW, _TIME))
    except _FullMemoryError:
        raise
    except (RuntimeError, TypeError) as error:
        cause = " ".join(str(error).split())
        raise refusal(device, f"a first small computation failed on it ({cause})") from None

    # Phases that differ by a whole turn are the same.
    differences = (phases - _exact_phases() + 0.5) % 1 - 0.5
    miss = abs(differences).max()
    if not miss < _GREATEST_MISS:
        raise refusal(device, f"it is not true float64: an exact product is off by {miss:.2g}")
    if not keeps_special_values.all():
        raise refusal(device, "it does not keep NaN and infinity")

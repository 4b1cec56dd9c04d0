"""Whether a device does float64 arithmetic as written. Every result rests on that."""

import os
from fractions import Fraction
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .arrays import Array
from .hardware import float64
from .turns import turns

# Enough of them to be vectorised, as the real kernels are.
_HIGH = np.linspace(0.1234567890123457, 0.49, 64)
_LOW, _TIME = _HIGH * 2.0**-55, np.round(_HIGH[::-1] * 1e15)


@jax.jit
def arithmetic_kernel(high: Array, low: Array, time: Array) -> tuple[Array, Array]:
    zero = jnp.floor(high)
    return turns(high, low, time), jnp.isnan(zero / zero[::-1]) & jnp.isinf(high / zero)


def refusal(device: Any, fault: str) -> RuntimeError:
    flags = os.environ.get("XLA_FLAGS", "")
    advice = "use the CPU, with --device cpu or JAX_PLATFORMS=cpu"
    if "fast_math" in flags or device.platform == "cpu":
        advice = f"take any fast-math option out of XLA_FLAGS, which is {flags!r}"
    return RuntimeError(
        f"the device {device.platform}:{device.id} ({device.device_kind}) is refused, since "
        f"{fault}; {advice}. `wavg doctor` shows the check"
    )


@cache
def check_arithmetic(device: Any) -> None:
    """Once for each process and device; one that fails is refused every time."""
    try:
        with float64(), jax.ensure_compile_time_eval(), jax.default_device(device):
            turn, special = jax.device_get(arithmetic_kernel(_HIGH, _LOW, _TIME))
    except (RuntimeError, TypeError) as error:
        raise refusal(device, f"it cannot compute in float64 ({str(error)[:80]})") from None
    exact = [
        (Fraction(a) + Fraction(b)) * int(t) % 1 for a, b, t in zip(_HIGH, _LOW, _TIME, strict=True)
    ]
    if not (miss := abs((turn - np.array(exact, float) + 0.5) % 1 - 0.5).max()) < 1e-15:
        raise refusal(device, f"it is not true float64: an exact product is off by {miss:.2g}")
    if not special.all():
        raise refusal(device, "it does not keep NaN and infinity")

"""The device that kernels run on, which decides how large their batches should be."""

import jax


def current_device() -> jax.Device:
    chosen = jax.config.jax_default_device
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str | None) else chosen


def on_cpu() -> bool:
    return current_device().platform == "cpu"

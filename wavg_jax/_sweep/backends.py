"""Starts JAX's backends, and finds their devices or the reason why there are none.

JAX gives that reason only once. Asked again, it goes on with whichever backends did start.
"""

import logging
import os
import threading
import warnings
from functools import cache
from typing import NamedTuple

import jax

from .._numerics.checks import check_choice

# The threads of a Dask worker ask at the same time, and only the first would hear of a fault.
_STARTING = threading.Lock()


class _Fault(NamedTuple):
    reason: str
    # Whether JAX refused to go on. After other faults it falls back to the CPU by itself.
    is_fatal: bool


class _PluginErrors(logging.Handler):
    """JAX only logs the exception of a plugin that cannot be loaded, as for want of cuDNN."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.reasons: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.exc_info:
            self.reasons.append(str(record.exc_info[1]))
        # Python prints a record by itself only if it meets no handler, and now it meets this one.
        elif logging.lastResort and not logging.root.handlers and not self.reasons:
            logging.lastResort.handle(record)


@cache
def _first_start() -> _Fault | None:
    logged = _PluginErrors()
    logging.getLogger("jax").addHandler(logged)
    refusal = None
    try:
        jax.local_devices()
    except RuntimeError as error:
        refusal = str(error)
    except AssertionError:
        # JAX skips CUDA on a machine without a card, and then asserts that it has a backend.
        refusal = f"JAX_PLATFORMS is {os.environ.get('JAX_PLATFORMS')!r}, but no GPU is visible"
    finally:
        logging.getLogger("jax").removeHandler(logged)

    # After a plugin's error, JAX's own says only that it knows no such backend.
    reason = "; ".join(logged.reasons) or refusal or _quiet_failure()
    if reason is None:
        return None
    return _Fault(" ".join(reason.split()), is_fatal=refusal is not None)


def _quiet_failure() -> str | None:
    """A plugin may ask JAX to keep its failure until the backend is asked for by name."""
    try:
        jax.local_devices(backend="cuda")
    except RuntimeError as error:
        if "failed to initialize" in str(error):
            return str(error)
    return None


def _start() -> _Fault | None:
    with _STARTING:
        return _first_start()


def start_failure(*, only_fatal: bool = False) -> str | None:
    """Why a backend of this process did not start, or None if all did."""
    fault = _start()
    if fault is None or (only_fatal and not fault.is_fatal):
        return None
    return fault.reason


def devices_if_any(kind: str | None) -> list[jax.Device]:
    """The devices of one kind, or of JAX's default kind, among the backends that did start."""
    _start()
    try:
        return jax.local_devices(backend=kind)
    except (RuntimeError, AssertionError):
        return []


def local_devices(kind: str | None) -> list[jax.Device]:
    """The same, but it is an error if there are none, or if the default kind failed to start."""
    if kind is not None:
        check_choice("device", kind, ("cpu", "gpu"))
    fault = _start()
    if kind is None and fault is not None:
        if fault.is_fatal:
            raise RuntimeError(
                f"JAX could not start: {fault.reason}; for the CPU, give --device cpu"
            )
        warnings.warn(f"JAX goes on without a backend that failed: {fault.reason}", stacklevel=1)
    devices = devices_if_any(kind)
    if devices:
        return devices

    platforms = os.environ.get("JAX_PLATFORMS")
    if fault is not None:
        cause = f"JAX could not start it: {fault.reason}"
    elif kind == "gpu" and platforms in (None, ""):
        cause = (
            "JAX finds no GPU; on a machine with an NVIDIA GPU, "
            "install the cuda extra from the checkout: pip install '.[cuda]'"
        )
    else:
        cause = f"JAX_PLATFORMS={platforms} leaves it out"
        if kind == "gpu":
            cause += "; unset that, and if need be install the cuda extra: pip install '.[cuda]'"
    error_type = ValueError if kind == "gpu" else RuntimeError
    raise error_type(f"device {kind!r} was asked for, but {cause}")

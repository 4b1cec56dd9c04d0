"""What `wavg doctor` finds: versions, and for each device its check and a measured rate."""

import os
import platform
import time
from importlib.metadata import PackageNotFoundError, version
from typing import TypedDict

import jax
import numpy as np

from .. import __version__
from .._engines.blocks import device_cells, sizes_for
from .._engines.methods.proof import check_device
from .._errors.errors import errors
from .._numerics.hardware import cores
from .._numerics.soundness import explaining_full_memory
from .._signals.draws import random_signals
from .backends import devices_if_any, start_failure

# The packages whose versions can change a result or its speed.
_PACKAGES = (
    "jax",
    "jaxlib",
    "numpy",
    "scipy",
    "xarray",
    "zarr",
    "mpmath",
    "gmpy2",
    "python-flint",
    "distributed",
)


class DeviceCheckup(TypedDict):
    """A device that passes its check has a rate, and one that fails has a fault."""

    device: str
    kind: str
    passed: bool
    fault: str | None
    cells_per_second: float | None


class MachineCheckup(TypedDict):
    """All that `wavg doctor` reports. A package that is not installed has the version None."""

    system: str
    versions: dict[str, str | None]
    settings: dict[str, str]
    devices: list[DeviceCheckup]


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None


def _examine(device: jax.Device) -> DeviceCheckup:
    pairs = [(p, 2) for p in (0.5, 1, 2, 4)]
    # These are long enough to go to the contour engine.
    lengths = np.geomspace(1e4, 1e15, 128).round()
    count = 512
    if device.platform != "cpu":
        # Only a full block shows what an accelerator can do.
        count = max(count, device_cells(device) // (len(pairs) * len(lengths)))
    cells = len(pairs) * len(lengths) * count
    fault, rate = None, None
    try:
        with jax.default_device(device), explaining_full_memory(device, "choose another device"):
            # Random signals have only a few lines each.
            check_device(device, sizes_for((len(pairs), len(lengths), count), lines=4), True)
            signals = random_signals(count)
            # The first call compiles the kernels, so only the second is timed.
            errors(signals, pairs, lengths)
            start = time.perf_counter()
            errors(signals, pairs, lengths)
            rate = cells / (time.perf_counter() - start)
    except RuntimeError as error:
        fault = str(error)
    return DeviceCheckup(
        device=f"{device.platform}:{device.id}",
        kind=device.device_kind,
        passed=fault is None,
        fault=fault,
        cells_per_second=rate,
    )


def checkup() -> MachineCheckup:
    """Examines the default devices and the CPU. A backend that did not start counts as a device."""
    devices = dict.fromkeys([*devices_if_any(None), *devices_if_any("cpu")])
    examined = [_examine(device) for device in devices]
    failure = start_failure()
    if failure is not None:
        absent = DeviceCheckup(
            device="gpu", kind="not started", passed=False, fault=failure, cells_per_second=None
        )
        examined.insert(0, absent)
    installed = {package: _version(package) for package in _PACKAGES}
    # These environment variables change how JAX runs.
    settings = {
        name: value
        for name, value in sorted(os.environ.items())
        if name.startswith(("JAX_", "XLA_", "CUDA_VISIBLE")) and "CACHE" not in name
    }
    return MachineCheckup(
        system=f"{platform.platform()}, {cores()} cores",
        versions={"wavg-jax": __version__, "python": platform.python_version(), **installed},
        settings=settings,
        devices=examined,
    )

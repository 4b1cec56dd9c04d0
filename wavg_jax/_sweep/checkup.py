"""What `wavg doctor` finds: versions, and for each device its check and a measured rate."""

import os
import platform
import time
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import jax
import numpy as np

from .. import __version__
from .._engines.blocks import sizes_for
from .._engines.methods.proof import check_device
from .._errors.errors import errors
from .._numerics.hardware import cores
from .._signals.draws import random_signals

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
_SETTINGS = ("JAX_", "XLA_", "CUDA_VISIBLE")
_PAIRS, _N, _SIGNALS = [(p, 2) for p in (0.5, 1, 2, 4)], np.geomspace(1e4, 1e15, 128).round(), 512


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None


def _examined(device: Any) -> dict[str, Any]:
    found = {"device": f"{device.platform}:{device.id}", "kind": device.device_kind}
    signals, cells = random_signals(_SIGNALS), len(_PAIRS) * len(_N) * _SIGNALS
    with jax.default_device(device):
        try:
            check_device(device, sizes_for(cells), True)
        except RuntimeError as error:
            return found | {"passed": False, "fault": str(error), "cells_per_second": None}
        errors(signals, _PAIRS, _N)
        start = time.perf_counter()
        errors(signals, _PAIRS, _N)
        return found | {
            "passed": True,
            "fault": None,
            "cells_per_second": cells / (time.perf_counter() - start),
        }


def checkup() -> dict[str, Any]:
    devices = dict.fromkeys([*jax.local_devices(), *jax.local_devices(backend="cpu")])
    return {
        "system": f"{platform.platform()}, {cores()} cores",
        "versions": {"wavg-jax": __version__, "python": platform.python_version()}
        | {name: _version(name) for name in _PACKAGES},
        "settings": {
            k: v
            for k, v in sorted(os.environ.items())
            if k.startswith(_SETTINGS) and "CACHE" not in k
        },
        "devices": list(map(_examined, devices)),
    }

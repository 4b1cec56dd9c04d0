"""Stands for JAX's CUDA plugin, with a second CPU client as its GPU.

STAND_IN_FAULT says how it fails, if at all. STAND_IN_LOG names a file that notes each start.
"""

import os
from pathlib import Path

from jax._src import hardware_utils, xla_bridge

FAULT = os.environ.get("STAND_IN_FAULT")
REASON = "CUDA driver version is insufficient\nfor CUDA runtime version"


def start():
    if "STAND_IN_LOG" in os.environ:
        Path(os.environ["STAND_IN_LOG"]).touch()
    if FAULT in ("start", "quiet start"):
        raise RuntimeError(REASON)
    return xla_bridge.make_cpu_client()


def initialize():
    hardware_utils.has_visible_nvidia_gpu = lambda: FAULT != "no card"
    if FAULT == "load":
        raise RuntimeError(REASON)
    quiet = FAULT == "quiet start"
    xla_bridge.register_backend_factory("cuda", start, priority=400, fail_quietly=quiet)

"""The GPUs that kernels are compiled for, described to XLA in place of a real one."""

from functools import cache
from typing import NamedTuple

import jax
from jax.experimental import topologies

# The memory of each card, in bytes.
MEMORY = 80 * 10**9


class Card(NamedTuple):
    name: str
    capability: int  # the major number of CUDA's compute capability
    cores: int  # streaming multiprocessors
    float_units: int  # in a core
    gigahertz: float
    bandwidth: int  # of the memory, in bytes a second
    cache_bytes: int  # of the L2 cache
    shared_bytes: int  # in a core


CARDS = {
    "A100": Card("A100", 8, 108, 64, 1.41, 2_039_040_000_000, 40 * 2**20, 164 * 2**10),
    "H100": Card("H100", 9, 132, 128, 1.98, 3_352_320_000_000, 50 * 2**20, 228 * 2**10),
}
# CUDA keeps this many bytes of a core's shared memory for itself.
_RESERVED_SHARED_BYTES = 1024


def _message(fields: dict[str, object]) -> str:
    """The fields in the text format of protocol buffers."""
    return "{ " + " ".join(f"{name}: {value}" for name, value in fields.items()) + " }"


@cache
def device_of(card: Card) -> jax.Device:
    """A device that can be compiled for, but that runs nothing."""
    hardware = {
        "cuda_compute_capability": _message({"major": card.capability}),
        "core_count": card.cores,
        "fpus_per_core": card.float_units,
        "clock_rate_ghz": card.gigahertz,
        "device_memory_size": MEMORY,
        "memory_bandwidth": card.bandwidth,
        "l2_cache_size": card.cache_bytes,
        "shared_memory_per_core": card.shared_bytes,
        "shared_memory_per_block": 48 * 2**10,
        "shared_memory_per_block_optin": card.shared_bytes - _RESERVED_SHARED_BYTES,
        "registers_per_core_limit": 2**16,
        "registers_per_block_limit": 2**16,
        "threads_per_warp": 32,
        "threads_per_block_limit": 1024,
        "threads_per_core_limit": 2048,
        "block_dim_limit_x": 2**31 - 1,
        "block_dim_limit_y": 2**16 - 1,
        "block_dim_limit_z": 2**16 - 1,
    }
    target = (
        f'platform_name: "CUDA" device_description_str: "{card.name}" '
        f"gpu_device_info {_message(hardware)}"
    )
    topology = topologies.get_topology_desc(platform="cuda", target_config=target, topology="1x1x1")
    return topology.devices[0]

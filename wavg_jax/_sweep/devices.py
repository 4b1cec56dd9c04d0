"""Computes chunks on the JAX devices of this process."""

from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import jax

from .._engines.blocks import device_cells
from .._engines.results import Results
from .._numerics.checks import check_choice
from .chunks import Chunk, Region

KINDS = ("cpu", "gpu")
# On a CPU, a chunk is a fraction of a second of work, which is all that a kill can cost.
_CPU_CELLS = 2**19


class Done(NamedTuple):
    """A computed chunk, and the device that it ran on."""

    region: Region
    table: Results
    device: str


def local_devices(kind: str | None) -> list[Any]:
    """The devices of one kind, or of JAX's default kind."""
    if kind is not None:
        check_choice("device", kind, KINDS)
    try:
        return jax.local_devices(backend=kind)
    except RuntimeError:
        if kind != "gpu":
            raise
        raise ValueError(
            "device 'gpu' was asked for, but JAX finds no GPU; on a machine with an NVIDIA GPU, "
            "install the cuda extra from the checkout: pip install '.[cuda]'"
        ) from None


def cells_for(device: Any) -> int:
    """The cells in a chunk that suits the device's memory."""
    return _CPU_CELLS if device.platform == "cpu" else device_cells(device)


def compute_on(chunk: Chunk, device: Any) -> Done:
    with jax.default_device(device):
        name = f"{device.platform}:{device.id}"
        if device.device_kind != device.platform:
            name += f" ({device.device_kind})"
        return Done(chunk.region, chunk.compute(), name)


def on_devices(chunks: Iterator[Chunk], devices: list[Any]) -> Iterator[Done]:
    """Each device takes the next chunk as soon as it is free."""
    if len(devices) == 1:
        yield from (compute_on(chunk, devices[0]) for chunk in chunks)
        return
    with ThreadPoolExecutor(len(devices)) as pool:
        busy = {pool.submit(compute_on, c, d): d for d, c in zip(devices, chunks, strict=False)}
        while busy:
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                device, done = busy.pop(future), future.result()
                if (chunk := next(chunks, None)) is not None:
                    busy[pool.submit(compute_on, chunk, device)] = device
                yield done

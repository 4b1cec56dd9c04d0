"""Computes chunks on the JAX devices of this process."""

from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from typing import NamedTuple

import jax

from .._engines.blocks import device_cells
from .._engines.job import Region
from .._numerics.soundness import explaining_full_memory
from .chunks import Chunk
from .storage.chunk_files import ChunkFile

# On a CPU, a chunk is a fraction of a second of work, which is all that a kill can cost.
_CPU_CELLS = 2**19


class Done(NamedTuple):
    """A computed chunk, and the device that it ran on."""

    region: Region
    files: list[ChunkFile]
    device: str


def cells_for(device: jax.Device) -> int:
    """The cells in a chunk that suits the device's memory."""
    return _CPU_CELLS if device.platform == "cpu" else device_cells(device)


def _device_name(device: jax.Device) -> str:
    name = f"{device.platform}:{device.id}"
    if device.device_kind == device.platform:
        return name
    return f"{name} ({device.device_kind})"


def compute_on(chunk: Chunk, device: jax.Device) -> Done:
    remedy = "start the sweep in a new folder with a smaller --chunk-cells"
    with jax.default_device(device), explaining_full_memory(device, remedy):
        return Done(chunk.region, chunk.compute(), _device_name(device))


def on_devices(chunks: Iterator[Chunk], devices: list[jax.Device]) -> Generator[Done, None, None]:
    """Each device takes the next chunk as soon as it is free."""
    if len(devices) == 1:
        yield from (compute_on(chunk, devices[0]) for chunk in chunks)
        return
    with ThreadPoolExecutor(len(devices)) as pool:
        busy = {}
        for device, first_chunk in zip(devices, chunks, strict=False):
            busy[pool.submit(compute_on, first_chunk, device)] = device
        while busy:
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                device = busy.pop(future)
                done = future.result()
                # The device gets new work first, so that it is busy while the files are written.
                chunk = next(chunks, None)
                if chunk is not None:
                    busy[pool.submit(compute_on, chunk, device)] = device
                yield done

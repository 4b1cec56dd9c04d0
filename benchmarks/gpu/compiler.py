"""Compiles a traced kernel with XLA's GPU compiler, and asks `ptxas` for its register spills."""

import re
import subprocess
import tempfile
from importlib.metadata import distribution
from pathlib import Path
from typing import NamedTuple

import jax
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

from .cards import Card, device_of
from .hlo import Module


class Compiled(NamedTuple):
    module: Module
    added_bytes: int  # the device memory that a call needs besides its arguments
    spilled_bytes: int | None  # the most that a thread stores in any launch, if that was asked for


def lower(trace: ClosedJaxpr, donated: list[int], card: Card) -> jax.stages.Lowered:
    """`donated` holds the positions of the arguments whose memory the results may take."""
    sharding = jax.sharding.SingleDeviceSharding(device_of(card))
    types = [
        jax.ShapeDtypeStruct(aval.shape, aval.dtype, weak_type=aval.weak_type, sharding=sharding)
        for aval in trace.in_avals
    ]

    def kernel(*arguments: jax.Array) -> list[jax.Array]:
        return jaxpr_as_fun(trace)(*arguments)

    return jax.jit(kernel, donate_argnums=donated, out_shardings=sharding).lower(*types)


def _spilled_bytes(ptx: Path) -> int:
    code = ptx.read_text()
    if ".entry" not in code:
        # XLA also leaves files that hold no code to launch.
        return 0
    ptxas = distribution("nvidia-cuda-nvcc-cu12").locate_file("nvidia/cuda_nvcc/bin/ptxas")
    target = re.search(r"^\.target (\w+)", code, re.MULTILINE)[1]
    command = [ptxas, "-v", f"-arch={target}", ptx, "-o", ptx.with_suffix(".cubin")]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return max(map(int, re.findall(r"(\d+) bytes spill stores", report)), default=0)


def compile_kernel(lowered: jax.stages.Lowered, find_spills: bool) -> Compiled:
    spilled = None
    if find_spills:
        with tempfile.TemporaryDirectory() as folder:
            executable = lowered.compile({"xla_dump_to": folder, "xla_dump_emitter_re": "ptx"})
            spilled = max(map(_spilled_bytes, Path(folder).glob("*.ptx")))
    else:
        executable = lowered.compile()
    memory = executable.memory_analysis()
    results = memory.output_size_in_bytes - memory.alias_size_in_bytes
    return Compiled(Module(executable.as_text()), results + memory.temp_size_in_bytes, spilled)

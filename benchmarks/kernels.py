"""What a GPU owner can plan with: the work, memory and transfers of a cell, as XLA counts them.

The kernels are compiled at an accelerator's shapes, for the device at hand. Nothing is timed.
"""

import jax
import numpy as np

import wavg_jax as wj
from wavg_jax._engines import blocks
from wavg_jax._engines.contour.aliases import alias_kernel
from wavg_jax._engines.contour.poisson import prepare
from wavg_jax._engines.request import Request
from wavg_jax._engines.results import Engine
from wavg_jax._numerics.hardware import float64
from wavg_jax._windows.arguments import check_windows

from .harness import Row

SIZES = blocks.Sizes(2**20, 2**16)


def _bytes(tree: object) -> int:
    return sum(x.nbytes for x in jax.tree.leaves(tree))


def run() -> list[Row]:
    exponents = np.linspace(0.5, 4, 8)
    pairs = check_windows([(p, q) for p in exponents for q in exponents])
    N = np.geomspace(1e4, 1e15, 128).astype(int)
    ((_, job),) = Request(pairs, N, wj.random_signals(128)).jobs()
    with float64():
        block = blocks.block_of(job)
        atlas = prepare(pairs).atlas
        sheet = blocks.blank_sheet(Engine.CONTOUR, SIZES)
        queue = blocks.queue_kernel(
            sheet, block, np.ones(blocks.WINDOWS, bool), np.ones(3, bool), SIZES
        )
        kernel = alias_kernel.lower(sheet, block, queue, atlas, sheet, (1, SIZES.terms)).compile()
    # XLA counts the body of a loop once, which here is one term in each lane. Its bytes
    # are those of every fused step, with no cache.
    cost = kernel.cost_analysis()
    memory = kernel.memory_analysis()
    held = memory.argument_size_in_bytes + memory.temp_size_in_bytes
    most = blocks.DEVICE_BYTES / 4

    def row(what: str, figure: str, target: str = "", met: bool = True) -> Row:
        return Row(f"kernels, a block of 2^20 cells: {what}", figure, "", "", target, met)

    flops, special = (cost[name] / SIZES.terms for name in ("flops", "transcendentals"))
    moved = cost["bytes accessed"] / SIZES.terms
    return [
        row(
            "one alias of a cell",
            f"{flops:,.0f} flops, {special:.0f} exp or sqrt, ≤ {moved:,.0f} bytes",
        ),
        row(
            "device memory",
            f"{held / SIZES.cells:.0f} bytes a cell",
            f"≤ {most:.0f}",
            held <= most * SIZES.cells,
        ),
        row(
            "transfers",
            f"{_bytes(block) / SIZES.cells:.2f} bytes a cell in, "
            f"{_bytes(sheet) / SIZES.cells:.0f} out; "
            f"{_bytes(atlas) / 1e6:.1f} MB of tables for 64 pairs",
        ),
    ]

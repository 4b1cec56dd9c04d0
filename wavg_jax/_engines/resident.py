"""The results of a whole request, kept on an accelerator, from which the host fetches a few."""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from .._numerics.arrays import blocks as runs
from .._numerics.arrays import capacity, padded, take
from .._numerics.hardware import in_parallel, light_kernel, untraced_float64
from .blocks import LENGTHS, WINDOWS, Block, Sheet, blank_kernel
from .job import Cells, Region
from .results import Engine, Results

# The cells that one call reads or writes.
_PAGE = 2**14


@partial(light_kernel, donate_argnames="whole")
def place_kernel(
    whole: Sheet, sheet: Sheet, block: Block, offsets: tuple[jax.Array, jax.Array, jax.Array]
) -> Sheet:
    """Copies a block's cells. The offsets of a cell's window, length and signal give its number."""
    number = jnp.arange(len(sheet.note), dtype="int32")
    target = sum(map(take, offsets, block.locate(number)))
    in_use = number < block.window_count * block.length_count * block.signals.size
    target = jnp.where(in_use, target, len(whole.note))
    return jax.tree.map(lambda old, new: old.at[target].set(new, mode="drop"), whole, sheet)


@partial(light_kernel, donate_argnames="whole")
def write_kernel(whole: Sheet, number: jax.Array, values: Results) -> Sheet:
    variables = (old.at[number].set(new) for old, new in zip(whole, values, strict=False))
    return Sheet._make([*variables, whole.note])


@light_kernel
def read_kernel(whole: Sheet, number: jax.Array) -> tuple[jax.Array, ...]:
    return take(whole[:-1], number)


class Resident:
    """A grid on the current device. As in a block, cells are numbered by length, window, signal."""

    def __init__(self, shape: tuple[int, int, int]) -> None:
        self.shape = shape
        with untraced_float64():
            room = capacity(math.prod(shape), _PAGE, 4)
            self.sheet: Sheet = blank_kernel(np.int8(Engine.CONTOUR), room)

    def _numbers(self, cells: Cells) -> np.ndarray:
        windows, _, signals = self.shape
        return ((cells.length * windows + cells.window) * signals + cells.signal).astype(np.int32)

    def place(
        self, rows: np.ndarray, columns: np.ndarray, region: Region, block: Block, sheet: Sheet
    ) -> None:
        """Takes one block of a job, whose windows and signals are these rows and columns."""
        windows, lengths, signals = self.shape
        offsets = (
            padded(rows[region.windows] * signals, WINDOWS),
            padded(np.arange(lengths)[region.lengths] * windows * signals, LENGTHS),
            padded(columns[region.signals], len(block.signals.members.first)),
        )
        self.sheet = place_kernel(self.sheet, sheet, block, offsets)

    def write(self, cells: Cells, values: Results) -> None:
        numbers = self._numbers(cells)
        with untraced_float64():
            for part in runs(cells.size, _PAGE):
                # The padding repeats the last cell, and so writes the same value again.
                page = padded((numbers[part], values.part((part,))), _PAGE)
                self.sheet = write_kernel(self.sheet, *page)

    def curves(self, windows: np.ndarray, signals: np.ndarray) -> Results:
        """Results of the whole grid's shape, in which only these curves have been filled in."""
        lengths = np.arange(self.shape[1])
        cells = Cells(*map(np.ravel, np.meshgrid(windows, lengths, signals)))
        numbers = self._numbers(cells)
        parts = runs(cells.size, _PAGE)
        pages = in_parallel(
            lambda part: read_kernel(self.sheet, padded(numbers[part], _PAGE)), parts
        )
        results = Results.zeros(self.shape)
        for part, page in zip(parts, pages, strict=True):
            results.place(cells.select(part), Results(*page).part((slice(part.stop - part.start),)))
        return results

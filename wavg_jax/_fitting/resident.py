"""Curves whose cells are on an accelerator already, and go into a batch without the host."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.arrays import padded, take
from .._numerics.hardware import light_kernel, untraced_float64
from .cleaning import PADDING, trusted


@light_kernel
def batch_kernel(
    log10_error: Array, uncertainty: Array, rows: Array, columns: Array
) -> tuple[Array, Array]:
    """One slab of the cells with the numbers row + column. Padding is marked by −1."""
    number = rows[:, None] + columns
    present = ((rows[:, None] >= 0) & (columns >= 0))[None]
    return (
        jnp.where(present, take(log10_error, number), jnp.nan),
        jnp.where(present, take(uncertainty, number), PADDING),
    )


@partial(light_kernel, static_argnames="shape")
def worst_kernel(
    log10_error: Array, uncertainty: Array, signals: Array, shape: tuple[int, int, int]
) -> Array:
    """The greatest trusted cell among the marked signals, for each length and pair."""
    pairs, lengths, count = shape
    cells = jnp.where(trusted(log10_error, uncertainty), log10_error, -jnp.inf)
    grid = cells[: pairs * lengths * count].reshape(lengths, pairs, count)
    return grid.max(axis=2, where=signals, initial=-jnp.inf)


class ResidentColumns(NamedTuple):
    """Some curves in two vectors on the device. A cell's number is its row plus its column."""

    log10_error: Array
    uncertainty: Array
    rows: np.ndarray  # one for each N, in ascending order of N
    columns: np.ndarray  # one for each curve

    @property
    def curves(self) -> int:
        return len(self.columns)

    def select(self, curves: slice | np.ndarray) -> "ResidentColumns":
        return self._replace(columns=self.columns[curves])

    def batch(self, shape: tuple[int, int, int]) -> tuple[Array, Array]:
        """The cells in one padded slab, of the shape (1, points, curves)."""
        _, points, width = shape
        rows, columns = padded(self.rows, points, -1), padded(self.columns, width, -1)
        return batch_kernel(self.log10_error, self.uncertainty, rows, columns)


class ResidentCurves(NamedTuple):
    """`ErrorCurves` on the device, as vectors that run by length, then pair, then signal."""

    log10_error: Array
    uncertainty: Array
    shape: tuple[int, int, int]  # the numbers of pairs, lengths and signals

    def as_columns(self, order: np.ndarray, signals: np.ndarray) -> ResidentColumns:
        """The curves of the marked signals, with the lengths in `order`."""
        pairs, _, count = self.shape
        columns = np.flatnonzero(np.tile(signals, pairs))
        return ResidentColumns(self.log10_error, self.uncertainty, order * pairs * count, columns)

    def worst(self, signals: np.ndarray) -> np.ndarray:
        """As for `ErrorCurves`."""
        with untraced_float64():
            found = worst_kernel(self.log10_error, self.uncertainty, signals, self.shape)
        return np.asarray(found).T

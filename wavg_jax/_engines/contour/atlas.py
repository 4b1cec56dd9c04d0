"""The tables of a block's pairs on the device, and the look-up of ln L and ln R in them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._numerics.arrays import Array, take
from ..._numerics.constants import EPS
from ..._numerics.elementary import log, stored, stored_index
from ..._numerics.hardware import aligned_zeros
from ..._numerics.split_complex import Z
from ..blocks import WINDOWS
from .tables import GREATEST_XI, NODES, PANELS, ULPS, Transform


class Atlas(NamedTuple):
    """The fields of `Transform`, with PANELS rows for each of WINDOWS pairs."""

    start: Array  # (rows,), inf where unused
    centre: Array  # (rows,)
    half: Array  # (rows,)
    linear: Array  # (rows,)
    slope: Array  # (rows,)
    growth: tuple[Array, Array]  # (rows,) for each branch
    error: tuple[Array, Array]  # (rows,) for each branch
    coefficients: Array  # (rows, NODES, 4): the heights of both branches, then their turns


class Branch(NamedTuple):
    """L or R as e^{height + 2πi·turn}, and the error of that exponent."""

    height: Array
    turn: Array
    error: Array


def _rows(table: Transform) -> Atlas:
    series = np.concatenate([table.coefficients.real, table.coefficients.imag / math.tau], axis=-1)
    common = table.start, table.centre, table.half, table.linear, table.slope
    return Atlas(*common, tuple(table.growth.T), tuple(table.error.T), series)


def atlas_of(tables: Sequence[Transform | None]) -> Atlas:
    def zeros(*shape: int) -> np.ndarray:
        return aligned_zeros((WINDOWS * PANELS, *shape))

    branches = (zeros(), zeros()), (zeros(), zeros())
    atlas = Atlas(zeros(), zeros(), zeros(), zeros(), zeros(), *branches, zeros(NODES, 4))
    atlas.start[:], atlas.centre[:], atlas.half[:] = np.inf, 1, 1
    for i, table in enumerate(tables):
        if table is not None:
            for whole, part in zip(*map(jax.tree.leaves, (atlas, _rows(table))), strict=True):
                whole[i * PANELS :][: len(part)] = part
    return jax.device_put(atlas)


def _panel_row(atlas: Atlas, pair: Array, xi: Array) -> Array:
    """A bisection among the pair's panels."""
    row = jnp.broadcast_to(pair * PANELS, xi.shape)
    for power in reversed(range(PANELS.bit_length() - 1)):
        row += 2**power * (take(atlas.start, row + 2**power) <= xi).astype(row.dtype)
    return row


def _clenshaw(coefficients: Array, t: Array) -> Array:
    later = latest = 0.0
    for k in range(NODES - 1, 0, -1):
        later, latest = latest, coefficients[..., k, :] + 2 * t * latest - later
    return coefficients[..., 0, :] + (t * latest - later)


def look_up(atlas: Atlas, pair: Array, xi: Array) -> tuple[list[Branch], Array]:
    """L and R, and a slope: from here on, the larger falls at least like ξ^−slope."""
    panel = take(atlas, stored_index(_panel_row(atlas, pair, xi)))
    panel = panel._replace(linear=stored(panel.linear), growth=stored(panel.growth))
    ratio = jnp.minimum(xi, GREATEST_XI) / panel.centre
    v = stored(jnp.where(panel.linear > 0, ratio - 1, log(ratio)))
    series = stored(_clenshaw(panel.coefficients, (v / panel.half)[..., None]))
    branches = []
    for side in range(2):
        growth = jnp.exp(panel.growth[side] * v)
        height, turn = series[..., side] * growth, series[..., 2 + side] * growth
        error = panel.error[side] * growth + ULPS * EPS * Z(height, math.tau * turn).size()
        # Past the table, its last value is only an upper bound.
        branches.append(Branch(height, turn, stored(jnp.where(xi > GREATEST_XI, 1.0, error))))
    return branches, panel.slope

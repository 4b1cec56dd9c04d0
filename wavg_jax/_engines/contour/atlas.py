"""The tables of a block's pairs on the device, and the look-up of ln L and ln R in them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ..._numerics.arrays import Array, take
from ..._numerics.constants import EPS
from ..._numerics.elementary import log, stored, stored_index
from ..._numerics.hardware import aligned_zeros, to_device
from ..._numerics.split_complex import Z
from ..blocks import WINDOWS
from .tables import GREATEST_XI, NODES, PANELS, ULPS, Transform


class Atlas(NamedTuple):
    """The fields of `Transform`, with PANELS rows for each of WINDOWS pairs."""

    start: Array  # (rows,), inf where unused
    centre: Array  # (rows,)
    half: Array  # (rows,)
    linear: Array  # (rows,), as 0 or 1
    slope: Array  # (rows,)
    growth: tuple[Array, Array]  # (rows,) for each branch
    error: tuple[Array, Array]  # (rows,) for each branch
    coefficients: Array  # (rows, NODES, 4): the heights of both branches, then their turns


class Branch(NamedTuple):
    """L or R as e^{height + 2πi·turn}, and the error of that exponent."""

    height: Array
    turn: Array
    error: Array


def _empty_atlas() -> Atlas:
    def filled(value: float) -> np.ndarray:
        column = aligned_zeros((WINDOWS * PANELS,))
        column[:] = value
        return column

    return Atlas(
        start=filled(np.inf),
        centre=filled(1),
        half=filled(1),
        linear=filled(0),
        slope=filled(0),
        growth=(filled(0), filled(0)),
        error=(filled(0), filled(0)),
        coefficients=aligned_zeros((WINDOWS * PANELS, NODES, 4)),
    )


def atlas_of(tables: Sequence[Transform | None]) -> Atlas:
    atlas = _empty_atlas()
    for place, table in enumerate(tables):
        if table is None:
            continue
        rows = slice(place * PANELS, place * PANELS + len(table.start))
        atlas.start[rows] = table.start
        atlas.centre[rows] = table.centre
        atlas.half[rows] = table.half
        atlas.linear[rows] = table.linear
        atlas.slope[rows] = table.slope
        for side in range(2):
            atlas.growth[side][rows] = table.growth[:, side]
            atlas.error[side][rows] = table.error[:, side]
        atlas.coefficients[rows, :, :2] = table.coefficients.real
        atlas.coefficients[rows, :, 2:] = table.coefficients.imag / math.tau
    return to_device(atlas)


def _panel_row(atlas: Atlas, pair: Array, xi: Array) -> Array:
    """A bisection among the pair's panels."""
    row = jnp.broadcast_to(pair * PANELS, xi.shape)
    for power in reversed(range(PANELS.bit_length() - 1)):
        further = row + 2**power
        row = jnp.where(take(atlas.start, further) <= xi, further, row)
    return row


def _clenshaw(coefficients: Array, t: Array) -> Array:
    """Σ cₖ Tₖ(t), along the last axis but one."""
    second_last = 0.0
    last = 0.0
    for k in range(NODES - 1, 0, -1):
        present = coefficients[..., k, :] + 2 * t * last - second_last
        second_last = last
        last = present
    return coefficients[..., 0, :] + (t * last - second_last)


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
        height = series[..., side] * growth
        turn = series[..., 2 + side] * growth
        rounding = ULPS * EPS * Z(height, math.tau * turn).size()
        # Past the table, its last value is only an upper bound.
        error = jnp.where(xi > GREATEST_XI, 1.0, panel.error[side] * growth + rounding)
        branches.append(Branch(height, turn, stored(error)))
    return branches, panel.slope


def normalisation_error(atlas: Atlas, pair: Array) -> Array:
    """The relative error of the integral of the weight, by which a pair's table was divided.

    It is that of the first panel, where a branch is either absent or the same as the other.
    """
    left, right = take(atlas.error, pair * PANELS)
    return 2 * jnp.minimum(left, right)

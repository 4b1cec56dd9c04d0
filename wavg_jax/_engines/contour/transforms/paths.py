"""Integrals of e^φ, with φ = −f + iξx, along whole paths through a saddle.

A path has two legs, which both start at the saddle. One walks back to x = 0. The other walks
forward to x = 1, or to i∞ if the path is split.
"""

import math
from typing import NamedTuple

import jax
import numpy as np

from ...._numerics.arrays import Array, blocks, padded
from ...._numerics.hardware import in_parallel, on_cpu
from ...._numerics.split_complex import Z
from .saddles import heights, saddle
from .walks import Legs, walk_kernel


class _Departure(NamedTuple):
    """How a leg sets out, in degrees in the plane of logit x."""

    heading: float  # the first direction
    lean: float  # the angle that the leg keeps to the steepest descent


# The leg back to x = 0 meets no other saddle, so it follows the steepest descent.
_TO_ZERO = _Departure(heading=195, lean=0)
# At the switch, the steepest descent forward would run into the second saddle. This leg leans so
# as to pass below it.
_TO_ONE = _Departure(heading=-30, lean=-25)
# This leg leans the other way, and passes above it.
_TO_INFINITY = _Departure(heading=60, lean=25)

# Every other node walks with edges that are shorter by this share. The error of the quadrature then
# differs between neighbours, and shows as roughness in the result.
_STRIDE_DIFFERENCE = 0.12
# The legs in one call of the kernel on a CPU, where their arrays should fit the cache.
_LEGS_AT_ONCE_ON_CPU = 256
# The same on an accelerator, which needs many to be kept busy.
_LEGS_AT_ONCE_ON_ACCELERATOR = 2**15


class Paths(NamedTuple):
    """The paths for many ξ. Each field has the shape of ξ."""

    x: np.ndarray  # the saddle
    f: np.ndarray  # f at the saddle
    level: np.ndarray  # φ at the saddle, plus f at the peak of the weight
    integral: np.ndarray  # ∫ exp(φ − φ(saddle)) dx


def _direction(degrees: float) -> complex:
    return np.exp(1j * np.radians(degrees))


def _departures(q: np.ndarray, split: np.ndarray) -> tuple[Z, Z]:
    """The headings and leans. A new first axis holds the leg back, and then the leg forward."""
    back_heading = np.full(split.shape, _direction(_TO_ZERO.heading))
    back_lean = np.full(split.shape, _direction(_TO_ZERO.lean))

    forward_heading = np.where(split, _direction(_TO_INFINITY.heading), _direction(_TO_ONE.heading))
    # Towards x = 1 a leg settles at Im logit x = lean/q, which must stay clear of the pole.
    # So the lean shrinks in proportion to q, from q = 1/2 down.
    lean_to_one = _direction(_TO_ONE.lean) ** np.minimum(1, 2 * q)
    forward_lean = np.where(split, _direction(_TO_INFINITY.lean), lean_to_one)

    heading = np.stack([back_heading, forward_heading])
    lean = np.stack([back_lean, forward_lean])
    return Z.of(heading), Z.of(lean)


def _walk(legs: Legs) -> np.ndarray:
    """Runs the kernel, a batch at a time, on legs whose fields broadcast to any shape."""
    leaves, structure = jax.tree.flatten(legs)
    fields = np.broadcast_arrays(*leaves)
    shape = fields[0].shape
    count = math.prod(shape)

    # A batch takes as long as its longest walk. Low saddles walk far, so they go together.
    order = np.argsort(np.broadcast_to(legs.f.norm(), shape), axis=None)
    batch_size = _LEGS_AT_ONCE_ON_CPU if on_cpu() else _LEGS_AT_ONCE_ON_ACCELERATOR
    padded_count = math.ceil(count / batch_size) * batch_size
    rows = np.stack(fields).reshape(len(fields), count)
    rows = rows[:, padded(order, padded_count)]

    def walk_batch(batch: slice) -> Array:
        return walk_kernel(jax.tree.unflatten(structure, rows[:, batch]))

    batches = in_parallel(walk_batch, blocks(padded_count, batch_size))
    integrals = np.empty(count, complex)
    integrals[order] = np.concatenate(batches)[:count]
    return integrals.reshape(shape)


def through_saddles(p: np.ndarray, q: np.ndarray, xi: np.ndarray, split: np.ndarray) -> Paths:
    """The paths from 0 to 1, or where `split`, from 0 to i∞.

    ξ has the shape (panels, nodes), and the other arguments have one value for each panel.
    Neighbouring nodes walk with different strides.
    """
    p = p[:, None]
    q = q[:, None]
    split = split[:, None]
    x = saddle(p, q, xi, split)
    f, level = heights(p, q, xi, x)

    heading, lean = _departures(q, split)
    is_odd_node = np.arange(xi.shape[1]) % 2 == 1
    odds = x / (1 - x)
    legs = Legs(
        p=p,
        q=q,
        xi=xi,
        stride=np.where(is_odd_node, 1 - _STRIDE_DIFFERENCE, 1),
        x=Z.of(x),
        f=Z.of(f),
        from_pole=Z(np.log(abs(odds)), np.angle(odds) - np.pi),
        heading=heading,
        lean=lean,
    )
    back, forward = _walk(legs)
    return Paths(x, f, level, forward - back)


def log_integrals(p: np.ndarray, q: np.ndarray, xi: np.ndarray, split: np.ndarray) -> np.ndarray:
    """ln ∫ exp(f(x₀) − f + iξx) dx on those paths, where x₀ is the peak of the weight.

    The imaginary part is continuous within each panel.
    """
    paths = through_saddles(p, q, xi, split)
    # A walk that failed gives NaN, for which the table is rejected later.
    with np.errstate(all="ignore"):
        log_size = np.log(abs(paths.integral))
        phase = np.unwrap(np.angle(paths.integral))
        return paths.level + log_size + 1j * phase

"""Integrals of e^φ, with φ = −f + iξx, along whole paths through a saddle.

A path has two legs, which both start at the saddle. One walks back to x = 0. The other walks
forward to x = 1, or to i∞ if the path is split.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import PyTreeDef

from ...._numerics.arrays import blocks, for_kernel, where
from ...._numerics.elementary import Z
from ...._numerics.hardware import in_parallel, light_kernel, on_cpu
from .saddles import Landmarks, Peak, find_saddle, heights, landmarks_of, peak_of
from .walks import Legs, walk_kernel


class _Bearing(NamedTuple):
    """How a leg sets out, in degrees in the plane of logit x."""

    heading: float  # the first direction
    lean: float  # the angle that the leg keeps to the steepest descent


# The leg back to x = 0 meets no other saddle, so it follows the steepest descent.
_TO_ZERO = _Bearing(heading=195, lean=0)
# At the switch, the steepest descent forward would run into the second saddle. This leg leans so
# as to pass below it.
_TO_ONE = _Bearing(heading=-30, lean=-25)
# This leg leans the other way, and passes above it.
_TO_INFINITY = _Bearing(heading=60, lean=25)

# Every other node walks with edges that are shorter by this share. The error of the quadrature then
# differs between neighbours, and shows as roughness in the result.
_STRIDE_DIFFERENCE = 0.12
# The paths that walk together on a CPU, where their arrays should fit the cache.
_BATCH_ON_CPU = 128
# A call on a CPU has room for this many batches, since the host pays for each call.
_BATCHES_ON_CPU = 32
# An accelerator needs many paths to be kept busy, and a call there is one batch of this size.
_BATCH_ON_ACCELERATOR = 2**15


class Route(NamedTuple):
    """What the paths of one panel share. The host works it out once for all of them."""

    p: jax.Array
    q: jax.Array
    scale: jax.Array
    split: jax.Array  # 1 if the paths end at i∞, and 0 if they end at x = 1
    forward_heading: Z  # as in `Legs`
    forward_lean: Z  # as in `Legs`
    landmarks: Landmarks
    peak: Peak


class Paths(NamedTuple):
    """The paths for many ξ. Each field has the shape of ξ."""

    x: np.ndarray  # the saddle
    f: np.ndarray  # f at the saddle
    level: np.ndarray  # φ at the saddle, plus f at the peak of the weight
    integral: np.ndarray  # ∫ exp(φ − φ(saddle)) dx


def _direction(degrees: float | np.ndarray) -> np.ndarray:
    return np.exp(1j * np.radians(degrees))


def routes_of_pairs(p: np.ndarray, q: np.ndarray, scale: np.ndarray, split: np.ndarray) -> Route:
    # Towards x = 1 a leg settles at Im logit x = lean/q, which must stay clear of the pole.
    # So the lean shrinks in proportion to q, from q = 1/2 down.
    lean_to_one = _TO_ONE.lean * np.minimum(1, 2 * q)
    forward_lean = _direction(np.where(split, _TO_INFINITY.lean, lean_to_one))
    forward_heading = np.where(split, _direction(_TO_INFINITY.heading), _direction(_TO_ONE.heading))
    return Route(
        p=for_kernel(p),
        q=for_kernel(q),
        scale=for_kernel(scale),
        split=for_kernel(split),
        forward_heading=Z.of(forward_heading),
        forward_lean=Z.of(forward_lean),
        landmarks=landmarks_of(p, q),
        peak=peak_of(p, q, scale),
    )


def _for_both_legs(back_degrees: float, forward: Z) -> Z:
    """Directions with a last axis that holds the leg back and then the leg forward."""
    return where(np.array([True, False]), Z.of(_direction(back_degrees)), forward)


def legs_from(
    route: Route, xi: jax.Array, stride: jax.Array, u: jax.Array, x: jax.Array, f: jax.Array
) -> Legs:
    """In a kernel, both legs of the paths that start at x, whose logit is u.

    Each argument has a last axis of length 1, along which the two legs come to lie.
    """
    return Legs(
        p=route.p,
        q=route.q,
        stride=stride,
        xi=Z.of(xi),
        x=Z.of(x),
        f=Z.of(f),
        from_pole=Z(u.real, u.imag - math.pi),
        heading=_for_both_legs(_TO_ZERO.heading, route.forward_heading),
        lean=_for_both_legs(_TO_ZERO.lean, route.forward_lean),
    )


def along_real_axis(legs: Legs) -> Legs:
    """Legs that start on the real axis, made to stay on it."""
    return legs._replace(
        heading=Z(for_kernel(np.array([-1.0, 1.0])), for_kernel(0.0)), lean=Z.of(0j)
    )


@partial(light_kernel, static_argnums=1)
def start_kernel(rows: jax.Array, route_structure: PyTreeDef) -> tuple[jax.Array, jax.Array]:
    """The first three fields of `Paths` on a last axis, and the packed legs, two for each path.

    `rows` has the shape (fields, batches, paths). Its fields are ξ, the stride and those of a
    `Route`. One array is much cheaper to hand over than one for each field.
    """
    xi, stride, *route_fields = rows[..., None]
    route: Route = jax.tree.unflatten(route_structure, route_fields)
    u = find_saddle(route.p, route.q, xi / route.scale, route.split > 0, route.landmarks)
    x = 1 / (1 + jnp.exp(-u))
    f, level = heights(route.p, route.q, route.scale, xi, x, route.peak)
    fields = legs_from(route, xi, stride, u, x, f).packed()
    return jnp.concatenate([x, f, level], axis=-1), fields.reshape(*fields.shape[:2], -1)


def through_saddles(
    p: np.ndarray, q: np.ndarray, scale: np.ndarray, xi: np.ndarray, split: np.ndarray
) -> Paths:
    """The paths from 0 to 1, or where `split`, from 0 to i∞.

    ξ has the shape (panels, nodes), and the other arguments have one value for each panel.
    Neighbouring nodes walk with different strides.
    """
    routes = routes_of_pairs(p, q, scale, split)
    route_fields, route_structure = jax.tree.flatten(routes)
    route_rows = np.stack(route_fields)
    batches = _BATCHES_ON_CPU if on_cpu() else 1
    batch_size = _BATCH_ON_CPU if on_cpu() else _BATCH_ON_ACCELERATOR
    capacity = batches * batch_size
    nodes = xi.shape[1]

    def integrate(panels: np.ndarray) -> tuple[jax.Array, jax.Array]:
        # Each node has a column. The last one also fills the rest of the capacity.
        count = len(panels) * nodes
        rows = np.empty((2 + len(route_rows), capacity))
        by_node = rows[:, :count].reshape(len(rows), len(panels), nodes)
        by_node[0] = xi[panels]
        by_node[1] = np.where(np.arange(nodes) % 2 == 1, 1 - _STRIDE_DIFFERENCE, 1)
        by_node[2:] = route_rows[:, panels, None]
        rows[:, count:] = rows[:, count - 1, None]
        at_saddles, legs = start_kernel(rows.reshape(-1, batches, batch_size), route_structure)
        return at_saddles, walk_kernel(legs, math.ceil(count / batch_size))

    # A batch takes as long as its longest walk. Low saddles walk far, so they go together.
    # Near x = 0 the saddle has |x|^−(p+1) = ξ/(scale·p), which gives roughly |f| there.
    rough_f = routes.peak.f + scale * (xi[:, nodes // 2] / (scale * p)) ** (p / (p + 1))
    order = np.argsort(rough_f)
    calls = [order[part] for part in blocks(len(order), capacity // nodes)]
    paths = Paths(*(np.empty(xi.shape, complex) for _ in Paths._fields))
    for panels, result in zip(calls, in_parallel(integrate, calls), strict=True):
        # The kernels' values, without the padding, in the shape (values, panels, nodes).
        at_saddles, (back, forward) = (
            part.reshape(capacity, -1)[: len(panels) * nodes].T.reshape(-1, len(panels), nodes)
            for part in result
        )
        paths.x[panels], paths.f[panels], paths.level[panels] = at_saddles
        paths.integral[panels] = forward - back
    return paths


def log_integrals(
    p: np.ndarray, q: np.ndarray, scale: np.ndarray, xi: np.ndarray, split: np.ndarray
) -> np.ndarray:
    """ln ∫ exp(f(x₀) − f + iξx) dx on those paths, where x₀ is the peak of the weight.

    The imaginary part is continuous within each panel.
    """
    paths = through_saddles(p, q, scale, xi, split)
    # A walk that failed gives NaN, for which the table is rejected later.
    with np.errstate(all="ignore"):
        log_size = np.log(abs(paths.integral))
        # Jumps of a whole turn are taken out by hand, since `np.unwrap` is much slower.
        phase = np.angle(paths.integral)
        jumps = np.rint(np.diff(phase) / math.tau)
        phase[:, 1:] -= math.tau * np.cumsum(jumps, axis=1)
        return paths.level + log_size + 1j * phase

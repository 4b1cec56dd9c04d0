"""Integrals of exp(−f + iξx) along paths that walk downhill from a saddle.

A path is a polygon in h = logit x − logit x_saddle, with Gauss–Legendre on each edge. The exponent
is taken relative to the saddle, by expm1 and log1p, so its size there costs no digits.
"""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..._numerics.arrays import Array, blocks, padded, where
from ..._numerics.elementary import log, stored
from ..._numerics.hardware import in_parallel, on_cpu
from ..._numerics.split_complex import Z
from .saddles import heights, saddle

# The nodes on [0, 1], and with weight 0 the end of the edge, where the next one starts.
_GAUSS = np.polynomial.legendre.leggauss(12)
_NODES, _WEIGHTS = np.r_[(1 + _GAUSS[0]) / 2, 1][:, None], np.r_[_GAUSS[1] / 2, 0][:, None]
# Twelve points integrate an edge to rounding level while the linear, quadratic and cubic terms of
# the exponent stay below the first three of these, log f changes by less than the fourth, and the
# edge covers less than the fifth as a share of the way to the pole at x = ∞.
_LINEAR, _QUADRATIC, _CUBIC, _LOG_F, _POLE = 9.0, 3.5, 1.6, 1.6, 0.5
# The longest edge where terms like exp(e^h) are felt.
_LONGEST = 1.3
# An edge takes the best of these directions about the last one.
_FAN = np.exp(1j * np.radians([0, -13, 13, -26, 26, -39, 39]))
# A walk ends where the integrand is e^−33 = 5e-15 of the integral.
_DEEP = 33
_MOST_EDGES = 64
# First direction and lean, in degrees, of the legs towards x = 0, x = 1 and x = i∞. At the switch,
# steepest descent forward would run into the second saddle; the lean picks a side.
_LEGS = np.exp(1j * np.radians([[195, 0], [-30, -25], [60, 25]]))


class Legs(NamedTuple):
    """Where walks start (x, f there, and logit x − iπ), and how they set out."""

    p: Array
    q: Array
    xi: Array
    stride: Array
    x: Z
    f: Z
    pole: Z
    heading: Z
    lean: Z


class _Walker(NamedTuple):
    h: Z
    x: Z
    y: Z
    f: Z
    direction: Z
    total: Z
    depth: Array


def _next_edge(legs: Legs, w: _Walker) -> tuple[Array, Z]:
    """The length and direction of the next edge, from the cubic Taylor model of the exponent."""
    s, g, skew = w.x * w.y, w.x * legs.q - w.y * legs.p, w.y - w.x
    wave, bend = s.times_i() * legs.xi, s * (legs.p + legs.q)
    first = wave - w.f * g
    second = (wave * skew - w.f * (g * g + bend)) * (1 / 2)
    third = (wave * (s * -6 + 1) - w.f * (g * g * g + bend * (g * 3 + skew))) * (1 / 6)
    first, second, third = stored((first, second, third))
    # An edge that starts lower needs fewer digits, and may be longer.
    slack = 1 + w.depth / 10
    limits = [
        slack * _LINEAR / (first.size() + 1),
        jnp.sqrt(slack * _QUADRATIC / second.size()),
        jnp.exp(log(slack * _CUBIC / (third.size() + 1e-30)) / 3),
        _LOG_F / (g.size() + jnp.sqrt(2 * bend.size())),
        _POLE * jnp.sqrt((legs.pole + w.h).norm()),
        _LONGEST + jnp.maximum(0, w.depth / 20 - log(wave.size() + (w.f * bend).size()) / 3),
    ]
    length = legs.stride * reduce(jnp.minimum, limits)
    step, lean = w.direction * length, legs.lean.conj()
    a, b, c = first * step * lean, second * step * step * lean, third * step * step * step * lean
    best, turn = jnp.inf, Z(1.0, 0.0)
    for k in _FAN:
        fall = (a * Z.of(k) + b * Z.of(k**2) + c * Z.of(k**3)).re
        best, turn = where(fall < best, (fall, Z.of(k)), (best, turn))
    return length, w.direction * turn


def _advance(legs: Legs, w: _Walker) -> _Walker:
    length, direction = stored(_next_edge(legs, w))
    step = direction * length
    h = step * _NODES + w.h
    m = stored(h.expm1())
    stretch = legs.x * m
    growth = stored(stored(stretch.log1p() * (legs.p + legs.q) - h * legs.p).expm1())
    shrink = (stretch + 1).conj() * (1 / (stretch + 1).norm())
    x, y = (legs.x + stretch) * shrink, (legs.x * -1 + 1) * shrink
    values = stored(stored((stretch * y).times_i() * legs.xi - legs.f * growth).exp() * x * y)
    total = w.total + (values * _WEIGHTS).sum(0) * step
    ratio = total.size() / (values[-1].size() * length + 1e-200)
    depth = jnp.maximum(0, log(ratio))
    return _Walker(h[-1], x[-1], y[-1], legs.f * (growth[-1] + 1), direction, total, depth)


@jax.jit
def walk_kernel(legs: Legs) -> Array:
    """∫ exp(φ(x) − φ(start)) dx along each leg; NaN if it reaches no valley."""

    def unfinished(state: tuple[Array, _Walker]) -> Array:
        return (state[1].depth < _DEEP).any() & (state[0] < _MOST_EDGES)

    def edge(state: tuple[Array, _Walker]) -> tuple[Array, _Walker]:
        count, w = state
        return count + 1, where(w.depth < _DEEP, _advance(legs, w), w)

    zero = jnp.zeros_like(legs.xi)
    origin = Z(zero, zero)
    start = _Walker(origin, legs.x, legs.x * -1 + 1, legs.f, legs.heading, origin, zero)
    _, end = jax.lax.while_loop(unfinished, edge, (0, start))
    return jnp.where(end.depth >= _DEEP, jax.lax.complex(end.total.re, end.total.im), jnp.nan)


def _walk(legs: Legs) -> np.ndarray:
    """Runs the kernel on legs of any common shape. Low saddles, which walk far, go together."""
    columns, structure = np.broadcast_arrays(*jax.tree.leaves(legs)), jax.tree.structure(legs)
    table = np.stack(columns).reshape(len(columns), -1)
    order = np.argsort(np.broadcast_to(legs.f.norm(), columns[0].shape), axis=None)
    size = 256 if on_cpu() else 2**15
    table = table[:, padded(order, -(-len(order) // size) * size)]
    parts = in_parallel(
        lambda part: walk_kernel(jax.tree.unflatten(structure, table[:, part])),
        blocks(table.shape[1], size),
    )
    result = np.empty(len(order), complex)
    result[order] = np.concatenate(parts)[: len(order)]
    return result.reshape(columns[0].shape)


class Paths(NamedTuple):
    """The saddle x, f there, φ there less its value at the peak, and ∫ exp(φ − φ(x)) dx."""

    x: np.ndarray
    f: np.ndarray
    level: np.ndarray
    integral: np.ndarray


def through_saddles(p: np.ndarray, q: np.ndarray, xi: np.ndarray, split: np.ndarray) -> Paths:
    """The paths from 0 to 1, or where `split`, from 0 to i∞.

    ξ has shape (panels, nodes), and the rest one value for each panel. Neighbouring nodes walk with
    different strides, so the error of the quadrature shows as roughness in the result.
    """
    p, q, split = p[:, None], q[:, None], split[:, None]
    x = saddle(p, q, xi, split)
    f, level = heights(p, q, xi, x)
    heading, lean = np.moveaxis(_LEGS[np.stack([np.zeros_like(split, int), 1 + split])], -1, 0)
    # Towards x = 1 a lean settles at Im logit x = lean/q, which must stay clear of the pole.
    lean = lean ** np.where(split, 1, np.minimum(1, 2 * q))
    stride = 1 - 0.12 * (np.arange(xi.shape[1]) % 2)
    odds = x / (1 - x)
    pole = Z(np.log(abs(odds)), np.angle(odds) - np.pi)
    back, forward = _walk(Legs(p, q, xi, stride, Z.of(x), Z.of(f), pole, Z.of(heading), Z.of(lean)))
    return Paths(x, f, level, forward - back)


def log_integrals(p: np.ndarray, q: np.ndarray, xi: np.ndarray, split: np.ndarray) -> np.ndarray:
    """log ∫ exp(f(x₀) − f + iξx) dx on those paths, its imaginary part continuous in a panel."""
    paths = through_saddles(p, q, xi, split)
    with np.errstate(all="ignore"):
        return paths.level + np.log(abs(paths.integral)) + 1j * np.unwrap(np.angle(paths.integral))

"""Least squares for y = a + b·s − Σ_{k<K} c_k e^{(z − k(1−z))s}, for every K at once.

y is ln E, and s is ln N less its last value. For a given z the model is linear, so z enters as one
more column, the tangent, and one QR decomposition is a Gauss–Newton step for all K. Curves are on
the first axis of every array.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from .._numerics.arrays import Array, namespace
from .._numerics.elementary import stored

# With eight terms, what is left of the deepest curves is their oscillation.
TERMS = 8
# The columns are 1, s and the terms; then the tangent, its trend, and y.
LINEAR = 2 + TERMS
# A range is judged by this many of its points, evenly spread: about twice the columns.
ROWS = 24
# The spacing of the powers at z = 0.97. A curve that is steeper has not begun to follow them.
_LEAST_SPACING = 0.03
# A power nearer to 0 would repeat the columns 1 and s. At this one, a term is a parabola in s.
_LEAST_POWER = 0.02
# Keeps the square of a column finite.
_GREATEST_LOG = 300
TINY = 1e-280


class Curves(NamedTuple):
    """The points to fit, from the last one backwards, of shape (curves, points). Those past a
    curve's `count` are padding. `end` is ln N at s = 0.
    """

    s: Array
    y: Array
    count: Array
    end: Array


class Origin(NamedTuple):
    """Where the model is linearised: z, and each c_k over c_0."""

    z: Array
    ratios: Array  # (curves, TERMS)


class Factors(NamedTuple):
    """R of the QR decomposition of `rows` points: its linear part, the row of that part's inverse
    that gives the first term's coefficient, and its last three columns.
    """

    linear: Array  # (curves, LINEAR, LINEAR)
    leading: Array  # (curves, LINEAR)
    tangent: Array  # (curves, LINEAR + 3)
    trend: Array
    y: Array
    rows: Array


def powers(z: Array) -> Array:
    """The power of N in each term, on a new last axis."""
    xp = namespace(z)
    k, z = xp.arange(TERMS), z[..., None]
    exact = z - k * xp.maximum(1 - z, _LEAST_SPACING)
    return xp.where((k > 0) & (abs(exact) < _LEAST_POWER), -_LEAST_POWER, exact)


def basis(s: Array, origin: Origin, count: int = TERMS) -> tuple[Array, Array]:
    """The first terms, of shape (curves, count, points), and the derivative in z of their sum."""
    power = stored(powers(origin.z)[:, :count])
    terms = jnp.exp(jnp.minimum(power[..., None] * s[:, None], _GREATEST_LOG))
    moves = jnp.where(origin.z[:, None] < 1 - _LEAST_SPACING, 1 + jnp.arange(count), 1)
    pull = stored(origin.ratios[:, :count] * moves * (power != -_LEAST_POWER))
    return terms, s * sum(pull[:, k, None] * terms[:, k] for k in range(count))


def orthogonalised(columns: Array) -> tuple[Array, Array]:
    """Q and R of (curves, columns, points), by the modified Gram–Schmidt process. It is unrolled,
    so that no step carries the finished columns along.

    `jnp.linalg.qr` would call LAPACK on XLA's own threads, and two such calls at once can deadlock.
    """
    firsts, rows = [], []
    for i in range(columns.shape[1]):
        first, dots = columns[:, :1], jnp.einsum("cp,ckp->ck", columns[:, 0], columns)
        columns = columns[:, 1:] - (dots[:, 1:] / (dots[:, :1] + TINY))[..., None] * first
        firsts.append(first)
        rows.append(jax.lax.pad(dots, 0.0, ((0, 0, 0), (i, 0, 0))))
    upper = jnp.stack(rows, axis=1)
    scale = jax.lax.rsqrt(jnp.diagonal(upper, axis1=1, axis2=2) + TINY)[..., None]
    return jnp.concatenate(firsts, axis=1) * scale, upper * scale


def solved(upper: Array, right: Array, transposed: bool = False) -> Array:
    """x with upper·x = right, or with its transpose, for shapes (curves, n, n) and (curves, sides,
    n). A column of `upper` that is no different from earlier ones is passed over.
    """
    size = upper.shape[-1]

    def substitute(step: Array, rest: Array) -> Array:
        i = step if transposed else size - 1 - step
        line, pivot = upper[:, i] if transposed else upper[:, :, i], upper[:, i, i, None]
        x = stored(jnp.where(pivot > 1e-30, rest[..., i] / pivot, 0))[..., None]
        return jnp.where(jnp.arange(size) == i, x, rest - line[:, None] * x)

    return jax.lax.fori_loop(0, size, substitute, right)


def factor(curves: Curves, points: Array, origin: Origin) -> Factors:
    """The decomposition over the last `points` points of each curve."""
    rows, row = jnp.minimum(points, ROWS), jnp.arange(ROWS)
    index = jnp.round(row * jnp.maximum(1, (points[:, None] - 1) / (ROWS - 1))).astype("int32")
    s, y = (jnp.take_along_axis(x, index, axis=1, mode="clip") for x in (curves.s, curves.y))
    terms, tangent = basis(s, origin)
    line, last = jnp.stack([jnp.ones_like(s), s], 1), jnp.stack([tangent, s * tangent, y], 1)
    design = jnp.where(row < rows[:, None, None], jnp.concatenate([line, terms, last], 1), 0)
    upper = orthogonalised(design)[1]
    tangent, trend, y = jnp.unstack(upper[..., LINEAR:], axis=-1)
    linear = upper[:, :LINEAR, :LINEAR]
    unit = jnp.zeros((len(y), 1, LINEAR)).at[..., 2].set(1)
    leading = solved(linear, unit, transposed=True)[:, 0]
    return Factors(linear, leading, tangent, trend, y, rows)


def coefficients(factors: Factors, terms: Array, column: Array) -> Array:
    """Those of 1, s and so many terms in a column of R, of shape (curves, LINEAR)."""
    explained = jnp.where(jnp.arange(LINEAR) < 2 + terms[:, None], column[:, :LINEAR], 0)
    return solved(factors.linear, explained[:, None])[:, 0]

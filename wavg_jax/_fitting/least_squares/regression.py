"""Least squares for y = a + b·s − Σ_{k<K} c_k e^{(z − k(1−z))s}, for every K at once.

Here y is ln E, and s is ln N less its last value. For a given z the model is linear. To find z too,
the derivative of the model in z, the *tangent*, enters as one more column. Its coefficient is
−c_0·Δz, so one regression is one Gauss–Newton step in z.

The columns of the design matrix are

    1, s, term 0, …, term 7,    tangent, s·tangent, y.

The first ten are the linear ones. The models for K = 1, 2, … are nested, so one QR decomposition
serves them all: in each column of R, the first 2 + K rows are what the model with K terms
explains, and the other rows are its residual. Curves are on the first axis of every array.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._numerics.arrays import namespace
from ..._numerics.elementary import stored
from .qr import combine_columns, gram_schmidt, solve_triangular

# With eight terms, what is left of the deepest curves is their oscillation.
TERMS = 8
# The columns 1 and s, which make a straight line.
LINE_COLUMNS = 2
# The index of the leading term, whose coefficient is −c_0. It comes right after the line.
LEADING = LINE_COLUMNS
# The columns in which the model is linear: the line and the terms.
LINEAR_COLUMNS = LINE_COLUMNS + TERMS
# The linear columns, and then the tangent, s·tangent and y.
ALL_COLUMNS = LINEAR_COLUMNS + 3

# A range is fitted at this many of its points, evenly spread. That is about twice the columns.
_MOST_ROWS = 24
# The spacing 1 − z of the powers at z = 0.97. A steeper curve has not begun to follow them.
_LEAST_SPACING = 0.03
# A power nearer to 0 would repeat the columns 1 and s. At this one, a term is a parabola in s.
_LEAST_POWER = 0.02
# The logarithm of a term is capped here, which keeps the square of its column finite.
_GREATEST_LOG = 300


class PackedCurves(NamedTuple):
    """The points to fit, without gaps, from the last point of each curve backwards."""

    s: Array  # (curves, points): ln N less `end`, so it falls from 0
    y: Array  # (curves, points): ln E
    size: Array  # (curves,): the number of points; the rest of each row is padding
    end: Array  # (curves,): ln N at the last point

    def in_range(self, points: Array) -> Array:
        """Marks the last `points` points of each curve."""
        return jnp.arange(self.s.shape[1]) < points[:, None]

    def least_s(self, inside: Array) -> Array:
        """The s at which the marked points begin, of shape (curves, 1)."""
        return jnp.where(inside, self.s, 0).min(axis=1, keepdims=True)


class Linearisation(NamedTuple):
    """The parameters at which the model is linearised."""

    z: Array  # (curves,)
    ratios: Array  # (curves, TERMS): each c_k/c_0


class DesignFactor(NamedTuple):
    """The factor R of the design matrix, in the parts that are used."""

    linear: Array  # (curves, LINEAR_COLUMNS, LINEAR_COLUMNS): the block of the linear columns
    leading: Array  # (curves, LINEAR_COLUMNS): the row of that block's inverse that gives −c_0
    tangent: Array  # (curves, ALL_COLUMNS): the column of the tangent
    trend: Array  # (curves, ALL_COLUMNS): the column of s·tangent, which tests for a trend in z
    y: Array  # (curves, ALL_COLUMNS): the column of the data
    rows: Array  # (curves,): the number of points that were used


def powers(z: Array | np.ndarray) -> Array:
    """The power z − k(1−z) of N in each term, on a new last axis."""
    xp = namespace(z)
    k = xp.arange(TERMS)
    z = z[..., None]
    spacing = xp.maximum(1 - z, _LEAST_SPACING)
    power = z - k * spacing
    repeats_line = (k > 0) & (abs(power) < _LEAST_POWER)
    return xp.where(repeats_line, -_LEAST_POWER, power)


def terms_and_tangent(s: Array, origin: Linearisation, count: int = TERMS) -> tuple[Array, Array]:
    """The first terms, of shape (curves, count, points), and the tangent, of the shape of s.

    The tangent is the derivative in z of Σ_k (c_k/c_0)·term_k.
    """
    power = stored(powers(origin.z)[:, :count])
    terms = jnp.exp(jnp.minimum(power[..., None] * s[:, None], _GREATEST_LOG))

    # Power k has the derivative 1 + k, except where `powers` holds the spacing or the power fixed.
    spacing_is_free = origin.z[:, None] < 1 - _LEAST_SPACING
    derivative = jnp.where(spacing_is_free, 1 + jnp.arange(count), 1)
    weights = jnp.where(power == -_LEAST_POWER, 0, origin.ratios[:, :count] * derivative)
    tangent = s * combine_columns(stored(weights), terms)
    return terms, tangent


def _thinned(curves: PackedCurves, points: Array) -> tuple[Array, Array]:
    """s and y at `_MOST_ROWS` evenly spread points among the last `points`, or at all of them."""
    stride = jnp.maximum(1, (points[:, None] - 1) / (_MOST_ROWS - 1))
    index = jnp.round(jnp.arange(_MOST_ROWS) * stride).astype("int32")
    s = jnp.take_along_axis(curves.s, index, axis=1, mode="clip")
    y = jnp.take_along_axis(curves.y, index, axis=1, mode="clip")
    return s, y


def _design_matrix(s: Array, y: Array, rows: Array, origin: Linearisation) -> Array:
    """The matrix of shape (curves, ALL_COLUMNS, points), with zeros past `rows` points."""
    terms, tangent = terms_and_tangent(s, origin)
    line = jnp.stack([jnp.ones_like(s), s], axis=1)
    last_columns = jnp.stack([tangent, s * tangent, y], axis=1)
    design = jnp.concatenate([line, terms, last_columns], axis=1)
    return jnp.where(jnp.arange(_MOST_ROWS) < rows[:, None, None], design, 0)


def factorise(curves: PackedCurves, points: Array, origin: Linearisation) -> DesignFactor:
    """Decomposes the design matrix over the last `points` points of each curve."""
    rows = jnp.minimum(points, _MOST_ROWS)
    s, y = _thinned(curves, points)
    _, upper = gram_schmidt(_design_matrix(s, y, rows, origin))

    tangent_column, trend_column, y_column = jnp.unstack(upper[..., LINEAR_COLUMNS:], axis=-1)
    linear = upper[:, :LINEAR_COLUMNS, :LINEAR_COLUMNS]
    unit = jnp.zeros((len(y), 1, LINEAR_COLUMNS)).at[..., LEADING].set(1)
    leading = solve_triangular(linear, unit, transposed=True)[:, 0]
    return DesignFactor(linear, leading, tangent_column, trend_column, y_column, rows)


def explained_rows(terms: Array) -> Array:
    """Marks the rows of R that a model with so many terms explains, on a new last axis."""
    return jnp.arange(ALL_COLUMNS) < LINE_COLUMNS + terms[..., None]


def coefficients(factor: DesignFactor, terms: Array, column: Array) -> Array:
    """The regression of a column of R on the line and so many terms: (curves, LINEAR_COLUMNS)."""
    explained = jnp.where(explained_rows(terms), column, 0)[:, :LINEAR_COLUMNS]
    return solve_triangular(factor.linear, explained[:, None])[:, 0]

"""The QR decomposition and triangular solves, for a batch of small matrices.

`jnp.linalg.qr` would call LAPACK on XLA's own threads, and two such calls at once can deadlock.
"""

import jax
import jax.numpy as jnp
from jax import Array

from ..._numerics.elementary import stored

# Added to a divisor that may be 0, as it is for a curve without points.
TINY = 1e-280
# A column whose pivot is no larger than this only repeats the columns before it.
_LEAST_PIVOT = 1e-30


def dot_with_columns(vector: Array, columns: Array) -> Array:
    """The dot products of (curves, points) with each of (curves, columns, points)."""
    return jnp.einsum("cp,ckp->ck", vector, columns)


def combine_columns(coefficients: Array, columns: Array) -> Array:
    """Σ_k coefficient_k·column_k, for the shapes (curves, columns) and (curves, columns, points).

    There may be fewer coefficients than columns. The sum is unrolled, so that XLA can fuse it.
    """
    count = coefficients.shape[1]
    return jnp.asarray(sum(coefficients[:, k, None] * columns[:, k] for k in range(count)))


def gram_schmidt(columns: Array) -> tuple[Array, Array]:
    """Q and R of (curves, columns, points), by the modified Gram–Schmidt process.

    Q has the shape of `columns`, and R has the shape (curves, columns, columns). The loop is
    unrolled, so that no step carries the finished columns along.
    """
    finished = []
    rows = []
    remaining = columns
    for i in range(columns.shape[1]):
        first = remaining[:, :1]
        dots = dot_with_columns(remaining[:, 0], remaining)
        projections = dots[:, 1:] / (dots[:, :1] + TINY)
        remaining = remaining[:, 1:] - projections[..., None] * first
        finished.append(first)
        # Row i of R begins with i zeros.
        rows.append(jax.lax.pad(dots, 0.0, ((0, 0, 0), (i, 0, 0))))

    # So far nothing is normalised, and the diagonal holds the squared lengths of the columns.
    upper = jnp.stack(rows, axis=1)
    squared_lengths = jnp.diagonal(upper, axis1=1, axis2=2)
    scale = jax.lax.rsqrt(squared_lengths + TINY)[..., None]
    return jnp.concatenate(finished, axis=1) * scale, upper * scale


def solve_triangular(upper: Array, right: Array, *, transposed: bool = False) -> Array:
    """The x with upper·x = right, or with the transpose of `upper`, by substitution.

    `upper` has the shape (curves, n, n), and `right` has the shape (curves, right-hand sides, n).
    A column of `upper` that only repeats earlier ones gets the coefficient 0.
    """
    size = upper.shape[-1]

    def substitute(step: Array, partial: Array) -> Array:
        """`partial` holds the unknowns found so far, and what is left of the other entries."""
        if transposed:
            i = step
            column = upper[:, i]
        else:
            i = size - 1 - step
            column = upper[:, :, i]
        pivot = upper[:, i, i, None]
        unknown = jnp.where(pivot > _LEAST_PIVOT, partial[..., i] / pivot, 0)
        unknown = stored(unknown)[..., None]
        eliminated = partial - column[:, None] * unknown
        return jnp.where(jnp.arange(size) == i, unknown, eliminated)

    return jax.lax.fori_loop(0, size, substitute, right)

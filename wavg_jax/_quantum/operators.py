"""Checks matrices and states from any package, and makes them dense NumPy arrays."""

from typing import Any, NamedTuple

import numpy as np

from .._numerics.checks import check_numbers

# Twelve spins: 17 million Bohr frequencies, and about 4 GB on the way to them.
GREATEST_DIMENSION = 4096
_EPS = float(np.finfo(float).eps)
# What a state or H that was typed, printed or evolved may be off by.
_SLACK = 1e-9


class Dense(NamedTuple):
    """An array in float64 or complex128, and the precision that it was given in."""

    values: np.ndarray
    eps: float

    def is_hermitian(self, slack: float = 0) -> bool:
        skew = abs(self.values - self.values.conj().T).max()
        return bool(skew <= max(slack, 100 * self.eps) * abs(self.values).max())


def _check_size(name: str, shape: tuple) -> None:
    if max(shape, default=0) > GREATEST_DIMENSION:
        raise ValueError(
            f"{name} has dimension {max(shape):,}, and the limit is {GREATEST_DIMENSION:,}; "
            "restrict it to a symmetry sector"
        )


def dense(name: str, value: Any) -> Dense:
    _check_size(name, getattr(value, "shape", ()))
    if getattr(value, "dynamic", None) or type(value).__name__ == "QobjEvo":
        raise ValueError(f"{name} depends on time; give a constant operator")
    # QuTiP objects have `full`; SciPy's sparse arrays and QuSpin's operators have `toarray`.
    for method in ("full", "toarray"):
        if hasattr(value, method):
            value = getattr(value, method)()
    if hasattr(value, "matvec"):
        value = value.dot(np.eye(value.shape[1]))
    dtype: Any = getattr(value, "dtype", np.dtype(float))
    eps = max(_EPS, float(np.finfo(dtype).eps)) if getattr(dtype, "kind", "i") in "fc" else _EPS
    array = check_numbers(name, value, allow_complex=True)
    _check_size(name, array.shape)
    return Dense(array if array.imag.any() else array.real, eps)


def operator(name: str, value: Any, dimension: int | None = None) -> Dense:
    matrix = dense(name, value)
    shape = matrix.values.shape
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise ValueError(f"{name} must be a square matrix, got shape {shape}")
    if dimension not in (None, shape[0]):
        raise ValueError(f"{name} must have the shape of H, {(dimension,) * 2}, got {shape}")
    if abs(matrix.values).max() > 1e90:
        raise ValueError(f"{name} must have entries below 1e90; choose other units")
    return matrix


def hamiltonian(H: Any) -> Dense:
    matrix = operator("H", H)
    # Measured against the spread of the levels, so that a large H + c cannot hide a fault.
    centred = matrix.values - matrix.values.diagonal().real.mean() * np.eye(len(matrix.values))
    if not (matrix.is_hermitian() or Dense(centred, matrix.eps).is_hermitian(_SLACK)):
        skew = abs(centred - centred.conj().T).max()
        raise ValueError(f"H must be Hermitian, but H − H† has an entry of size {skew:.3g}")
    return matrix


def checked_state(state: Any, dimension: int) -> Dense:
    """A ket of shape (n,), or a density matrix."""
    values, eps = dense("state", state)
    slack = max(10 * _SLACK, 100 * eps)
    if values.shape in ((dimension,), (dimension, 1)):
        norm = np.linalg.norm(values)
        if not abs(norm - 1) <= slack:
            raise ValueError(f"state must be normalised, but its norm is {norm:.10g}; divide by it")
        return Dense(values.ravel() / norm, eps)
    if values.shape != (dimension, dimension):
        raise ValueError(
            f"state must be a ket of shape ({dimension},) or ({dimension}, 1), or a density matrix "
            f"with the shape of H, got shape {values.shape}"
        )
    if not Dense(values, eps).is_hermitian(slack):
        raise ValueError("state must be Hermitian, as a density matrix is")
    values = (values + values.conj().T) / 2
    trace = values.trace().real
    if not abs(trace - 1) <= slack:
        raise ValueError(f"state must be normalised, but its trace is {trace:.10g}; divide by it")
    least = np.linalg.eigvalsh(values)[0]
    if not least >= -slack:
        raise ValueError(f"state must be positive, but it has the eigenvalue {least:.3g}")
    return Dense(values / trace, eps)

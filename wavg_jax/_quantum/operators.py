"""Checks matrices and states from any package, and makes them dense NumPy arrays."""

from itertools import combinations
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.checks import check_numbers, shown
from .._numerics.constants import EPS

# This is twelve spins: 17 million Bohr frequencies, and about 4 GB on the way to them.
GREATEST_DIMENSION = 4096
# Entries up to this size keep the Bohr frequencies within what a Signal may have.
_GREATEST_ENTRY = 1e90
# An H that was typed or printed may miss being Hermitian by this share of its entries.
_HAMILTONIAN_SLACK = 1e-9
# A state that was typed, printed or evolved may miss its norm, or being positive, by this much.
_STATE_SLACK = 1e-8
# Any matrix may be off by this many ulps of the precision that it was given in.
_SLACK_ULPS = 100


class ForeignMatrix(Protocol):
    """A SciPy sparse array or linear operator, a QuTiP object, or a QuSpin operator."""

    @property
    def shape(self) -> tuple[int, ...]: ...


# A matrix or a ket, as a user gives it.
MatrixLike: TypeAlias = ArrayLike | ForeignMatrix


class Dense(NamedTuple):
    """A checked matrix or ket."""

    values: np.ndarray  # float64 or complex128
    eps: float  # one ulp of 1 in the precision that it was given in

    @property
    def dimension(self) -> int:
        return len(self.values)

    def is_hermitian(self, slack: float = 0) -> bool:
        """Whether it is Hermitian but for rounding, or for the share `slack` of its entries."""
        share = max(slack, _SLACK_ULPS * self.eps)
        return bool(_greatest_skew(self.values) <= share * abs(self.values).max())


def _greatest_skew(matrix: np.ndarray) -> float:
    """The size of the largest entry of M − M†."""
    return abs(matrix - matrix.conj().T).max()


def hermitian_part(matrix: np.ndarray) -> np.ndarray:
    """(M + M†)/2."""
    return (matrix + matrix.conj().T) / 2


def mean_energy(H: np.ndarray) -> float:
    """The mean of the eigenvalues, which is that of the diagonal."""
    return H.diagonal().real.mean()


def _check_size(name: str, shape: tuple[int, ...]) -> None:
    if max(shape, default=0) > GREATEST_DIMENSION:
        raise ValueError(
            f"{name} has dimension {max(shape):,}, and the limit is {GREATEST_DIMENSION:,}; "
            "restrict it to a symmetry sector"
        )


def _as_array(value: object) -> object:
    """The entries of another package's matrix. Anything else is returned as it is."""
    # QuTiP's objects.
    if hasattr(value, "full"):
        value = value.full()
    # SciPy's sparse arrays and QuSpin's operators.
    if hasattr(value, "toarray"):
        value = value.toarray()
    # A linear operator shows its entries only by acting on the identity.
    if hasattr(value, "matvec") and hasattr(value, "dot") and hasattr(value, "shape"):
        value = value.dot(np.eye(value.shape[1]))
    return value


def dense(name: str, value: object) -> Dense:
    """The finite entries of a matrix or ket. They are real if none has an imaginary part."""
    # A huge sparse matrix must be refused before it is filled in.
    _check_size(name, getattr(value, "shape", ()))
    # QuSpin lists terms that depend on time in `dynamic`, and QuTiP has a class for them.
    if getattr(value, "dynamic", None) or type(value).__name__ == "QobjEvo":
        raise ValueError(f"{name} depends on time; give a constant operator")
    given = _as_array(value)
    array = check_numbers(name, given, allow_complex=True)
    _check_size(name, array.shape)
    if not array.imag.any():
        array = array.real
    if hasattr(given, "dtype") and getattr(given.dtype, "kind", None) in ("f", "c"):
        return Dense(array, max(EPS, float(np.finfo(given.dtype).eps)))
    return Dense(array, EPS)


def check_operator(name: str, value: object, dimension: int | None = None) -> Dense:
    """A square matrix. `dimension` is that of H, if it is known."""
    matrix = dense(name, value)
    shape = matrix.values.shape
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise ValueError(f"{name} must be a square matrix, got shape {shape}")
    if dimension is not None and dimension != matrix.dimension:
        raise ValueError(f"{name} must have the shape of H, {(dimension, dimension)}, got {shape}")
    if abs(matrix.values).max() > _GREATEST_ENTRY:
        raise ValueError(f"{name} must have entries below 1e90; choose other units")
    return matrix


def check_hamiltonian(H: object) -> Dense:
    """A Hermitian matrix."""
    matrix = check_operator("H", H)
    if matrix.is_hermitian():
        return matrix
    # The slack is a share of the spread of the levels, so that a large H + c cannot hide a fault.
    centred = matrix.values - mean_energy(matrix.values) * np.eye(matrix.dimension)
    if not Dense(centred, matrix.eps).is_hermitian(_HAMILTONIAN_SLACK):
        raise ValueError(
            f"H must be Hermitian, but H − H† has an entry of size {_greatest_skew(centred):.3g}"
        )
    return matrix


def check_state(state: object, dimension: int) -> Dense:
    """A ket of shape (dimension,) or a density matrix, normalised to rounding."""
    given = dense("state", state)
    shape = given.values.shape
    slack = max(_STATE_SLACK, _SLACK_ULPS * given.eps)
    if shape in ((dimension,), (dimension, 1)):
        norm = np.linalg.norm(given.values)
        if not abs(norm - 1) <= slack:
            raise ValueError(f"state must be normalised, but its norm is {norm:.10g}; divide by it")
        return Dense(given.values.ravel() / norm, given.eps)
    if shape != (dimension, dimension):
        raise ValueError(
            f"state must be a ket of shape ({dimension},) or ({dimension}, 1), or a density matrix "
            f"with the shape of H, got shape {shape}"
        )
    if not given.is_hermitian(slack):
        raise ValueError("state must be Hermitian, as a density matrix is")
    rho = hermitian_part(given.values)
    trace = rho.trace().real
    if not abs(trace - 1) <= slack:
        raise ValueError(f"state must be normalised, but its trace is {trace:.10g}; divide by it")
    least = np.linalg.eigvalsh(rho)[0]
    if not least >= -slack:
        raise ValueError(
            f"state must be positive semidefinite, but it has the eigenvalue {least:.3g}"
        )
    return Dense(rho / trace, given.eps)


def _qutip_spaces(value: object) -> list[list[object]]:
    """The subsystems of a Qobj's rows and columns, apart from those of size 1, which are moot."""
    if not (hasattr(value, "full") and hasattr(value, "dims")):
        return []
    spaces = [[size for size in side if size != 1] for side in value.dims]
    return [space for space in spaces if space]


def _is_same_basis(first: object, second: object) -> bool:
    """Whether two of QuSpin's bases list the same states in the same symmetry sector."""
    if hasattr(first, "basis_left") and hasattr(second, "basis_left"):
        return all(
            _is_same_basis(getattr(first, factor), getattr(second, factor))
            for factor in ("basis_left", "basis_right")
        )
    if not (hasattr(first, "states") and hasattr(second, "states")):
        return True
    # Each class of basis has its own names for symmetries, so only shared names can be compared.
    sector, other_sector = (getattr(basis, "blocks", {}) for basis in (first, second))
    if any(sector[name] != other_sector[name] for name in sector.keys() & other_sector.keys()):
        return False
    return np.array_equal(first.states, second.states)


def check_same_space(**given: object) -> None:
    """Refuses QuTiP objects and QuSpin operators whose entries refer to different bases.

    The arguments are of equal size. A plain array says nothing of its basis, and fits any.
    """
    spaces = [(name, space) for name, value in given.items() for space in _qutip_spaces(value)]
    for (name, space), (other_name, other_space) in combinations(spaces, 2):
        if space == other_space:
            continue
        owners = f"{name} and {other_name}"
        if name == other_name:
            owners = f"the rows and the columns of {name}"
        raise ValueError(
            f"{owners} must have the same dims, got {shown(space)} and {shown(other_space)}; "
            "put the subsystems in one order with Qobj.permute, or set dims if only they are wrong"
        )

    bases = {name: getattr(value, "basis", None) for name, value in given.items()}
    for name, other_name in combinations(bases, 2):
        if not _is_same_basis(bases[name], bases[other_name]):
            raise ValueError(
                f"{name} and {other_name} must have the same QuSpin basis, but their states or "
                "symmetry sectors differ; build both with one basis"
            )

"""Refuses QuTiP objects and QuSpin operators whose entries refer to different bases."""

from itertools import combinations

import numpy as np

from .._numerics.checks import shown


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
    """For arguments of equal size. A plain array says nothing of its basis, and fits any."""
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

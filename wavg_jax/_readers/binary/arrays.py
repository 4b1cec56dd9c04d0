"""Named arrays as the columns of a table."""

import numpy as np

from ..table import NUMERIC_DTYPE_KINDS, ColumnKind, Table
from .formats import StoredArray

# The message about a file without a table gives the reason for at most this many arrays.
_MOST_REASONS = 3


def _is_vector(array: StoredArray) -> bool:
    """Whether all the values lie along one axis, as in the shapes (5,) and (1, 5)."""
    return array.size == max(array.shape, default=1)


def _fields(name: str, array: np.ndarray) -> dict[str, np.ndarray]:
    """The fields of an array of records, or else the array itself."""
    if array.dtype.names:
        return {field: array[field] for field in array.dtype.names}
    return {name: array}


def _without_spare_axes(values: np.ndarray) -> np.ndarray:
    if _is_vector(values) or values.ndim > 2:
        return np.atleast_1d(values.squeeze())
    return values


def _column_names(name: str, values: np.ndarray) -> list[str]:
    """The columns of a matrix y are named y[1], y[2] and so on."""
    if values.ndim == 1:
        return [name]
    return [f"{name}[{column + 1}]" if name else "" for column in range(values.shape[1])]


def table_from_arrays(arrays: dict[str, StoredArray], source: str) -> Table:
    """A table with a column for each vector, and for each column of each matrix."""
    vector_lengths = [array.size for array in arrays.values() if _is_vector(array)]
    longest_vector = max((length for length in vector_lengths if length > 1), default=0)
    has_series = any(array.size > 1 for array in arrays.values())
    names: list[str] = []
    cells: list[np.ndarray] = []
    notes = []
    for key, array in arrays.items():
        if not isinstance(array, np.ndarray):
            raise ValueError(f"{source} holds a sparse matrix, not a table")
        # Single numbers and text that were saved beside the data are parameters.
        if array.size <= 1 and has_series:
            continue
        for name, stored in _fields(key, array).items():
            if stored.dtype.kind not in NUMERIC_DTYPE_KINDS or not stored.size:
                notes.append(f"{name} is not numbers, and is not averaged.")
                continue
            values = _without_spare_axes(stored)
            if values.ndim > 2:
                notes.append(f"{name or 'the array'} has {values.ndim} axes, and is not averaged.")
                continue
            # Beside a vector of times, solvers store one series in each row.
            if values.shape[-1] == longest_vector and len(values) != longest_vector:
                values = values.T
            names.extend(_column_names(name, values))
            cells.extend(values.reshape(len(values), -1).T)
    if not cells:
        reasons = " ".join(notes[:_MOST_REASONS])
        raise ValueError(f"{source} holds no table of numbers. {reasons}".strip())
    kinds: list[ColumnKind] = ["date" if column.dtype.kind == "M" else "number" for column in cells]
    return Table(source, names, kinds, cells, notes=notes)

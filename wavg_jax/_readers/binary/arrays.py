"""Named arrays as the columns of a table."""

from typing import Any

import numpy as np

from ..table import Table


def from_arrays(arrays: dict[str, Any], source: str) -> Table:
    names, cells, notes = [], [], []
    vectors = {x.size for x in arrays.values() if x.size == max(x.shape, default=0) > 1}
    for key, array in arrays.items():
        if not isinstance(array, np.ndarray):
            raise ValueError(f"{source} holds a sparse matrix, not a table")
        # Single numbers and text that were saved beside the data are parameters.
        if array.size <= 1 and len(arrays) > 1 and any(np.size(x) > 1 for x in arrays.values()):
            continue
        fields = {f: array[f] for f in array.dtype.names} if array.dtype.names else {key: array}
        for name, values in fields.items():
            if values.dtype.kind not in "biufcM" or not values.size:
                notes.append(f"{name} is not numbers, and is not averaged.")
                continue
            values = np.atleast_1d(
                values.squeeze() if values.size == max(values.shape, default=1) else values
            )
            values = values.squeeze() if values.ndim > 2 else values
            if values.ndim > 2:
                notes.append(f"{name or 'the array'} has {values.ndim} axes, and is not averaged.")
                continue
            # Beside a vector of times, solvers store one series in each row.
            values = (
                values.T if values.shape[-1] == max(vectors, default=0) != len(values) else values
            )
            columns = list(values.reshape(len(values), -1).T)
            names += [name and name + f"[{i + 1}]" * (values.ndim > 1) for i in range(len(columns))]
            cells += columns
    if not cells:
        raise ValueError(f"{source} holds no table of numbers. {' '.join(notes[:3])}".strip())
    return Table(
        source,
        names,
        ["date" if c.dtype.kind == "M" else "number" for c in cells],
        cells,
        notes=notes,
    )

"""The fitted exponent of each pair, beside the predicted one."""

import numpy as np
import xarray as xr

from .._theory import zeta
from .curves import check_result, distance_name, lengths_of, pair_blocks
from .fit import interpret, measure
from .pooling import pool
from .windows import Measures


def exponents(errors: xr.Dataset, seed: int = 0) -> xr.Dataset:
    errors = check_result(errors)
    N, counted = lengths_of(errors), errors[distance_name(errors)].values > 0
    rows = []
    for _, parts in pair_blocks(errors):
        curves = np.concatenate([part.log10_error for part in parts], axis=1)
        for own in curves:
            measures: Measures = measure(N, own)
            rows.append(pool(interpret(N, measures), measures, counted, seed))
    columns = {name: ("pair", [getattr(row, name) for row in rows]) for name in rows[0]._fields}
    table = xr.Dataset(columns, {name: errors[name] for name in ("pair", "p", "q")})
    width = table.scatter + table.drift
    predicted = ("pair", zeta(table.p.values, table.q.values))
    return table.assign(
        low=table.exponent - width, high=table.exponent + width, predicted=predicted
    )

"""How often the interval of one series holds its law.

python -m tests.validation.series
"""

import warnings
from itertools import product

import numpy as np
import pandas as pd

import wavg_jax as wj

PAIRS = [(0.5, 0.5), (1, 1), (2, 2), (1, 3)]


def coverage(signal, pairs, T, stops):
    """A row for each pair and each end of the range."""
    with warnings.catch_warnings(action="ignore"):
        errors = wj.errors(signal, pairs, T=T, progress=False)
    tables = [
        wj.validate(errors.sel(duration=slice(0, 1.01 * stop)), progress=False) for stop in stops
    ]
    columns = ["low", "high", "predicted", "status", "verdict"]
    rows = pd.concat([table[columns].to_dataframe()[columns] for table in tables], keys=stops)
    covered = (rows.low <= rows.predicted) & (rows.predicted <= rows.high)
    return rows.assign(covered=covered, width=(rows.high - rows.low) / 2)


def stretched(beta, sigma, pairs=PAIRS, stops=(1e6, 1e8, 1e10, 1e12)):
    signal = wj.Signal.series(
        f"k^-{beta}", f"exp(-k^{sigma})", law=f"zeta/(1 + {beta}*zeta/{sigma})"
    )
    return coverage(signal, pairs, np.geomspace(10, stops[-1], 45), stops)


def algebraic(beta, alpha, pairs=PAIRS[1:3]):
    signal = wj.Signal.series(f"k^-{beta}", f"k^-{alpha}", power=-(alpha - 1) / beta)
    decades = min(3 * beta, 9)
    stops = 10.0 ** (decades * np.array([0.7, 1]))
    return coverage(signal, pairs, np.geomspace(1, stops[-1], 24), stops)


if __name__ == "__main__":
    for law, grid in (
        (stretched, product((1, 2, 3), (0.7, 1, 2))),
        (algebraic, product((1, 2, 3), (2.5, 3, 5))),
    ):
        rows = pd.concat({point: law(*point) for point in grid})
        settled = rows[rows.status == ("ok" if law is stretched else "algebraic")]
        print(settled[~settled.covered].to_string(), rows.verdict.value_counts().to_dict())
        print(f"{law.__name__}: {len(settled)} of {len(rows)} settled")
        print(f"{settled.covered.mean():.0%} covered, half-width {settled.width.median():.1e}")

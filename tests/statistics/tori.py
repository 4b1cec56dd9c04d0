"""How often an `ok` interval holds the law on tori, wherever the sweep is cut off.

python -m tests.statistics.tori [SEED ...]
"""

import sys

import numpy as np
import pandas as pd

import wavg_jax as wj

N = np.geomspace(1e3, 1e15, 64).round()
PAIRS = [(0.25, 0.25), (0.3, 1), (0.5, 0.5), (0.8, 3), (1, 1), (1.5, 1.5), (2, 2), (2, 6), (4, 4)]


def verdicts(errors, decades=(8, 11, 15), counts=(32, 128)):
    """One row for each pair, cut-off and group of tori."""
    rows = []
    for decade in decades:
        for count in counts:
            for first in range(0, errors.sizes["signal"], count):
                cut = errors.sel(N=slice(0, 1.01 * 10**decade), signal=slice(first, None))
                table = wj.validate(cut.isel(signal=slice(count)), margin=0.03).to_dataframe()
                rows.append(table.assign(decade=decade, count=count))
    table = pd.concat(rows)
    ok = table.status == "ok"
    return table.assign(ok=ok, hold=ok & table.predicted.between(table.low, table.high))


if __name__ == "__main__":
    found = pd.concat(
        verdicts(wj.errors(wj.random_tori(128, dimension=d, seed=seed), PAIRS, N)).assign(d=d)
        for seed in map(int, sys.argv[1:] or range(4))
        for d in (1, 2, 3)
    )
    print(found.groupby(["count", "decade"])[["ok", "hold"]].sum())
    print("refuted:", (found.verdict == "refuted").sum())
    full = found.query("count == 128 and decade == 15 and p <= 2")
    print("r ≤ 2, 128 tori, to 1e15:", full.verdict.value_counts().to_dict())
    print("worst miss:", abs(full.exponent - full.predicted).groupby(full.d).max().to_dict())

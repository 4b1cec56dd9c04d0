"""How often an `ok` interval holds the law on tori, wherever the sweep is cut off.

python -m tests.validation.tori [SEED ...]
"""

import sys

import numpy as np
import pandas as pd

import wavg_jax as wj

N = np.geomspace(1e3, 1e15, 64).round()
PAIRS = [(0.25, 0.25), (0.3, 1), (0.5, 0.5), (0.8, 3), (1, 1), (1.5, 1.5), (2, 2), (2, 6), (4, 4)]


def verdicts(errors, decades=(8, 11, 15), counts=(32, 128), margin=0.03):
    """One row for each pair, cut-off and group of tori."""
    rows = []
    for decade in decades:
        cut = errors.sel(N=slice(0, 1.01 * 10**decade))
        for count in counts:
            for first in range(0, errors.sizes["signal"], count):
                group = cut.isel(signal=slice(first, first + count))
                table = wj.validate(group, margin=margin).to_dataframe()
                rows.append(table.assign(decade=decade, count=count))
    table = pd.concat(rows)
    ok = table.status == "ok"
    return table.assign(ok=ok, hold=ok & table.predicted.between(table.low, table.high))


def report(sweeps):
    found = pd.concat(verdicts(errors) for errors in sweeps)
    print(found.groupby(["count", "decade"])[["ok", "hold"]].sum())

    # What is not refuted at this margin is not refuted at any wider one.
    strict = pd.concat(verdicts(errors, range(8, 16), margin=0.001) for errors in sweeps)
    refuted = (strict.verdict == "refuted").sum()
    print(f"refuted at a margin of 0.001, cut off at each decade: {refuted} of {len(strict)}")

    full = found.query("count == 128 and decade == 15")
    full = full.assign(
        confirmed=full.verdict == "confirmed", miss=abs(full.exponent - full.predicted)
    )
    by_case = full.groupby(["p", "q", "dimension"])
    print(f"With 128 tori to 1e15, confirmed at a margin of 0.03, of {len(sweeps) // 3} seeds:")
    print(by_case.confirmed.sum().unstack())
    print("The worst miss:")
    print(by_case.miss.max(skipna=False).unstack().round(4))


if __name__ == "__main__":
    seeds = [int(seed) for seed in sys.argv[1:]] or range(4)
    report(
        [
            wj.errors(wj.random_tori(128, dimension=dimension, seed=seed), PAIRS, N)
            for seed in seeds
            for dimension in (1, 2, 3)
        ]
    )

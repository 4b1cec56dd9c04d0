"""How often an `ok` interval holds ζ, wherever a sweep is cut off, and how sharp the fit is.

python -m tests.validation.calibration [SEED ...]
"""

import sys

import numpy as np
import pandas as pd

import wavg_jax as wj

N = np.geomspace(10, 1e15, 128).round()
CORNERS = [(0.25, 0.25), (0.25, 8), (0.7, 0.7), (8, 8)]


def pairs_of(seed, count):
    """Two grids: one uniform in p and q, and one uniform in their logarithms."""
    rng = np.random.default_rng([14, seed])
    even, logarithmic = rng.uniform(0.25, 8, (count, 2)), 0.25 * 32 ** rng.random((count, 2))
    return np.r_[CORNERS, even, logarithmic]


def _covered(low, high, status, truth):
    ok = np.asarray(status) == "ok"
    return ok.size, ok.sum(), (ok & (low <= truth) & (truth <= high)).sum()


def tally(errors, decades):
    """By cut-off: fits, `ok` fits and those that hold ζ, pooled and single; and refutations."""
    truth, rows = wj.zeta(errors.p.values, errors.q.values), {}
    for decade in decades:
        cut = errors.sel(N=slice(0, 1.01 * 10**decade))
        table = wj.validate(cut)
        fit = wj.fit_exponent(cut.N, cut.log10_error.transpose(..., "N"))
        rows[decade] = (
            *_covered(table.low.values, table.high.values, table.status, truth),
            *_covered(fit.low, fit.high, fit.status, truth[:, None]),
            int((table.verdict == "refuted").sum()),
        )
    names = ["pairs", "pairs ok", "pairs hold", "curves", "curves ok", "curves hold", "refuted"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=names)


def sharpness(errors):
    table = wj.validate(errors, margin=1e-3)
    miss, r = abs(table.exponent - table.predicted).values, np.minimum(table.p, table.q).values
    wrong = [
        wj.validate(errors, margin=1e-3, hypothesis=table.predicted.values + x)
        for x in (-3e-3, 3e-3)
    ]
    return {
        "worst miss": miss.max(),
        "worst for r ≥ 0.7": miss[r >= 0.7].max(),
        "worst constant": float(
            abs(table.constant / table.predicted_constant - 1).max(skipna=False)
        ),
        "not confirmed": int((table.verdict != "confirmed").sum()),
        "not refuted": sum(int((x.verdict != "refuted").sum()) for x in wrong),
    }


def main(seeds):
    sweeps = [wj.errors(wj.random_signals(32, seed=seed), pairs_of(seed, 30), N) for seed in seeds]
    print(pd.DataFrame(map(sharpness, sweeps), index=seeds).to_string(float_format="{:.1e}".format))
    print(sum(tally(errors, range(4, 16)) for errors in sweeps).to_string())


if __name__ == "__main__":
    main(list(map(int, sys.argv[1:])) or [1, 2, 3])

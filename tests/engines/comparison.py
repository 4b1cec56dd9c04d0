"""Random cells, dense around the collision of the saddles, against ball-arithmetic sums.

`python -m tests.engines.comparison 400` runs 400 draws of 10 cells; the tests run a few.
"""

import sys

import numpy as np
import pandas as pd

import wavg_jax as wj
from tests.oracles import angle_between, ball_errors, tolerance
from wavg_jax._engines import blocks

# Deeper sums, in nats, and longer ones, would take ball arithmetic minutes.
GREATEST_DEPTH, GREATEST_N = 1500, 12_000


def draw(rng):
    """A pair, an N, and signals whose ξ lies within a factor of 3 of the collision or anywhere."""
    while True:
        p, q = np.exp(rng.uniform(np.log(0.25), np.log(8), 2))
        q = rng.choice([q, q, p, np.clip(p * np.exp(rng.normal(0, 0.03)), 0.25, 8)])
        least_f = (p + q) ** (p + q) / (p**p * q**q)
        t = (p * q + 1j * np.sqrt(p * q * (p + q + 1))) / (q * (q + 1))
        collision = abs((q * t - p) * t ** (-p - 1) * (1 + t) ** (p + q + 1))
        N = int(max(60, 0.8 * collision) * np.exp(rng.uniform(0, 1.5)))
        if least_f < GREATEST_DEPTH and N < GREATEST_N:
            break
    near = collision * np.exp(rng.normal(0, [0.01, 0.05, 0.1, 0.2, 0.4, 0.5, 0.5]))
    nu = np.r_[near / (2 * np.pi * N), rng.uniform(0, 0.5, 2), 0.5 - 1e-4 * rng.random()]
    nu = nu * rng.choice([-1, 1], 10) + rng.integers(-1, 2, 10)
    signals = [wj.Signal(x) for x in nu[:6]]
    signals += [wj.Signal.cosines(x, phases=rng.uniform(0, 6)) for x in nu[6:8]]
    signals += [wj.Signal([x, 0.99 * x], rng.normal(size=(2, 2)) @ [1, 1j]) for x in nu[8:]]
    return p, q, N, signals


def compare(draws, seed, engine="contour"):
    rng, frames = np.random.default_rng(seed), []
    for _ in range(draws):
        p, q, N, signals = draw(rng)
        ours = wj.errors(signals, [(p, q)], [N], engine=engine).squeeze()
        size, phase = ball_errors(p, q, N, [(s.frequencies, s.amplitudes) for s in signals]).T
        miss = np.maximum(abs(ours.log10_error - size), angle_between(ours.phase, phase) / 3)
        columns = {"p": p, "q": q, "N": N, "miss": miss, "uncertainty": ours.uncertainty}
        frames.append(pd.DataFrame({**columns, "tolerance": tolerance(size)}))
    return pd.concat(frames, ignore_index=True)


if __name__ == "__main__":
    # The dense pass, which these small jobs would do without, is compared too.
    blocks._LEAST_FOR_DENSE_PASS = 0
    cells = compare(int(sys.argv[1]) if len(sys.argv) > 1 else 400, seed=1)
    print(
        f"{len(cells)} cells; {(~(cells.miss <= cells.uncertainty)).sum()} beyond their uncertainty"
    )
    print(
        f"{(~(cells.uncertainty <= cells.tolerance)).sum()} with an uncertainty above the tolerance"
    )
    print(cells.assign(share=cells.miss / cells.uncertainty).nlargest(5, "share"))
    print(cells[["miss", "uncertainty"]].quantile([0.5, 0.99, 1]))

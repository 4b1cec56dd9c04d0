"""Random damped cells, dense around the collision of the saddles, against ball-arithmetic sums.

`python -m tests.engines.damped_comparison 200` runs 200 draws of 6 cells; the tests run a few.
"""

import sys

import numpy as np
import pandas as pd

import wavg_jax as wj
from tests.oracles import angle_between, ball_damped_error, tolerance

# Deeper sums, in e-folds, and longer ones, would take ball arithmetic minutes.
GREATEST_DEPTH = 300
GREATEST_N = 2500


def draw_pair(rng):
    """A pair, an N, and |ξ| at the collision."""
    while True:
        p, q = np.exp(rng.uniform(np.log(0.25), np.log(8), 2))
        q = rng.choice([q, q, p])
        least_f = (p + q) ** (p + q) / (p**p * q**q)
        t = (p * q + 1j * np.sqrt(p * q * (p + q + 1))) / (q * (q + 1))
        collision = abs((q * t - p) * t ** (-p - 1) * (1 + t) ** (p + q + 1))
        N = int(max(200, 0.8 * collision) * np.exp(rng.uniform(0, 1)))
        if least_f < GREATEST_DEPTH and N < GREATEST_N:
            return p, q, N, collision


def draw_signals(rng, N, collision):
    """Single waves on every side of the collision, a pure decay, and a mixed sum of cosines."""
    size = collision * np.exp(rng.normal([0, 0.3, 0.7, 1.5], [0.1, 0.3, 0.5, 0.7]))
    xi = size * np.exp(0.5j * np.pi * rng.random(4) ** 1.5)
    frequencies = xi.real / (2 * np.pi * N) * rng.choice([-1, 1], 4)
    signals = list(map(wj.Signal, frequencies, np.ones(4), xi.imag / N))
    signals.append(wj.Signal(0.0, damping=size[2] / N))
    damping = [10 ** rng.uniform(-4, 0), rng.choice([0, 1e-3])]
    signals.append(wj.Signal.cosines(rng.uniform(0, 0.5, 2), 1, damping, phases=rng.uniform(0, 6)))
    return signals


def compare(draws, seed, engine="contour"):
    rng = np.random.default_rng(seed)
    frames = []
    for _ in range(draws):
        p, q, N, collision = draw_pair(rng)
        signals = draw_signals(rng, N, collision)
        ours = wj.errors(signals, [(p, q)], [N], engine=engine).squeeze()
        size, phase = np.array([ball_damped_error(p, q, N, signal) for signal in signals]).T
        miss = np.maximum(abs(ours.log10_error - size), angle_between(ours.phase, phase) / 3)
        columns = {"p": p, "q": q, "N": N, "miss": miss, "uncertainty": ours.uncertainty}
        frames.append(pd.DataFrame({**columns, "tolerance": tolerance(size)}))
    return pd.concat(frames, ignore_index=True)


if __name__ == "__main__":
    cells = compare(int(sys.argv[1]) if len(sys.argv) > 1 else 200, seed=1)
    beyond = ~(cells.miss <= cells.uncertainty)
    too_wide = ~(cells.uncertainty <= cells.tolerance)
    print(f"{len(cells)} cells; {beyond.sum()} beyond their uncertainty")
    print(f"{too_wide.sum()} with an uncertainty above the tolerance")
    print(cells.assign(share=cells.miss / cells.uncertainty).nlargest(5, "share"))

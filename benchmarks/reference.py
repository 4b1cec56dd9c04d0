"""The reference engine on 16 pairs × 16 signals at N = 1000, beside plain mpmath."""

import mpmath
import numpy as np

import wavg_jax as wj

from .harness import Row, Timing, race, versus

PAIRS = [(p, q) for p in (0.5, 1.5, 2.5, 4) for q in (0.5, 1.5, 2.5, 4)]
N = 1000


def one_cell(p: float, q: float, signal: wj.Signal) -> float:
    """log10 of the error, at 512 bits: enough for every cell here."""
    with mpmath.workprec(512):
        x = [mpmath.mpf(n) / N for n in range(1, N)]
        w = [mpmath.exp(-(t**-p) * (1 - t) ** -q) for t in x]
        modes = [
            (2 * mpmath.mpf(nu), abs(mpmath.mpc(a)), mpmath.arg(a) / mpmath.pi)
            for nu, a in zip(signal.frequencies[:4], 2 * signal.amplitudes[:4], strict=True)
        ]
        g = [sum(a * mpmath.cospi(nu * n + shift) for nu, a, shift in modes) for n in range(1, N)]
        return float(mpmath.log10(abs(mpmath.fdot(w, g) / mpmath.fsum(w))))


def run() -> list[Row]:
    signals = wj.random_signals(16)

    def engine() -> np.ndarray:
        return wj.errors(signals, PAIRS, [N], engine="reference").log10_error.values[:, 0]

    def diagonal() -> list[float]:
        return [one_cell(*pair, signal) for pair, signal in zip(PAIRS, signals, strict=True)]

    ours, plain = race(engine, diagonal, repeats=3)
    np.testing.assert_allclose(engine().diagonal(), diagonal(), atol=1e-9, equal_nan=False)
    scaled = Timing(16 * plain.first, [16 * time for time in plain.repeats])
    workload = "reference: 16 pairs × 16 signals at N = 1000"
    return [versus(workload, ours, "mpmath, scaled from 16 cells", scaled, 10)]

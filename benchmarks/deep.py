"""A million cells to N = 1e15, beside ball-arithmetic sums at N = 1000."""

import flint
import numpy as np

import wavg_jax as wj
from wavg_jax._engines.contour.tables import clear_cache

from .harness import Row, race

PAIRS = [(p, q) for p in np.linspace(0.5, 4, 8) for q in np.linspace(0.5, 4, 8)]
N = np.geomspace(100, 1e15, 128).round()


def ball_arithmetic(pairs: list, signals: list[wj.Signal], count: int = 1000) -> np.ndarray:
    """log10 of the errors, as one `arb_mat` product at 512 bits. Logarithms are shared between
    pairs, and cosines come from their recurrence.
    """
    with flint.ctx.workprec(512):
        logs = [(flint.arb(count) / n).log() for n in range(1, count)]
        rows = [
            [(-(p * a + q * b).exp()).exp() for a, b in zip(logs, reversed(logs), strict=True)]
            for p, q in (map(flint.arb, pair) for pair in pairs)
        ]
        columns = []
        for signal in signals:
            samples = [flint.arb(0)] * (count - 1)
            for nu, a in zip(signal.frequencies[:4], 2 * signal.amplitudes[:4], strict=True):
                turn = flint.acb(2 * nu).exp_pi_i()
                factor = 2 * turn.real
                last = flint.arb(a.real)
                now = (turn * complex(a)).real
                for n in range(count - 1):
                    samples[n] += now
                    following = (factor * now - last).mid()
                    last = now
                    now = following
            columns.append(samples)
        sums = flint.arb_mat(rows) * flint.arb_mat(columns).transpose()
        norms = [sum(row) for row in rows]
        sizes = [
            [abs(sums[i, j] / norm) for j in range(len(signals))] for i, norm in enumerate(norms)
        ]
        return np.array([[float(x.log()) for x in row] for row in sizes]) / np.log(10)


def from_scratch(lengths: np.ndarray) -> object:
    """New signals and no stored tables, so that all set-up is counted."""
    clear_cache()
    return wj.errors(wj.random_signals(128), PAIRS, lengths)


def run() -> list[Row]:
    few_pairs = PAIRS[:60:4] + PAIRS[-1:]
    few_signals = wj.random_signals(16)
    ours, balls = race(lambda: from_scratch(N), lambda: ball_arithmetic(few_pairs, few_signals))
    checked = wj.errors(few_signals, few_pairs, [1000]).log10_error[:, 0]
    np.testing.assert_allclose(
        checked, ball_arithmetic(few_pairs, few_signals), atol=1e-6, equal_nan=False
    )
    cell = ours.median / (len(PAIRS) * len(N) * 128)
    ball = balls.median / 256
    near, far = race(
        *(lambda n=n: from_scratch(np.linspace(n / 2, n, 128).round()) for n in (1e6, 1e15)),
        repeats=3,
    )
    growth = far.median / near.median
    return [
        Row(
            "deep: 64 pairs × 128 N × 128 signals, set-up counted",
            f"{ours}, {cell * 1e6:.2f} µs a cell",
            f"python-flint, 256 cells at N = 1000: {balls}, {ball * 1e6:.0f} µs a cell",
            f"{ball / cell:.0f}× faster a cell",
            "≥ 1500× (aim 4000×)",
            ball / cell >= 1500,
            ours.compilation,
        ),
        Row(
            "deep, all N near 1e15",
            str(far),
            f"all N near 1e6: {near}",
            f"{growth:.2f}× the time",
            "≤ 1.5×",
            growth <= 1.5,
        ),
    ]

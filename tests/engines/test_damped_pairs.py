"""Pairs on signals that decay."""

import numpy as np
import pytest
from scipy.special import logsumexp

import wavg_jax as wj
from tests.engines.damped_comparison import compare
from tests.oracles import angle_between, table, tolerance

PAIRS = [(0.5, 4), (1, 1), (4, 0.5), (8, 8)]


def value(errors):
    return 10**errors.log10_error * np.exp(1j * errors.phase)


def test_every_reference_row_is_done_in_float64():
    for row in table("damped").itertuples():
        cell = wj.errors(wj.Signal(row.nu, damping=row.damping), [(row.p, row.q)], [row.N])
        cell = cell.squeeze()
        assert abs(cell.log10_error - row.log10_abs) <= cell.uncertainty <= tolerance(row.log10_abs)
        assert angle_between(cell.phase, row.phase) <= 3 * cell.uncertainty
        assert cell.engine != 3


def test_the_uncertainty_covers_ball_sums_around_the_collision():
    cells = compare(12, seed=3)
    assert (cells.miss <= cells.uncertainty).all()
    assert (cells.uncertainty <= cells.tolerance).mean() >= 0.95


@pytest.mark.parametrize("engine", ["auto", "direct", "contour"])
def test_errors_agree_with_the_average_of_the_samples(engine):
    signals = [
        wj.Signal(0.0, damping=0.01, mean=2),
        wj.Signal([0.11, -0.3], [1, 2j], [1e-3, 0.2], dt=0.7),
        wj.Signal.cosines(["1/7", 0.02], [1, 3], [0, "1/300"], phases=[1, 2]),
    ]
    lengths = [40, 333, 1500]
    found = value(wj.errors(signals, PAIRS, lengths, engine=engine)).values
    p, q = np.array(PAIRS).T
    for i, N in enumerate(lengths):
        for j, signal in enumerate(signals):
            expected = wj.average(signal.sample(N), p, q) - signal.mean
            assert (abs(found[:, i, j] - expected) <= 3e-6 * abs(expected) + 1e-13).all()


@pytest.mark.parametrize("engine", ["auto", "direct"])
def test_continuous_time_agrees_with_a_fine_trapezoid_rule(engine):
    signal = wj.Signal([0.0, 1.3], [1, 1j], [0.2, 0.05])
    found = value(wj.errors(signal, PAIRS, T=[3.7, 41.5], engine=engine)).values[..., 0]
    p, q = np.array(PAIRS).T
    for i, T in enumerate([3.7, 41.5]):
        t = np.arange(50_000) * T / 50_000
        samples = np.exp(-0.2 * t) + 1j * np.exp((2.6j * np.pi - 0.05) * t)
        assert np.allclose(found[:, i], wj.average(samples, p, q), rtol=3e-6, atol=1e-13)


def test_a_pure_decay_is_a_sum_of_positive_terms_at_any_depth():
    N = 300_000
    x = np.arange(1, N) / N
    for p, q in PAIRS:
        log_weights = -(x**-p) * (1 - x) ** -q
        for damping in (1e-6, 0.03, 10):
            expected = logsumexp(log_weights - damping * N * x) - logsumexp(log_weights)
            expected /= np.log(10)
            cell = wj.errors(wj.Signal(0.0, damping=damping), [(p, q)], [N]).squeeze()
            assert abs(cell.log10_error - expected) <= tolerance(expected)
            assert abs(cell.phase) <= 3 * tolerance(expected)


def test_lasting_modes_decide_a_mixed_signal_in_the_long_run():
    lengths = [10**7, 10**11 + 3]
    lasting = wj.errors(wj.Signal.cosines(0.2, phases=1), [(2, 0.5)], lengths)
    mixed = wj.errors(wj.Signal.cosines([0.2, 0], 1, [0, 0.1], phases=1), [(2, 0.5)], lengths)
    assert (abs(mixed.log10_error - lasting.log10_error) <= tolerance(lasting.log10_error)).all()


def test_deep_cells_agree_with_the_reference_engine():
    signals = wj.random_signals(2, damping=(1e-6, 10), seed=4)
    grid = [(0.25, 8), (8, 0.25), (3, 3), (6, 5)], [10**10 + 1, 10**13, 2**53]
    found = wj.errors(signals, *grid, engine="contour")
    expected = wj.errors(signals, *grid, engine="reference")
    miss = abs(found.log10_error - expected.log10_error)
    assert (miss <= found.uncertainty + expected.uncertainty).all()
    assert (found.uncertainty <= tolerance(expected.log10_error)).mean() >= 0.95

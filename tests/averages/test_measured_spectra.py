"""`spectrum` on data like measured ones: crowded, decaying, wandering and noisy."""

from pathlib import Path

import numpy as np
import pytest

import wavg_jax as wj
from tests.averages import measured
from tests.averages.measured import TIDE_AMPLITUDES, TIDES, first_lines


def sample(name):
    path = Path(__file__).parents[1] / "data" / "samples" / name
    return np.loadtxt(path, delimiter=",", skiprows=1)[:, 1]


def test_a_month_of_tides():
    found = wj.spectrum(sample("month_of_tides.csv"))
    assert (abs(found.frequencies[:5] - TIDES) <= found.uncertainty[:5]).all()
    assert (abs(found.amplitudes[:5] - TIDE_AMPLITUDES) <= found.amplitude_uncertainty[:5]).all()
    assert found.uncertainty[:5].max() < 2e-4
    assert found.steady.tolist() == [True] * 5 + [False] * 3
    assert found.residual == pytest.approx(0.1, rel=0.1)


def test_a_kicked_beam():
    series = sample("damped_kick.csv")
    found = wj.spectrum(series, 2, dt=0.5)
    assert found.frequencies == pytest.approx([0.46, np.nan], abs=1e-10, nan_ok=True)
    assert found.damping[0] == pytest.approx(0.01, abs=1e-10)
    assert not found.steady[0]
    assert found.signal().sample(len(series)) == pytest.approx(series, abs=1e-8)
    assert wj.errors(found.signal(), (1, 1), 100).damped.all()


def test_the_main_tide_is_listed_in_every_record():
    covered = []
    for hours in 336, 400, 504, 672, 840:
        found, covers = first_lines(measured.tide, 40, hours, noise=0, seed=hours)
        assert (abs(found.frequencies[0] - TIDES[0]) < 0.5 / hours).all()
        covered.append(covers)
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize("is_real", [True, False])
def test_three_lines_damped_or_not(is_real):
    rng = np.random.default_rng(0)
    n = np.arange(300)[:, None]
    for _ in range(20):
        frequencies = rng.uniform(0.02, 0.48, 3)
        damping = rng.uniform(0, 0.05, 3) * (rng.random(3) < 0.7)
        phases = rng.uniform(-3, 3, 3)
        series = np.exp((2j * np.pi * frequencies - damping) * n + 1j * phases) @ [1, 0.5, 0.1]
        found = wj.spectrum(series.real if is_real else series, 3)
        assert abs(found.frequencies - frequencies).max() < 1e-11
        assert abs(found.damping - damping).max() < 1e-11
        assert abs(found.phases - phases).max() < 1e-9
        assert (found.steady == (damping == 0)).all()


@pytest.mark.parametrize("N", [30, 100, 3000])
def test_the_steady_state_of_a_series_that_has_not_reached_it(N):
    x = np.arange(N) / N
    series = 2 + np.exp(-x) - 0.5 * np.exp(-6 * x) + np.exp(-2 * x) * np.cos(N * x)
    found = wj.spectrum(series)
    assert abs(found.mean - 2) <= found.mean_uncertainty < 1e-9
    assert N * found.decay_rates[:2] == pytest.approx([1, 6])
    assert found.decay_amplitudes[:2] == pytest.approx([1, -0.5])
    assert np.isfinite(found.frequencies).sum() == 1
    assert found.signal().sample(N) == pytest.approx(series, abs=1e-9)


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("damping", [0.001, 0.01, 0.1])
def test_a_long_series_that_soon_dies_away(damping, noise):
    n = np.arange(5000)
    series = np.exp(-damping * n) * np.cos(1.3 * n) + 0.1 * np.cos(0.5 * n)
    found = wj.spectrum(series + noise * np.random.default_rng(0).normal(size=len(n)), 3)
    assert (abs(found.frequencies[:2] - np.array([1.3, 0.5]) / (2 * np.pi)) < 1e-3).all()
    assert abs(found.damping[0] - damping) <= 2 * found.damping_uncertainty[0] < 0.3 * damping
    assert np.isnan(found.frequencies[2])


def test_a_critically_damped_series_has_no_line():
    x = np.arange(1500) / 1500
    found = wj.spectrum(1 + x * np.exp(-5 * x))
    assert np.isnan(found.frequencies).all()
    assert abs(found.mean - 1) <= found.mean_uncertainty


def test_a_growing_line_gives_no_signal():
    n = np.arange(100)
    found = wj.spectrum(np.exp(0.01 * n) * np.cos(n))
    assert (found.damping[0], found.amplitudes[0]) == pytest.approx((-0.01, 1))
    with pytest.raises(ValueError, match="grows"):
        found.signal()


@pytest.mark.parametrize("kind", measured.KINDS)
def test_the_strongest_line_is_listed_and_covered(kind):
    results = [first_lines(kind, 40, 200, noise, seed=1) for noise in (0, 0.01, 0.1)]
    assert all(np.isfinite(found.frequencies[0]).all() for found, _ in results)
    assert np.mean([covers for _, covers in results]) >= 0.9


@pytest.mark.parametrize(
    ("kind", "is_steady"),
    [(measured.steady, True), (measured.lost_sample, False), (measured.decohering, False)],
)
def test_steady_says_whether_a_peak_is_one_line(kind, is_steady):
    found, _ = first_lines(kind, 40, 200, 0.01)
    assert np.mean(found.steady[0] == is_steady) >= 0.9


def test_amplitude_damping_and_mean_are_covered():
    rng = np.random.default_rng(2)
    n = np.arange(200)
    clean = 3 + np.exp(-n / 50) + 2 * np.exp(-n / 100) * np.cos(n)
    found = wj.spectrum(clean + 0.03 * rng.normal(size=(150, len(n))), axis=1)
    for value, truth, uncertainty in [
        (found.amplitudes[0], 2, found.amplitude_uncertainty[0]),
        (found.damping[0], 0.01, found.damping_uncertainty[0]),
        (found.decay_rates[0], 0.02, found.decay_uncertainty[0]),
        (found.mean, 3, found.mean_uncertainty),
    ]:
        assert np.mean(abs(value - truth) <= uncertainty) >= 0.9
        assert np.median(uncertainty) < 0.2 * truth


def test_a_random_walk_has_no_lines():
    walks = np.random.default_rng(0).normal(size=(100, 200)).cumsum(axis=1)
    assert np.isfinite(wj.spectrum(walks, axis=1).frequencies[0]).mean() <= 0.02


@pytest.mark.parametrize("is_real", [True, False])
def test_known_lines_closer_than_the_record_resolves(is_real):
    frequencies = np.array([0.4002, 0.4, 1])
    amplitudes = np.array([0.5, 1, 0.25])
    phases = np.array([1, -2, 0])
    t = 0.5 * np.arange(400)
    waves = 7 + np.exp(2j * np.pi * np.outer(t, frequencies) + 1j * phases) @ amplitudes
    # The weight keeps out a line that is not asked for.
    waves += np.exp(4.5j * t)
    found = wj.spectrum(waves.real if is_real else waves, dt=0.5, frequencies=frequencies)
    assert (found.frequencies == frequencies).all()
    assert found.amplitudes == pytest.approx(amplitudes, abs=1e-6)
    assert found.phases == pytest.approx(phases, abs=1e-6)
    assert found.mean == pytest.approx(7, abs=1e-8)


def test_known_lines_are_covered_and_too_close_ones_are_named():
    rng = np.random.default_rng(0)
    records = np.array([measured.tide(rng, 500)[0] for _ in range(60)])
    found = wj.spectrum(records, axis=1, frequencies=TIDES)
    misses = abs(found.amplitudes - TIDE_AMPLITUDES[:, None])
    assert np.mean(misses <= found.amplitude_uncertainty) >= 0.9
    assert found.amplitude_uncertainty.max() < 0.1
    assert found.steady.mean() >= 0.9
    with pytest.warns(UserWarning, match=r"0\.079.*too close"):
        wj.spectrum(records[0, :100], frequencies=TIDES)

import copy

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.linalg import expm

import wavg_jax as wj
from tests.averages import coverage, families
from tests.averages.families import batch, ellipse, noisy

LEARNED = wj.windows.learned()
COSINE = 3 + np.cos(np.arange(80))


@pytest.mark.parametrize(
    ("family", "count", "N", "least_gain"),
    [
        (ellipse, 200, 400, 5),
        (families.complex_circle, 100, 100, 5),
        (families.two_torus, 30, 1600, 1),
        (noisy(ellipse, 1e-9), 200, 300, 1),
        (noisy(ellipse, 1e-4), 200, 100, 0),
        (families.red_noise, 200, 400, -0.1),
        (families.logistic, 200, 400, -0.1),
        (families.white_noise, 400, 30, -0.1),
    ],
)
def test_digits_gained_and_coverage(family, count, N, least_gain):
    series, mean = batch(family, count, N, seed=28)
    found = wj.estimate(series, window=LEARNED)
    error = np.maximum(abs(found.average - mean), 1e-16)
    ordinary_error = np.maximum(abs(wj.average(series) - mean), 1e-16)
    assert np.median(np.log10(ordinary_error / error)) >= least_gain
    assert (error <= found.uncertainty).mean() >= 0.9


@pytest.mark.parametrize("family", [ellipse, noisy(ellipse, 1e-9), families.complex_circle])
@pytest.mark.parametrize("N", [20, 40])
def test_coverage_on_short_series(family, N):
    """A tenth of these have a line of less than one cycle, which no estimate can see."""
    series, mean = batch(family, 400, N, seed=28)
    found = wj.estimate(series, window=LEARNED)
    ordinary = wj.estimate(series)
    covered = abs(found.average - mean) <= found.uncertainty
    assert covered[found.uncertainty < ordinary.uncertainty].mean() >= 0.95
    assert covered.mean() >= (abs(ordinary.average - mean) <= ordinary.uncertainty).mean() - 0.02


@pytest.mark.parametrize("wave", coverage.WAVES)
def test_waves_with_jumps_or_kinks_do_not_fool_the_filter(wave):
    covered = []
    for N in (50, 100, 200):
        series = coverage.series(wave, N, count=200)
        found = wj.estimate(series, window=LEARNED)
        ordinary = wj.estimate(series)
        assert (abs(found.average - ordinary.average) <= ordinary.uncertainty).all()
        filtered = found.window == "learned"
        assert (abs(found.average) <= 1000 * found.uncertainty)[filtered].all()
        covered.append(abs(found.average) <= found.uncertainty)
    assert np.mean(covered) >= 0.9


def test_a_filter_that_contradicts_the_pair_is_dropped():
    found = wj.estimate(np.abs(np.cos(2 * np.arange(100))), window="learned")
    assert found.average == pytest.approx(2 / np.pi, abs=0.002)
    assert found.window == "1,1"


def test_more_samples_of_a_damped_chain_cost_no_digits():
    """Ten masses on springs, with friction on the last, come to rest at 1."""
    springs = 2 * np.eye(10) - np.eye(10, k=1) - np.eye(10, k=-1)
    friction = np.diag(np.r_[np.zeros(9), 3])
    step = expm(0.4 * np.block([[0 * springs, np.eye(10)], [-springs, -friction]]))
    states = [np.random.default_rng(0).normal(size=20)]
    for _ in range(2000):
        states.append(step @ states[-1])
    series = 1 + np.array(states)[:, 0]
    for N in (300, 500, 600, 1000, 1200, 2000):
        found = wj.estimate(series[:N], window=LEARNED)
        assert abs(found.average - 1) <= found.uncertainty < 1e-8


@pytest.mark.parametrize("period", [3, 7, 10])
def test_a_periodic_wave_gets_the_filter(period):
    found = wj.estimate(np.cos(2 * np.pi * np.arange(90) / period + 0.3), window=LEARNED)
    assert abs(found.average) < 1e-13


def test_the_estimate_names_its_window():
    table = pd.DataFrame({"cosine": COSINE, "noise": np.random.default_rng(0).normal(size=80)})
    assert wj.estimate(table, window=LEARNED).window.to_dict() == {
        "cosine": "learned",
        "noise": "1,1",
    }
    found = wj.estimate(COSINE, window="sine(4)")
    assert len(found) == 4
    assert found._replace(state=1).window == copy.deepcopy(found).window == "sine(4)"
    assert wj.estimate(COSINE, [1, 2], 0.5).window.tolist() == ["1,0.5", "2,0.5"]
    assert wj.estimate(COSINE, 2, 3, precision=20).window == "2,3"
    assert wj.orbit_average(lambda x: (x + 1, jnp.cos(x)), 0.0, 100).window == "1,1"
    assert jax.jit(wj.estimate)(COSINE).window is None


def test_noise_gets_the_ordinary_estimate():
    series, _ = batch(families.red_noise, 100, 300, seed=1)
    same = wj.average(series, window=LEARNED) == wj.estimate(series).average
    assert same.mean() >= 0.95


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_any_scale_and_a_large_offset(scale):
    found = wj.estimate(scale * (1e6 + COSINE), window="learned")
    assert abs(found.average / scale - 1e6 - 3) <= found.uncertainty / scale < 1e-8


def test_series_that_no_filter_can_improve():
    first_is_wild = np.r_[1e18, COSINE]
    for series in np.full(50, 7.0), np.zeros(50), first_is_wild, np.arange(50.0) ** 2:
        assert wj.average(series, window=LEARNED) == pytest.approx(wj.average(series), rel=1e-14)


def test_a_long_series_with_a_slow_line():
    n = np.arange(50_000)
    found = wj.estimate(np.cos(2e-3 * n) + np.sin(n), window=LEARNED)
    assert abs(found.average) <= found.uncertainty < 1e-10


def test_axes_labels_and_jax_arrays():
    series = xr.DataArray([COSINE, 2 * COSINE], {"orbit": ["a", "b"]}, ["orbit", "time"])
    found = wj.estimate(series, dim="time", window=LEARNED)
    assert found.average.sel(orbit="b") == pytest.approx(6, abs=1e-13)
    for run in lambda f: f, jax.jit:
        found = run(lambda x: wj.estimate(x, window=LEARNED))(jnp.asarray(COSINE, "float32"))
        assert isinstance(found.average, jax.Array)
        assert found.average.dtype == "float32"
        assert abs(found.average - 3) <= found.uncertainty < 1e-5


def test_even_times_are_as_good_as_none():
    found = wj.average(COSINE, window=LEARNED, times=5 + 0.1 * np.arange(80))
    assert found == pytest.approx(3, abs=1e-13)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"series": COSINE[:19]}, "at least 20 samples"),
        ({"series": np.r_[COSINE, np.nan]}, "nan"),
        ({"series": COSINE, "times": np.arange(80) ** 1.1}, "evenly spaced"),
        ({"series": pd.Series(COSINE, pd.Index(np.arange(80) ** 1.1, name="time"))}, "evenly"),
        ({"series": COSINE, "p": 2}, "not both"),
        ({"series": COSINE, "precision": 30}, "fitted in float64"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=f"(?i){message}"):
        wj.estimate(**arguments, window=LEARNED)


@pytest.mark.parametrize("window", [LEARNED, "learned"])
def test_what_cannot_use_it_says_why(window):
    calls = [
        lambda: wj.errors(wj.Signal(0.3), [window], [100]),
        lambda: wj.orbit_average(lambda x: (x + 1, jnp.cos(x)), 0.0, 100, window=window),
        lambda: wj.weights(100, window=window),
        lambda: wj.digits(COSINE, window=window),
        lambda: wj.running_average(COSINE, window, [40]),
        lambda: wj.running_average(COSINE, [(1, 1), window], [40]),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="fitted to a whole stored series"):
            call()

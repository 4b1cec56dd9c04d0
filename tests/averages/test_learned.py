import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavg_jax as wj
from tests.averages import families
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

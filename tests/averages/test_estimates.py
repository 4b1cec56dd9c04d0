import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavg_jax as wj
from tests.averages.coverage import KINDS, coverage, series
from tests.comparisons import assert_close


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("N", [100, 1000, 10_000])
def test_the_uncertainty_is_honest_and_not_idle(kind, N):
    held, ratio = coverage(series(kind, N, count=500))
    assert held >= 0.9
    assert ratio <= 30


@pytest.mark.parametrize(
    ("N", "options"),
    [
        (8, {}),
        (16, {}),
        (2000, {"p": 4, "q": 4}),
        (500, {"p": 0.5, "q": 3}),
        (100, {"p": 0, "q": 0}),
        (300, {"window": "sine(12)"}),
        (300, {"times": np.arange(300) ** 1.5}),
    ],
)
def test_short_series_and_other_weights(N, options):
    assert coverage(series("white noise", N), **options)[0] >= 0.9


def test_digits_are_free_of_units():
    chaos, regular = series("chaos", 2000, 1)[:, 0], np.cos(np.arange(2000))
    for scale in (1e-200, 1e-12, 1e200j):
        assert wj.estimate(chaos * scale).digits == pytest.approx(wj.estimate(chaos).digits)
    assert wj.estimate(chaos).digits < 2 < 14 < wj.estimate(regular).digits
    assert wj.estimate(np.ones(50)).digits == 16
    assert np.isnan(wj.estimate([1.0, 2, 3]).uncertainty)
    assert wj.estimate(regular, [1, 2], 1).average.tolist() == pytest.approx(
        wj.average(regular, [1, 2], 1)
    )
    jitted = jax.jit(wj.estimate)(jnp.asarray(chaos))
    assert jitted.uncertainty == pytest.approx(wj.estimate(chaos).uncertainty, rel=1e-3)


def test_labels_are_kept_and_masks_refused():
    values = np.array([[1], [2]]) + np.cos(np.arange(900))
    array = xr.DataArray(values, {"site": ["a", "b"]}, ("site", "time"))
    assert wj.estimate(array, dim="time").average.sel(site="b") == pytest.approx(2)
    assert wj.average(array, dim="time").dims == ("site",)
    with pytest.warns(UserWarning, match="dim='time'"):
        wj.average(array)
    assert wj.estimate(pd.DataFrame(values.T, columns=["x", "y"])).uncertainty.index.tolist() == [
        "x",
        "y",
    ]
    masked = np.ma.masked_greater(values[0], 1.9)
    for nested in ([masked, masked], [[masked], (masked,)], [1.0, np.ma.masked]):
        with pytest.raises(ValueError, match="masked"):
            wj.average(nested, axis=-1)


def test_the_command_warns_of_a_trend(wavg, tmp_path):
    n = np.arange(1000)
    for phase in (0, 1.2, 2.5):
        np.save(
            tmp_path / "x.npy", 1 + np.cos(0.7 * n) + 0.1 * np.cos(0.4 * np.pi * n / 1000 + phase)
        )
        assert "trend" in wavg("average", tmp_path / "x.npy").err
    np.save(tmp_path / "x.npy", np.c_[series("red noise", 1000, 5), series("tones", 1000, 5)])
    assert wavg("average", tmp_path / "x.npy").err == ""


def test_a_long_series_has_the_uncertainty_of_one_taken_whole():
    series = np.random.default_rng(0).normal(size=(20_011, 2))
    with jax.enable_x64(True):
        whole = wj.estimate(jax.numpy.asarray(series), 2, 3)
    assert_close(wj.estimate(series, 2, 3).uncertainty, whole.uncertainty, rtol=1e-9)

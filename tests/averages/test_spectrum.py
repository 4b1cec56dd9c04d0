import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wavg_jax as wj
from tests.averages import families
from tests.averages.families import batch, ellipse, henon

HENON_ANGLE = np.arccos(0.24)
# From a weighted average of the angle over a long orbit, to 15 digits.
ROTATIONS = [(HENON_ANGLE, 0.4, 0.206174514865714), (0.8, 0.5, 0.108457999561278)]
COSINE = np.cos(2 * np.pi * 0.123 * np.arange(100))


def circles(count, N, noise):
    rng = np.random.default_rng(5)
    frequencies = rng.uniform(0.05, 0.45, count)
    series = np.transpose([ellipse(rng, N, frequency)[0] for frequency in frequencies])
    return series + noise * rng.normal(size=series.shape), frequencies


@pytest.mark.parametrize(("angle", "start", "rotation"), ROTATIONS)
@pytest.mark.parametrize("N", [200, 1000, 30_000])
def test_henons_rotation_number(angle, start, rotation, N):
    found = wj.spectrum(henon(angle, start, 0, N))
    assert abs(found.frequencies[0] - rotation) <= found.uncertainty[0] + 5e-16 < 1e-13


def test_a_chain_of_islands_has_a_rational_frequency():
    found = wj.spectrum(henon(HENON_ANGLE, 0.587, 0.444, 500))
    assert abs(found.frequencies[0] - 1 / 5) <= found.uncertainty[0] < 1e-12


@pytest.mark.parametrize(
    ("count", "N", "noise", "typical"),
    [(100, 300, 0, 1e-13), (150, 300, 1e-6, 1e-8), (300, 50, 1e-4, 1e-4), (30, 2500, 1e-3, 1e-6)],
)
def test_every_frequency_is_covered_by_its_uncertainty(count, N, noise, typical):
    series, frequencies = circles(count, N, noise)
    found = wj.spectrum(series)
    miss = abs(found.frequencies[0] - frequencies)
    assert (miss <= found.uncertainty[0]).mean() >= 0.9
    assert np.nanmedian(found.uncertainty[0]) <= typical

    harmonics = np.arange(1, 50)[:, None, None] * frequencies
    misses = abs(abs(harmonics - harmonics.round()) - found.frequencies).min(axis=0)
    assert (misses <= found.uncertainty)[np.isfinite(found.frequencies)].mean() >= 0.9


@pytest.mark.parametrize("family", [families.white_noise, families.red_noise, families.logistic])
@pytest.mark.parametrize(("count", "N"), [(100, 24), (60, 300), (4, 5000)])
def test_noise_and_chaos_have_no_lines(family, count, N):
    series, _ = batch(family, count, N, seed=2)
    found = wj.spectrum(series)
    assert np.isfinite(found.frequencies).any(axis=0).mean() <= 0.02
    assert np.median(found.residual / series.std(axis=0)) >= 0.99


@pytest.mark.parametrize("N", [40, 1024, 1025, 1279, 200_001])
@pytest.mark.parametrize("is_real", [True, False])
def test_a_sum_of_waves_comes_back(N, is_real):
    frequencies = np.array([0.61, 1, 0.25, 0.07]) * ([1, 1, 1, 1] if is_real else [-1, 1, 1, -1])
    amplitudes = np.array([3, 1, 1e-3, 1e-6])
    phases = np.array([1, 0, -2, 0.5])
    waves = wj.Signal(frequencies, amplitudes * np.exp(1j * phases), mean=5, dt=0.5).sample(N)
    series = waves.real if is_real else waves
    found = wj.spectrum(series, 6, dt=0.5)

    # At the highest frequency, both directions are one.
    expected = np.where(
        abs(found.frequencies[:4]) > 0.99, found.frequencies[:4].round(), frequencies
    )
    assert (abs(found.frequencies[:4] - expected) <= 3 * found.uncertainty[:4]).all()
    assert np.allclose(found.amplitudes[:4], amplitudes, rtol=1e-6, atol=0)
    assert np.allclose(found.phases[:4], phases, atol=1e-5)
    assert np.isnan(found.frequencies[4:]).all()
    assert found.mean == pytest.approx(5, abs=1e-10)
    assert found.residual < 1e-9
    assert np.allclose(found.signal().sample(N), series, rtol=0, atol=1e-8)


def test_the_residual_is_what_the_given_lines_leave():
    series = henon(HENON_ANGLE, 0.4, 0, 200)
    found = wj.spectrum(series, 3)
    left = series - found.signal().sample(200)
    assert found.residual == pytest.approx(np.sqrt(np.mean(left**2)), rel=1e-9)


@pytest.mark.parametrize("N", [300, 3000])
def test_drifts_trends_and_rounding_add_no_line(N):
    n = np.arange(N)
    x = n / N
    wave = np.cos(0.77 * n)
    chirps = [np.cos(0.77 * n + size * (x - 0.5) ** 2) for size in (1e-2, 1e-6)]
    for series in *chirps, wave + 3 * x, wave + np.exp(-15 * x), wave.astype("float32"), wave + 1e9:
        found = wj.spectrum(series)
        assert abs(found.frequencies[0] - 0.77 / (2 * np.pi)) <= 2 * found.uncertainty[0]
        assert np.isnan(found.frequencies[1:]).all()


def test_a_slow_wave_keeps_its_many_close_harmonics():
    z = 0.6 * np.exp(2j * np.pi * 0.0138 * np.arange(300))
    noise = 1e-6 * np.random.default_rng(0).normal(size=300)
    found = wj.spectrum((z / (1 - z)).real + noise, 3)
    assert (abs(found.frequencies - 0.0138 * np.arange(1, 4)) <= 2 * found.uncertainty).all()
    assert np.allclose(found.amplitudes, [0.6, 0.36, 0.216], rtol=1e-3)


def test_two_lines_within_one_bin_are_told_apart():
    n = np.arange(300)
    found = wj.spectrum(np.cos(n) + 0.5 * np.cos(1.002 * n), 2)
    assert np.allclose(2 * np.pi * found.frequencies, [1, 1.002], rtol=0, atol=1e-11)


def test_series_without_lines():
    for series in np.zeros(50), np.full(5000, 3.0), np.eye(50)[0], np.eye(50)[20], np.arange(50):
        found = wj.spectrum(series)
        assert np.isnan(found.frequencies).all()
        with pytest.raises(ValueError, match="no lines"):
            found.signal()


def test_batches_labels_and_jax_arrays():
    rows = np.array([COSINE, 2 * COSINE, 3 * COSINE])
    found = wj.spectrum(np.stack([rows, 10 * rows]), 2, axis=-1)
    assert found.amplitudes[0] == pytest.approx(np.array([[1, 2, 3], [10, 20, 30]]))
    with pytest.raises(ValueError, match="one series"):
        found.signal()

    found = wj.spectrum(xr.DataArray(rows, {"run": [4, 5, 6]}, ["run", "time"]), dim="time")
    assert found.amplitudes.sel(line=0, run=5) == pytest.approx(2)
    assert found.mean.dims == ("run",)
    assert wj.spectrum(pd.DataFrame({"x": COSINE})).amplitudes["x"][0] == pytest.approx(1)

    for run in jax.vmap(wj.spectrum), lambda x: wj.spectrum(x[0]):
        found = run(jnp.asarray(rows, "float32"))
        assert found.frequencies.dtype == "float32"
        miss = abs(np.asarray(found.frequencies, float) - 0.123)
        assert (miss <= found.uncertainty)[..., 0].all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"series": COSINE[:15]}, "at least 16 samples"),
        ({"series": np.r_[COSINE, np.nan]}, "nan"),
        ({"series": pd.Series(COSINE, pd.Index(np.arange(100) ** 1.1, name="time"))}, "evenly"),
        ({"series": COSINE, "count": 0}, "count"),
        ({"series": COSINE, "dt": 0}, "dt"),
        ({"series": COSINE, "frequencies": []}, "non-empty"),
        ({"series": COSINE, "frequencies": [-0.1]}, "positive"),
        ({"series": COSINE, "frequencies": [0.1, np.nan]}, "frequencies"),
        ({"series": COSINE, "frequencies": [0.25, 0.75]}, "looks the same"),
        ({"series": COSINE, "frequencies": [2], "dt": 0.5}, "as the mean"),
        ({"series": COSINE, "frequencies": np.linspace(0.01, 0.4, 26)}, "at most 25"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=f"(?i){message}"):
        wj.spectrum(**arguments)

"""A new kind of window needs only `values` to work in every average."""

import jax.numpy as jnp
import numpy as np

import wavg_jax as wj
from tests.comparisons import assert_close
from wavg_jax._windows.window import Window


class Parabola(Window):
    def values(self, x, xp):
        return x * (1 - x)


def by_definition(series):
    x = np.arange(len(series)) / len(series)
    return np.average(series, weights=x * (1 - x))


SERIES = 3 + np.cos(np.arange(100))


def test_it_weighs_a_series():
    expected = by_definition(SERIES)
    assert_close(wj.average(SERIES, window=Parabola()), expected, rtol=1e-14)
    found = wj.estimate(SERIES, window=Parabola())
    assert_close(found.average, expected, rtol=1e-14)
    assert abs(found.average - 3) < found.uncertainty < 0.01
    change = by_definition(SERIES[:50]) - by_definition(SERIES[50:])
    assert_close(wj.digits(SERIES, window=Parabola()), -np.log10(abs(change)), rtol=1e-9)


def test_it_weighs_uneven_times():
    x = np.linspace(0, 1, len(SERIES)) ** 2
    weights = x * (1 - x) * np.gradient(x)
    found = wj.average(SERIES, times=x, window=Parabola())
    assert_close(found, np.average(SERIES, weights=weights), rtol=1e-14)


def test_it_weighs_an_orbit():
    found = wj.orbit_average(lambda n: (n + 1, 3 + jnp.cos(n)), 0.0, 100, window=Parabola())
    assert_close(found.average, by_definition(SERIES), rtol=1e-14)

"""Which axis is time: lists of series, and the `dim` of `digits`."""

import warnings
from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import wavg_jax as wj

WAVES = [1 + np.cos(np.arange(400)), 2 + np.sin(np.arange(400))]
FUNCTIONS = [
    wj.average,
    wj.estimate,
    wj.digits,
    wj.spectrum,
    partial(wj.average, precision=20),
    partial(wj.estimate, precision=20),
    partial(wj.estimate, window="learned"),
    partial(wj.running_average, pairs=(1, 1), N=[20]),
    partial(wj.running_average, pairs=(1, 1), N=[20], precision=20),
]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_list_of_a_few_long_arrays_warns_unless_the_axis_is_given(function):
    series = [np.full(160, float(i)) for i in range(20)]
    with pytest.warns(UserWarning, match="axis=1") as caught:
        function(series)
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        function(series, axis=0)


@pytest.mark.parametrize("form", [np.asarray, jnp.asarray, list, xr.DataArray])
def test_the_advice_gives_the_average_of_each_series(form):
    series = tuple(map(form, WAVES))
    with pytest.warns(UserWarning, match="axis=1"):
        wj.average(series)
    with warnings.catch_warnings(action="error"):
        assert np.asarray(wj.average(series, axis=1)) == pytest.approx([1, 2])


def test_the_plot_gives_advice_that_it_can_take():
    with pytest.warns(UserWarning, match="column_stack"):
        wj.plot.convergence([np.arange(64.0) + i for i in range(8)], ax=Figure().subplots())


def test_short_vectors_and_long_digits_give_no_warning():
    with warnings.catch_warnings(action="error"):
        assert wj.average(list(np.column_stack(WAVES))) == pytest.approx([1, 2])
        assert wj.average(["0.25" + "0" * 40] * 3, precision=30) == 0.25


def test_digits_takes_a_dim():
    array = xr.DataArray(WAVES, {"run": ["a", "b"]}, ["run", "time"])
    found = wj.digits(array, dim="time")
    assert found.run.values.tolist() == ["a", "b"]
    assert found.values == pytest.approx([wj.digits(wave) for wave in WAVES], abs=0.01)

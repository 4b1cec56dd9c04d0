import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import wavg_jax as wj
from tests.comparisons import assert_same

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

n = np.arange(2000)
# The steps grow smoothly, so the time average of X is 1/2 and its average by sample is 0.27.
X = np.linspace(0, 1, len(n)) ** 2
SECONDS = pd.to_timedelta(1e7 * X, unit="s")
DATES = pd.Timestamp("2020-01-01") + SECONDS
NOISE = np.random.default_rng(0).normal(size=len(n))


def indexed(labels, name=None, values=X):
    return pd.Series(values, pd.Index(labels, name=name))


def drawn(series, **options):
    return wj.plot.convergence(series, ax=Figure().subplots(), **options).lines[0].get_ydata()


def running(series):
    return wj.running_average(series, [(1, 1)], [len(n)])


UNEVEN = {
    **{name: indexed(X, name) for name in ("t", "tau", "sim_time", "Time (s)")},
    "dates": indexed(DATES),
    "zone": indexed(DATES.tz_localize("UTC").tz_convert("Europe/Paris")),
    "durations": indexed(SECONDS),
    "periods": indexed(DATES.to_period("us")),
    "objects": pd.Series(X, DATES.astype(object)),
    "text": indexed(DATES.astype(str)),
    "level": pd.Series(X, pd.MultiIndex.from_arrays([n, X], names=["step", "time"])),
    "frame": indexed(X, "t").to_frame(),
    "array": xr.DataArray(X, {"time": DATES}, "time"),
    "coordinate": xr.DataArray(X, {"step": n, "time": ("step", X)}, "step"),
}


@pytest.mark.parametrize("kind", UNEVEN)
def test_uneven_times_are_used(kind):
    series = UNEVEN[kind]
    assert np.ravel(wj.average(series)) == pytest.approx([0.5], abs=1e-9)
    assert np.ravel(wj.estimate(series).average) == pytest.approx([0.5], abs=1e-9)
    # The average of each half is the middle of its own span of time.
    change = (X[1000] + X[-1]) / 2 - (X[0] + X[999]) / 2
    assert np.ravel(wj.digits(series)) == pytest.approx([-np.log10(change)], abs=1e-6)


def test_other_axes_and_the_plot():
    array = xr.DataArray([X, 2 * X], {"t": X}, ("site", "t"))
    assert wj.average(array, dim="t").values == pytest.approx([0.5, 1])
    assert wj.average(array.to_pandas(), axis=-1) == pytest.approx([0.5, 1])
    wave = np.cos(500 * X)
    assert drawn(indexed(X, "t", wave))[-1] == wj.estimate(wave, times=X).digits
    assert drawn(wave, times=X)[-1] == wj.estimate(wave, times=X).digits


EVEN = {
    "float32": (0.1 * n).astype("float32"),
    "added up": np.cumsum(np.full(len(n), 0.1, "float32")),
    "rounded": np.round(n / 3, 2),
    "falling": 7 - 0.1 * n,
    "unsigned": n[::-1].astype("uint16"),
    "rounded dates": pd.to_datetime(n / 3, unit="s").round("ms"),
    "months": pd.period_range("1900-01", periods=len(n), freq="M"),
    "zone": pd.date_range("2020-03-01", periods=len(n), freq="h", tz="Europe/Paris"),
}


@pytest.mark.parametrize("kind", EVEN)
def test_even_labels_change_nothing(kind):
    series = indexed(EVEN[kind], "time", NOISE)
    for function in (wj.average, wj.digits, running, lambda x: wj.estimate(x)[:3]):
        assert_same(function(series), function(NOISE))


def test_labels_that_are_not_times_change_nothing():
    assert wj.average(indexed(X, "radius")) == wj.average(X)
    assert wj.average(indexed([f"run {i}" for i in n])) == wj.average(X)


def test_a_small_change_of_step_is_not_rounding(wavg, tmp_path):
    t = np.cumsum(np.where(n < 1000, 0.10, 0.11)).round(2)
    middle = (t[0] + t[-1]) / 2
    series = indexed(t, "t", t).rename("x")
    assert wj.average(series) == pytest.approx(middle, abs=1e-4)
    series.to_csv(tmp_path / "x.csv")
    with warnings.catch_warnings(action="ignore"):
        (column,) = wavg("average", tmp_path / "x.csv", "--json").json()["columns"]
    assert column["average"] == pytest.approx(middle, abs=1e-4)


def test_calendar_months_count_by_their_days():
    months = pd.date_range("2000-01-01", periods=120, freq="MS")
    days = (months - months[0]).days.values
    expected = np.trapezoid(NOISE[:120], days) / days[-1]
    assert wj.average(pd.Series(NOISE[:120], months), 0, 0) == pytest.approx(expected)


@pytest.mark.parametrize("function", [wj.average, wj.estimate, wj.digits, running, drawn])
def test_a_gap_is_refused(function):
    with pytest.raises(ValueError, match=r"gap between 699 and 701.*times="):
        function(indexed(n + (n >= 700), "t"))


@pytest.mark.parametrize("kind", ["zone", "months"])
def test_explicit_times_win_and_cross_a_gap(kind):
    series = indexed(EVEN[kind], values=n).drop(EVEN[kind][700])
    assert wj.average(series, 0, 0, times=series.index) == pytest.approx(n[-1] / 2)
    assert wj.average(UNEVEN["t"], times=n) == wj.average(X, times=n)


def test_labels_past_the_longest_prefix_do_not_matter():
    series = indexed(n + (n >= 700), "t")
    assert wj.running_average(series, [(0, 0)], [700]).item() == pytest.approx(X[:700].mean())


@pytest.mark.parametrize(
    ("series", "function"),
    [
        (UNEVEN["t"], running),
        (UNEVEN["t"], lambda x: wj.average(x, grid="interior")),
        (UNEVEN["t"], lambda x: wj.average(x, window="chebyshev(0.01)")),
        (indexed(X), wj.average),
        (indexed(X, "T"), wj.average),
        (indexed(n + (n >= 700), "step"), wj.digits),
        (indexed(-X, "t"), wj.average),
        (indexed(n // 2, "t"), wj.average),
        (indexed(DATES.where(n != 5)), wj.average),
    ],
)
def test_uneven_labels_that_are_not_used_give_a_warning(series, function):
    with pytest.warns(UserWarning, match="times=") as caught:
        found = function(series)
    assert caught[0].filename == __file__
    assert_same(found, function(X))

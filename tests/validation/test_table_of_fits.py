"""The two steps of `validate`, from curves whose exponents are known by construction."""

import numpy as np
import pytest
import xarray as xr

import wavg_jax as wj
from tests.comparisons import assert_close
from wavg_jax._fitting import estimators
from wavg_jax._fitting.intervals import CurveStatus
from wavg_jax._validation import curves
from wavg_jax._validation import fits as dataset
from wavg_jax._validation.laws import pools_of

N = np.geomspace(1e3, 1e15, 64).round()
# The windows are three pairs and a rival. The rival is held at 1, and the pairs at r/(r + 1).
P = np.array([1.0, 0.5, 3.0, np.nan])
HELD = np.array([1 / 2, 1 / 3, 3 / 4, 1])
# Finite sums and tori take turns. The last torus is resonant.
DIMENSION = np.tile([0, 1], 10)
IS_SUM = DIMENSION == 0
RATES = np.geomspace(0.5, 2, 20)
TORUS_SLOPE = 0.2


@pytest.fixture(scope="module")
def errors():
    exponents = np.where(IS_SUM, HELD[:, None, None], TORUS_SLOPE)
    depth = RATES * N[:, None] ** exponents
    depth[:, :, -1] = 3
    dims = ("pair", "N", "signal")
    cells = {"log10_error": (dims, -depth / np.log(10)), "uncertainty": (dims, 0 * depth)}
    labels = {
        "pair": ["1,1", "0.5,0.5", "3,3", "chebyshev(0.01)"],
        "p": ("pair", P),
        "q": ("pair", P),
        "N": N,
        "delta": ("signal", np.geomspace(0.01, 0.3, 20)),
        "dimension": ("signal", DIMENSION),
    }
    return xr.Dataset(cells, labels)


def fitted(errors, held=HELD):
    cells = estimators.ErrorCurves(errors.log10_error.values, errors.uncertainty.values)
    labels = curves.signal_labels(errors)
    fits = estimators.CurveFits.empty(len(held), len(DIMENSION))
    for law, chosen in pools_of(labels):
        own = estimators.ErrorCurves(*(values[..., chosen] for values in cells))
        own_labels = curves.some_signals(labels, chosen)
        fits.fill((slice(None), chosen), law.fit(errors.N.values, own, held, own_labels))
    return fits


def test_each_kind_of_signal_gets_its_own_estimator(errors):
    fits = fitted(errors)
    assert (abs(fits.exponent[:, IS_SUM] - HELD[:, None]) < 1e-6).all()
    assert (abs(fits.log_rate[:, IS_SUM] - np.log(RATES[IS_SUM])) < 1e-6).all()
    assert (fits.status[:3, IS_SUM] == CurveStatus.OK).all()
    assert (abs(fits.exponent[:, 1:-1:2] - TORUS_SLOPE) < 1e-9).all()
    assert (fits.status[:, 1:-1:2] == CurveStatus.STAIRCASE).all()
    assert (fits.status[:, -1] == CurveStatus.FLAT).all()


def test_a_fit_takes_109_bytes(errors):
    assert sum(field.itemsize for field in fitted(errors)) == 109


def test_the_held_exponent_moves_only_the_rate(errors):
    right = fitted(errors)._asdict()
    wrong = fitted(errors, HELD - 0.1)._asdict()
    moved = {name for name in right if not np.array_equal(right[name], wrong[name], equal_nan=True)}
    assert moved == {"log_rate", "log_rate_scatter", "log_rate_change"}


def test_lengths_may_be_shuffled_and_repeated(errors):
    order = np.r_[np.random.default_rng(0).permutation(len(N)), 5, 60]
    for shuffled, ordered in zip(fitted(errors.isel(N=order)), fitted(errors), strict=True):
        np.testing.assert_array_equal(shuffled, ordered)


def test_a_stored_table_gives_the_verdicts_of_its_cells(errors, tmp_path, monkeypatch):
    expected = wj.validate(errors)
    assert expected.verdict.sel(dimension=0).values.tolist() == [*["confirmed"] * 3, "untested"]

    # Blocks this small cut the cells along both dims, and the table along the pairs.
    monkeypatch.setattr(curves, "_BLOCK_CELLS", 12 * len(N))
    monkeypatch.setattr(dataset, "_BLOCK_CURVES", 30)
    table = wj.fits(errors)
    table.to_zarr(tmp_path / "fits", zarr_format=2)
    found = wj.validate(xr.open_zarr(tmp_path / "fits", chunks=None))
    xr.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)
    assert found.attrs == expected.attrs
    assert_close(found.exponent.sel(dimension=0), HELD, rtol=1e-6)


def test_a_table_can_be_tested_against_another_hypothesis(errors):
    table = wj.fits(errors)
    found = wj.validate(table, hypothesis=1 / 3).sel(dimension=0)
    assert found.verdict.values.tolist() == ["refuted", "confirmed", "refuted", "untested"]

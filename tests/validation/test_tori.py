"""The exponent on tori, from curves whose slope is known and is no pair's law."""

import numpy as np
import pytest
import xarray as xr

import wavg_jax as wj

N = np.geomspace(1e3, 1e15, 64).round()


def validated(depth, pair=(1, 1)):
    """The validation of 16 curves whose −ln E are multiples of `depth`."""
    log10_error = -np.outer(depth, np.geomspace(0.8, 1.25, 16))[None] / np.log(10)
    dims = ("pair", "N", "signal")
    errors = xr.Dataset(
        {"log10_error": (dims, log10_error), "uncertainty": (dims, np.zeros_like(log10_error))},
        {
            "pair": ["{},{}".format(*pair)],
            "p": ("pair", [float(pair[0])]),
            "q": ("pair", [float(pair[1])]),
            "N": N,
            "delta": ("signal", np.zeros(16)),
            "dimension": ("signal", np.full(16, 2)),
        },
    )
    return wj.validate(errors).squeeze()


@pytest.mark.parametrize("slope", [0.09, 0.14, 0.31, 0.47])
def test_a_known_slope_comes_back(slope):
    assert abs(validated(N**slope).exponent - slope) < 1e-4


def test_a_slope_that_still_changes_is_not_extrapolated():
    depth = N**0.14 + 20
    found = validated(depth)
    in_range = N >= 1e7
    slope = np.polyfit(np.log(N[in_range]), np.log(depth[in_range]), 1)[0]
    assert abs(found.exponent - slope) < 1e-9
    assert abs((found.low + found.high) / 2 - slope) < 1e-9


@pytest.mark.parametrize("slope", [0.14, 0.31])
@pytest.mark.parametrize("power", [-0.5, 0.5])
def test_the_interval_allows_for_a_prefactor(slope, power):
    found = validated(3 * N**slope + power * np.log(N))
    assert found.low <= slope <= found.high


def test_the_pair_moves_neither_the_exponent_nor_its_interval():
    first = validated(N**0.14 + 20, (0.5, 0.5))
    second = validated(N**0.14 + 20, (4, 8))
    for name in ("exponent", "low", "high"):
        assert first[name].item() == second[name].item()
    assert first.status == "ok"
    assert second.status == "preasymptotic"


def test_a_slope_that_is_not_the_law_refutes_it():
    assert validated(30 * N**0.14).verdict == "refuted"

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import wavg_jax as wj
from tests.comparisons import assert_close, assert_same

n = np.arange(2000)
WAVE = 3 + np.cos(n)
NOISE = np.random.default_rng(0).normal(size=len(n))


def spoiled(series, value, index=0):
    series = series.copy()
    series[index] = value
    return series


@pytest.mark.parametrize("value", [1e18, -1e300])
@pytest.mark.parametrize(
    ("options", "index"),
    [
        ({}, [0, 1, -1]),
        ({"times": n**1.5}, [0, 1, -1]),
        ({"window": lambda x: np.maximum(0, 0.3 - abs(x - 0.5))}, [0, 300]),
    ],
)
def test_an_estimate_ignores_samples_of_weight_zero(value, options, index):
    expected = wj.estimate(NOISE, **options)
    assert_same(wj.estimate(spoiled(NOISE, value, index), **options)[:3], expected[:3])


def test_the_plain_average_does_not_set_the_centre_of_other_pairs():
    series = spoiled(WAVE, 1e18)
    assert_close(wj.average(series, [0, 1], [0, 1]), [1e18 / len(n), 3], rtol=1e-13)
    assert wj.digits(series, [0, 1], [0, 1])[1] > 13


def test_the_peak_of_one_pair_does_not_set_the_centre_of_another():
    series = spoiled(WAVE, 1e18, wj.weights(len(n), 1, 8).argmax())
    assert_close(wj.average(series, [1, 8], [8, 1])[1], wj.weights(len(n), 8, 1) @ WAVE, 1e-14)


@pytest.mark.parametrize(("index", "value"), [(20, 1e24), (4, 1e190)])
@pytest.mark.parametrize("count", [1, 5])
def test_a_huge_sample_of_tiny_weight_counts_by_their_product(index, value, count):
    noise = np.tile(NOISE, count)
    assert 0 < value * wj.weights(len(noise), 1, 1)[index * count] < 1e-18
    found = wj.estimate(spoiled(noise, value, index * count))
    assert_close(found[:3], wj.estimate(noise)[:3], rtol=1e-9)


def test_a_constant_after_a_transient():
    found = wj.estimate(spoiled(np.full(len(n), 1e30), 2e30, 3))
    assert found.average == 1e30
    assert found.uncertainty < 1e15
    assert found.digits == 16


def test_small_samples_are_scaled_whatever_stands_beside_them():
    series = spoiled(1e-306 * WAVE, 1e300, [0, -1])
    assert_close(wj.running_average(series, [(1, 1)], [1500]), [[3e-306]], rtol=1e-13)
    single = jnp.asarray(spoiled(1e-37 * WAVE, 1e30))
    found = jax.jit(lambda x: wj.running_average(x, [(1, 1)], [1500]))(single)
    assert_close(found, [[3e-37]], rtol=1e-5)


FUNCTIONS = {
    "average": wj.average,
    "pairs": lambda x: wj.average(x * (1 + 1j), [1, 2], 1).real,
    "times": lambda x: wj.average(x, times=np.arange(len(x)) ** 1.2),
    "window": lambda x: wj.average(x, window="sine(4)"),
    "estimate": lambda x: jnp.stack(wj.estimate(x)[:3]),
    "digits": wj.digits,
    "running": lambda x: wj.running_average(x, [(1, 1)], [100, 200]),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_jax_samples_of_weight_zero_need_not_be_finite(name):
    clean = NOISE[:200]
    batch = jnp.array([clean, *(spoiled(clean, value) for value in (-np.inf, np.nan, 1e38))])
    both = jax.value_and_grad(lambda x: FUNCTIONS[name](x).sum())
    for found in jax.jit(jax.vmap(both))(batch):
        assert_close(found[1:], np.stack(3 * [found[0]]), rtol=1e-5, atol=1e-7)


def test_the_gradient_in_p_stays_finite():
    slope = jax.jit(jax.grad(lambda p, x: wj.average(x, p, 1.0)))
    expected = (wj.average(NOISE, 1.0001, 1) - wj.average(NOISE, 0.9999, 1)) / 2e-4
    assert_close(slope(1.0, jnp.asarray(spoiled(NOISE, -np.inf))), expected, atol=1e-5)


@pytest.mark.parametrize("value", [np.inf, -np.inf, np.nan])
def test_a_sample_that_is_not_finite_shows_wherever_it_has_weight(value):
    series = jnp.asarray(spoiled(WAVE[:400], value, 210))
    before, after = wj.running_average(series, [(1, 1)], [200, 400])[0]
    assert_close(before, 3, rtol=1e-6)
    for found in (after, wj.average(series), *wj.average(series, [0, 1], [0, 1])):
        assert str(float(found)) == str(value)


def test_the_command(wavg, tmp_path):
    np.savetxt(tmp_path / "x.txt", spoiled(NOISE, 1e300))
    (column,) = wavg("average", tmp_path / "x.txt", "--json").json()["columns"]
    found = [column[key] for key in ("average", "uncertainty", "relative_digits")]
    assert_close(found, wj.estimate(NOISE)[:3], rtol=1e-12)

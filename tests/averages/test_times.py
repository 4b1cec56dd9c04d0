import jax
import jax.numpy as jnp
import numpy as np
import pytest

import wavg_jax as wj

n = np.arange(3000)


@pytest.mark.parametrize(
    "times",
    [
        1e-30 * n,
        1e9 + 0.01 * n,
        n + 2**62,
        (n * 20 - 30000).astype(np.int16),
        np.datetime64("2020-01-01", "ns") + n * np.timedelta64(7, "ns"),
    ],
)
def test_even_steps_at_any_start_and_scale(times):
    assert wj.average(2 + np.cos(n), 1, 2, times=times) == pytest.approx(2, abs=1e-14)
    assert wj.average(n**2, times=times) == pytest.approx(wj.average(n**2, grid="closed"), 1e-14)
    assert wj.digits(np.cos(n), times=times) > 13


def test_uneven_steps_weigh_by_time():
    t = 5 + 900 * np.linspace(0, 1, 4000) ** 2
    assert wj.average(t, times=t) == pytest.approx(455, abs=1e-3)
    assert wj.average(np.cos(t), [1, 4], [1, 2], times=t) == pytest.approx([0, 0], abs=1e-13)
    erratic = np.sort(np.random.default_rng(0).uniform(0, 9, 500))
    expected = np.trapezoid(np.cos(erratic), erratic) / np.ptp(erratic)
    assert wj.average(np.cos(erratic), 0, 0, times=erratic) == pytest.approx(expected)


def test_under_jit_and_grad():
    t = jnp.linspace(0, 1, 200) ** 2

    def mean(p, t):
        return wj.average(t, p, 2.0, times=t)

    assert jax.jit(mean)(2.0, t) == pytest.approx(0.5, abs=1e-4)
    by_p, by_t = jax.grad(mean, (0, 1))(2.0, t)
    assert by_p == pytest.approx(float(mean(2.05, t) - mean(1.95, t)) / 0.1, rel=1e-2)
    assert by_t.sum() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("times", "words"),
    [([0, 1, 1], "increase"), ([0, 1], "one entry"), ([0, 1, np.nan], "finite")],
)
def test_bad_times(times, words):
    with pytest.raises(ValueError, match=words):
        wj.average([1, 2, 3], times=times)


def test_digits_tells_regular_from_chaotic_and_is_batched():
    series = np.stack([np.cos(n), np.random.default_rng(0).normal(size=len(n))])
    regular, chaotic = wj.digits(series, axis=1)
    assert regular > 13
    halves = wj.average(series[1, :1500]) - wj.average(series[1, 1500:])
    assert chaotic == pytest.approx(-np.log10(abs(halves)))
    batched = jax.jit(jax.vmap(wj.digits))(jnp.asarray(series))
    assert batched[1] == pytest.approx(chaotic, abs=1e-4)
    assert wj.digits(10**12 + np.array([0, 1, 0, 2])) == 0
    with pytest.raises(ValueError, match="at least 4 samples"):
        wj.digits([1, 2, 3])

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import wavg_jax as wj
from tests.comparisons import assert_close
from tests.conftest import run_python

PAIRS = [(0, 0), (0.25, 8), (1, 1), (3, 2), (8, 8)]


def by_hand(series, p, q):
    x = np.arange(1, len(series), dtype=np.longdouble) / len(series)
    f = x**-p * (1 - x) ** -q
    w = np.exp(f.min() - f)
    return np.tensordot(w / w.sum(), series[1:], 1) if p else series.mean(axis=0)


def test_henon_in_float64_with_the_flag_off_and_no_global_state_changed():
    output = run_python("""
import sys, jax, mpmath, numpy as np, wavg_jax as wj
c, x, y, z = 0.24, 0.4, 0.0, []
s = (1 - c * c) ** 0.5
for _ in range(2001):
    z.append(complex(x, y))
    x, y = x * c - (y - x * x) * s, x * s + (y - x * x) * c
steps = np.diff(np.angle(z)) / (2 * np.pi) % 1
print(wj.average(steps), wj.running_average(steps, [(1, 1)], [2000]).item())
wj.errors(wj.Signal("1/pi"), [(1, 1)], [10], engine="reference")
assert not jax.config.jax_enable_x64 and mpmath.mp.dps == 15
assert "matplotlib.pyplot" not in sys.modules
""")
    assert list(map(float, output.split())) == pytest.approx([0.206174514865714] * 2, abs=1e-13)


@pytest.mark.parametrize("kind", [float, complex, int])
def test_averages_match_the_definition(kind):
    rng = np.random.default_rng(0)
    series = rng.integers(-9, 9, (1500, 2, 3)) * (1 + 2j if kind is complex else kind(1))
    N = [1500, 2, 3, 257, 1024]
    expected = np.array([[by_hand(series[:n], *pair) for n in N] for pair in PAIRS])
    running = wj.running_average(np.moveaxis(series, 0, 1), PAIRS, N, axis=1)
    assert abs(running - expected).max() < 1e-11
    assert abs(wj.average(series, *np.transpose(PAIRS)) - expected[:, 0]).max() < 1e-11


@pytest.mark.parametrize("grid", ["interior", "closed"])
def test_running_average_on_the_other_grids(grid):
    series, N = np.cos(np.arange(700.0) ** 2), [3, 4, 699]
    expected = [[wj.weights(n, *pair, grid) @ series[:n] for n in N] for pair in PAIRS]
    assert_close(wj.running_average(series, PAIRS, N, grid=grid), expected, atol=1e-13)


def test_large_integers_are_not_truncated():
    assert wj.average(10**12 + np.arange(1001) % 2, grid="closed") == 10**12 + 0.5


def test_transformations():
    data = np.random.default_rng(1).normal(size=(5, 60))
    batched = jax.jit(jax.vmap(lambda s: wj.average(s, 2, 1)))(jnp.asarray(data))
    assert batched.dtype == jnp.float32
    assert_close(batched, wj.average(data, 2, 1, axis=1), atol=1e-5)
    running = jax.jit(jax.grad(lambda s: wj.running_average(s, [(1, 2)], [60]).sum()))
    for gradient in (running, jax.grad(lambda s: wj.average(s, 1, 2))):
        assert_close(gradient(jnp.asarray(data[0])), wj.weights(60, 1, 2), atol=1e-6)
    slope = (wj.average(data[0], 1.0001, 1) - wj.average(data[0], 0.9999, 1)) / 2e-4
    in_p = jax.jit(jax.grad(lambda p: wj.running_average(data[0], [(p, 1)], [60]).sum()))
    assert in_p(1.0) == pytest.approx(slope, abs=1e-5)
    assert jax.grad(lambda p: wj.average(data[0], p, 1))(1.0) == pytest.approx(slope, abs=1e-5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: wj.average([1, np.nan, 3]), r"finite, got nan at index \[1\]"),
        (lambda: wj.average([1.0]), "at least 2"),
        (lambda: wj.average([]), "at least 2"),
        (lambda: wj.average(3), "time axis"),
        (lambda: wj.average(["a", "b"]), "numbers"),
        (lambda: wj.average([1, 2], axis=1), "axis"),
        (lambda: wj.average(np.ma.masked_equal([1, 2, 3], 2)), "masked"),
        (lambda: wj.running_average([1, 2, 3], [(1, 1)], [4]), "at most the 3 samples"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import kv

import wavg_jax as wj
from tests.comparisons import assert_close

EXPONENT = st.floats(0.01, 20)


def test_normalisers_match_known_values():
    bessel = 2 * np.exp(-2) * (kv(1, 2) - kv(0, 2))
    assert np.exp(-4) / wj.weight(0.5, 1, 1) == pytest.approx(bessel, rel=1e-14)
    assert -64 - wj.log_weight(0.5, 3, 3) == pytest.approx(np.log(1.01793438018e-29), abs=1e-10)


@given(EXPONENT, EXPONENT)
def test_weight_integrates_to_one(p, q):
    v = np.linspace(-17, 17, 40_001)
    u = np.log(p / q) + 3e-6 * np.sinh(v)
    x = 1 / (1 + np.exp(-u))
    integral = np.trapezoid(wj.weight(x, p, q) * x * (1 - x) * 3e-6 * np.cosh(v), v)
    assert integral == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("pair", [(1, 1), (8, 8), (0.25, 8), (7, 8), (20, 20)])
@pytest.mark.parametrize(
    ("grid", "shift", "M"), [("left", 0, 901), ("interior", 1, 902), ("closed", 0, 900)]
)
def test_weights_match_multiprecision(pair, grid, shift, M):
    with mpmath.workdps(50):
        x = [mpmath.mpf(n + shift) / M for n in range(901)]
        w = [mpmath.exp(-(t ** -pair[0]) * (1 - t) ** -pair[1]) if 0 < t < 1 else 0 for t in x]
        total = sum(w)
        expected = [float(value / total) for value in w]
    assert_close(wj.weights(901, *pair, grid), expected, rtol=1e-11, atol=1e-16)


def test_support_and_plain_average():
    x = [-1, 0, 0.3, 1, 2]
    assert wj.weight(x, 0, 0).tolist() == [0, 1, 1, 1, 0]
    assert (wj.weight(x, 2, 1) > 0).tolist() == [False, False, True, False, False]
    assert np.isneginf(wj.log_weight(x, 2, 1)).tolist() == [True, True, False, True, True]
    assert wj.log_weight(1e-30, 1, 1) == pytest.approx(-1e30)
    for grid in ("left", "interior", "closed"):
        assert wj.weights(4, 0, 0, grid).tolist() == [0.25] * 4
    assert wj.zeta(0, 0) == 0
    assert np.isnan(wj.decay_constant(0, 0))


def test_theory_broadcasts():
    r = np.array([0.25, 0.5, 1, 2, 4, 8])
    known = [1.568658, 1.636685, 2**0.5, 0.944941, 0.509688, 0.246131]
    assert_close(wj.decay_constant(r, 9), known, atol=1e-6)
    assert wj.zeta([[1], [3]], [2, 4]).tolist() == [[1 / 2, 1 / 2], [2 / 3, 3 / 4]]


@pytest.mark.parametrize("function", [wj.weight, wj.log_weight])
def test_gradients_match_differences(function):
    point = np.array([0.4, 2.0, 2.0])
    with jax.enable_x64(True):
        gradient = jax.jit(jax.grad(lambda v: function(*v)))(point)
    steps = [(function(*point + h) - function(*point - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    assert_close(gradient, steps, rtol=1e-6)


@pytest.mark.parametrize("pair", [(1.0, 1.0), (8.0, 8.0), (0.25, 8.0), (0.0, 0.0)])
def test_gradients_are_finite_at_the_ends_in_float32(pair):
    x = jnp.array([-1, 0, 1e-30, 1e-9, 0.5, 1 - 1e-7, 1, 2])
    gradients = jax.jit(jax.vmap(jax.grad(wj.weight, (0, 1, 2)), (0, None, None)))(x, *pair)
    assert np.isfinite(gradients).all()
    assert wj.weight(x, *pair).dtype == jnp.float32


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((10, -1, 1), "p must be positive"),
        ((10, 1, np.nan), "q must be finite"),
        ((10, 0, 1), "both"),
        ((10, 99, 1), "between 0.01 and 20"),
        ((1, 1, 1), "at least 2"),
        ((2, 1, 1, "closed"), "at least 3"),
        ((2.5, 1, 1), "whole number"),
        ((10, 1, 1, "lef"), "did you mean 'left'"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(ValueError, match=words):
        wj.weights(*arguments)


@pytest.mark.parametrize("grid", ["left", "interior", "closed"])
@pytest.mark.parametrize("N", [20_000, 20_001])
def test_long_weights_follow_the_formula(grid, N):
    x = {"left": (0, N), "interior": (1, N + 1), "closed": (0, N - 1)}[grid]
    x = np.clip((np.arange(N) + x[0]) / x[1], 1e-9, 1 - 1e-9)
    for p, q in [(1, 1), (0.5, 2), (0, 0)]:
        raw = np.exp(-(x**-p) * (1 - x) ** -q)
        assert_close(wj.weights(N, p, q, grid), raw / raw.sum(), atol=1e-17)

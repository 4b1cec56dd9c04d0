"""Formulas as weights, and those that are refused."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy.signal import windows

import wavg_jax as wj
from tests.comparisons import assert_close
from wavg_jax.windows import formula


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("i0(10*sqrt(4*x*(1-x)))", windows.kaiser(33, 10)),
        ("sin(pi*(2*x - 1))/(2*x - 1)", windows.lanczos(33)),
        ("1 - abs(2*x - 1)", windows.bartlett(33)),
        ("sin(pi*min(x, 1 - x, 0.25)*2)^2", windows.tukey(33, 0.5)),
        ("0.54 - 0.46*cos(2*pi*x)", windows.hamming(33)),
        ("sqrt(sin(pi*x))", np.sqrt(windows.hann(33) ** 0.5 * (windows.hann(33) > 1e-30))),
        ("exp(-1000/(x*(1-x)))", wj.weights(33, window=wj.windows.bump(1, 1, 1000), grid="closed")),
        ("1", np.ones(33)),
    ],
)
def test_known_windows(text, expected):
    for precision in None, 30:
        found = wj.weights(33, window=formula(text), grid="closed", precision=precision)
        assert_close(found.astype(float), expected / expected.sum(), atol=1e-13)


def test_in_every_average():
    window = formula("exp(-1/(x*(1-x)))")
    series = np.cos(np.arange(300))
    expected = wj.average(series)
    assert_close(wj.average(series, window="formula(exp(-1/x - 1/(1-x)))"), expected, atol=1e-15)
    assert wj.estimate(series, window=window).window == window.name
    assert_close(
        jax.jit(lambda g: wj.average(g, window=window))(jnp.asarray(series)), expected, atol=1e-6
    )
    orbit = wj.orbit_average(lambda t: (t + 1, jnp.cos(t)), 0.0, 300, window=window)
    assert_close(orbit.average, expected, atol=1e-14)
    precise = wj.average(series, window=window, precision=60)
    assert abs(precise - wj.average(series, precision=60)) < mpmath.mpf(10) ** -58


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1/x", "is infinite at x = 0"),
        ("exp(1/(1-x))", "is infinite at x = 1"),
        ("log(x)", "is infinite at x = 0"),
        ("1/(x - 0.3)^2", "is infinite at x = 0.3"),
        ("1/(x - 0.5)", "is infinite at x = 0.5"),
        ("sqrt(x - 0.5)", "has no real value at x = 0"),
        ("sqrt((x - 0.3)^2 - 1e-8)", "has no real value at x = 0.[23]"),
        ("sin(2*pi*x)", "add up to 0"),
        ("x^2 - 1/3", "add up to 0"),
        ("0*x", "is 0"),
        ("exp(-1/t)", "the variable is x"),
        ("__import__('os')", "unknown name"),
        ("x.real", "not allowed"),
        ("x+" * 300 + "x", "longer than"),
        ("9^9^9^9*x", "formula"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(ValueError, match=words):
        formula(text)


def test_arguments():
    with pytest.raises(ValueError, match="between 0 and 1"):
        formula("x", exponent=1)
    with pytest.raises(ValueError, match="own label"):
        wj.errors(wj.Signal(0.3), [formula("x", label="a"), formula("x^2", label="a")], [10])
    with pytest.raises(ValueError, match="loses its digits"):
        wj.weights(10, window=formula("(1 + 1e-20*x) - 1"))


def test_numbers_have_the_new_functions_too():
    found = wj.Signal(["abs(-1/3)", "i0(1)", "min(erf(1), gamma(3), tanh(9))"]).frequencies
    assert_close(found, [1 / 3, np.i0(1), float(mpmath.erf(1))], atol=1e-15)

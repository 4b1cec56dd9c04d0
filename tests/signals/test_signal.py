from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wavg_jax as wj
from tests.comparisons import assert_close
from wavg_jax._numerics.elementary import turns


def test_samples():
    n = np.arange(50)
    cosines = wj.Signal.cosines(["1/pi", 0.1], [2, 3], phases=[0, 1], mean=5, dt="1/2")
    assert_close(cosines.sample(50), 5 + 2 * np.cos(n) + 3 * np.cos(np.pi * n / 10 + 1))
    assert cosines.sample(2).dtype == float
    assert sorted(cosines.frequencies) == [-1 / np.pi, -0.1, 0.1, 1 / np.pi]
    spiral = wj.Signal([-1.3, 0.5, 2], [1j, 2, 3])
    assert_close(spiral.sample(50), 1j * np.exp(-2.6j * np.pi * n) + 2 * (-1) ** n + 3)


@pytest.mark.parametrize(
    ("signal", "delta", "gap"),
    [
        (wj.Signal([1.25, -2.5]), 0.25, 1.25),
        (wj.Signal("1 + 1e-30"), 1e-30, 1),
        (wj.Signal("sqrt(2)^2"), 0, 2),
        (wj.Signal("1/pi", dt="3*pi"), 0, 1 / np.pi),
        (wj.Signal(0.1, dt=10), 2**-54, 0.1),
        (wj.Signal(Fraction(1, 10), dt=10), 0, 0.1),
        (wj.Signal(mpmath.mpf(0.375)), 0.375, 0.375),
        (wj.Signal([0.01, 0.25], [0, 1]), 0.25, 0.25),
    ],
)
def test_delta_and_gap_are_exact(signal, delta, gap):
    assert (signal.delta, signal.gap) == (delta, gap)


@given(st.floats(-0.5, 0.5), st.integers(1, 2**53))
def test_phases_keep_their_digits(nu, N):
    low = nu * 2.0**-55
    exact = (Fraction(nu) + Fraction(low)) * N
    miss = Fraction(float(turns(np.array(nu), np.array(low), np.array(float(N))))) - exact
    assert abs(miss - round(miss)) < 2**-52


def test_random_signals():
    signals = wj.random_signals(20, modes=3, delta=(1e-4, 0.1), seed=5)
    for signal in signals:
        assert abs(signal.amplitudes).sum() == pytest.approx(1)
        assert len(signal.frequencies) == 6
        assert 1e-4 <= signal.delta == abs(signal.frequencies).min() <= 0.1
    again = wj.random_signals(4, modes=3, delta=(1e-4, 0.1), seed=5)
    assert (again[3].amplitudes == signals[3].amplitudes).all()
    assert wj.random_signals(1, delta=0.3)[0].delta == 0.3


@pytest.mark.parametrize(
    "text",
    ["__import__('os')", "pi.real", "9**9**9", "1/0", "sqrt(-1)", "sqrt 2", "", "[1]", "1j", "True",
     "log(0)", "exp(exp(99))", "1/sin(pi)", "1e999", "(" * 300, "sqrt(1, 2)", "sqrt"],
)  # fmt: skip
def test_bad_expressions(text):
    with pytest.raises(ValueError, match="bad expression"):
        wj.Signal(text)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: wj.Signal("sqr(2)"), "did you mean 'sqrt'"),
        (lambda: wj.Signal([]), "non-empty"),
        (lambda: wj.Signal(np.nan), "finite"),
        (lambda: wj.Signal(1j), "real"),
        (lambda: wj.Signal(0.1, np.inf), "amplitudes must be finite"),
        (lambda: wj.Signal([0.1, 0.2], [1, 2, 3]), "each of the 2"),
        (lambda: wj.Signal(0.1, dt=0), "dt must be positive"),
        (lambda: wj.random_signals(0), "count"),
        (lambda: wj.random_signals(1, delta=0.7), "delta"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()

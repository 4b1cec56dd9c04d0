"""Amplitudes, frequencies and dampings outside the range of float64."""

import math
import warnings
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from mpmath import mpc, mpf

import wavg_jax as wj
from wavg_jax._sweep.spec import load_spec, parse_spec, signals_of

TINY = mpf("1e-400")


def summed(frequencies, amplitudes, damping, pair, N):
    """log10 of the size of the weighted average, and its phase, from the sum itself."""
    with mpmath.workdps(500):
        total = norm = 0
        for n in range(1, N):
            x = mpf(n) / N
            w = mpmath.exp(-(x ** -pair[0]) * (1 - x) ** -pair[1])
            norm += w
            for nu, a, rate in zip(frequencies, amplitudes, damping, strict=True):
                total += w * a * mpmath.exp((2j * mpmath.pi * nu - rate) * n)
        return float(mpmath.log10(abs(total) / norm)), float(mpmath.arg(total))


@pytest.mark.parametrize(
    ("amplitude", "log10", "phase"),
    [
        (TINY, -400, 0),
        (Fraction(-1, 10**400), -400, math.pi),
        (Decimal("1e-322"), -322, 0),
        ("1e-400", -400, 0),
        ("1e-5000j", -5000, math.pi / 2),
        ("3e500 - 4e500j", 500 + math.log10(5), math.atan2(-4, 3)),
        ("exp(-1000)", -1000 / math.log(10), 0),
        ("10^-400/pi", -400 - math.log10(math.pi), 0),
        (mpc(0, "1e-400"), -400, math.pi / 2),
        pytest.param(10**400, 400, 0, id="integer"),
    ],
)
def test_a_slow_mode_of_any_size_decides_the_error(amplitude, log10, phase):
    signals = [wj.Signal("1e-30", amplitude), wj.Signal([0.3, "1e-30"], [1, amplitude])]
    found = wj.errors(signals, (1, 1), [10**9])
    assert found.log10_error.values.ravel() == pytest.approx([log10] * 2, abs=1e-6)
    assert np.exp(1j * found.phase.values.ravel()) == pytest.approx([np.exp(1j * phase)] * 2)
    assert (found.uncertainty < 1e-6).all()


def test_floats_whose_ratio_is_out_of_range():
    signal = wj.Signal.cosines([0.3, "1e-30"], [1e200, 1e-200])
    assert wj.errors(signal, (1, 1), [10**9]).log10_error.item() == pytest.approx(-200)
    assert signal.amplitudes.tolist() == [5e199, 5e-201] * 2
    assert signal.sample(3) == pytest.approx(1e200 * np.cos(0.6 * np.pi * np.arange(3)))


@pytest.mark.parametrize("engine", ["auto", "reference"])
def test_layers_whose_errors_are_alike_add_up_with_their_phases(engine):
    frequencies, damping, pair, N = [0.1, 0.23], [9.0, 0], (4, 4), 110
    strong, _ = summed(frequencies[:1], [1], damping[:1], pair, N)
    weak, _ = summed(frequencies[1:], [1], damping[1:], pair, N)
    amplitudes = [TINY, 0.7j * TINY * mpf(10) ** (strong - weak)]
    assert strong - weak < -150
    size, phase = summed(frequencies, amplitudes, damping, pair, N)
    found = wj.errors(wj.Signal(frequencies, amplitudes, damping), pair, [N], engine=engine)
    assert abs(found.log10_error.item() - size) <= found.uncertainty.item() + 1e-12 < 1e-6
    assert found.phase.item() == pytest.approx(phase, abs=3e-6)


def test_noise_and_exact_zeros_of_a_layer():
    signal = wj.Signal([0.3, "1e-30"], [1, TINY])
    assert wj.errors(signal, (1, 1), [10**4], engine="direct").uncertainty.item() == np.inf
    # The plain average cancels whole periods.
    found = wj.errors(wj.Signal([0.25, 0.125], [1, TINY]), (0, 0), [4, 8]).squeeze()
    expected = -400 - math.log10(4 * math.sin(math.pi / 8))
    assert found.log10_error.values == pytest.approx([expected, -np.inf])
    assert (found.uncertainty < 1e-6).all()


@pytest.mark.parametrize("damping", [0, [0.01, 0]])
def test_a_plan_knows_the_true_sizes(damping):
    signal = wj.Signal.cosines([0.3, 1e-7], [1, TINY], damping)
    plan = wj.plan(signal, "1e-410")
    assert pytest.approx(wj.plan(wj.Signal.cosines(1e-7), 1e-10).N, rel=0.2) == plan.N
    assert wj.errors(signal, (plan.p, plan.q), [plan.N]).log10_error.item() < -410
    assert wj.plan(signal, "1e-390").N < plan.N / 100


def test_arrays_of_float64_say_what_they_lose():
    signal = wj.Signal(0.3, TINY)
    with pytest.warns(UserWarning, match="range of float64"):
        assert not signal.amplitudes.any()
    with pytest.warns(UserWarning, match="range of float64"):
        signal.sample(2)
    with warnings.catch_warnings(action="error"):
        found = wj.Signal([0.1, 0.2, 0.3, 0.4], ["1/3", "sin(pi)", "(1-j)", "0.1"]).amplitudes
    assert found.tolist() == [1 / 3, 0, 1 - 1j, 0.1]


def spec(table):
    return f"pairs = [[1, 1]]\nN = [1e9]\nsignals = [{{ {table} }}]"


def test_specs(tmp_path):
    table = 'kind = "cosines", frequencies = [0.3, "1e-30"], amplitudes = [1, "1e-400"]'
    modes = {"kind": "cosines", "frequencies": [0.3, "1e-30"]}
    dictionaries = [
        {"pairs": [[1, 1]], "N": [1e9], "signals": [modes | {"amplitudes": [1, amplitude]}]}
        for amplitude in (TINY, Fraction(1, 10**400), Decimal("1e-400"), mpc(0, TINY))
    ]
    for parsed in (parse_spec(spec(table), tmp_path), *map(load_spec, dictionaries)):
        found = wj.errors(signals_of(parsed.sources), (1, 1), [10**9])
        assert found.log10_error.item() == pytest.approx(-400)
    unquoted = table.replace('"1e-400"', "1e-400")
    for bad in (unquoted, 'kind = "random", count = 1, damping = "1e-400"'):
        with pytest.raises(ValueError, match="range of float64"):
            parse_spec(spec(bad), tmp_path)


@pytest.mark.parametrize("number", [TINY, Fraction(1, 10**400), "1e-400", "exp(-1000)"])
def test_no_frequency_or_damping_becomes_zero(number):
    cause = "range of float64|too small"
    with pytest.raises(ValueError, match=cause):
        wj.Signal(number)
    with pytest.raises(ValueError, match=cause):
        wj.Signal(0.1, damping=number)


def test_no_random_damping_becomes_zero():
    with pytest.raises(ValueError, match="1e-100"):
        wj.random_signals(1, damping=TINY)

import math
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr

import wavg_jax as wj
from tests.oracles import ball_damped_error, ball_errors
from wavg_jax._engines.contour.tables import tables
from wavg_jax._errors import envelopes
from wavg_jax._windows.pair import Pair
from wavg_jax._windows.window import NamedWindow

PAIRS = [(1, 1), (0.5, 2), (5, 5), "bump(1, 2, 8)", "bump(1, 1, 0.1)"]
WINDOWS = [*PAIRS, (0, 0), "sine(2)", "sine(5)", "chebyshev(0.02)"]
SHORT = np.arange(2, 260)
# Float64 sums are right to this, as a share of Σ|a|.
NOISE = 1e-14


def summed(signal, window, lengths=SHORT):
    """The absolute errors, from the samples and the weights."""
    samples = signal.sample(int(lengths.max())) - signal.mean
    named = {"window": window} if isinstance(window, str) else dict(zip("pq", window, strict=True))
    return np.array([abs(wj.average(samples[:N], **named)) for N in lengths])


def test_it_lies_above_every_short_sum_of_every_kind_of_signal():
    signals = [
        wj.Signal(0.0371),
        wj.Signal(0.5),
        wj.Signal.cosines([0.11, 0.47], [3, 0.5], dt="1/3"),
        wj.Signal(0, damping=0.05),
        wj.Signal([0.031, 0.3], [1j, 1e-3], [0.01, 0]),
        wj.Signal.torus(["sqrt(2)", "sqrt(3)"], decay=2),
    ]
    found = wj.bound(signals, WINDOWS, SHORT)
    assert np.isfinite(found).all()
    for window, of_window in zip(WINDOWS, found.values, strict=True):
        for signal, curve in zip(signals, of_window.T, strict=True):
            errors = summed(signal, window)
            assert (errors <= 10**curve + NOISE).all(), (window, signal)
            assert (10 ** curve[-60:] <= 30 * errors[-60:].max() + NOISE).any(), (window, signal)


@pytest.mark.parametrize("first", [2000, 10**9, 2**53 - 200])
def test_it_falls_steadily_and_one_line_touches_it(first):
    signal, N = wj.Signal("1/pi", 3), first + np.arange(200)
    found = wj.bound(signal, WINDOWS, N)
    errors = wj.errors(signal, WINDOWS, N)
    xr.testing.assert_identical(found.coords.to_dataset(), errors.coords.to_dataset())
    gap = (found - errors.log10_error).min("N")
    assert ((gap >= 0) & (gap < 1e-3 + 3e-11 * abs(found).max("N"))).all()
    assert (found.diff("N") <= 1e-14 * abs(found).max("N")).all()


def test_it_never_rises_on_few_samples():
    found = wj.bound([wj.Signal(0.0371), wj.Signal.cosines(0.45)], WINDOWS, SHORT)
    assert (found.diff("N") <= 1e-9).all()


def test_deep_errors_from_ball_arithmetic_lie_just_below_it():
    ((lasting, _),) = ball_errors(1, 3, 3000, [([0.3], [1])])
    assert 0 <= wj.bound(wj.Signal(0.3), (1, 3), 3000).item() - lasting < 1e-5
    transient = wj.Signal(0.3, damping=0.02)
    decaying, _ = ball_damped_error(1, 1, 3000, transient)
    assert 0 <= wj.bound(transient, (1, 1), 3000).item() - decaying < 1e-5


def test_a_distance_covers_every_frequency_beyond_it():
    deltas, N = [0.03, 0.4], np.array([5, 20, 60, 150, 400])
    found = wj.bound(np.array(deltas), WINDOWS, N)
    assert found.delta.values.tolist() == deltas
    for column, delta in enumerate(deltas):
        tones = [wj.Signal(d) for d in np.linspace(delta, 0.5, 400)]
        worst = wj.errors(tones, WINDOWS, N).log10_error.max("signal")
        assert (found[..., column] >= worst).all()
        assert (found[:, -1, column] - worst[:, -1] < 0.7).all()


def test_closed_envelopes():
    N = np.array([100, 10**15])
    plain, dolph = wj.bound(0.02, [(0, 0), "chebyshev(0.02)"], N).values[..., 0]
    assert plain == pytest.approx(-np.log10(N * math.sin(0.02 * math.pi)), abs=1e-5)
    depth = (N - 1) * math.acosh(1 / math.cos(0.02 * math.pi))
    assert dolph == pytest.approx(math.log10(2) - depth / math.log(10), rel=1e-5)
    hann = wj.bound(3, "sine(2)", T=[10.5]).item()
    assert hann == pytest.approx(-math.log10(math.pi * 31.5 * (31.5**2 - 1)), abs=1e-5)


def test_continuous_time():
    signals, T = [wj.Signal(1.7), wj.Signal(1.7, damping=0.002)], np.linspace(300, 302, 200)
    found = wj.bound(signals, WINDOWS[:-1], T=T)
    gap = (found - wj.errors(signals, WINDOWS[:-1], T=T).log10_error).min("duration")
    assert ((gap >= 0) & (gap < 1e-3)).all()
    assert (found.diff("duration") < 0).all()


def test_a_deep_torus():
    torus, N = wj.Signal.torus("phi", decay=1), np.geomspace(1e4, 1e12, 30).round()
    gap = wj.bound(torus, (1, 1), N) - wj.errors(torus, (1, 1), N).log10_error
    assert 0 <= gap.min() < 0.1


def test_amplitudes_beyond_float64_and_a_constant():
    signals = [wj.Signal([0.001, 0.3], ["1e-900", 1]), wj.Signal(0.001), wj.Signal(0.1, 0)]
    layered, slow, constant = wj.bound(signals, (1, 1), 10**8).values.ravel()
    assert layered == pytest.approx(slow - 900, abs=1e-6)
    assert constant == -math.inf


@dataclass(frozen=True, repr=False)
class Borrowed(NamedWindow):
    """A window of which `bound` knows nothing but the table of (1, 1)."""

    name = "borrowed"
    parameters = (0.0, 0.0)
    values = rough_depth = None


def test_any_window_with_a_table_has_an_envelope_and_the_rest_are_flagged(monkeypatch):
    signal = wj.Signal(0.1)
    expected = wj.bound(signal, (1, 1), 1000).item()
    monkeypatch.setattr(envelopes, "tables", lambda _: tables([Pair(1.0, 1.0)]))
    assert wj.bound(signal, Borrowed(), 1000).item() == expected
    with pytest.warns(UserWarning, match="borrowed has no envelope for modes that decay"):
        assert wj.bound(wj.Signal(0.1, damping=0.1), Borrowed(), 1000).item() == math.inf
    monkeypatch.setattr(envelopes, "tables", lambda _: tables([Pair(8.0, 8.0)]))
    with pytest.warns(UserWarning, match="lengths too short"):
        assert wj.bound(signal, Borrowed(), 2).item() == math.inf
    monkeypatch.setattr(envelopes, "tables", lambda _: [None])
    with pytest.warns(UserWarning, match="no trusted table"):
        assert wj.bound(signal, Borrowed(), 1000).item() == math.inf


@pytest.mark.parametrize(
    ("subject", "window", "lengths", "message"),
    [
        (0.6, (1, 1), {"N": 10}, "at most 0.5"),
        (0, (1, 1), {"N": 10}, "positive"),
        ([], (1, 1), {"N": 10}, "empty"),
        ([wj.Signal(0.1), 0.1], (1, 1), {"N": 10}, "Signal objects"),
        (0.1, (1, 1), {}, "either N"),
        (0.1, "chebyshev(0.1)", {"T": 10}, "continuous time"),
        (wj.Signal.torus("phi"), (1, 1), {"T": 10}, "discrete time"),
    ],
)
def test_bad_input(subject, window, lengths, message):
    with pytest.raises((ValueError, TypeError), match=message):
        wj.bound(subject, window, **lengths)

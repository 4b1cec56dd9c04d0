from fractions import Fraction

import mpmath
import numpy as np
import pytest

import wavg_jax as wj
from benchmarks.ising import chain

CASES = [(1e-4, 1e-6), (1e-4, 1e-100), (0.01, 1e-12), (0.07, 1e-30), (0.4, 1e-6), (0.4, 1e-100)]


def tones(delta, N):
    """Finely over the first swings of the transform, and coarsely up to 1/2."""
    d = np.r_[delta + np.linspace(0, 3, 40) / N, np.linspace(delta, 0.5, 4)]
    return [wj.Signal(x) for x in np.minimum(d, 0.5)]


@pytest.mark.parametrize(("delta", "error"), CASES)
def test_the_promise_holds_and_is_tight(delta, error):
    found = wj.plan(delta, error)
    target = np.log10(error)
    for pair, N in (((found.p, found.q), found.N), ((1, 1), found.N_standard)):
        later = np.r_[N + np.arange(4), np.geomspace(N, 3 * N, 12).round()]
        signals = tones(delta, N)
        sizes = wj.errors(signals, [pair], later).log10_error[0]
        assert sizes.max(skipna=False) <= target
        worst = sizes.argmax(...)
        cell = signals[worst["signal"].item()], [pair], [later[worst["N"].item()]]
        assert wj.errors(*cell, engine="reference").log10_error.item() <= target
        assert wj.errors(signals, [pair], [int(0.98 * N) - 1]).log10_error.values.max() > target
    assert found.N_plain == pytest.approx(1 / (error * np.sin(np.pi * delta)), rel=1e-6)


def test_no_pair_on_a_fine_grid_does_a_tenth_better():
    exponents = np.geomspace(0.25, 8, 21)
    pairs = [(p, q) for p in exponents for q in exponents if p <= q]
    pairs += [(r, r) for r in np.linspace(1, 4, 61)]
    for delta, error in CASES:
        N = int(wj.plan(delta, error).N / 1.1)
        sizes = wj.errors(tones(delta, N), pairs, [N], engine="contour").log10_error
        assert (sizes.max("signal", skipna=False) > np.log10(error)).all()


def test_targets_past_float64(wavg):
    found = wj.plan(0.1, "1e-500")
    assert found == wj.plan(0.1, Fraction(1, 10**500))
    assert found.N == wj.plan(0.1, mpmath.mpf("1e-500")).N
    assert found.N_plain is None
    assert wavg("plan", "--delta", "0.1", "--error", "1e-500", "--json").json()["N"] == found.N
    assert "3.24e500" in wavg("plan", "--delta", "0.1", "--error", "1e-500").out


@pytest.mark.parametrize(
    ("delta", "error", "words"),
    [
        (0, 0.1, "delta"),
        (0.6, 0.1, "0.5"),
        (0.1, 0, "string"),
        (0.1, "nan", "error"),
        (1e-18, 0.1, "no pair"),
    ],
)
def test_bad_input(wavg, delta, error, words):
    assert wavg("plan", "--delta", delta, "--error", error).refused(words)


@pytest.mark.parametrize(
    ("delta", "error", "expected"),
    [
        (0.01, 1e-6, (1840, 1354, 788, 463)),
        (0.01, 1e-12, (6351, 3002, 1583, 903)),
        (0.1, 1e-12, (636, 301, 158, 90)),
    ],
)
def test_the_rivals_and_the_limit(delta, error, expected):
    found = wj.plan(delta, error)
    assert (found.N_standard, found.N, found.N_sine, found.N_limit) == pytest.approx(
        expected, rel=0.006
    )
    tones = [wj.Signal(d) for d in np.geomspace(delta, 0.5, 400)]
    for window, N in (
        (wj.windows.sine(found.k), found.N_sine),
        (wj.windows.chebyshev(delta), found.N_limit),
    ):
        worst = (
            wj.errors(tones, [window], [N - 2, N]).log10_error.max("signal", skipna=False).values[0]
        )
        assert worst[1] <= np.log10(error) < worst[0]


@pytest.mark.parametrize("continuous", [True, False])
def test_a_spin_chain_is_planned_by_its_own_spectrum(continuous):
    signal = wj.quantum.signal(*chain(8), dt=0.05)
    found = wj.plan(signal, 1e-6, continuous)
    for pair, bound, typical in (
        ((found.p, found.q), found.N, found.N_typical),
        ((0, 0), found.N_plain, found.N_plain_typical),
    ):
        scan = np.geomspace(typical / 10, bound * 3, 60).round()
        errors = wj.errors(signal, [pair], **{"T" if continuous else "N": scan})
        last = scan[~(errors.log10_error.values.ravel() <= -6)].max()
        assert last < bound
        assert typical / 3 < last < typical * 3


def test_plans_for_a_spec_and_what_has_none(wavg, spec):
    found = wavg("plan", "--spec", spec, "--error", "1e-9", "--json").json()["signals"]
    assert [len(found), found[-1]["label"]] == [8, "two tones"]
    assert found[-1]["N_limit"] < found[-1]["N"] < found[-1]["N_standard"] < found[-1]["N_plain"]
    assert "chebyshev(0.01)" in wavg("plan", "--delta", 0.01, "--error", "1e-12").out
    for signal, words in (
        (wj.Signal.torus("phi"), "torus"),
        (wj.Signal.series("1/(k + 1)", "exp(-k)"), "a series has infinitely many modes"),
        (wj.Signal([1, 0.3]), "resonant"),
    ):
        with pytest.raises(ValueError, match=words):
            wj.plan(signal, 1e-6)


def test_a_plan_needs_only_the_signals_of_a_spec(wavg, tmp_path):
    spec = tmp_path / "spec.toml"
    spec.write_text('signals = {kind = "cosines", frequencies = [2.5]}')
    found = wavg("plan", "--spec", spec, "--error", "1e-6", "--continuous", "--json").json()
    assert found["signals"][0]["N_plain"] == pytest.approx(1e6 / (2.5 * np.pi), rel=1e-3)

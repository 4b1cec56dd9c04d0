from fractions import Fraction

import numpy as np
import pytest

import wavg_jax as wj
from tests.comparisons import assert_close, assert_same

MAKERS = {
    "exponentials": lambda damping: wj.Signal([0.1, 0.2], damping=damping),
    "cosines": lambda damping: wj.Signal.cosines([0.1, 0.2], damping=damping),
    "random": lambda damping: wj.random_signals(1, damping=damping),
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
@pytest.mark.parametrize(
    ("damping", "words"),
    [
        (-0.1, "negative.*grows"),
        ([-1e-9, 0.1], "negative.*grows"),
        (0.1 + 0.2j, "real"),
        (np.array([0.1, 0.2j]), "real"),
        (np.nan, "finite"),
        ([0.1, np.inf], "finite"),
        ([0.1, 0.2, 0.3], "one number|range"),
        (1e-200, "1e-100"),
    ],
)
def test_bad_damping_is_refused_with_the_reason(make, damping, words):
    with pytest.raises((ValueError, TypeError), match=f"damping.*({words})"):
        make(damping)


@pytest.mark.parametrize("damping", [(0, 0.1), (0.1, 0.01)])
def test_a_range_of_damping_must_be_positive_and_rise(damping):
    with pytest.raises(ValueError, match="positive number or range"):
        wj.random_signals(1, damping=damping)


def test_damping_changes_no_other_draw():
    lasting = wj.random_signals(20, modes=3, seed=5)
    damped = wj.random_signals(20, modes=3, seed=5, damping=(1e-4, 0.1))
    for before, after in zip(lasting, damped, strict=True):
        assert_same(after.frequencies, before.frequencies)
        assert_same(after.amplitudes, before.amplitudes)
        assert after.label == before.label
        assert after.damped
        assert not before.damped
        assert not before.damping.any()


def test_random_damping_is_log_uniform_for_each_cosine():
    signals = wj.random_signals(500, damping=(1e-4, 0.1))
    rates = np.array([signal.damping for signal in signals])
    assert_same(rates[:, :4], rates[:, 4:])
    assert len(np.unique(rates)) == 2000
    quantiles = np.quantile(np.log10(rates), [0, 1 / 3, 2 / 3, 1])
    assert_close(quantiles, [-4, -3, -2, -1], atol=0.1)
    assert_same(wj.random_signals(1, damping=0.03)[0].damping, [0.03] * 8)


def test_samples_follow_the_formula():
    frequencies = np.array([0, 0.3, 0.3, -1.7])
    amplitudes = np.array([1, 2j, -0.5, 0.25])
    damping = np.array([0.02, 0, 0.5, 1e-3])
    phases = np.array([0.1, 1, 2, 3])
    t = 0.37 * np.arange(200)[:, None]

    signal = wj.Signal(frequencies, amplitudes, damping, mean=3, dt=0.37)
    expected = 3 + np.exp((2j * np.pi * frequencies - damping) * t) @ amplitudes
    assert_close(signal.sample(200), expected, atol=1e-12)

    signal = wj.Signal.cosines(frequencies, abs(amplitudes), damping, phases=phases, dt=0.37)
    waves = np.exp(-damping * t) * np.cos(2 * np.pi * frequencies * t + phases)
    assert signal.sample(200).dtype == float
    assert_close(signal.sample(200), waves @ abs(amplitudes), atol=1e-12)


def test_damping_may_be_written_exactly():
    signal = wj.Signal([0, 0], [1, 1], ["log(2)", Fraction(1, 3)])
    n = np.arange(30)
    assert_close(signal.sample(30), 2.0**-n + np.exp(-n / 3), rtol=1e-14)


def test_a_signal_is_damped_only_if_every_mode_decays():
    assert wj.Signal([0, 0.2], damping=0.1).damped
    assert wj.Signal([0.1, 0.2], [1, 0], [0.1, 0]).damped
    assert not wj.Signal([0.1, 0.2], damping=0.0).damped
    assert not wj.Signal.torus("phi").damped
    mixed = wj.Signal([0.01, 0.2], damping=[0.1, 0])
    assert not mixed.damped
    assert mixed.delta == 0.2


def test_the_exponent_of_a_damped_signal_depends_on_p_alone():
    assert_close(wj.zeta(3, [0.25, 3, 8], damped=True), [0.75] * 3)
    assert_close(wj.zeta(3, 1, damped=[False, True]), [0.5, 0.75])
    assert wj.zeta(0, 0, damped=True) == 0
    with pytest.raises(ValueError, match="torus is never damped"):
        wj.zeta(1, 1, dimension=2, damped=True)
    with pytest.raises(TypeError, match="True or False"):
        wj.zeta(1, 1, damped=0.01)

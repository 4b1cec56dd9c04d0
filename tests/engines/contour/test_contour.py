from fractions import Fraction

import jax
import mpmath
import numpy as np
import pytest

import wavg_jax as wj
from tests.comparisons import assert_close
from tests.engines.comparison import compare
from tests.oracles import angle_between, tolerance
from wavg_jax._engines.contour.tables import build
from wavg_jax._engines.contour.transforms import paths
from wavg_jax._numerics import elementary


def agree(signals, pairs, N, engine):
    """Checks an engine against the reference one, within their uncertainties."""
    ours = wj.errors(signals, pairs, N, engine=engine)
    truth = wj.errors(signals, pairs, N, engine="reference")
    assert (truth.uncertainty <= tolerance(truth.log10_error) / 100).all()
    allowed = ours.uncertainty + truth.uncertainty
    # An exact zero has no phase, and its logarithms have no difference.
    both_zero = np.isneginf(ours.log10_error) & np.isneginf(truth.log10_error)
    assert (both_zero | (abs(ours.log10_error - truth.log10_error) <= allowed)).all()
    assert (both_zero | (angle_between(ours.phase, truth.phase) <= 3 * allowed)).all()
    return ours


@pytest.mark.parametrize("field", ["log10_error", "phase", "uncertainty"])
def test_nan_does_not_pass_for_agreement(monkeypatch, field):
    right = wj.errors(wj.Signal(0.3), [(1, 1)], [40], engine="reference")
    results = {"reference": right, "contour": right}
    monkeypatch.setattr(wj, "errors", lambda *job, engine: results[engine])
    agree(wj.Signal(0.3), [(1, 1)], [40], "contour")
    results["contour"] = right.assign({field: right[field] * np.nan})
    with pytest.raises(AssertionError):
        agree(wj.Signal(0.3), [(1, 1)], [40], "contour")


def test_honest_against_ball_arithmetic_around_the_collision():
    cells = compare(12, seed=0)
    assert (cells.miss <= cells.uncertainty).all()
    assert (cells.uncertainty <= cells.tolerance).mean() > 0.98


@pytest.mark.parametrize("pair", [(8, 8), (7.5, 8), (8, 6)])
def test_the_collision_of_narrow_weights(pair):
    p, q = pair
    t = (p * q + 1j * np.sqrt(p * q * (p + q + 1))) / (q * (q + 1))
    collision = abs((q * t - p) * t ** (-p - 1) * (1 + t) ** (p + q + 1))
    signals = [wj.Signal(collision * k / (2e9 * np.pi)) for k in (0.5, 0.999, 1, 1.001, 1.02, 2)]
    assert (agree(signals, [pair], [10**9], "contour").uncertainty < 1e-6).all()


def test_phases_are_exact_up_to_the_largest_n():
    signals = [wj.Signal("sqrt(2)"), wj.Signal(0.5 - 2**-44), wj.Signal("1 - 1e-14", 2j)]
    ours = agree(signals, [(1, 0.25), (0.5, 2)], [2**53 - 1, 2**53], "contour")
    assert (ours.uncertainty <= tolerance(ours.log10_error)).all()


def test_auto_meets_the_tolerance_where_float64_loses_the_phase():
    ours = agree(wj.random_signals(2, delta=0.4), [(8, 8), (7, 8)], [2**53], "auto")
    assert (ours.uncertainty <= tolerance(ours.log10_error)).all()


def test_a_line_that_vanishes_leaves_the_next():
    signal = wj.Signal.cosines([Fraction(1, 10), "1/pi"])
    N = [10**12 + 5]
    both = agree(signal, [(1, 1)], N, "contour")
    alone = wj.errors(wj.Signal.cosines("1/pi"), [(1, 1)], N)
    assert both.log10_error.item() == pytest.approx(alone.log10_error.item(), abs=1e-6)


def test_cancellation_between_modes_is_in_the_uncertainty():
    signal = wj.Signal(["1/7", "1/7 + 1e-22"], [1, -1])
    assert agree(signal, [(1, 2)], [5000], "contour").uncertainty.item() > 1e-2
    assert agree(signal, [(1, 2)], [5000], "auto").engine.item() == 3


def test_pairs_outside_the_promise_are_right_or_say_so():
    # The tables of these two pairs fail their checks, so the engine must claim no digit.
    unknown = wj.errors(wj.Signal(0.3), [(0.05, 0.1), (0.01, 20)], [40, 3000], engine="contour")
    assert np.isposinf(unknown.uncertainty).all()
    agree(wj.Signal(0.3), [(20, 20), (12, 1)], [40, 3000], "contour")
    agree(wj.Signal(0.3), [(0.15, 0.2), (20, 20), (12, 1)], [10**13], "contour")


def test_few_cells_of_a_sweep_miss_and_none_depends_on_the_size_of_the_job():
    signals = wj.random_signals(32)
    N = np.geomspace(10, 1e15, 96).round()
    result = wj.errors(signals, [(0.5, 0.5), (1, 4), (4, 4), (8, 8)], N)
    missed = ~(result.uncertainty <= tolerance(result.log10_error))
    assert missed.mean() < 0.002
    assert (result.log10_error.values[missed] < -300).all()
    alone = wj.errors(signals[5], [(1, 4)], N[20:]).log10_error.squeeze()
    assert_close(alone, result.log10_error[1, 20:, 5], rtol=1e-14)


def test_tables_pass_their_checks_across_the_range():
    log_pairs = np.random.default_rng(0).uniform(np.log(0.25), np.log(8), (150, 2))
    pairs = np.sort(np.exp(log_pairs))
    assert None not in build(np.c_[pairs, np.ones(150)])


def test_a_table_does_not_depend_on_the_pairs_built_with_it():
    pairs = np.array([[0.5, 4, 1], [0.01, 20, 1], [2, 2, 30], [7, 8, 1]])
    together = build(pairs)
    assert together[1] is None
    for index in (0, 2, 3):
        (alone,) = build(pairs[[index]])
        for ours, expected in zip(together[index], alone, strict=True):
            assert_close(ours.astype(complex), expected.astype(complex), rtol=1e-9, atol=1e-12)


def test_deep_saddles_and_their_heights_against_multiprecision():
    rng = np.random.default_rng(0)
    p, q = np.exp(rng.uniform(np.log(0.25), np.log(8), (2, 200)))
    xi = 10 ** rng.uniform(9, 20, (200, 1))
    found = paths.through_saddles(p, q, np.ones(200), xi, np.ones(200, bool))
    with mpmath.workdps(50):
        for row in range(200):
            near = mpmath.mpf(p[row])
            far = mpmath.mpf(q[row])
            wave = mpmath.mpc(0, xi[row, 0])
            x = mpmath.mpc(found.x[row, 0])
            f = x**-near * (1 - x) ** -far
            assert abs(f * (far / (1 - x) - near / x) / wave - 1) < 1e-13
            least_f = (1 + far / near) ** near * (1 + near / far) ** far
            level = wave * x - f + least_f
            assert abs(found.level[row, 0] / level - 1) < 3 * np.finfo(float).eps


def test_tables_fail_their_checks_on_a_wrong_path(monkeypatch):
    to_one = paths._TO_ONE
    to_infinity = paths._TO_INFINITY
    monkeypatch.setattr(paths, "_TO_ONE", to_infinity)
    monkeypatch.setattr(paths, "_TO_INFINITY", to_one)
    assert build(np.array([[2.0, 2, 1], [2, 3, 1]])) == [None, None]


def test_elementary_functions_are_good_to_an_ulp_or_two():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 5000)) * 10.0 ** rng.integers(-9, 3, (2, 5000))

    def logarithms_and_angle(x, y):
        return elementary.log(abs(x)), elementary.log1p(abs(x)), elementary.arctan2(y, x)

    with jax.enable_x64(True):
        ours = jax.jit(logarithms_and_angle)(x, y)
        cos, sin = jax.jit(elementary.cos_sin_turns)(x)
    assert_close(ours, [np.log(abs(x)), np.log1p(abs(x)), np.arctan2(y, x)], 7e-16)
    turn = np.exp(2j * np.pi * (x - x.round()))
    assert_close([cos, sin], [turn.real, turn.imag], rtol=0, atol=7e-16)


def test_the_most_lopsided_pairs():
    agree(wj.Signal(0.3), [(8, 0.25), (0.25, 8)], [10**8, 10**14], "contour")

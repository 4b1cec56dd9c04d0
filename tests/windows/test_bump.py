import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.special import log_expit

import wavg_jax as wj
from tests.comparisons import assert_close
from tests.oracles import angle_between, ball_damped_error, ball_errors, table, tolerance
from wavg_jax._report.figures import heat_map
from wavg_jax._report.rows import shown_table
from wavg_jax._validation.joining import flat

bump = wj.windows.bump


def by_formula(N, p, q, scale):
    x = np.arange(1, N) / N
    f = scale * x**-p * (1 - x) ** -q
    w = np.r_[0, np.exp(f.min() - f)]
    return w / w.sum()


def assert_within_tolerance(found, size, phase):
    assert (abs(found.log10_error.values.ravel() - size) <= tolerance(size)).all()
    assert (angle_between(found.phase.values.ravel(), phase) <= 3 * tolerance(size)).all()


def test_names_and_refusals():
    assert [bump(1, 2).name, bump(1, 1, 8).name] == ["1,2", "bump(1, 1, 8)"]
    for name in ["bump(1, 1, 0.001)", "bump(1, 1, 1001)", "bump(1)", "bump(0, 1, 2)"]:
        with pytest.raises(ValueError, match="must"):
            wj.weights(9, window=name)
    with pytest.raises(TypeError, match="only pairs"):
        wj.running_average(np.ones(9), [(1, 1), "sine(2)"], [9])


@pytest.mark.parametrize("numbers", [(1, 1, 0.01), (0.25, 0.25, 1000), (2, 0.5, 8)])
def test_averages_have_the_weights_of_the_formula(numbers):
    window = bump(*numbers)
    series = np.random.default_rng(0).normal(size=20_000)
    for N in (50, 20_000):
        w = by_formula(N, *numbers)
        assert_close(wj.weights(N, window=window.name), w, atol=1e-12)
        running = wj.running_average(series, [(0, 0), window], [N])[:, 0]
        assert_close(running, [series[:N].mean(), w @ series[:N]], atol=1e-11)
    expected = by_formula(50, *numbers) @ series[:50]
    precise = wj.average(series[:50], window=window, precision=30)
    assert isinstance(precise, mpmath.mpf)
    assert_close(float(precise), expected, atol=1e-11)
    assert_close(
        float(wj.running_average(series[:50], window, [50], precision=30)[0, 0]),
        expected,
        atol=1e-11,
    )
    assert_close(wj.average(jnp.asarray(series[:50]), window=window), expected, atol=1e-4)
    x, y = wj.plot.weights(window, Figure().subplots()).lines[0].get_data()
    assert_close(np.trapezoid(y, x), 1, atol=1e-3)


def test_many_long_running_averages():
    series = np.random.default_rng(0).normal(size=100_000)
    N = np.linspace(50_000, 100_000, 40).astype(int)
    for numbers in [(1, 1, 0.01), (0.25, 0.25, 100)]:
        found = wj.running_average(series, [bump(*numbers)], N)[0]
        assert_close(
            found[::13], [by_formula(n, *numbers) @ series[:n] for n in N[::13]], atol=1e-14
        )


def test_stored_cells():
    for row in table("bumps").itertuples():
        found = wj.errors(wj.Signal(row.nu), bump(row.p, row.q, row.scale), [row.N])
        assert_within_tolerance(found, row.log10_error, row.phase)


@pytest.mark.parametrize(
    "numbers", [(1, 1, 0.01), (0.25, 8, 0.01), (8, 0.25, 1000), (20, 20, 1000)]
)
def test_corners_against_ball_sums(numbers):
    p, q, scale = numbers
    lasting = ball_errors(p, q, 300, [([0.11], [1])], scale=scale)[0]
    transient = wj.Signal(0.11, damping=0.2)
    damped = ball_damped_error(p, q, 300, transient, scale=scale)
    found = wj.errors([wj.Signal(0.11), transient], bump(*numbers), [300])
    assert_within_tolerance(found, *np.transpose([lasting, damped]))


def test_deep_cells_against_the_reference_engine():
    windows = [bump(1, 1, 0.01), bump(0.25, 0.25, 1000), bump(3, 0.5, 40), bump(8, 8, 1000)]
    signals = [wj.Signal(0.1234), wj.Signal(0.01, damping=0.02)]
    truth = wj.errors(signals, windows, [10**7, 10**12], engine="reference")
    found = wj.errors(signals, windows, [10**7, 10**12])
    assert_within_tolerance(found, truth.log10_error.values.ravel(), truth.phase.values.ravel())


def test_tori_against_the_reference_engine():
    (torus,) = wj.random_tori(1, dimension=1, seed=0)
    windows = [bump(0.25, 0.25, 64), bump(1, 1, 0.1)]
    truth = wj.errors(torus, windows, [10**6], engine="reference")
    assert (truth.uncertainty < 1e-6).all()
    found = wj.errors(torus, windows, [10**6])
    assert_within_tolerance(found, truth.log10_error.values.ravel(), truth.phase.values.ravel())


def test_walks_of_a_small_scale_are_right_or_flagged():
    u = np.linspace(-40, 40, 40_001)
    left, right = log_expit(u), log_expit(-u)
    w = np.exp(left + right - 0.01 * np.exp(-0.25 * left - 8 * right))
    xi = np.array([0.74 + 0.2j, 4 + 0.01j, 1 + 5j])
    truth = np.log10(abs(np.exp(1j * np.outer(xi, np.exp(left))) @ w / w.sum()))
    signals = [wj.Signal(z.real / (2 * np.pi), damping=z.imag) for z in xi]
    walked = wj.errors(signals, bump(0.25, 8, 0.01), T=[1.0], engine="contour").squeeze()
    assert (np.isinf(walked.uncertainty) | (abs(walked.log10_error - truth) < 1e-6)).all()
    found = wj.errors(signals, bump(0.25, 8, 0.01), T=[1.0]).squeeze()
    assert_close(found.log10_error, truth, atol=1e-6)


def test_a_sweep_over_scales_confirms_the_scaled_constant(tmp_path):
    spec = {
        "pairs": {"p": [1, 2], "q": 1, "scale": [0.1, 1, 8]},
        "N": {"start": 10, "stop": 1e13, "count": 64},
        "signals": {"kind": "random", "count": 6},
    }
    wj.run_sweep(spec, tmp_path)
    errors = wj.open_sweep(tmp_path)
    assert errors.pair.values[:3].tolist() == ["bump(1, 1, 0.1)", "1,1", "bump(1, 1, 8)"]
    found = wj.validate(errors)
    assert_close(found.constant, np.sqrt(2 * errors.scale), rtol=0.01)
    assert set(found.constant_verdict.values) == set(found.verdict.values) == {"confirmed"}
    assert found.partner.values[3:].tolist() == errors.pair.values[:3].tolist()
    assert shown_table(flat(found)).headers[0] == "window"
    assert heat_map.draw(flat(found)).axes[0].get_title() == "the windows with the scale 1"
    unknown = wj.validate(errors.assign_coords(scale=errors.scale * np.nan))
    assert set(unknown.constant_verdict.values) == {"untested"}


@pytest.mark.parametrize("damping", [0, 0.001])
def test_the_planned_bump_keeps_its_promise(damping):
    found = wj.plan(0.01, 1e-12, damping=damping)
    assert found.bump_saving == 1 - found.N_bump / found.N > 0.3
    tones = [wj.Signal(nu, damping=damping) for nu in np.geomspace(0.01, 0.012, 16)]
    N = np.r_[int(0.9 * found.N_bump), found.N_bump + np.arange(0, 300, 7)]
    worst = wj.errors(tones, found.bump, N).log10_error.max("signal").values[0]
    assert worst[0] > -12 >= worst[1:].max()

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import wavg_jax as wj
from wavg_jax._averages.orbits import kernel
from wavg_jax._averages.orbits.programs import trace


def henon(z):
    later = (0.24 + 1j * np.sqrt(1 - 0.24**2)) * (z - 1j * z.real**2)
    return later, jnp.angle(later / z) / (2 * np.pi) % 1


def test_henons_rotation_number_and_an_orbit_that_escapes():
    found = wj.orbit_average(henon, np.array([0.4 + 0j, 5]), 2000)
    assert found.average[0] == pytest.approx(0.206174514865714, abs=1e-14)
    assert found.digits[0] > 12
    assert np.isnan([found.average[1], found.uncertainty[1], found.digits[1]]).all()


def turning(state):
    return {"x": state["x"] + state["step"], "step": state["step"]}, (
        jnp.exp(1j * state["x"]),
        state["x"] % 2 > 1,
    )


@pytest.mark.parametrize(
    "options",
    [{}, {"p": 2, "q": 0.5, "grid": "closed"}, {"p": 0, "q": 0}, {"window": wj.windows.sine(3)}],
)
def test_it_is_the_estimate_of_the_stored_orbit(options):
    steps = np.array([0.75, 2.125], np.float32)
    found = wj.orbit_average(turning, {"x": 0, "step": steps}, 203, **options)
    x = np.arange(203)[:, None] * steps.astype(float)
    for i, values in enumerate((np.exp(1j * x), x % 2 > 1)):
        stored = wj.estimate(values, **options)
        np.testing.assert_allclose(found.average[i], stored.average, atol=1e-15)
        np.testing.assert_allclose(found.uncertainty[i], stored.uncertainty, rtol=0.05)
    np.testing.assert_array_equal(found.state["x"], 203 * steps)


def test_gradients_match_a_closed_form():
    def mean_square(radius, stretch):
        def step(z):
            return z * jnp.exp(1j), (stretch * z.real) ** 2

        return wj.orbit_average(step, radius + 0j, 1500).average

    with jax.enable_x64(True):
        found = jax.jit(jax.vmap(jax.grad(mean_square, (0, 1)), (0, None)))(
            jnp.array([1.0, 2.0]), 3.0
        )
    np.testing.assert_allclose(found, [[9, 18], [3, 12]], 1e-11)
    closed_over = jax.grad(
        lambda a: wj.orbit_average(lambda x: (x + 1, a * jnp.cos(x) ** 2), 0.0, 500).average
    )
    assert closed_over(2.0) == pytest.approx(0.5, abs=1e-5)


def test_a_second_call_compiles_nothing(caplog):
    wj.orbit_average(henon, 0.3 + 0j, 100)
    with jax.log_compiles():
        wj.orbit_average(henon, 0.35 + 0j, 777, 2, 2)
    assert "Compiling" not in caplog.text


def test_rounding_does_not_grow_with_the_steps():
    found = wj.orbit_average(lambda x: (1 - x, 0.1 + x), jnp.float32(0), 30_000_000)
    assert found.average.dtype == np.float32
    assert found.average == pytest.approx(0.6, abs=2e-7)
    with pytest.raises(TypeError, match="next state, value"):
        wj.orbit_average(lambda x: x, 0.0, 10)


def test_a_fixed_point_has_all_digits_and_faint_chaos_after_a_transient_has_few():
    r = np.linspace(2.5, 2.8, 100)
    found = wj.orbit_average(lambda x: (r * x * (1 - x), x), np.full(100, 0.3), 2000)
    np.testing.assert_allclose(found.average, 1 - 1 / r, rtol=1e-14)
    assert (found.digits == 16).all()

    def fading(state):
        x, y = state
        return (3.99 * x * (1 - x), y / 2), y + 1e-10 * x

    assert (wj.orbit_average(fading, (np.linspace(0.1, 0.4, 50), 1.0), 2000).digits < 4).all()


def test_slips_in_a_step_are_named():
    with pytest.raises(TypeError, match=r"jax\.numpy"):
        wj.orbit_average(lambda x: (x + 1, np.cos(x)), 0.0, 100)
    with pytest.raises(TypeError, match=r"\[\*, \*\].*\(\*, \*\)"):
        wj.orbit_average(lambda x: ((x[1], x[0]), x[0]), [0.3, 0.2], 100)


@pytest.mark.parametrize("N", [5, 64, 2 * 1024 + 3 * 32 + 7])
def test_the_unrolled_loops_of_an_accelerator_take_every_step_once(N, monkeypatch):
    monkeypatch.setattr(kernel, "on_cpu", lambda: False)
    turn = np.array([0.75, 2.125])
    found = wj.orbit_average(lambda n: (n + 1, jnp.cos(n * turn)), 0, N)
    stored = wj.average(np.cos(np.arange(N)[:, None] * turn))
    assert found.state == N
    np.testing.assert_allclose(found.average, stored, rtol=0, atol=1e-15, equal_nan=False)


def test_an_accelerator_unrolls_only_a_small_step_without_loops(monkeypatch):
    def long_step(x):
        for _ in range(300):
            x = jnp.sin(x)
        return x, x

    def solver_step(x):
        return jax.lax.while_loop(lambda y: y < x + 1, lambda y: y + 0.1, x), x

    monkeypatch.setattr(kernel, "on_cpu", lambda: False)
    steps = [lambda x: (x + 1, x), long_step, solver_step]
    assert [kernel.steps_in_a_trip(trace(step, 0.0), 1024) for step in steps] == [32, 1, 1]

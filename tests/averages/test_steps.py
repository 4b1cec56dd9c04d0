"""A user's step is taken as it is now, in float64, and leaves the user's JAX as it was."""

import dataclasses
import functools
import gc
import types
from typing import NamedTuple

import equinox
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental import io_callback
from jax.extend.core import check_jaxpr

import wavg_jax as wj
from tests.conftest import run_python
from wavg_jax._averages.orbits.conversions import jax_reuses_conversions
from wavg_jax._averages.orbits.programs import program_of, trace

pytestmark = pytest.mark.filterwarnings("error:JAX remembers")

level = 0.0


def reads_a_global(x):
    return x + 1, level + jnp.cos(x)


def inner_loop(_, total):
    return total + level / 2


def reads_it_in_a_loop(x):
    return x + 1, jax.lax.fori_loop(0, 2, inner_loop, jnp.cos(x))


@jax.jit
def compiled_level(x):
    return level + jnp.cos(x)


def reads_it_in_a_callback(x):
    present = level
    found = jax.pure_callback(lambda: np.int32(present), jax.ShapeDtypeStruct((), "int32"))
    return x + 1, found + jnp.cos(x)


@pytest.mark.parametrize(
    "step",
    [
        reads_a_global,
        jax.jit(reads_a_global),
        reads_it_in_a_loop,
        lambda x: (x + 1, compiled_level(x)),
        reads_it_in_a_callback,
    ],
)
def test_a_changed_global_is_seen(step, monkeypatch):
    for value in (1.0, 2.0):
        monkeypatch.setitem(globals(), "level", value)
        assert wj.orbit_average(step, 0.0, 2000).average == pytest.approx(value, abs=1e-13)


@dataclasses.dataclass
class Mutable:
    k: float

    def __call__(self, x):
        return x + 1, self.k + jnp.cos(x)


class Frozen(NamedTuple):
    k: np.ndarray

    def __call__(self, x):
        return x + 1, self.k + jnp.cos(x)


class Module(equinox.Module):
    k: np.ndarray

    def __call__(self, x):
        return x + 1, self.k + jnp.cos(x)


def test_any_callable_works_with_its_present_attributes():
    model = Mutable(1.0)
    for model.k in (0.1, 0.2):
        for step in (model, model.__call__, Frozen(np.array(model.k)), Module(np.array(model.k))):
            assert wj.orbit_average(step, 0.0, 2000).average == pytest.approx(model.k, abs=1e-14)


def test_a_hundred_values_of_an_array_compile_once(caplog):
    parameter = np.zeros(3)
    with jax.log_compiles():
        for i in range(100):
            parameter[:] = 0.1 * i + np.arange(3)
            found = wj.orbit_average(lambda x: (x + 1, parameter + jnp.cos(x)), 0.0, 2000 + i)
            np.testing.assert_allclose(found.average, parameter, 0, 1e-13, equal_nan=False)
    assert caplog.text.count("Compiling ") == 1


def test_what_a_window_reads_is_seen():
    power = [0]

    def window(x):
        return x ** power[0]

    n = np.arange(100)
    for power[0] in (1, 3):
        found = wj.orbit_average(lambda x: (x + 1, x), 0.0, 100, window=window)
        assert found.average == pytest.approx(np.average(n, weights=n ** power[0]), rel=1e-14)


def test_constants_inside_a_loop_or_a_branch_keep_steps_apart():
    def average(k):
        def step(x):
            inner = jax.lax.cond(x >= 0, lambda: jax.jit(lambda: k * 1.0)()[1500], lambda: 0.0)
            return x + 1, inner + jnp.cos(x)

        return wj.orbit_average(step, 0.0, 2000).average

    for value in (0.1, np.nextafter(0.1, 1) + 1e-12):
        k = np.zeros(3000)
        k[1500] = value
        assert average(k) == pytest.approx(value, abs=1e-14)


def test_steps_that_differ_only_in_their_derivative_are_kept_apart():
    def slope(change):
        def average(a):
            return wj.orbit_average(lambda x: (x, change(x)), a, 10).average

        return jax.grad(average)(2.0)

    assert slope(lambda x: x * x) == pytest.approx(4)
    assert slope(lambda x: x * jax.lax.stop_gradient(x)) == pytest.approx(2)


def test_the_state_is_promoted_until_it_settles():
    def henon(point):
        x, y = point
        return (1 - 1.4 * x**2 + 0.3 * y, x), x

    point = (0, 0)
    for _ in range(20):
        point, _ = henon(point)
    assert wj.orbit_average(henon, (0, 0), 20).state == pytest.approx(point, abs=1e-10)

    def shift(state):
        return (state[0] + np.array([0.5j, 1]), *state[:-1]), state[-1]

    last = wj.orbit_average(shift, (0, 0, 0), 6).state[-1]
    assert last.tolist() == [2j, 4]
    with pytest.raises(TypeError, match="grows at every step"):
        wj.orbit_average(lambda x: (x[None], x.sum()), 0.0, 10)


@pytest.mark.parametrize("first", [1e18, -1e300, -np.inf, np.nan])
def test_a_value_of_weight_zero_has_no_influence(first):
    def run(first):
        def step(n):
            return n + 1, jnp.where((n < 2) | (n > 1998), first, 3 + jnp.cos(n))

        return wj.orbit_average(step, 0.0, 2000)

    found = run(first)
    assert found.average == pytest.approx(3, abs=1e-14)
    assert found[:3] == run(4.0)[:3]


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_a_transient_of_little_weight_spoils_neither_digits_nor_uncertainty(scale):
    n = np.arange(300)
    values = scale * np.where(n < 3, 1e30, 3 + np.cos(n))
    found = wj.orbit_average(lambda n: (n + 1, jnp.asarray(values)[n]), 0, 300)
    clean = wj.estimate(3 + np.cos(n))
    assert found.average / scale == pytest.approx(clean.average, abs=2e-15)
    assert found.uncertainty / scale == pytest.approx(clean.uncertainty, rel=0.01)


def test_a_numpy_array_is_float64_and_the_users_jax_works_as_before():
    # In a process of its own, since a failure would spoil JAX's copies for other tests.
    run_python("""
import jax, jax.numpy as jnp, numpy as np, wavg_jax as wj

# Not even the first orbit of a process makes a user's function trace again.
traced = []
other = jax.jit(lambda x: traced.append(x))
other(1.0)
wj.orbit_average(lambda x: (x + 1, x), 0.0, 10)
other(1.0)
assert len(traced) == 1

W = np.array([0.1, 0.7])
inner = jax.jit(lambda x: W + jnp.cos(x))
users = jax.jit(lambda x: x * W)

def users_jax_works():
    assert (jnp.ones(2) * W).dtype == np.float32
    assert np.allclose(jax.grad(lambda x: (x * W).sum())(jnp.ones(2)), W)

for step in (lambda x: (x + 1, W + jnp.cos(x)), lambda x: (x + 1, inner(x))):
    for used_before in (False, True):
        if used_before:
            users(jnp.ones(2))
        assert (abs(wj.orbit_average(step, 0.0, 2000).average - W) < 1e-14).all()
        users_jax_works()

try:
    wj.orbit_average(lambda x: (x * W, np.cos(x)), 0.0, 10)
except TypeError:
    users_jax_works()

users(jnp.ones(2))
W += 1
found = wj.orbit_average(lambda x: (x + 1, W + jnp.cos(x)), jnp.float32(0), 2000)
# NumPy subtracts, since JAX itself would still use the copy that `users` holds.
assert (abs(np.asarray(found.average) - W) < 1e-5).all()
""")


def steps_that_read(array):
    def body(_, total):
        return total + array / 2

    def with_default(x, k=array):
        return x + 1, k + jnp.cos(x)

    inner = jax.jit(lambda x: array + jnp.cos(x))
    table = {"k": [array], 0: None}
    return [
        with_default,
        lambda x: (x + 1, inner(x)),
        lambda x: (x + 1, jax.lax.fori_loop(0, 2, body, jnp.cos(x) + jnp.zeros(2))),
        lambda x: (x + 1, table["k"][0] + jnp.cos(x)),
        functools.partial(lambda k, x: (x + 1, k + jnp.cos(x)), array),
        Mutable(array).__call__,
        Frozen(array),
        Module(array),
    ]


def test_a_users_function_of_the_same_array_does_not_compile_again(caplog):
    array = np.array([0.1, 0.7])
    users = jax.jit(lambda x: x * array)
    x = jnp.ones(2)
    users(x)
    for step in steps_that_read(array):
        array += 1
        found = wj.orbit_average(step, 0.0, 2000)
        np.testing.assert_allclose(found.average, array, 0, 1e-13, equal_nan=False)
    with pytest.raises(TypeError, match="write it with"):
        wj.orbit_average(lambda x: (x * array, np.cos(x)), 0.0, 10)
    with jax.log_compiles():
        users(x)
        assert "Compiling " not in caplog.text
        jax.jit(lambda x: x * 3)(x)
        assert "Compiling " in caplog.text


def test_a_failed_step_keeps_its_variables_and_leaves_no_float64_copy():
    array = np.array([0.1, 0.7])

    def step(x):
        scaled = x * array
        raise KeyError(scaled.shape)

    with pytest.raises(KeyError) as caught:
        wj.orbit_average(step, 0.0, 10)
    assert "scaled" in caught.traceback[-1].locals
    assert jax.jit(lambda x: x * array)(jnp.ones(2)).dtype == np.float32


@pytest.mark.skipif(not jax_reuses_conversions(), reason="this JAX remembers no copies")
def test_an_array_behind_a_module_is_never_shared_silently():
    settings = types.ModuleType("settings")
    settings.k = np.array([0.1, 0.7])
    users = jax.jit(lambda x: x * settings.k)
    users(jnp.ones(2))
    with pytest.raises(ValueError, match=r"remembers a float32 copy.*array\.view"):
        wj.orbit_average(lambda x: (x + 1, settings.k + jnp.cos(x)), 0.0, 2000)
    found = wj.orbit_average(lambda x: (x + 1, settings.k.view() + jnp.cos(x)), 0.0, 2000)
    assert (abs(found.average - settings.k) < 1e-14).all()

    settings.k = np.array([0.2, 0.8])
    inner = jax.jit(lambda x: settings.k + jnp.cos(x))
    with pytest.warns(UserWarning, match="remembers its float64 copy"):
        wj.orbit_average(lambda x: (x + 1, inner(x)), 0.0, 2000)


def test_an_ordinary_step_leaves_the_users_compiled_code_alone(monkeypatch):
    monkeypatch.setattr(jax, "clear_caches", lambda: pytest.fail("the caches were cleared"))
    monkeypatch.setattr(gc, "collect", lambda: pytest.fail("a full collection was needed"))
    shift = np.array([0.1, 0.7])
    step = jax.jit(lambda x: (x + 1, shift + jnp.cos(x)))
    np.testing.assert_allclose(wj.orbit_average(step, 0.0, 2000).average, shift, 1e-13)

    order = np.array([1, 0], "int32")

    def with_indices(x):
        return (x + 1) % 7, jnp.asarray(shift)[order] + jnp.searchsorted(shift, x + 1)

    found = wj.orbit_average(with_indices, 0.0, 100)
    np.testing.assert_allclose(found.average, shift[::-1] + 2, 1e-13)


@pytest.mark.parametrize("shape", [(), (2,)])
def test_a_float32_constant_gets_a_warning(shape):
    angle = jnp.full(shape, 0.8, "float32")
    with pytest.warns(UserWarning, match="float32 constant.*NumPy.*jax_enable_x64") as caught:
        wj.orbit_average(lambda x: (x + 1, jnp.cos(angle * x)), 0.0, 100)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("make_key", [jax.random.key, jax.random.PRNGKey])
def test_a_key_beside_a_numpy_state_runs_in_float64(make_key):
    def step(state):
        x, key = state
        key, drawn = jax.random.split(key)
        return (x + 1, key), 0.1 + jnp.cos(x) + 1e-14 * jax.random.normal(drawn)

    found = wj.orbit_average(step, (np.zeros(2), make_key(0)), 2000)
    assert found.average.dtype == found.state[0].dtype == np.float64
    assert (abs(found.average - 0.1) < 1e-14).all()
    assert wj.orbit_average(step, found.state, 2000).state[0].tolist() == [4000, 4000]


@pytest.mark.parametrize("N", [2, 64, 150])
def test_effects_happen_exactly_n_times(N):
    printed = []
    called = []
    counter = jax.new_ref(jnp.int32(0))

    def step(n):
        jax.debug.callback(lambda n: printed.append(int(n)), n, ordered=True)
        io_callback(lambda n: called.append(int(n)), None, n)
        counter[...] += 1
        return n + 1, n

    wj.orbit_average(step, 0, N)
    jax.effects_barrier()
    assert printed == sorted(called) == list(range(N))
    assert counter[...] == N


@pytest.mark.parametrize("wrap", [lambda function: function, jax.jit])
def test_a_program_is_valid_and_computes_each_sine_once(wrap):
    @wrap
    def waves(x):
        return jnp.sin(x), jnp.sin(2 * x), jnp.cos(1j * x)

    x = jnp.linspace(0, 1, 5)
    program = program_of(trace(lambda x: waves(x), x), x, may_be_differentiated=True)
    check_jaxpr(program.code.jaxpr)
    assert str(program.code.jaxpr).count("platform_index") == 2
    np.testing.assert_allclose(program(x), [np.sin(x), np.sin(2 * x), np.cosh(x)], 1e-6)
    slope = jax.grad(lambda x: program(x)[1].sum())(x)
    np.testing.assert_allclose(slope, 2 * np.cos(2 * x), 1e-5)


def test_functions_of_plain_values_work_inside_a_users_jit():
    run_python("""
import jax, numpy as np, wavg_jax as wj

N = np.geomspace(10, 1e12, 48).round()

@jax.jit
def scaled(x):
    errors = wj.errors(wj.random_signals(4), [(1, 1), (0, 0)], N)
    fit = wj.fit_exponent(N, errors.log10_error[0, :, 0].values)
    return x * fit.exponent, x * wj.validate(errors).exponent.values[0], wj.plan(0.1, 1e-6).N

single, pooled, samples = scaled(2.0)
assert abs(single - 1) < 1e-3 and abs(pooled - 1) < 1e-3
assert samples == wj.plan(0.1, 1e-6).N
""")

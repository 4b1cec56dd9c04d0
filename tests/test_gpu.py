import pkgutil
from importlib import import_module

import jax
import numpy as np
import pytest

import wavg_jax as wj
from tests.engines.test_reference_values import computed
from tests.oracles import table
from wavg_jax._engines import blocks
from wavg_jax._engines.contour.tables import clear_cache
from wavg_jax._fitting.batches import measure
from wavg_jax._numerics.soundness import check_arithmetic

MODULES = [import_module(m.name) for m in pkgutil.walk_packages(wj.__path__, "wavg_jax.")]


def exercise():
    clear_cache()
    check_arithmetic.__wrapped__(jax.devices()[0])
    N = np.geomspace(10, 1e9, 30).round()
    rivals = [(0, 0), wj.windows.sine(4), wj.windows.chebyshev(0.01)]
    wj.validate(wj.errors(wj.random_signals(4), [(1, 2), *rivals], N))
    wj.errors(wj.random_signals(4, damping=(1e-4, 0.1)), [(1, 2), *rivals], N)
    wj.bound([wj.Signal(0.1), wj.Signal(0.1, damping=0.01)], [(1, 2), *rivals], N)
    wj.errors(wj.random_signals(4), wj.windows.formula("exp(-1/sin(pi*x))"), N)
    # Only a small sweep takes the unoptimised fit.
    measure(N, -np.sqrt(N)[:, None], held=np.array([0.5]), sweep_curves=1)
    # Only a large job takes the dense pass.
    wj.errors(wj.random_signals(2048), [(1, 2)], np.geomspace(1e6, 1e9, 128).round())
    wj.validate(wj.errors(wj.random_tori(12), [(1, 2)], N))
    wj.orbit_average(lambda x: (x + 1, jax.numpy.cos(x)), np.zeros(4), 100)
    series = np.cos(np.arange(20_000.0))[:, None] * np.ones(8)
    pairs = [(p, q) for p in (1, 2, 3, 4) for q in (1, 2, 3, 4)]
    wj.running_average(series, pairs, np.arange(500, 20_000, 500))
    wj.running_average(jax.numpy.asarray(series), pairs, [100])
    wj.average(jax.numpy.asarray(series))


def test_every_kernel_lowers_for_cuda_without_a_host_callback(monkeypatch):
    lowered, kernels = {}, set()

    def recording(kernel):
        def call(*arguments, **named):
            kinds = [x for x in arguments if isinstance(x, type)]
            if (variant := (kernel, *map(type, arguments), *kinds)) not in lowered:
                exported = jax.export.export(kernel, platforms=["cuda"])(*arguments, **named)
                lowered[variant] = exported.mlir_module()
            return kernel(*arguments, **named)

        call.lower = kernel.lower
        return call

    for module in MODULES:
        for name, value in list(vars(module).items()):
            if isinstance(value, jax.stages.Wrapped) and not isinstance(value, type):
                kernels.add(value)
                monkeypatch.setattr(module, name, recording(value))
    exercise()
    assert len(kernels) >= 8
    assert {variant[0] for variant in lowered} == kernels
    for text in lowered.values():
        assert "callback" not in text.split("#loc")[0]
        assert "custom_call" not in text


@pytest.mark.parametrize("least_for_dense_pass", [0, 10**9])
def test_the_reference_values_hold_at_an_accelerators_sizes(monkeypatch, least_for_dense_pass):
    clear_cache()
    for module in MODULES:
        if hasattr(module, "on_cpu"):
            monkeypatch.setattr(module, "on_cpu", lambda: False)
    monkeypatch.setattr(blocks, "_LEAST_FOR_DENSE_PASS", least_for_dense_pass)
    rows = table("kernel")
    # One call makes the tables of all the pairs, since each call walks a whole batch of paths.
    wj.errors(wj.Signal(0.3), rows[["p", "q"]].drop_duplicates().to_numpy(), [10**6])
    rows = computed(rows, "auto")
    clear_cache()
    assert (rows.miss <= rows.allowed).all()
    assert (rows.miss <= rows.our_uncertainty).all()
    assert (rows.turn <= 3 * rows.allowed).all()


@pytest.mark.gpu
@pytest.mark.skipif(jax.default_backend() != "gpu", reason="JAX finds no GPU")
@pytest.mark.parametrize("engine", ["auto", "direct"])
def test_a_real_gpu_against_the_reference_values(engine):
    clear_cache()
    rows = table("kernel")
    rows = computed(rows if engine == "auto" else rows.query("kind != 'deep'"), engine)
    assert (rows.miss <= rows.our_uncertainty).all()
    promised = rows if engine == "auto" else rows.query("log10_abs > -6")
    assert (promised.miss <= promised.allowed).all()
    assert (promised.turn <= 3 * promised.allowed).all()

import pkgutil
from importlib import import_module

import jax
import numpy as np
import pytest

import wavg_jax as wj
from tests.engines.test_reference_values import computed
from tests.oracles import table, tolerance
from wavg_jax._engines.contour.tables import clear_cache
from wavg_jax._numerics.soundness import check_arithmetic

MODULES = [import_module(m.name) for m in pkgutil.walk_packages(wj.__path__, "wavg_jax.")]


def exercise():
    clear_cache()
    check_arithmetic.__wrapped__(jax.devices()[0])
    N = np.geomspace(10, 1e9, 30).round()
    rivals = [(0, 0), wj.windows.sine(4), wj.windows.chebyshev(0.01)]
    wj.validate(wj.errors(wj.random_signals(4), [(1, 2), *rivals], N))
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
            if isinstance(value, jax.stages.Wrapped):
                kernels.add(value)
                monkeypatch.setattr(module, name, recording(value))
    exercise()
    assert len(kernels) >= 8
    assert {variant[0] for variant in lowered} == kernels
    for text in lowered.values():
        assert "callback" not in text.split("#loc")[0]
        assert "custom_call" not in text


def test_the_batch_sizes_of_an_accelerator_give_the_same_values(monkeypatch):
    job = wj.random_signals(2), [(1, 2)], [20, 5000, 10**9]
    expected = wj.errors(*job)
    clear_cache()
    for module in MODULES:
        if hasattr(module, "on_cpu"):
            monkeypatch.setattr(module, "on_cpu", lambda: False)
    miss = abs(wj.errors(*job).log10_error - expected.log10_error)
    clear_cache()
    assert (miss <= tolerance(expected.log10_error)).all()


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

import pkgutil
from importlib import import_module

import jax
import numpy as np
import pytest

import wavg_jax as wj
from benchmarks.gpu.fetches import Fetches
from benchmarks.gpu.workloads import whole_chunk
from tests.engines.test_reference_values import computed
from tests.oracles import table
from wavg_jax._engines import blocks, misses
from wavg_jax._engines.choice import compute
from wavg_jax._engines.contour.tables import clear_cache
from wavg_jax._engines.request import Request
from wavg_jax._engines.resident import Resident
from wavg_jax._engines.results import Engine
from wavg_jax._fitting.batches import measure
from wavg_jax._numerics.hardware import float64
from wavg_jax._numerics.soundness import check_arithmetic
from wavg_jax._sweep import chunks, forecast
from wavg_jax._sweep.spec import load_spec, signals_of

MODULES = [import_module(m.name) for m in pkgutil.walk_packages(wj.__path__, "wavg_jax.")]
ONE_PAIR = {
    "pairs": {"values": [[1, 2]]},
    "N": {"start": 10, "stop": 1e15, "count": 96},
    "signals": [{"kind": "random", "count": 8192}],
}


def as_on_an_accelerator(monkeypatch):
    for module in MODULES:
        if hasattr(module, "on_cpu"):
            monkeypatch.setattr(module, "on_cpu", lambda: False)


def mixed_chunk():
    formula = {"formula": "exp(-1/(x*(1-x)))", "exponent": 0.5}
    return whole_chunk(
        {
            "pairs": {"values": [[1, 2], "sine(2)", [6, 6], formula, "bump(2, 1, 5)"]},
            "N": {"values": np.geomspace(1e15, 10, 40).round().tolist()},
            "signals": [{"kind": "random", "count": 40}],
        }
    )


def exercise():
    clear_cache()
    check_arithmetic.__wrapped__(jax.devices()[0])
    N = np.geomspace(10, 1e9, 30).round()
    rivals = [(0, 0), wj.windows.sine(4), wj.windows.chebyshev(0.01)]
    wj.validate(wj.errors(wj.random_signals(4), [(1, 2), *rivals], N))
    wj.errors(wj.random_signals(4, damping=(1e-4, 0.1)), [(1, 2), *rivals], N)
    wj.bound([wj.Signal(0.1), wj.Signal(0.1, damping=0.01)], [(1, 2), *rivals], N)
    wj.errors(wj.random_signals(4), wj.windows.formula("exp(-1/sin(pi*x))"), N)
    # Only a small sweep takes the unoptimised fit, and only a far exponent the exact rate.
    measure(N, -np.sqrt(N)[:, None], held=np.array([0.3]), sweep_curves=1)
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
    as_on_an_accelerator(monkeypatch)
    mixed_chunk().compute()
    assert len(kernels) >= 8
    assert {variant[0] for variant in lowered} == kernels
    for text in lowered.values():
        assert "callback" not in text.split("#loc")[0]
        assert "custom_call" not in text


@pytest.mark.parametrize("least_for_dense_pass", [0, 10**9])
def test_the_reference_values_hold_at_an_accelerators_sizes(monkeypatch, least_for_dense_pass):
    clear_cache()
    as_on_an_accelerator(monkeypatch)
    monkeypatch.setattr(blocks, "_LEAST_FOR_DENSE_PASS", least_for_dense_pass)
    rows = table("kernel")
    # One call makes the tables of all the pairs, since each call walks a whole batch of paths.
    wj.errors(wj.Signal(0.3), rows[["p", "q"]].drop_duplicates().to_numpy(), [10**6])
    rows = computed(rows, "auto")
    clear_cache()
    assert (rows.miss <= rows.allowed).all()
    assert (rows.miss <= rows.our_uncertainty).all()
    assert (rows.turn <= 3 * rows.allowed).all()


def test_cells_that_stay_on_the_device_give_the_same_files(monkeypatch):
    as_on_an_accelerator(monkeypatch)
    # Blocks are cut along the windows, the lengths and the signals.
    monkeypatch.setattr(blocks, "even", lambda count, most: min(count, most, 1 + count // 2))
    runs = blocks._signal_runs
    monkeypatch.setattr(blocks, "_signal_runs", lambda counts, _, lines: runs(counts, 25, lines))
    chunk = mixed_chunk()
    results = compute(Request(chunk.windows, chunk.lengths, signals_of(chunk.sources)), "auto")
    expected = chunk.fit(results, 0)
    assert chunk.fit_layout.keeps_worst

    mended = []
    write = Resident.write
    monkeypatch.setattr(
        Resident, "write", lambda *given: mended.append(given[1].size) or write(*given)
    )
    monkeypatch.delattr(chunks, "compute")
    assert chunk.compute() == expected
    assert sum(mended) > 0


def test_an_accelerator_lists_its_misses_page_by_page(monkeypatch):
    as_on_an_accelerator(monkeypatch)
    sizes = blocks.sizes_for((1, 1, 1))
    uncertainty = (np.random.default_rng(0).random(sizes.cells) < 0.2).astype(float)
    expected = np.flatnonzero(uncertainty[:15_000])
    fetches = Fetches()
    with float64():
        sheet = blocks.blank_sheet(Engine.CONTOUR, sizes)
        sheet = sheet._replace(phase=np.arange(sizes.cells) / 2, uncertainty=uncertainty)
        with fetches.watching():
            found = misses.misses_of(sheet, 15_000)
    assert found.number.tolist() == expected.tolist() == (2 * found.results.phase).tolist()
    assert fetches.count == 2
    assert 0 < fetches.bytes < 32 * 3 * 1024


@pytest.mark.parametrize("damping", [0, 0.01])
def test_long_strips_sum_what_a_cpu_sums(monkeypatch, damping):
    rng = np.random.default_rng(1)
    # These are more than one strip, and their lines take one step or two.
    signals = [wj.Signal(rng.random(1 + i % 7), damping=damping) for i in range(2100)]
    N = np.arange(5, 14)
    expected = wj.errors(signals, [(1, 2)], N, engine="direct")
    as_on_an_accelerator(monkeypatch)
    sizes = blocks.sizes_for((1, len(N), len(signals)), lines=7)
    assert sizes.has_long_strips
    assert sizes.strip < len(signals)
    found = wj.errors(signals, [(1, 2)], N, engine="direct")
    allowed = found.uncertainty + expected.uncertainty
    assert (abs(found.log10_error - expected.log10_error) <= allowed).all()
    assert (allowed < 1e-6).all()
    assert (np.cos(found.phase - expected.phase) > 1 - 1e-9).all()


def test_one_pair_fills_one_block_of_an_accelerator(monkeypatch):
    as_on_an_accelerator(monkeypatch)
    monkeypatch.setattr(blocks, "_ASSUMED_MEMORY", 80 * 10**9)
    chunk = whole_chunk(ONE_PAIR)
    ((_, job),) = Request(chunk.windows, chunk.lengths, signals_of(chunk.sources)).jobs()
    sizes = blocks.sizes_for(job.shape, lines=job.spectra.count.max())
    assert len(blocks.regions(job, sizes)) == 1
    assert 96 * 8192 / sizes.cells == 0.75


def test_a_forecast_for_an_accelerator_times_a_whole_chunk(monkeypatch):
    as_on_an_accelerator(monkeypatch)
    timed = []
    monkeypatch.setattr(forecast, "compute", lambda sample, *_: timed.append(sample.shape))
    forecast.forecast(spec := load_spec(ONE_PAIR), (1, 96, 1024), spec.cells, 0, "fits")
    assert timed == [(1, 96, 1024)] * 2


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

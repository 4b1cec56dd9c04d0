from dataclasses import replace

import jax
import numpy as np

import wavg_jax as wj
from tests.comparisons import assert_close
from tests.oracles import tolerance
from wavg_jax._engines import blocks
from wavg_jax._engines.choice import routes_of
from wavg_jax._engines.contour import sharpen
from wavg_jax._engines.request import Request
from wavg_jax._numerics.hardware import float64
from wavg_jax._signals.finite_sum import DampedSum, FiniteSum
from wavg_jax._windows.arguments import check_windows


def test_a_cell_does_not_depend_on_the_grid_around_it():
    signals, N = wj.random_signals(2100), [12, 700, 10**5, 10**14]
    pairs = [(0, 0), (0.5, 3), (2, 2)]
    whole = wj.errors(signals, pairs, N).isel(signal=[0, 2050, 2099], N=[1, 3])
    part = wj.errors([signals[i] for i in (0, 2050, 2099)], pairs, [700, 10**14])
    assert (abs(whole.log10_error.values - part.log10_error.values) <= part.uncertainty).all()
    assert (whole.engine.values == part.engine.values).all()


def test_a_new_shape_of_grid_compiles_nothing(caplog):
    def sweep(pairs, lengths, signals):
        grid = np.linspace((1, 2), (2, 3), pairs)
        wj.validate(
            wj.errors(wj.random_signals(signals), grid, np.geomspace(10, 1e9, lengths).round())
        )

    sweep(1, 20, 2)
    with jax.log_compiles():
        sweep(3, 57, 300)
    assert "Compiling" not in caplog.text


def test_the_second_pass_agrees_with_multiprecision():
    signals, pairs, N = wj.random_signals(2), [(5, 5), (6, 3.5), (1, 4)], [10**11, 2**53 - 1]
    ((_, job),) = Request(check_windows(pairs), np.array(N), signals).jobs()
    with float64():
        found = sharpen.evaluate(job, job.all_cells())
    truth = wj.errors(signals, pairs, N, engine="reference")
    assert (abs(found.log10_error - truth.log10_error.values.ravel()) <= found.uncertainty).all()
    assert (found.uncertainty <= tolerance(found.log10_error)).all()
    assert_close(np.cos(found.phase - truth.phase.values.ravel()), 1)


def test_blocks_on_an_accelerator_follow_its_memory_and_the_chunks(monkeypatch):
    class Card:
        def memory_stats(self):
            return {"bytes_limit": 2**28}

    monkeypatch.setattr(blocks, "on_cpu", lambda: False)
    monkeypatch.setattr(blocks, "current_device", Card)
    assert blocks.sizes_for((100, 100, 10**4)).cells * blocks.DEVICE_BYTES == 2**28
    assert blocks.sizes_for((100, 100, 10**4), chunk_cells=50_000).cells == 2**16


def test_a_subclass_of_a_signal_gets_the_routes_of_its_nearest_base():
    for window in check_windows([(1, 2), (0, 0), "sine(2)"]):
        for base, damping in ((FiniteSum, 0), (DampedSum, 0.1)):
            signal = wj.Signal.cosines([0.3], damping=damping)
            ((_, job),) = Request([window], np.array([10]), [signal]).jobs()
            derived = object.__new__(type("Derived", (base,), {}))
            assert routes_of(replace(job, signals=[derived])) is routes_of(job)

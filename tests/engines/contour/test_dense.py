"""The dense pass, which only large jobs use, is forced here on small ones."""

import numpy as np
import pytest

import wavg_jax as wj
from tests.engines.comparison import compare
from tests.engines.test_reference_values import computed
from tests.oracles import angle_between, table
from wavg_jax._engines import blocks
from wavg_jax._engines.contour import poisson

PAIRS = [(0.25, 0.25), (0.25, 8), (1, 1), (1, 1.001), (2, 0.5), (4, 4), (8, 7)]
AWKWARD = [
    wj.Signal(0.25),
    wj.Signal.cosines([0.5, 0.25]),
    wj.Signal([0.1, 0.1 + 1e-9], [1, -1]),
    wj.Signal([0.01, 0.02], [1e-200, 1j]),
    wj.Signal.cosines("1/3", 1e150, phases=np.pi / 2),
    wj.Signal([1.0, 0.3]),
    wj.Signal([0.3, 1.3, 0.4999], [1, -1, 0]),
    wj.Signal(0.3, 0),
]


@pytest.fixture
def always_dense(monkeypatch):
    monkeypatch.setattr(blocks, "_LEAST_FOR_DENSE_PASS", 0)


@pytest.mark.filterwarnings("ignore:.*is resonant")
@pytest.mark.parametrize("symbol", ["N", "T"])
def test_it_agrees_with_the_sum_over_all_aliases(symbol, request):
    signals = wj.random_signals(24, delta=(1e-5, 0.4)) + AWKWARD
    lengths = {symbol: np.random.default_rng(0).permutation(np.geomspace(8, 2**53, 60).round())}
    expected = wj.errors(signals, PAIRS, **lengths, engine="contour")
    request.getfixturevalue("always_dense")
    found = wj.errors(signals, PAIRS, **lengths, engine="contour")

    zero = expected.log10_error.values == -np.inf
    assert zero.any()
    assert ((found.log10_error.values == -np.inf) == zero).all()
    allowed = (found.uncertainty + expected.uncertainty).values[~zero]
    assert (abs(found.log10_error - expected.log10_error).values[~zero] <= allowed).all()
    assert (angle_between(found.phase, expected.phase).values[~zero] <= 3 * allowed).all()


def test_alone_it_decides_most_deep_cells_and_gets_them_right(always_dense, monkeypatch):
    signals = wj.random_signals(6)
    pairs = [(1, 1), (0.5, 2), (3, 1)]
    N = [10**6 + 1, 10**12 + 7]
    # The device is checked first, with all its kernels.
    wj.errors(signals, pairs, N, engine="contour")
    monkeypatch.setattr(poisson, "_kernel_for", lambda sizes: lambda sheet, *_: sheet)
    found = wj.errors(signals, pairs, N, engine="contour")
    truth = wj.errors(signals, pairs, N, engine="reference")
    decided = np.isfinite(found.uncertainty.values)
    assert decided.mean() > 0.8
    assert (abs(found.log10_error - truth.log10_error) <= found.uncertainty).values[decided].all()
    assert (np.cos(found.phase - truth.phase).values[decided] > 0.999).all()


def test_the_reference_values_and_ball_arithmetic(always_dense):
    rows = computed(table("kernel"), "auto")
    assert (rows.miss <= rows.our_uncertainty).all()
    assert (rows.miss <= rows.allowed).all()
    assert (rows.turn <= 3 * rows.allowed).all()
    cells = compare(6, seed=5)
    assert (cells.miss <= cells.uncertainty).all()

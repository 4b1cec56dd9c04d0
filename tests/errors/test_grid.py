from fractions import Fraction

import numpy as np
import pytest

import wavg_jax as wj
from tests.comparisons import assert_close
from tests.oracles import angle_between, ball_errors, tolerance

ONE = wj.Signal(0.3)


def test_layout_follows_the_order_given():
    signals = [wj.Signal(0.3, label="a"), *wj.random_signals(1)]
    result = wj.errors(signals, [(2, 1), (0.5, 2)], [50, 20, 30])
    assert result.log10_error.dims == ("pair", "N", "signal")
    assert result.pair.values.tolist() == ["2,1", "0.5,2"]
    assert result.N.values.tolist() == [50, 20, 30]
    assert result.label.values[0] == "a"
    assert result.engine.flag_meanings == "direct contour reference"
    cell = result.sel(pair="0.5,2", N=20, signal=1)
    expected = wj.average(signals[1].sample(20), 0.5, 2)
    assert 10 ** cell.log10_error.item() * np.cos(cell.phase.item()) == pytest.approx(expected)


@pytest.mark.parametrize("engine", ["auto", "reference"])
def test_mixed_signals_match_ball_arithmetic(engine):
    signals = [
        *wj.random_signals(2, seed=3),
        wj.Signal([0.21, -0.21, 1.47], [1e200, 2e200j, 1e190], mean=7),
        wj.Signal([0.3, 2.0], [1, 1e-5 - 2e-5j]),
        wj.Signal([0.49999, 0.5], [1e-250, 1e-250]),
    ]
    pairs, N = [(1, 1), (0.25, 8), (3, 2.5)], [2, 7, 300, 1501]
    result = wj.errors(signals, pairs, N, engine=engine)
    modes = [(s.frequencies, s.amplitudes) for s in signals]
    truth = np.array([[ball_errors(*pair, n, modes) for n in N] for pair in pairs])
    miss = abs(result.log10_error - truth[..., 0])
    assert (miss <= result.uncertainty + 1e-13).all()
    assert (result.uncertainty <= tolerance(truth[..., 0])).all()
    assert (angle_between(result.phase, truth[..., 1]) <= 3 * tolerance(truth[..., 0])).all()


@pytest.mark.parametrize("engine", ["auto", "direct", "contour", "reference"])
def test_plain_average_and_resonance(engine):
    signals = [wj.Signal([0.123, -1.7, 1e-9], [1, 2j, 3]), wj.Signal([3.0], 0.5)]
    result = wj.errors(signals, [(0, 0)], [2, 33], engine=engine).isel(pair=0)
    expected = [[signal.sample(n).mean() for signal in signals] for n in (2, 33)]
    assert_close(10**result.log10_error * np.exp(1j * result.phase), expected, 1e-12)


@pytest.mark.parametrize(
    ("signal", "pair", "N"),
    [
        (wj.Signal(0.5), (2, 2), 101),
        (wj.Signal(0.5), (2, 2), 10**15 + 1),
        (wj.Signal.cosines(Fraction(1, 10)), (1, 1), 25),
        (wj.Signal.cosines(0.25), (1, 3), 2),
        (wj.Signal("1/3"), (0, 0), 3 * 10**14),
        (wj.Signal(["1/pi", "1 + 1/pi"], [1, -1]), (1, 2), 100),
        (wj.Signal(0.3, 0), (1, 1), 10),
    ],
)
@pytest.mark.parametrize("engine", ["auto", "reference"])
def test_exact_zeros(signal, pair, N, engine):
    cell = wj.errors(signal, [pair], [N], engine=engine).squeeze()
    assert (cell.log10_error.item(), cell.uncertainty.item()) == (-np.inf, 0)


def test_a_reference_job_of_hours_is_refused_before_it_starts():
    with pytest.raises(ValueError, match="reference engine would need about"):
        wj.errors(
            wj.random_signals(300), [(2, 2), (3, 4)], range(10**5, 10**5 + 2000), engine="reference"
        )


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((ONE, [(1, 0)], [10]), {}, "both"),
        ((ONE, [], [10]), {}, "pairs is empty"),
        ((ONE, [(1, 2, 3)], [10]), {}, r"sequence of \(p, q\)"),
        ((ONE, [(1, 1)], []), {}, "N is empty"),
        ((ONE, [(1, 1)], [10, 1]), {}, "at least 2"),
        ((ONE, [(1, 1)], [10, 20.5, 30]), {}, "whole number, got 20.5"),
        ((ONE, [(1, 1)], [2**53 + 1]), {}, "at most"),
        ((ONE, [(1, 1)]), {}, "N"),
        (([], [(1, 1)], [10]), {}, "signals is empty"),
        ((0.3, [(1, 1)], [10]), {}, "Signal"),
        ((ONE, [(1, 1)], [10]), {"engine": "drect"}, "did you mean 'direct'"),
        ((ONE, [(1, 1)], [10**12]), {"engine": "direct"}, "direct engine"),
    ],
)
def test_bad_input(arguments, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        wj.errors(*arguments, **options)

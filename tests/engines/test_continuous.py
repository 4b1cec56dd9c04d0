import numpy as np
import pytest

import wavg_jax as wj
from tests.comparisons import assert_close
from tests.oracles import angle_between, table, tolerance


@pytest.mark.parametrize("engine", ["auto", "contour", "reference", "direct"])
def test_the_transform(engine):
    rows = table("transform")
    for row in rows[(rows.xi < 1e5) | (engine != "direct")].itertuples():
        cell = wj.errors(wj.Signal("1/(2*pi)"), [(row.p, row.q)], T=[row.xi], engine=engine)
        miss = abs(cell.log10_error.item() - row.log10_abs)
        assert miss <= cell.uncertainty.item() + 1e-15 * (1 - row.log10_abs)
        if engine != "direct" or row.log10_abs > -6:
            assert cell.uncertainty.item() <= tolerance(row.log10_abs)
            assert angle_between(cell.phase.item(), row.phase) <= 3 * tolerance(row.log10_abs)


@pytest.mark.parametrize("engine", ["auto", "reference", "direct"])
def test_the_plain_average_and_frequencies_above_one(engine):
    T, signal = np.array([1e-9, 0.3, 7.1]), wj.Signal.cosines([3, 0.25], dt=0.5)
    result = wj.errors(signal, [(0, 0), (1, 2)], T=T, engine=engine)
    assert result.log10_error.dims == ("pair", "duration", "signal")
    values = (10**result.log10_error * np.cos(result.phase))[..., 0]
    assert_close(values[0], np.sinc(6 * T) + np.sinc(T / 2), rtol=1e-12)
    x = np.linspace(0, 1, 2001)[1:-1]
    w = np.exp(-1 / x / (1 - x) ** 2)
    samples = np.cos(6 * np.pi * np.outer(T, x)) + np.cos(np.pi / 2 * np.outer(T, x))
    assert_close(values[1], samples @ w / w.sum(), rtol=1e-10)


def test_verdicts_as_for_n():
    result = wj.errors(wj.random_signals(8), [(1, 1), (2, 4)], T=np.geomspace(3, 1e14, 64))
    verdicts = wj.validate(result)
    assert (verdicts.verdict == "confirmed").all()
    assert_close(verdicts.constant, [2**0.5, 0.944941], rtol=1e-3)


def test_bad_input():
    for lengths in ({}, {"N": [5], "T": [5]}):
        with pytest.raises(TypeError, match="either N"):
            wj.errors(wj.Signal(0.3), [(1, 1)], **lengths)
    with pytest.raises(ValueError, match="T must be positive"):
        wj.errors(wj.Signal(0.3), [(1, 1)], T=[0])
    with pytest.raises(ValueError, match="direct engine"):
        wj.errors(wj.Signal(0.3), [(1, 1)], T=[1e12], engine="direct")

"""Plans for the signal of a spectrum, which explains only part of its series."""

import warnings

import numpy as np
import pytest

import wavg_jax as wj


def series(N):
    """The mean is 0, and a weak slow line lies under a strong one."""
    n = np.arange(N)
    return np.cos(1.3 * n) + 1e-6 * np.cos(0.05 * n)


def test_a_target_below_the_residual_warns_and_is_missed():
    signal = wj.spectrum(series(400), count=1).signal()
    with pytest.warns(UserWarning, match="residual of 7.1e-07") as caught:
        plan = wj.plan(signal, 1e-12)
    assert caught[0].filename == __file__
    assert abs(wj.average(series(plan.N), plan.p, plan.q)) > 1e-12


@pytest.mark.parametrize(("count", "target"), [(1, 1e-5), (2, 1e-11)])
def test_a_target_above_it_is_met(count, target):
    with warnings.catch_warnings(action="error"):
        plan = wj.plan(wj.spectrum(series(400), count).signal(), target)
    assert abs(wj.average(series(plan.N), plan.p, plan.q)) < target

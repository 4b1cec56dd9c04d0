"""Modes that are constants but for rounding, and the recipe for open systems that avoids them."""

import re
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
import qutip

import wavg_jax as wj

ROUNDED = "constant but for rounding"


@pytest.mark.parametrize("make", [wj.Signal, wj.Signal.cosines])
@pytest.mark.parametrize(("frequency", "damping"), [(0, 2e-16), (-3e-17, 0), (1e-17, 1e-16)])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_rounded_zero_eigenvalue_warns(make, frequency, damping, unit):
    with pytest.warns(UserWarning, match=ROUNDED) as caught:
        signal = make([0.3 * unit, frequency * unit], 1, [0.5 * unit, damping * unit])
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match=ROUNDED):
        wj.plan(signal, 1e-3, continuous=True)


def test_a_damping_that_is_negative_by_rounding_gets_advice():
    with pytest.raises(ValueError, match=r"0 but for rounding.*mean="):
        wj.Signal([0.3, 0], damping=[0.5, -2e-16])


@pytest.mark.parametrize(("frequency", "dt"), [(10, 0.1), (0.1 * 3 * 10, 1)])
def test_a_rounded_whole_number_warns_in_discrete_time_only(frequency, dt):
    with warnings.catch_warnings(action="error"):
        signal = wj.Signal([0.3, frequency], dt=dt)
        wj.errors(signal, (0, 0), T=[10.5])
    with pytest.warns(UserWarning, match="within rounding of a whole number"):
        wj.errors(signal, (0, 0), [10])


def test_slow_modes_that_are_meant_give_no_warning():
    with warnings.catch_warnings(action="error"):
        signals = [
            wj.Signal(1e-17),
            wj.Signal([0.3, 1e-12]),
            wj.Signal([0.3, "1e-17"]),
            wj.Signal([0.3, 1e-17], [1, 0]),
            wj.Signal([0.3, 1e-17], damping=[0, 0.1]),
        ]
        assert np.isfinite(wj.errors(signals, (0, 0), [7]).log10_error).all()


ATOM = "H, jumps = qutip.sigmax(), [qutip.sigmam()]\nstate, A = qutip.fock_dm(2, 0), qutip.sigmaz()"
QUTRIT = """H, jumps = qutip.rand_herm(3, 1, seed=1), [qutip.destroy(3)]
state, A = qutip.rand_dm(3, 1, seed=2), qutip.rand_herm(3, 1, seed=3)"""


@pytest.mark.parametrize("system", [ATOM, QUTRIT], ids=["atom", "qutrit"])
def test_the_recipe_for_open_systems_agrees_with_qutip(system, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "transients.md").read_text("utf-8")
    (recipe,) = re.findall(r"```python\n(import qutip.*?)```", page, re.S)
    assert ATOM in recipe
    script = tmp_path / "recipe.py"
    script.write_text(recipe.replace(ATOM, system), "utf-8")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", f".*{ROUNDED}")
        names = runpy.run_path(str(script), {"np": np, "wj": wj})
    signal, H, jumps, state, A = (names[name] for name in ("atom", "H", "jumps", "state", "A"))

    assert signal.mean == pytest.approx(qutip.expect(A, qutip.steadystate(H, jumps)), abs=1e-12)
    options = {"atol": 1e-12, "rtol": 1e-10}
    evolved = qutip.mesolve(H, state, np.arange(8), jumps, e_ops=[A], options=options)
    assert signal.sample(8) == pytest.approx(evolved.expect[0], abs=1e-8)
    assert wj.plan(signal, 1e-12, continuous=True).N < 1000

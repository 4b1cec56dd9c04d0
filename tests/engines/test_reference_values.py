import numpy as np
import pytest

import wavg_jax as wj
from tests.oracles import THREE_SPIN, angle_between, table, tolerance


def computed(rows, engine):
    cells = [
        wj.errors(wj.Signal(row.nu), [(row.p, row.q)], [row.N], engine=engine).squeeze()
        for row in rows.itertuples()
    ]
    rows = rows.assign(**{f"our_{name}": [c[name].item() for c in cells] for name in cells[0]})
    return rows.assign(
        miss=abs(rows.our_log10_error - rows.log10_abs),
        turn=angle_between(rows.our_phase, rows.phase),
        allowed=tolerance(rows.log10_abs),
    )


@pytest.mark.parametrize("engine", ["auto", "reference"])
def test_three_spin(engine):
    rows = table("three_spin")
    pairs = rows[["p", "q"]].drop_duplicates().to_numpy()
    signal = wj.Signal.cosines(THREE_SPIN, 1 / 3)
    result = wj.errors(signal, pairs, rows.N.unique(), engine=engine)
    truth = np.log10(abs(rows.average))
    assert (abs(result.log10_error.values.ravel() - truth) <= tolerance(truth)).all()
    assert (angle_between(result.phase.values.ravel(), np.angle(rows.average)) < 3e-6).all()


def test_auto_meets_the_tolerance_on_every_kernel_row():
    rows = computed(table("kernel"), "auto")
    assert (rows.miss <= rows.allowed).all()
    assert (rows.turn <= 3 * rows.allowed).all()
    assert (rows.miss <= rows.our_uncertainty).all()
    assert (rows.our_engine == 3).mean() <= 0.03


def test_the_reference_engine_at_any_depth():
    rows = computed(table("kernel").iloc[::6], "reference")
    assert (rows.miss <= rows.our_uncertainty + 1e-15 * abs(rows.log10_abs)).all()
    assert (rows.turn <= 1e-12).all()


def test_direct_is_honest_and_right_above_its_noise():
    rows = computed(table("kernel").query("kind != 'deep'"), "direct")
    assert (rows.miss <= rows.our_uncertainty).all()
    assert (rows.turn <= 3 * rows.our_uncertainty).all()
    shallow = rows.query("log10_abs > -6")
    assert (shallow.our_uncertainty <= shallow.allowed).all()
    assert np.isinf(rows.query("log10_abs < -17").our_uncertainty).all()


def test_direct_is_honest_on_three_spin():
    signal = wj.Signal.cosines(THREE_SPIN, 1 / 3)
    for row in table("three_spin").itertuples():
        cell = wj.errors(signal, [(row.p, row.q)], [row.N], engine="direct").squeeze()
        truth = np.log10(abs(row.average))
        assert abs(cell.log10_error - truth) <= cell.uncertainty
        assert truth < -6 or cell.uncertainty <= tolerance(truth)

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import wavg_jax as wj
from tests.oracles import DATA, tolerance


def test_the_reference_values():
    for row in pd.read_csv(DATA / "torus.csv", dtype=str).itertuples():
        rotation, start = (list(map(float, x.split())) for x in (row.rotation, row.start))
        torus = wj.Signal.torus(rotation, float(row.decay), start=start)
        cell = wj.errors(torus, [(float(row.p), float(row.q))], [int(row.N)]).squeeze()
        truth = float(row.log10_error)
        assert abs(cell.log10_error - truth) <= cell.uncertainty + 1e-12 * abs(truth), row
        assert cell.uncertainty <= tolerance(truth), row
        assert cell.engine != 3, row
        assert np.cos(cell.phase) == pytest.approx(int(row.sign))


def test_the_golden_rotation_against_the_average_of_its_samples():
    torus, pairs, N = (
        wj.Signal.torus("phi", 0.5, start=0.1),
        [(0, 0), (0.5, 0.5), (1, 2)],
        [7, 60, 500, 3000],
    )
    truth = [[wj.average(torus.sample(n), *pair) - 1 for n in N] for pair in pairs]
    for engine in ("auto", "contour", "reference"):
        found = wj.errors(torus, pairs, N, engine=engine).squeeze("signal")
        signed = 10**found.log10_error * np.cos(found.phase)
        np.testing.assert_allclose(signed, truth, rtol=1e-6, atol=1e-14, equal_nan=False)
    k = np.arange(-90, 91)
    series = np.exp(-abs(k) / 2) @ np.cos(
        2 * np.pi * np.outer(k, 0.1 + np.arange(5) * (1 + 5**0.5) / 2)
    )
    np.testing.assert_allclose(torus.sample(5), series, 1e-12)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_deep_cells_against_multiprecision(dimension):
    job = (
        wj.random_tori(1, dimension=dimension, decay=2, seed=3),
        [(1.5, 3), (2, 2)],
        [10**11, 2**53],
    )
    ours, truth = wj.errors(*job), wj.errors(*job, engine="reference")
    assert (abs(ours.log10_error - truth.log10_error) <= ours.uncertainty + truth.uncertainty).all()
    assert (truth.uncertainty <= tolerance(truth.log10_error) / 100).all()
    assert (ours.uncertainty <= tolerance(truth.log10_error)).all()
    assert (ours.engine == 2).all()


def test_resonant_rotations_give_their_plateau():
    rational = wj.Signal.torus("2/7", 0.7, start=0.05)
    half = wj.Signal.torus([Fraction(1, 2), Fraction(1, 3), 0], 1.5)
    twins = wj.Signal.torus(["phi", "1 - phi"], 1)
    ratio = np.exp(-2)
    plateaus = [rational.sample(7).mean(), half.sample(6).mean(), (1 + ratio) / (1 - ratio)]
    found = wj.errors([rational, half, twins], [(1, 1), (0, 0)], [10**15])
    np.testing.assert_allclose(
        1 + 10**found.log10_error * np.cos(found.phase), [[plateaus]] * 2, 1e-9, equal_nan=False
    )
    assert found.dimension.values.tolist() == [1, 3, 2]


def test_what_is_out_of_range_is_refused():
    torus = wj.Signal.torus(0.3)
    for call, words in (
        (lambda: wj.Signal.torus([0.1] * 4), "1 to 3"),
        (lambda: wj.random_tori(1, dimension=4), "1 to 3"),
        (lambda: wj.Signal.torus(0.3, 0.4), "between 0.5"),
        (lambda: wj.Signal.torus([0.1, 0.2], start=[0, 0, 0]), "start"),
        (lambda: torus.frequencies, "infinitely many"),
        (lambda: wj.errors(torus, [(1, 1)], T=[10]), "discrete time"),
    ):
        with pytest.raises(ValueError, match=words):
            call()

import pandas as pd

from tests.validation.series import algebraic, stretched


def test_the_interval_of_an_exponent_is_honest():
    grid = [(2, 1), (3, 1), (1, 2), (2, 2)]
    rows = pd.concat([stretched(*point, pairs=[(1, 1), (2, 2)]) for point in grid])
    settled = rows[rows.status == "ok"]
    assert len(settled) >= len(rows) / 2
    assert settled.covered.mean() >= 0.9
    assert not (rows.verdict == "refuted").any()


def test_the_interval_of_a_power_is_honest():
    rows = pd.concat([algebraic(*point, pairs=[(1, 1)]) for point in [(1, 4), (2, 5), (3, 3)]])
    assert rows.covered.all()
    assert (rows.verdict == "confirmed").sum() >= 3

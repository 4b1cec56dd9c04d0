"""`wavg average --window learned`."""

import numpy as np
import pytest

n = np.arange(120)
# Its mean is 1/√(1 − 0.6²) = 1.25.
ELLIPSE = 1 / (1 + 0.6 * np.cos(n))
NOISE = np.random.default_rng(0).normal(size=len(n))
LEARNED = ("--window", "learned")


def test_each_column_says_which_weights_it_got(wavg, csv):
    path = csv(t=n / 10, r=ELLIPSE, noise=NOISE)
    document = wavg("average", path, *LEARNED, "--json").json()
    regular, noise = document["columns"]
    assert document["window"] == "learned"
    assert regular["filtered"] is True
    assert abs(regular["average"] - 1.25) <= regular["uncertainty"] < 1e-9
    # The ordinary weight's comparison of the halves must not pass for the filter's.
    assert regular["digits"] is None

    _, ordinary = wavg("average", path, "--json").json()["columns"]
    assert ordinary["filtered"] is None
    assert noise == ordinary | {"filtered": False}

    rows = wavg("average", path, *LEARNED).out.splitlines()
    assert "fitted filter" in rows[2]
    assert "ordinary" in rows[3]
    assert "weights" not in wavg("average", path).out


def test_angles_that_circulate_and_librate(wavg, csv):
    path = csv(turning=(40 * n + 9 * np.sin(n)) % 360, swinging=(10 * np.cos(n) + 2) % 360)
    options = (*LEARNED, "--angle", "1,2", "--period", 360)
    turning, swinging = wavg("average", path, *options, "--json").json()["columns"]
    assert turning["average"] is None
    assert turning["rotation_filtered"] is True
    assert abs(turning["rotation"] - 1 / 9) <= turning["rotation_uncertainty"] < 1e-13
    assert swinging["filtered"] is True
    assert abs(swinging["average"] - 2) <= swinging["uncertainty"] < 1e-11
    assert "its weights" in wavg("average", path, *options).out


def test_several_series_and_their_plot(wavg, csv, tmp_path):
    path = csv(id=np.repeat([1, 2], len(n)), x=np.r_[ELLIPSE, NOISE])
    plot = tmp_path / "growth.svg"
    document = wavg("average", path, *LEARNED, "--by", "id", "--plot", plot, "--json").json()
    assert [column["filtered"] for column in document["columns"]] == [True, False]
    assert "x (2)" in plot.read_text("utf-8")


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"x": ELLIPSE[:19]}, [], ["at least 20 samples, got 19"]),
        ({"x": ELLIPSE[:20]}, ["--angle", "x"], ["at least 21 samples of an angle, got 20"]),
        ({"id": n // 110, "x": ELLIPSE}, ["--by", "id"], ["series 1", "got 10"]),
        ({"t": n**1.5, "x": ELLIPSE}, [], ["learned window needs evenly", "--time none"]),
        ({"t": n + (n > 50), "x": ELLIPSE}, ["--time", "t"], ["line 53", "gap", "evenly"]),
        ({"x": ELLIPSE}, ["--p", 2], ["not both"]),
    ],
)
def test_bad_input(wavg, csv, columns, options, words):
    outcome = wavg("average", csv(**columns), *LEARNED, *options)
    assert outcome.refused(*words)
    assert "warning" not in outcome.err

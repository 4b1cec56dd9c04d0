"""`wavg fit` finds the curve in a table, whatever its scale and the order of its columns."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

SAMPLES = Path(__file__).parents[1] / "data" / "samples"
N = np.geomspace(10, 1e9, 40).round().astype(int)
LOG10 = -0.3 * N**0.6
# The errors as text, since most are far below the range of float64.
DEEP = [f"{10 ** (y % 1):.12f}e{int(y // 1)}" for y in LOG10]


def table(header, *columns, delimiter=","):
    lines = [delimiter.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header, *lines])


@pytest.fixture
def fit(wavg, tmp_path):
    def run(text, *options):
        (tmp_path / "errors.csv").write_text(text)
        return wavg("fit", tmp_path / "errors.csv", "--json", *options)

    return run


@pytest.mark.parametrize(
    "text",
    [
        table("N,error", N, DEEP),
        table("", N, [f"-{cell}" for cell in DEEP]),
        table("", N[::-1], LOG10[::-1], delimiter=" "),
        table("error;N", DEEP, N, delimiter=";").replace(".", ",").replace("e-", "D-"),
        table(",N,log10_error,uncertainty", range(40), N, LOG10, 0 * N),
        table("N,ln E", N, LOG10 * np.log(10)),
    ],
    ids=range(6),
)
def test_errors_or_their_logarithms_at_any_depth(fit, text):
    found = fit(text).json()
    assert np.isfinite([found["log10_prefactor"], found["prefactor_power"]]).all()
    assert found["status"] == "ok"
    assert found["exponent"] == pytest.approx(0.6, abs=1e-9)
    assert found["rate"] == pytest.approx(0.3 * np.log(10))


def test_other_outcomes(fit, tmp_path):
    found = fit(table("N,error", N, 1 / N), "--plot", tmp_path / "fit.svg").json()
    assert (found["status"], found["exponent"]) == ("algebraic", None)
    holed = fit(table("N,error", N, ["nan", "0", *DEEP[2:]]), "--plot", tmp_path / "fit.pdf")
    assert "line 2, column 2" in holed.err
    assert holed.json()["exponent"] == pytest.approx(0.6)
    assert len(list(tmp_path.glob("fit.*"))) == 2
    assert fit("N,error\n5,0.1").json()["status"] == "too-few-points"
    assert fit(table("N,a,b", N, DEEP, DEEP)).refused("--error")
    assert fit(table("N,a,b", N, DEEP, DEEP), "--error", "b").status == 0
    assert fit(table("N,error", N - 10, DEEP)).refused("line 2, column 1", "positive")
    assert fit(table("N,error", [*N, *N], DEEP * 2)).refused("repeated")
    assert fit(table("error", DEEP)).refused("two columns")


@pytest.mark.parametrize(
    ("name", "length"), [("errors-and-time.csv", "dofs"), ("errors-by-h.csv", "cells")]
)
def test_samples(wavg, name, length):
    found = wavg("fit", SAMPLES / name, "--json").json()
    assert found["exponent"] == pytest.approx(0.5, abs=1e-4)
    assert found["notes"][0].startswith(f"{length} is read as N")


# What a convergence table may hold beside N.
COLUMNS = {
    "error": DEEP,
    "time": 0.02 + N**2 / 1e4,
    "h": 1 / N,
    "tol": 1 / N**2,
    "level": range(1, 41),
    "iterations": range(5, 45),
    "nodes": (N + 1) ** 2,
    "samples": [100] * 40,
    "average": 1 + 1 / N,
    "other": np.sqrt(N),
}


def convergence_table(header):
    """A column whose name is not in `COLUMNS` holds N."""
    return table(header, *(COLUMNS.get(name, N) for name in header.split(",")))


@pytest.mark.parametrize(
    "header",
    [
        "time,error,n_dofs",
        "level,h,Number of cells,error",
        "iterations,error,#DoFs",
        "samples,N,error",
        "N,steps,error",
        "time,nfev,error",
        "average,T,error",
        "Time (s),average,error",
        "M,error,average",
    ],
)
def test_the_column_that_counts_is_N(fit, header):
    assert fit(convergence_table(header)).json()["exponent"] == pytest.approx(0.6, abs=1e-9)


@pytest.mark.parametrize(
    "header",
    ["cells,nodes,error", "M,error,time", "h,error,time", "other,error,time", "h,error"],
)
def test_a_doubtful_N_is_refused(fit, header):
    assert fit(convergence_table(header)).refused("--length")
    assert fit(convergence_table(header), "--length", "1").status == 0


def test_curves_in_other_formats(fit, wavg, tmp_path):
    records = [f'{{"N": {n}, "error": {error}}}' for n, error in zip(N, DEEP, strict=True)]
    assert fit("\n".join(records)).json()["exponent"] == pytest.approx(0.6, abs=1e-9)
    frame = pd.DataFrame({"log10_error": LOG10}, pd.Index(N, name="N"))
    frame.to_excel(tmp_path / "errors.xlsx")
    frame.to_parquet(tmp_path / "errors.parquet")
    for name in ("errors.xlsx", "errors.parquet"):
        found = wavg("fit", tmp_path / name, "--json").json()
        assert found["exponent"] == pytest.approx(0.6, abs=1e-9)

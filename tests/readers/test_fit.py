"""`wavg fit` finds the curve in a table, whatever its scale and the order of its columns."""

import numpy as np
import pytest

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

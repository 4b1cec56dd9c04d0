"""`wavg average` reads one table in many forms, and names each fault with its place."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import wavg_jax as wj
from tests.readers.writers import changed, saved

n = np.arange(300)
X = 2 + np.cos(n)
Y = -1234.5 + np.sin(2 * n)
FRAME = pd.DataFrame({"t": n / 10, "x": X, "é": Y})
CSV = FRAME.to_csv(index=False)
BARE = FRAME.to_csv(index=False, header=False)


def close(values):
    return pytest.approx(values, rel=1e-15, abs=0)


# The columns X and Y, as different programs write them.
FORMS = {
    "csv": CSV,
    "no header": BARE,
    "no time": FRAME[["x", "é"]].to_csv(index=False),
    "pandas index": FRAME.to_csv(),
    "pandas numbering": pd.DataFrame(np.c_[X, Y]).to_csv(),
    "semicolons": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "thousands": FRAME.to_csv(index=False, sep=";", decimal=",").replace("-12", "-1.2"),
    "tabs": FRAME.to_csv(index=False, sep="\t"),
    "spaces and decimal commas": FRAME.to_csv(index=False, sep=" ", decimal=","),
    "aligned": FRAME.to_string(float_format="{:.17g}".format),
    "titles": f"sep=,\nRun 3,,\ndt = 0.1\n,,\n{CSV},,\n\n# end\n",
    "units": changed(CSV, 1, ["t,x,é", "[s],[m],[m]"]),
    "comments": changed(BARE, 9, ["% note", "", BARE.split("\n")[8] + "  # here"]),
    "trailing commas": CSV.replace("\n", ",\r\n"),
    "labels": FRAME.assign(kind="a, b").to_csv(index=False),
    "dates": FRAME.assign(t=pd.date_range("2020-01-01", periods=300, freq="h")).to_csv(index=False),
    "backwards": FRAME[::-1].to_csv(index=False),
    "rounded times": FRAME.assign(t=(n / 3).round(3)).to_csv(index=False),
    "utf-8 mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "cp1252": CSV.encode("cp1252"),
    "fortran": saved(np.savetxt, FRAME.values).replace(b"e", b"D"),
    "savetxt": saved(np.savetxt, FRAME.values, header="t x y", delimiter=","),
    "npy": saved(np.save, FRAME.values),
    "records": saved(np.save, FRAME.to_records()),
    "npz": saved(np.savez, x=X, y=Y, time=n, dt=0.1),
    "solver": saved(np.savez, t=n, y=[X, Y], parameters=[1, 2, 3]),
    "mat": saved(savemat, {"x": X, "y": Y, "t": n, "note": "run"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_result(average, form):
    columns = average(FORMS[form]).json()["columns"]
    assert [column["average"] for column in columns] == close([wj.average(X), wj.average(Y)])
    assert [column["samples"] for column in columns] == [300, 300]
    assert columns[0]["mean"] == pytest.approx(X.mean())
    assert columns[0]["digits"] == pytest.approx(wj.digits(X), abs=1e-4)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 5.68-304 1.0D+7\n" * 3, [0, 5.68e-304, 1e7]),
        (saved(np.savetxt, [[1 - 2j, 3j]] * 3), [[1, -2], [0, 3]]),
        ("1.5 - 2.0i   3 + 1e2i\n" * 3, [[1.5, -2], [3, 100]]),
        ("z,w\n" + "1-2i,0+3i\n" * 3, [[1, -2], [0, 3]]),
        (" (1.5, -2.0)  (0.,3.)\n" * 3, [[1.5, -2], [0, 3]]),
        ("4.0 - 1.5im\n" * 3, [[4, -1.5]]),
        ("4 000\n4 000\n", [4000]),
        ("x\n1,5\n1,5\n", [1.5]),
        ("x,y\n1,5\n1,5\n", [1, 5]),
        ("0,05\n\n0,05\n\n0,05\n", [0.05]),
        ("1000000000001\n1000000000002\n1000000000005\n", [1000000000003.5]),
        ("0,7\n1,7\n2,7\n", [7]),
        ("9.5" + ",2.5" * 8, [2.5]),
    ],
)
def test_cells_as_programs_write_them(average, text, expected):
    assert [column["average"] for column in average(text).json()["columns"]] == expected


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (changed(CSV, 7, ["0.5,NaN,1"]), "line 7, column 2 (x)"),
        (changed(CSV, 7, ["0.5,1,"]), "line 7, column 3"),
        (changed(CSV, 7, ["0.5,1,2,3"]), "line 7, column 4"),
        (changed(CSV, 7, ["0.5,1e999,2"]), "line 7, column 2"),
        (changed(CSV, 7, []), "line 7, column 1 (t): there is a gap"),
        (changed(BARE, 7, []), "line 7, column 1: there is a gap"),
        (changed(CSV, 7, ["0.4,1,2"]), "line 7, column 1 (t): time goes"),
        (changed(BARE, 1, ["0,nan,1"]), "line 1, column 2"),
        (changed(BARE, 1, ["0,1.2.3,1"]), "line 1, column 2"),
        (CSV + "total,1,2\n", "line 302, column 1"),
        ("1.5\n2.5\n\n3.5\n1\n", "line 3, column 1: an empty row"),
        ("x,y\n1.5,1\n,\n3.5,2\n1,1\n", "line 3, column 1: an empty row"),
        ("1.5\n#N/A\n3.5\n1\n", "line 2, column 1"),
        ("1.5 2 3\n1 2\n1 2 4\n4 5 6\n", "line 2, column 3"),
        ("3,5\n1,25\n7,5\n", "one number or two"),
        ("1,234\t5\n2,500\t6\n", "decimals or thousands"),
        ("5;0.5\n70;0.1\n850;0.2\n1.200;0.3\n", "line 4, column 1: '1.200' may have"),
        ("x,y\nabout 3.0,1\n2.5,1\n1.5,1\n", "line 2, column 1"),
        ("x,y\n1,5,2,5\n3,5,1,5\n", "twice as many"),
        ("1.5\n", "at least 2"),
        ("", "no numbers"),
        (saved(np.save, [1, np.nan]), "row 2, column 1"),
        (saved(np.save, np.zeros((2, 2, 2))), "3 axes"),
        (saved(np.save, X)[:200], "cannot read"),
        (saved(savemat, {"x": X})[:200], "cannot read"),
        (saved(np.save, np.array([{}])), "pickles"),
        (pickle.dumps([1.0]), "pickles"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_fault_is_named_with_its_place(average, content, words):
    assert average(content).refused(words)


def test_a_large_file_reads_as_a_small_one_does(average):
    frame = pd.DataFrame({"t": np.arange(20_000) / 7, "x": np.cos(np.arange(20_000))})
    text = "Title\n\n" + frame.to_csv(index=False)
    for content in (
        text,
        text + "\n",
        text + "# end\n",
        text.replace("\n", "\r\n"),
        text.encode("utf-16"),
    ):
        assert average(content).json()["columns"][0]["average"] == pytest.approx(0, abs=1e-15)
    for cell in ("nan", "inf", ""):
        assert average(changed(text, 15_000, [f"{14_996 / 7},{cell}"])).refused(
            "line 15000, column 2"
        )
    assert average(changed(text, 15_000, [])).refused("line 15000, column 1", "gap")


def test_options(average, wavg, tmp_path, monkeypatch):
    found = average(CSV, "--columns", "é,2", "--p", "2", "--q", "3", "--grid", "closed").json()
    assert [c["average"] for c in found["columns"]] == close(
        [wj.average(v, 2, 3, grid="closed") for v in (Y, X)]
    )
    assert found["time"] == "t"
    assert len(average(CSV, "--time", "none").json()["columns"]) == 3
    assert "gap" in average(changed(CSV, 7, []), "--time", "t").err
    assert average("3,5\n1,25\n", "--decimal", ",").json()["columns"][0]["average"] == 1.25
    assert average(CSV, "--columns", "xx").refused("did you mean 'x'")
    assert average(CSV, "--plot", tmp_path / "data").refused(".png")
    assert average(CSV.replace("x", "$x^"), "--plot", tmp_path / "plot.png").status == 0
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")

    uneven = FRAME.assign(t=n**2.0).to_csv(index=False).encode()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(uneven)))
    text = wavg("average", "-").out
    assert "uneven steps" in text
    assert repr(float(wj.average(X, times=n**2)))[:15] in text


LONG = np.arange(1000)
# Evenly spaced times, rounded or spelled so that their steps may look uneven.
CLOCKS = {
    "%g": [f"{t:g}" for t in LONG * np.pi / 5],
    "%.4e": [f"{t:.4e}" for t in LONG / 3],
    "float32": list(map(str, np.cumsum(np.full(1000, 0.1, np.float32)))),
    "day first": pd.date_range("2020-01-01", periods=1000).strftime("%d.%m.%Y"),
    "month first": pd.date_range("2020-01-01", periods=1000, freq="5min").strftime(
        "%m/%d/%Y %H:%M"
    ),
    "past midnight": pd.date_range("2020-01-01 23:50", periods=1000, freq="s").strftime("%H:%M:%S"),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_even_times_are_known_however_they_are_written(average, clock):
    rows = [f"{t}\t{3 + np.cos(0.7 * k)}" for k, t in enumerate(CLOCKS[clock])]
    (column,) = average("\n".join(rows)).json()["columns"]
    assert column["average"] == pytest.approx(3, abs=1e-14)
    assert average("\n".join(rows[:500] + rows[501:])).refused("line 501", "gap")


@pytest.mark.parametrize("lost", [250, 450, 480, 500])
def test_the_uncertainty_covers_a_lost_sample(average, lost):
    found = average(saved(np.save, np.delete(3 + np.cos(0.7 * LONG), lost))).json()
    assert 1e-5 < abs(found["columns"][0]["average"] - 3) < found["columns"][0]["uncertainty"]
    if lost >= 480:
        assert "may be lost" in found["notes"][0]


def test_names_are_not_taken_from_units_or_remarks(average):
    for head in ("t,x,y\ns,m,m/s\n", "# t x y\n# seed 4 run\n@ title a\n"):
        assert [c["name"] for c in average(head + BARE).json()["columns"]] == ["x", "y"]
    assert "--decimal" in average("a;b\n4.000;13.500\n3.764;4.983\n").err
    solved = saved(np.savez, t=n, y=[X, Y], H=np.eye(4))
    assert len(average(solved, "--columns", "y").json()["columns"]) == 2

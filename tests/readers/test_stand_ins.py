"""Where the data or the clock cannot be read, nothing else takes its place in silence."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from tests.readers.writers import rows, saved

A = 1.5
n = np.arange(240)
X = A + np.cos(2.4 * n) / 2
UNEVEN = np.cumsum(0.3 + 0.1 * np.sin(n / 7))
HOURS = pd.date_range("2020-02-01", periods=240, freq="h")
N = np.arange(5, 205, 4)
ERROR = np.exp(-0.6 * np.sqrt(N))
WRITERS = {
    "csv": lambda frame: frame.to_csv(index=False),
    "csv with row numbers": lambda frame: frame.to_csv(),
    "tabs": lambda frame: frame.to_csv(index=False, sep="\t"),
    "semicolons": lambda frame: frame.to_csv(index=False, sep=";", decimal=","),
    "quotes": lambda frame: frame.to_csv(index=False, quoting=1),
    "nan": lambda frame: frame.to_csv(index=False, sep=" ", na_rep="nan"),
    "json lines": lambda frame: frame.to_json(orient="records", lines=True),
    "xlsx": lambda frame: saved(frame.to_excel, index=False),
    "npz": lambda frame: saved(np.savez, **frame),
}


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def averages(outcome):
    assert outcome.status == 0, outcome.err
    return [column["average"] for column in outcome.json()["columns"]]


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_an_empty_column_is_left_out_only_beside_other_data(average, write):
    assert average(write(pd.DataFrame({"t": n / 10, "y": np.nan}))).refused("(y)", "gap")
    outcome = average(write(pd.DataFrame({"t": n / 10, "x": X, "y": np.nan})))
    assert averages(outcome) == pytest.approx([A])
    assert "y is all missing" in outcome.out


def test_a_nameless_column_of_nan_is_refused(average):
    assert average(rows(n / 10, n * np.nan)).refused("column 2", "gap")


def test_time_is_not_averaged_in_the_place_of_text(average):
    assert average(csv(t=n / 10, x=[f"{x:.3f}mV" for x in X])).refused("x")
    assert average(csv(t=n / 10, x="offline")).refused("x is not numbers")


@pytest.fixture
def fit(wavg, tmp_path):
    def run(**columns):
        path = tmp_path / "errors.csv"
        path.write_text(csv(**columns))
        return wavg("fit", path, "--json")

    return run


def test_nothing_stands_in_for_an_empty_column_of_a_curve(fit):
    assert fit(h=1 / N, cells=N, error=np.nan).refused("(error)")
    assert fit(cells=N, L2=np.nan, time=N**2 / 1e4).refused("--error")
    assert fit(time=N**2 / 1e4, dofs=np.nan, error=ERROR).refused("(dofs)")
    assert fit(x=N, y=ERROR, remark=np.nan).json()["exponent"] == pytest.approx(0.5, abs=1e-3)


def test_the_time_that_the_computer_took_is_no_rival_of_N(fit):
    cpu = 0.02 + N**2 / 1e4
    assert fit(T=N / 2, error=ERROR, cpu=cpu).json()["exponent"] == pytest.approx(0.5, abs=1e-3)
    assert fit(cpu=cpu, T=N / 2, error=ERROR).json()["exponent"] == pytest.approx(0.5, abs=1e-3)
    assert fit(cpu=cpu, other=N / 2, error=ERROR).refused("--length")


def test_matlab_version_4(average):
    data = saved(savemat, {"t": n / 10, "x": X}, format="4")
    assert averages(average(data)) == pytest.approx([A])
    assert average(data[:-100]).refused("cannot read")


def test_a_column_of_one_mark_gets_a_warning(average):
    text = csv(x=X, wave=99.0, mass=2e30, level=7)
    assert average(text).err.count("--missing") == 1
    assert "--missing 99" in average(text).err
    assert averages(average(text, "--missing", "99")) == pytest.approx([A, 2e30, 7])


@pytest.mark.parametrize("dtype", ["S", "U"])
@pytest.mark.parametrize(
    "formats", [{"time": "%Y-%m-%d %H:%M"}, {"Date": "%Y-%m-%d", "Time": "%H:%M:%S"}]
)
def test_dates_in_arrays_of_text_show_a_lost_day(average, formats, dtype):
    texts = {name: np.array(list(HOURS.strftime(form)), dtype) for name, form in formats.items()}
    records = np.rec.fromarrays([*texts.values(), X], names=[*texts, "x"])
    assert averages(average(saved(np.save, records))) == pytest.approx([A])
    assert average(saved(np.save, np.delete(records, range(100, 124)))).refused("gap")


@pytest.mark.parametrize(
    "clock",
    [{"when": HOURS.strftime("%a %b %d %H:%M:%S %Y")}, {"Date": HOURS.strftime("%Y%m%dT%H%M%S")}],
)
def test_times_that_cannot_be_read_get_a_warning(average, clock):
    assert "cannot be read as a time" in average(csv(**clock, x=X)).err
    assert not average(csv(**clock, x=X), "--time", "none").err


def test_an_uneven_time_of_unknown_name_gets_a_warning(average):
    assert "--time tout" in average(saved(savemat, {"tout": UNEVEN, "yout": X})).err
    assert "--time tt" in average(csv(iteration=n, tt=UNEVEN, x=X)).err

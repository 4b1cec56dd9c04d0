"""Times that are complex or follow a label, messages amid rows, and series that lie in rows."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.readers.writers import changed, hdf5, rows, saved

SAMPLES = Path(__file__).parents[1] / "data" / "samples"
n = np.arange(120)
T = n / 4
X = 2 + np.cos(2 * np.pi * 0.6 * T)
TWO = pytest.approx(2, abs=1e-5)


def columns(outcome):
    assert outcome.status == 0, outcome.err
    return outcome.json()["columns"]


def averages(outcome):
    return {column["name"]: column["average"] for column in columns(outcome)}


@pytest.mark.parametrize(
    ("name", "options", "warning"),
    [
        ("complex_time.dat", [], ""),
        ("complex_time.dat", ["--time", 1], ""),
        ("labelled_rows.log", [], ""),
        ("labelled_rows_with_progress.log", [], "the text at line 42"),
    ],
)
def test_the_samples_have_one_line(wavg, name, options, warning):
    outcome = wavg("spectrum", SAMPLES / name, "--json", *options)
    (column,) = columns(outcome)
    assert column["frequencies"][0] == pytest.approx(0.6, abs=1e-7)
    # The rounding of the samples repeats, and so makes faint lines of its own.
    faint = [0] * (len(column["amplitudes"]) - 1)
    assert column["amplitudes"] == pytest.approx([1, *faint], abs=1e-7)
    assert warning in outcome.err
    assert bool(warning) == bool(outcome.err)


@pytest.mark.parametrize("command", ["average", "spectrum"])
@pytest.mark.parametrize("name", ["complex_time_gap.dat", "labelled_rows_gap.log"])
def test_the_samples_with_a_gap(wavg, command, name):
    assert wavg(command, SAMPLES / name).refused("there is a gap")


def test_uneven_complex_times(wavg):
    outcome = wavg("average", SAMPLES / "complex_time_uneven.dat", "--json")
    assert averages(outcome) == {"column 2": [TWO, 0]}


COMPLEX = ["({}+0j)", "{}-0j", "{}+-0.0j", "{} + 0.0im", "{} + 0i", "({},0)", "{} + 0.*I"]


@pytest.mark.parametrize("mark", [" ", ","])
@pytest.mark.parametrize("form", COMPLEX)
def test_spellings_of_a_complex_time(average, form, mark):
    text = rows(map(form.format, T), X, mark=mark)
    assert averages(average(text)) == {"column 2": TWO}
    assert average(changed(text, 50, [])).refused("line 50", "gap")


def test_complex_times_in_arrays(average):
    lost = np.delete(np.column_stack([T, X + 1j]), 50, axis=0)
    assert average(saved(np.save, lost)).refused("gap")
    assert average(saved(np.savez, t=lost[:, 0], z=lost[:, 1])).refused("gap")


@pytest.mark.parametrize(
    "form",
    [
        "probe: {1} {2}",
        "flux 1:, {1}, {2}",
        "probe 7 {1} {2}",
        "7,{1},{2}",
        "frame{0};{1};{2}",
        "t = {1} x = {2}",
        "step {0} time {1} x {2}",
    ],
)
def test_the_time_follows_the_labels(average, form):
    text = "".join(form.format(*row) + "\n" for row in zip(n, T, X, strict=True))
    outcome = average(text)
    assert columns(outcome)[-1]["average"] == TWO
    assert not any(np.isclose(column["mean"], T.mean()) for column in columns(outcome))
    assert average(changed(text, 50, [])).refused("line 50", "gap")


MESSAGES = [
    ["still running"],
    ["writing a checkpoint"],
    ["progress: 10 20 30 40"],
    ["50% done"],
    ["Iteration 200: 50%"],
    ["on time step 200 (time=10), 0.004 s/step"],
    ["saved file 1", "saved file 2"],
]


@pytest.mark.parametrize("form", ["{}", "probe: {}"])
@pytest.mark.parametrize("line", [2, 60])
@pytest.mark.parametrize("message", MESSAGES, ids=lambda message: message[0])
def test_a_message_amid_the_rows(average, form, line, message):
    lines = rows(T, X, form=form).split("\n")
    outcome = average("\n".join([*lines[:line], *message, *lines[line:]]))
    assert [(column["average"], column["samples"]) for column in columns(outcome)] == [(TWO, 120)]
    assert f"the text at line {line + 1}" in outcome.err


@pytest.mark.parametrize("message", MESSAGES, ids=lambda message: message[0])
def test_a_message_hides_no_lost_row(average, message):
    assert average(changed(rows(T, X, form="probe: {}"), 60, message)).refused("gap")


def test_a_message_in_the_shape_of_a_row_is_not_averaged(average):
    text = changed(rows(X, form="probe: {}"), 60, ["step: 200"])
    assert average(text).refused("line 60", "step:")


def test_a_message_does_not_split_rows_without_times(average):
    text = changed(rows(X, form="probe: {}"), 60, ["still running"])
    assert average(text).refused("line 60", "may be a missing sample")


@pytest.mark.parametrize(
    ("usual", "rare"),
    [("ok run {}", "high run {}"), ("ok,{},", '"high, very",{},'), ("a {} 5%", "b {} 7%")],
)
def test_a_row_with_a_rare_label_is_no_message(average, usual, rare):
    cells = rows(T, X, mark="," if "," in usual else " ").splitlines()
    text = "".join((rare if i == 50 else usual).format(row) + "\n" for i, row in enumerate(cells))
    found = columns(average(text))
    assert [(column["average"], column["samples"]) for column in found] == [(TWO, 120)]


def test_the_sample_with_a_monitor_in_each_row(wavg):
    path = SAMPLES / "rows_are_series.txt"
    assert wavg("average", path).refused("--axis 1")
    assert wavg("spectrum", path).refused("--axis 1")
    found = columns(wavg("average", path, "--axis", 1, "--json"))
    names = [f"{plane} P{monitor}" for monitor in range(20) for plane in (0, 1)]
    assert [column["name"] for column in found] == names
    assert [column["average"] for column in found] == pytest.approx([1, 2] * 20, abs=2e-3)
    assert {column["samples"] for column in found} == {32}


def monitors(names):
    frame = pd.DataFrame([X, X + 1, X + 2], columns=names)
    frame.insert(0, "monitor", ["a", "b", "c"])
    frame.insert(1, "place", [1.5, 2.5, 7.1])
    return frame


TURNS = [f"turn_{turn}" for turn in n]
SIDEWAYS = {
    "text": lambda: monitors(TURNS).to_csv(index=False, header=False, sep=" "),
    "csv": lambda: monitors(TURNS).to_csv(index=False),
    "row numbers": lambda: monitors(TURNS).to_csv(),
    "times": lambda: monitors(T).to_csv(index=False),
    "dates": lambda: monitors(pd.date_range("2020", periods=120).astype(str)).to_csv(index=False),
    "xlsx": lambda: saved(monitors(TURNS).to_excel, index=False),
    "json": lambda: monitors(TURNS).to_json(orient="records", lines=True),
    "parquet": lambda: monitors(TURNS).to_parquet(),
}


@pytest.mark.parametrize("write", SIDEWAYS.values(), ids=SIDEWAYS)
def test_rows_with_labels(average, write):
    content = write()
    assert average(content).refused("--axis 1")
    outcome = average(content, "--axis", 1)
    assert averages(outcome) == pytest.approx({"a": 2, "b": 3, "c": 4}, abs=1e-5)
    assert {column["samples"] for column in columns(outcome)} == {120}


def test_named_quantities_are_no_samples(average):
    assert average("t x1 x2\n" + rows(T, X, X), "--axis", 1).refused("needs rows of samples")


def test_the_times_of_rows_show_a_gap(average):
    in_header = monitors(T).drop(columns=T[50]).to_csv(index=False)
    assert average(in_header, "--axis", 1).refused("gap")
    in_row = pd.DataFrame([T, X], index=["t", "x"]).drop(columns=50).to_csv(header=False)
    assert average(in_row, "--axis", 1).refused("gap")


def test_numbers_that_label_bare_rows(average):
    far = average(rows([101, 102], *np.array([X, X]).T), "--axis", 1)
    assert [column["samples"] for column in columns(far)] == [120, 120]
    assert "taken for labels" in far.err
    assert "only label the rows" in average(rows([1, 2], *np.array([X, X]).T), "--axis", 1).err


def test_a_faulty_sample_in_a_row_is_no_label(average):
    text = rows(["a", "b"], X[:2], [1.5, "oops"], *np.array([X, X]).T)
    assert average(text, "--axis", 1).refused("line 2, column 3", "oops")
    text = rows(["a", "b"], *np.array([X, X]).T, ["0.5V", "0.7V"])
    assert average(text, "--axis", 1).refused("line 1, column 122")


def test_the_short_name_of_a_matrix(wavg):
    path = SAMPLES / "matrix_by_short_name.h5"
    outcome = wavg("average", path, "--columns", "spin", "--json")
    assert averages(outcome) == pytest.approx({"run/spin[1]": 0, "run/spin[2]": 0}, abs=1e-3)


def test_short_names_must_fit_one_array(average):
    def fill(file):
        file["a/t"] = T
        file["a/deep/spin"] = np.column_stack([X, X])
        file["a/u"] = np.tile(X[:, None, None], (1, 2, 2))
        file["b/spin"] = X

    content = hdf5(fill)
    assert average(content, "--columns", "spin").refused("a/deep/spin or b/spin")
    found = averages(average(content, "--columns", "deep.spin,u[1,2]"))
    assert found == {"a/deep/spin[1]": TWO, "a/deep/spin[2]": TWO, "a/u[1,2]": TWO}


DAYS = pd.DataFrame({"date": pd.date_range("2020", periods=30), "level": np.nan})
EMPTY = {
    "dates": lambda: DAYS.to_csv(index=False),
    "dates in a workbook": lambda: saved(DAYS.to_excel, index=False),
    "alone": lambda: "level\n" + "NaN\n" * 30,
    "no comma": lambda: "t,level\n" + rows(T),
    "no space": lambda: "t level\n" + rows(T),
    "array": lambda: saved(np.savez, t=T, level=[]),
}


@pytest.mark.parametrize("write", EMPTY.values(), ids=EMPTY)
def test_an_empty_column_is_named(average, write):
    assert average(write()).refused("level", "is empty")

"""`wavg spectrum`."""

import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.averages.families import henon
from wavg_jax._cli.average import average
from wavg_jax._cli.spectrum import spectrum

SAMPLES = Path(__file__).parents[1] / "data" / "samples"
# The frequencies and amplitudes from which month_of_tides.csv was made.
TIDES = {0.080511: 1, 0.041781: 0.5, 0.083333: 0.35, 0.038731: 0.3, 0.079: 0.2}
n = np.arange(200)
WAVES = 3 + 2 * np.cos(2 * np.pi * 0.123 * n + 1) + 0.5 * np.cos(2 * np.pi * 0.31 * n - 2)
NOISE = np.random.default_rng(0).normal(size=len(n))


def dates(step):
    return pd.date_range("2020-01-01", periods=len(n), freq=step)


def only_column(outcome):
    (column,) = outcome.json()["columns"]
    return column


def test_the_lines_that_were_found_and_no_others(wavg, csv):
    found = only_column(wavg("spectrum", csv(x=WAVES), "--json"))
    assert found["frequencies"] == pytest.approx([0.123, 0.31], abs=1e-14)
    assert found["amplitudes"] == pytest.approx([2, 0.5])
    assert found["phases"] == pytest.approx([1, -2])
    assert found["mean"] == pytest.approx(3)
    assert found["rms"] == pytest.approx(np.sqrt(np.mean((WAVES - 3) ** 2)))
    assert found["residual"] < 1e-11


@pytest.mark.parametrize(
    ("clock", "options", "dt", "unit"),
    [
        ({}, [], 1, "sample"),
        ({}, ["--dt", 0.25], 0.25, "unit of --dt"),
        ({"t": 5 + n / 10}, [], 0.1, "unit of t"),
        ({"t": 1.7e9 + n / 10}, [], 0.1, "unit of t"),
        ({"t": (n / 3).round(3)}, [], 1 / 3, "unit of t"),
        ({"t": n**1.5}, ["--time", "none", "--columns", "x"], 1, "sample"),
        ({"step": 50 * n}, [], 50, "unit of step"),
        ({"step": 50 * n}, ["--dt", 2], 2, "unit of --dt"),
        ({"date": dates("7D")}, [], 7, "day"),
        ({"date": dates("6h")}, [], 6, "hour"),
        ({"date": dates("20ms")}, [], 0.02, "second"),
        ({"year": 1990 + n // 12, "month": 1 + n % 12}, [], 1, "month"),
    ],
)
def test_the_unit_of_frequency(wavg, csv, clock, options, dt, unit):
    path = csv(**clock, x=WAVES)
    found = only_column(wavg("spectrum", path, *options, "--json"))
    assert found["unit"] == f"cycles per {unit}"
    assert found["dt"] == pytest.approx(dt, rel=1e-5)
    assert abs(found["frequencies"][0] - 0.123 / dt) <= found["uncertainty"][0] < 1e-5
    assert f"Frequencies are in cycles per {unit}" in wavg("spectrum", path, *options).out


def test_time_that_runs_backwards(wavg, csv):
    found = only_column(wavg("spectrum", csv(t=n[::-1] / 2, x=WAVES[::-1]), "--json"))
    assert found["frequencies"] == pytest.approx([0.246, 0.62])
    assert found["phases"] == pytest.approx([1, -2])


@pytest.mark.parametrize("noise", [0, 1e-7, 1e-2])
def test_a_frequency_has_the_digits_of_its_uncertainty(wavg, csv, noise):
    path = csv(x=henon(np.arccos(0.24), 0.4, 0, len(n)) + noise * NOISE)
    _, frequency, uncertainty, *_ = wavg("spectrum", path).out.splitlines()[2].split()
    last_place = 10.0 ** -len(frequency.removeprefix("0."))
    assert 0.99 * last_place <= float(uncertainty) <= 10.01 * last_place
    assert abs(float(frequency) - 0.206174514865714) <= float(uncertainty) + last_place / 2


def first_row(table):
    """The cells of a table's first row, by their headings."""
    headings, _, row, *_ = table.splitlines()
    return dict(zip(re.split(r"  +", headings.strip()), re.split(r"  +", row.strip()), strict=True))


def test_a_month_of_tides(wavg):
    path = SAMPLES / "month_of_tides.csv"
    found = only_column(wavg("spectrum", path, "--json"))
    assert found["frequencies"] == pytest.approx(list(TIDES), abs=1e-4)
    errors = abs(np.array(found["amplitudes"]) - list(TIDES.values()))
    assert (errors < found["amplitude_uncertainty"]).all()
    assert abs(found["mean"]) < found["mean_uncertainty"] < 0.03
    assert (found["steady"], found["damping"], found["decay_rates"]) == ([True] * 5, [0] * 5, [])
    text = wavg("spectrum", path).out
    row = first_row(text)
    assert list(row)[:6] == [
        "column",
        "frequency",
        "uncertainty",
        "cycles per",
        "amplitude",
        "phase",
    ]
    assert re.fullmatch(r"\d\.\d\d", row["amplitude"])
    assert found["amplitude_uncertainty"][0] <= float(row["amplitude ±"]) <= 0.1
    assert row["steady"] == "yes"
    assert "not steady" not in text


def test_a_damped_kick(wavg):
    text = wavg("spectrum", SAMPLES / "damped_kick.csv", "--dt", 0.5).out
    row = first_row(text)
    assert float(row["frequency"]) == pytest.approx(0.46, abs=1e-10)
    assert abs(float(row["damping"]) - 0.01) <= 1.5 * float(row["damping ±"]) < 1e-9
    assert row["steady"] == "no"
    assert "A line that is not steady" in text


def test_a_decay_that_does_not_oscillate(wavg, csv):
    path = csv(t=2 * n, x=WAVES - 4 * np.exp(-0.01 * n))
    found = only_column(wavg("spectrum", path, "--json"))
    assert found["decay_rates"] == pytest.approx([0.005])
    assert found["decay_amplitudes"] == pytest.approx([-4])
    _, decay, column = map(first_row, wavg("spectrum", path).out.split("\n\n")[:3])
    assert [float(decay["decay rate"]), float(decay["amplitude"])] == pytest.approx([0.005, -4])
    assert abs(float(column["mean"]) - 3) <= 1.5 * float(column["mean ±"]) < 1e-5


def test_a_rounded_clock_widens_the_uncertainty_of_rates(wavg, csv):
    path = csv(t=(n / 3).round(3), x=np.exp(-0.01 * n) * np.cos(n) + np.exp(-0.02 * n))
    found = only_column(wavg("spectrum", path, "--json"))
    assert abs(found["damping"][0] - 0.03) <= found["damping_uncertainty"][0] < 1e-5
    assert abs(found["decay_rates"][0] - 0.06) <= found["decay_uncertainty"][0] < 1e-5


@pytest.mark.parametrize(("options", "dt"), [([], 1), (["--dt", 0.25], 0.25)])
def test_known_tides_come_in_the_order_given(wavg, options, dt):
    known = [frequency / dt for frequency in sorted(TIDES)]
    arguments = [SAMPLES / "month_of_tides.csv", "--frequencies", ",".join(map(str, known))]
    outcome = wavg("spectrum", *arguments, *options, "--json")
    found = only_column(outcome)
    assert (found["frequencies"], found["uncertainty"], outcome.err) == (known, [0] * 5, "")
    assert found["amplitudes"] == pytest.approx([TIDES[f] for f in sorted(TIDES)], abs=0.04)
    assert "taken as given" in wavg("spectrum", *arguments, *options).out


def test_known_frequencies_follow_the_clock_of_each_series(wavg, csv):
    t = np.r_[n, 2 * n[:90]]
    path = csv(id=[1] * 200 + [2] * 90, t=t, x=2 * np.cos(2 * np.pi * 0.1 * t))
    columns = wavg("spectrum", path, "--by", "id", "--frequencies", 0.1, "--json").json()["columns"]
    assert [column["amplitudes"][0] for column in columns] == pytest.approx([2, 2])


def test_known_frequencies_need_one_unit(wavg, csv):
    path = csv(
        id=[1] * 200 + [2] * 200, date=dates("1D").append(dates("1h")), x=np.r_[WAVES, WAVES]
    )
    assert wavg("spectrum", path, "--by", "id", "--frequencies", 0.1).refused("day", "hour", "--dt")


@pytest.mark.parametrize(
    ("known", "words"), [("0.0615,0.06150001", "0.06150001] are too close"), ("0.3", "alias")]
)
def test_doubtful_frequencies_bring_a_warning(wavg, csv, known, words):
    outcome = wavg("spectrum", csv(t=2 * n, x=WAVES + 0.3 * NOISE), "--frequencies", known)
    assert outcome.status == 0
    assert words in outcome.err


def test_a_large_residual_is_explained(wavg, csv):
    path = csv(waves=WAVES, noise=NOISE, both=WAVES + 0.3 * NOISE, still=0.1)

    def note_on(name, count):
        notes = wavg("spectrum", path, "--count", count, "--json").json()["notes"]
        return " ".join(note for note in notes if name in note.split())

    assert note_on("waves", 8) == ""
    assert "raise --count" in note_on("waves", 1)
    assert "constant" in note_on("still", 8)
    for name in "noise", "both":
        assert "noise or chaos" in note_on(name, 8)
        assert "--count" not in note_on(name, 8)


def test_an_angle_gives_its_rotation_with_the_sign(wavg, csv):
    path = csv(phase=(-50 * n + 5 * np.sin(n)) % 360)
    found = only_column(wavg("spectrum", path, "--angle", "phase", "--period", 360, "--json"))
    assert found["frequencies"][0] == pytest.approx(-50 / 360, abs=1e-13)
    assert "--angle phase --period 360" in wavg("spectrum", path).err


def test_each_series_has_its_own_clock_and_length(wavg, csv):
    path = csv(id=[1] * 200 + [2] * 90, t=np.r_[n, 2 * n[:90]], x=np.r_[WAVES, WAVES[:90]])
    first, second = wavg("spectrum", path, "--by", "id", "--json").json()["columns"]
    assert (second["series"], second["samples"]) == ("2", 90)
    assert first["frequencies"] == pytest.approx([0.123, 0.31])
    assert second["frequencies"] == pytest.approx([0.0615, 0.155])


def test_arrays_keep_their_types(wavg, tmp_path):
    path = tmp_path / "run.npz"
    np.savez(path, single=WAVES.astype("float32"), z=1j + np.exp(-1j * n), flag=n % 2 == 0)
    found = {
        column["name"]: column for column in wavg("spectrum", path, "--json").json()["columns"]
    }
    assert found["single"]["frequencies"] == pytest.approx([0.123, 0.31])
    assert found["z"]["frequencies"] == pytest.approx([-1 / (2 * np.pi)])
    assert found["z"]["mean"] == pytest.approx([0, 1])
    assert found["flag"]["frequencies"] == [0.5]
    assert "+1.0000" in wavg("spectrum", path).out


def test_it_has_every_reading_option_of_average():
    weighting = {"p", "q", "window", "grid", "precision"}
    options = set(inspect.signature(average).parameters) - weighting
    assert options <= set(inspect.signature(spectrum).parameters)


@pytest.mark.parametrize("values", [WAVES, NOISE, 0 * n, 1e200 * WAVES])
def test_users_text_stays_text_in_the_plot(wavg, csv, tmp_path, values):
    plot = tmp_path / "lines.svg"
    outcome = wavg("spectrum", csv(**{"t": n, r"$\x$[red]": values}), "--plot", plot)
    assert (outcome.status, outcome.err) == (0, "")
    assert r"$\x$[red]" in outcome.out
    assert r"$\x$[red]" in plot.read_text("utf-8")


def test_the_plot_never_replaces_the_data(wavg, csv, tmp_path):
    path = csv(x=WAVES).rename(tmp_path / "data.png")
    before = path.read_bytes()
    assert wavg("spectrum", path, "--plot", path).refused("overwrite")
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"x": WAVES[:15]}, [], ["data.csv", "at least 16 samples, and x has 15"]),
        ({"t": [0], "x": [1]}, ["--time", "t"], ["at least 16 samples"]),
        ({"t": n, "x": np.where(n == 7, np.nan, WAVES)}, [], ["line 9", "(x)"]),
        ({"t": n, "x": np.where(n == 7, -99, WAVES)}, ["--missing", -99], ["line 9", "(x)"]),
        ({"t": n**1.5, "x": WAVES}, [], ["spectrum needs evenly", "--time none"]),
        ({"t": n**1.5, "x": WAVES}, ["--dt", 1], ["spectrum needs evenly"]),
        ({"t": n + (n > 50), "x": WAVES}, [], ["line 53", "gap", "evenly"]),
        ({"x": WAVES}, ["--count", 0], ["count"]),
        ({"x": WAVES}, ["--frequencies", "0.1;0.2"], ["--frequencies", "commas"]),
        ({"x": WAVES}, ["--frequencies", "0.1,0.1"], ["0.1 looks the same"]),
        ({"x": WAVES}, ["--frequencies", "nan"], ["frequencies"]),
        ({"x": WAVES}, ["--dt", 0], ["dt"]),
        ({"x": WAVES}, ["--dt", "nan"], ["dt"]),
    ],
)
def test_bad_input(wavg, csv, columns, options, words):
    outcome = wavg("spectrum", csv(**columns), *options)
    assert outcome.refused(*words)
    assert "warning" not in outcome.err

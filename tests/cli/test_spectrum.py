"""`wavg spectrum`."""

import inspect

import numpy as np
import pandas as pd
import pytest

from tests.averages.families import henon
from wavg_jax._cli.average import average
from wavg_jax._cli.spectrum import spectrum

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
        ({"x": WAVES}, ["--dt", 0], ["dt"]),
        ({"x": WAVES}, ["--dt", "nan"], ["dt"]),
    ],
)
def test_bad_input(wavg, csv, columns, options, words):
    outcome = wavg("spectrum", csv(**columns), *options)
    assert outcome.refused(*words)
    assert "warning" not in outcome.err

"""`wavg average` finds time however it is written, and sees its gaps and its missing samples."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.readers.writers import rows, saved

SAMPLES = Path(__file__).parents[1] / "data" / "samples"
A = 1.5
n = np.arange(240)
X = A + np.cos(2.4 * n) / 2
# The times of an adaptive solver, and a signal that is slow enough for them.
T = np.cumsum(0.3 + 0.1 * np.sin(n / 7))
SLOW = A + np.cos(T) / 2


def sample(name):
    return (SAMPLES / name).read_bytes()


def averages(outcome):
    assert outcome.status == 0, outcome.err
    return {column["name"]: column["average"] for column in outcome.json()["columns"]}


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def test_the_solver_is_averaged_over_its_time(average):
    outcome = average(sample("solver.csv"))
    assert averages(outcome) == {"KE": pytest.approx(A, abs=5e-3)}
    assert outcome.json()["time"] == "sim_time"


def test_the_buoy(average):
    outcome = average(sample("buoy.txt"))
    assert list(averages(outcome)) == ["WIND", "WAVE"]
    assert averages(outcome)["WIND"] == pytest.approx(A, abs=1e-6)
    assert "YY, MM, DD and hh are read together as the date." in outcome.json()["notes"]
    assert "give --missing 99\n" in outcome.err
    assert average(sample("buoy.txt"), "--missing", "99").refused("line 3, column 6 (WAVE)")
    wind = average(sample("buoy.txt"), "--missing", "99", "--columns", "WIND")
    assert averages(wind) == {"WIND": pytest.approx(A, abs=1e-6)}


def test_twelve_hours_and_a_lost_day(average):
    assert averages(average(sample("twelve-hours.csv"))) == {"Level": pytest.approx(A, abs=1e-6)}
    assert average(sample("lost-day.csv")).refused("gap")
    assert "gap" in average(sample("lost-day.csv"), "--time", "Date").err


@pytest.mark.parametrize(
    "name", ["t", "Time (s)", "simTime", "flow-time", "PhysicalTime", "t_sim", "TimeValue"]
)
def test_time_comes_before_a_counter_the_computers_time_and_a_step_size(average, name):
    columns = {"Time Step": n, "dt": 1 + n**2 / 1e5, "time_cpu": n**1.5, name: T, "x": SLOW}
    for content in (csv(**columns), saved(np.savez, **columns)):
        outcome = average(content, "--columns", "x")
        assert outcome.json()["time"] == name
        assert averages(outcome)["x"] == pytest.approx(A, abs=5e-3)


@pytest.mark.parametrize("name", ["wall_time", "CPU time (s)", "runtime", "dt", "time_step"])
def test_a_counter_comes_before_what_is_not_the_time(average, name):
    outcome = average(csv(**{name: T, "step": n, "x": X}))
    assert outcome.json()["time"] == "step"
    assert averages(outcome)["x"] == pytest.approx(A, abs=1e-6)


def test_a_faulty_time_does_not_give_way_to_the_counter(average):
    text = csv(step=n, sim_time=np.where(n == 9, np.nan, T), x=SLOW)
    assert average(text, "--columns", "x").refused("line 11, column 2")


def test_a_time_that_is_in_doubt(average):
    assert average(csv(step=n, elapsed_time=T, x=SLOW)).refused("--time elapsed_time", "step")
    assert "--time years" in average(csv(step=n, years=T, x=SLOW)).err
    assert "--time 2" in average(rows(n, T, SLOW)).err


# The header and the format of a date, and the step between its rows.
DATES = [
    ("year,month,day,hour", "%Y,%m,%d,%H", "h"),
    ("Day,Month,Year,Hour,Minute", "%d,%m,%Y,%H,%M", "90min"),
    ("YY,MM,DD,hh,mm,ss", "%y,%m,%d,%H,%M,%S", "1000s"),
    ("y,m,d,h", "%Y,%m,%d,%H", "h"),
    ("year,doy,hhmm", "%Y,%j,%H%M", "30min"),
    ("year,month,day", "%Y,%m,%d", "D"),
    ("year,month", "%Y,%m", "MS"),
    ("year,month,day,time", "%Y,%m,%d,%H:%M", "h"),
    ("month,day,hour", "%m,%d,%H", "h"),
    ("day,hour", "%j,%H", "h"),
    ("hour,minute", "%H,%M", "10min"),
    ("date,hour", "%Y-%m-%d,%H", "h"),
    ("date,time", "%Y%m%d,%H%M", "h"),
    ("time,date", "%H:%M,%d.%m.%Y", "h"),
    ("Date,Time", "%m/%d/%Y,%I:%M %p", "h"),
    ("Date,Time", "%Y-%m-%d,%H:%M:%S", "18h"),
    ("TIMESTAMP_START", "%Y%m%d%H%M", "30min"),
    ("when", "%m/%d/%y %I:%M %p", "h"),
    ("when", "%m/%d/%Y %I:%M\u202f%p", "h"),
    ("when", "%Y/%m/%d %H:%M", "h"),
    ("when", "%d-%b-%Y %H:%M:%S", "h"),
    ("when", '"%B %d, %Y %I:%M%p"', "h"),
    ("when", "%Y-%m-%d %H:%M:%S+01:00", "h"),
    ("when", "%I:%M:%S %p", "10min"),
    (None, "%Y %m %d %H %M", "90min"),
    (None, "%Y %j %H", "h"),
    (None, "%Y-%m-%d %H:%M:%S", "h"),
    (None, "%Y-%m-%d %I:%M:%S %p", "h"),
    (None, "%Y-%m-%d %H", "h"),
]


@pytest.mark.parametrize(("header", "form", "step"), DATES)
def test_every_kind_of_date_is_a_clock_whose_gaps_are_seen(average, header, form, step):
    dates = pd.date_range("2020-02-27", periods=len(n), freq=step).strftime(form)
    top = "" if header is None else f"{header},x\n"
    mark = " " if header is None else ","
    outcome = average(top + rows(dates, X, mark=mark))
    assert list(averages(outcome).values()) == [pytest.approx(A, abs=1e-6)]
    assert "with even steps" in outcome.out
    for lost in ([100], range(96, 120)):
        text = top + rows(np.delete(dates, lost), np.delete(X, lost), mark=mark)
        assert average(text).refused("gap")


def test_a_lost_month_and_a_lost_day_of_coarse_dates(average):
    months = pd.date_range("2000-01-01", periods=len(n), freq="MS")
    assert average(csv(date=months.delete(100), x=np.delete(X, 100))).refused("line 102", "gap")
    days = pd.date_range("2020-01-01", periods=11).delete(5).repeat(24)
    assert average(csv(date=days, x=X)).refused("line 122", "gap")


def test_a_lost_day_in_a_spreadsheets_count_of_days(average):
    times = [f"{hour % 24}:00" for hour in n]
    assert list(averages(average(csv(Date=43862 + n // 24, Time=times, x=X)))) == ["x"]
    assert average(csv(Date=43862 + n // 24 + n // 120, Time=times, x=X)).refused("line 122", "gap")


def test_dates_in_parts_and_marks_in_other_formats(average):
    hours = pd.date_range("2020-01-01", periods=len(n), freq="h")
    whole = pd.DataFrame({"Date": hours.date, "Time": hours.time, "x": X})
    for write in (lambda frame: saved(frame.to_excel, index=False), pd.DataFrame.to_parquet):
        assert averages(average(write(whole))) == {"x": pytest.approx(A, abs=1e-6)}
        assert average(write(whole.drop(range(96, 120)).reset_index(drop=True))).refused("gap")
        assert average(write(whole), "--missing", "2").refused("missing sample")


def test_data_are_not_taken_for_parts_of_a_date(average):
    days = pd.date_range("2020-01-01", periods=len(n))
    daily = csv(year=days.year, month=days.month, day=days.day, h=n % 7, min=n % 5, x=X)
    assert list(averages(average(daily))) == ["h", "min", "x"]
    sunrise = [f"06:{minute % 60:02}" for minute in n]
    assert "with even steps" in average(csv(date=days, sunrise=sunrise, x=X)).out


def test_stations_with_dates_in_parts_are_split(average):
    hours = pd.date_range("2020-01-01", periods=len(n), freq="h").repeat(2)
    text = csv(date=hours.date, hour=hours.hour, site=["a", "b"] * len(n), x=X.repeat(2))
    assert average(text).refused("--by site")
    assert averages(average(text, "--by", "site")) == {"x": pytest.approx(A, abs=1e-6)}


@pytest.mark.parametrize("mark", ["-999.9", "99", "9999", "-9", "-32768", "1e+20", "-1000"])
def test_a_likely_mark_is_pointed_out_and_refused_once_it_is_named(average, mark):
    marked = np.where(n % 50 == 7, float(mark), X)
    for content in (csv(t=n, x=marked), saved(np.save, marked.astype(np.float32))):
        assert f"give --missing {mark}\n" in average(content).err
        assert average(content, "--missing", "7", "--missing", mark).refused("missing sample")


def test_marks_apply_only_to_what_is_averaged(average):
    outcome = average(csv(step=n, x=X, absent=np.full(len(n), 99.0)), "--missing", "99")
    assert averages(outcome) == {"x": pytest.approx(A, abs=1e-6)}
    assert "absent is all missing, and is left out." in outcome.json()["notes"]
    words = csv(t=n, x=np.where(n == 9, "MM", X.astype(str)))
    assert average(words, "--missing", "MM").refused("line 11", "missing sample")


ORDINARY = {
    "rain": np.where(n % 9 == 0, 50 + X, 0),
    "clipped": np.minimum(66 * X, 99),
    "two levels": np.where(X > A, 99, 0),
    "two opposite levels": np.where(X > A, 999, -999),
    "two negative levels": np.where(X > A, -40, -200),
    "a rail and noise": np.where(n % 2, 5, X / 1000),
    "counts": n % 100,
    "constant": np.full(len(n), 100),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_data_get_no_such_warning(average, kind):
    outcome = average(csv(t=n, x=ORDINARY[kind]))
    assert outcome.status == 0
    assert "--missing" not in outcome.err

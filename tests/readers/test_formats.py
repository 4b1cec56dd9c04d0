"""Archives of several streams, workbooks, JSON Lines and Parquet give what the same CSV gives."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.readers.writers import changed, saved

SAMPLES = Path(__file__).parents[1] / "data" / "samples"
n = np.arange(240)
X = 1.5 + np.cos(2.4 * n) / 2
A = pytest.approx(1.5, abs=1e-6)
FRAME = pd.DataFrame({"t": n / 4, "x": X})
ROWS = FRAME.values.tolist()
HOURS = pd.date_range("2020-03-25", periods=240, freq="h")
JSON_LINES = "".join(json.dumps({"t": t, "x": x}) + "\n" for t, x in ROWS)


def found(outcome):
    columns = outcome.json()["columns"]
    return [(column["name"], column["average"], column["samples"]) for column in columns]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def timed_sheet(times):
    return workbook(data=[["when", "x"], *zip(times, X, strict=True)])


def archive(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize("name", ["padded.xz", "book.xlsx", "run.jsonl"])
def test_samples(average, name):
    ((_, value, samples),) = found(average((SAMPLES / name).read_bytes()))
    assert (value, samples) == (A, 240)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_every_stream_of_an_archive_is_read_or_refused(average, pack):
    lines = FRAME.to_csv(index=False).encode().splitlines(keepends=True)
    first = pack(b"".join(lines[:120]))
    second = pack(b"".join(lines[120:]))
    for padding in (b"", bytes(4), bytes(2**17)):
        content = first + padding + pack(b"") + second + padding
        assert found(average(content)) == [("x", A, 240)]
        for damaged in (b"?" + second[1:], second[:3], second[:-5], second[:40] + second[41:]):
            assert average(first + padding + damaged).refused("cut short or damaged")


FORMS = {
    "xlsx": lambda: saved(FRAME.to_excel, index=False),
    "xlsx with row numbers": lambda: saved(FRAME.to_excel),
    "xlsx with a margin": lambda: saved(FRAME.to_excel, index=False, startrow=3, startcol=2),
    "xlsx with titles": lambda: workbook(
        data=[["Run 3,\nagain"], ["dt", 0.25], [], ["t", "x"], ["s", "m"], *ROWS]
    ),
    "xlsx with other sheets": lambda: workbook(
        about=[["A run"], ["dt", 0.25], ["seed", 4]], data=[["t", "x"], *ROWS], empty=[]
    ),
    "xlsx with decimal commas": lambda: workbook(
        data=[["t", "x"], *([t, str(x).replace(".", ",")] for t, x in ROWS)]
    ),
    "xlsx with remarks": lambda: workbook(
        data=[["t", "x", "note"], [*ROWS[0], "the start"], *ROWS[1:]]
    ),
    "xlsx with one column": lambda: saved(FRAME[["x"]].to_excel, index=False),
    "xlsx with hours": lambda: timed_sheet(HOURS),
    "xlsx with days": lambda: timed_sheet(pd.date_range("2020-01-01", periods=240).date),
    "xlsx with times of day": lambda: timed_sheet(HOURS.time),
    "xlsx with durations": lambda: timed_sheet(datetime.timedelta(hours=k) for k in range(240)),
    "json lines": lambda: JSON_LINES,
    "json lines from Windows": lambda: JSON_LINES.replace("\n", "\r\n").encode("utf-16"),
    "json lines, packed": lambda: gzip.compress(JSON_LINES.encode("utf-8-sig")),
    "json lines with dates": lambda: FRAME.assign(t=HOURS, note="a").to_json(
        orient="records", lines=True, date_format="iso"
    ),
    "json records": lambda: FRAME.to_json(orient="records", indent=2),
    "json lists": lambda: json.dumps({"dt": 0.25, **FRAME.to_dict("list")}),
    "text under json": lambda: '{"dt": 0.25}\n' + FRAME.to_csv(index=False),
    "parquet": lambda: FRAME.to_parquet(),
    "parquet with an index": lambda: FRAME.set_index("t").to_parquet(compression="zstd"),
    "parquet with a zone": lambda: (
        FRAME[["x"]].set_index(HOURS.tz_localize("UTC").tz_convert("Europe/Paris")).to_parquet()
    ),
    "parquet with months": lambda: (
        FRAME[["x"]].set_index(pd.period_range("2000-01", periods=240, freq="M")).to_parquet()
    ),
    "parquet with labels": lambda: FRAME.assign(note="a").convert_dtypes().to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_result(average, form):
    assert found(average(FORMS[form]())) == [("x", A, 240)]


@pytest.mark.parametrize("name", ["t", "secs"])
def test_uneven_times_weigh_the_samples_in_every_format(average, name):
    frame = pd.DataFrame({name: n**1.5, "x": np.cos(n**1.5 / 50)})
    ((_, expected, _),) = found(average(frame.to_csv(index=False)))
    for content in (
        saved(frame.to_excel, index=False),
        frame.to_json(orient="records", lines=True, double_precision=15),
        frame.to_parquet(),
        frame.set_index(name).to_parquet(),
    ):
        assert found(average(content)) == [("x", pytest.approx(expected, abs=1e-12), 240)]


def test_sheets_are_separate_series(average):
    doubled = [[t, 2 * x] for t, x in ROWS]
    outcome = average(workbook(one=[["t", "x"], *ROWS], two=[["t", "x"], *doubled]))
    assert found(outcome) == [("x", A, 240), ("x", pytest.approx(3, abs=1e-6), 240)]
    assert "'one', 'two'" in outcome.out


def test_records_and_lists_within_a_row_are_columns(average):
    records = [{"t": t, "state": {"x": x}, "y": [x, x]} for t, x in ROWS]
    expected = [("state.x", A, 240), ("y[1]", A, 240), ("y[2]", A, 240)]
    for content in ("\n".join(map(json.dumps, records)), pd.DataFrame(records).to_parquet()):
        assert found(average(content)) == expected
        assert found(average(content, "--columns", "y")) == expected[1:]


def sheet_with_row(row):
    return workbook(data=[["t", "x"], *ROWS[:5], row, *ROWS[6:]])


def sheet_with_far_cell():
    book = openpyxl.Workbook()
    book.active["XFD1000000"] = 1
    return saved(book.save)


def parquet_of_zeros():
    return pd.DataFrame({"x": np.zeros(2**24 + 1, np.int8)}).to_parquet()


FAULTS = {
    "empty cell": (lambda: sheet_with_row([1.25, None]), "line 7, column 2 (x)"),
    "error cell": (lambda: sheet_with_row([1.25, "#DIV/0!"]), "line 7, column 2 (x)"),
    "formula": (lambda: sheet_with_row([1.25, "=A7"]), "have not been computed"),
    "lost hour": (lambda: saved(FRAME.assign(t=HOURS).drop(99).to_excel, index=False), "gap"),
    "doubtful comma": (lambda: sheet_with_row([1.25, "1,234"]), "--decimal"),
    "empty workbook": (lambda: workbook(data=[]), "no numbers"),
    "damaged workbook": (lambda: archive({"xl/workbook.xml": "<"}), "damaged"),
    "short workbook": (lambda: saved(FRAME.to_excel)[:-99], "cut short"),
    "far cell": (sheet_with_far_cell, "unpacks to more than"),
    "large part": (lambda: archive({"xl/workbook.xml": bytes(2**27 + 1)}), "unpacks to more"),
    "ods": (lambda: archive({"mimetype": "", "content.xml": ""}), "OpenDocument"),
    "xlsb": (lambda: archive({"xl/workbook.bin": ""}), ".xlsb"),
    "xls": (lambda: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old .xls"),
    "null": (lambda: changed(JSON_LINES, 6, ['{"t": 1.25, "x": null}']), "line 6, column 2"),
    "lost key": (lambda: changed(JSON_LINES, 6, ['{"t": 1.25}']), "line 6, column 2"),
    "lost record": (lambda: changed(JSON_LINES, 6, []), "gap"),
    "no record": (lambda: changed(JSON_LINES, 6, ["7"]), "line 6: this is not a record"),
    "short json": (lambda: JSON_LINES[:-9], "line 240: the JSON"),
    "other json": (lambda: FRAME.to_json(orient="split"), "one JSON document"),
    "feather": (lambda: saved(FRAME.to_feather), "Feather"),
    "short parquet": (lambda: FRAME.to_parquet()[:-9], "Parquet file is cut short"),
    "empty parquet": (lambda: FRAME[:0].to_parquet(), "no numbers"),
    "masked": (lambda: FRAME.convert_dtypes().mask(X[5] == FRAME).to_parquet(), "row 6"),
    "lost index": (lambda: FRAME[["x"]].drop(99).to_parquet(), "gap"),
    "long run": (parquet_of_zeros, "unpacks to more than"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_refused_for_its_cause(average, fault):
    write, words = FAULTS[fault]
    assert average(write()).refused(words)


def test_parquet_without_its_extra_names_the_command(average, monkeypatch):
    content = FRAME.to_parquet()
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert average(content).refused("pip install '.[parquet]'")

"""The choice of a workbook's sheet, and times that run on beyond a day."""

import numpy as np
import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from tests.readers.test_formats import ROWS, A, X, found, workbook
from tests.readers.writers import rows, saved


def test_every_command_reads_one_sheet(wavg, tmp_path):
    N = np.arange(5, 205, 4)
    curve = [["N", "error"], *zip(N.tolist(), np.exp(-0.6 * np.sqrt(N)), strict=True)]
    path = tmp_path / "book.xlsx"
    path.write_bytes(workbook(sums=[["=1+1"]], Run=[["t", "x"], *ROWS], curve=curve))
    for key in ("Run", "run", 2):
        assert found(wavg("average", path, "--sheet", key, "--json")) == [("x", A, 240)]
    (column,) = wavg("spectrum", path, "--sheet", 2, "--json").json()["columns"]
    assert column["frequencies"][0] == pytest.approx(4 * 2.4 / (2 * np.pi))
    exponent = wavg("fit", path, "--sheet", "curve", "--json").json()["exponent"]
    assert exponent == pytest.approx(0.5, abs=1e-3)
    assert wavg("average", path, "--sheet", 1).refused("formulas")
    for key in ("other", 0, 4):
        assert wavg("average", path, "--sheet", key).refused("no sheet", "'Run'")


def test_the_name_of_a_sheet_comes_before_its_number(average):
    content = workbook(**{"2": [["t", "x"], *ROWS], "1": [["t", "y"], *ROWS], "blank": []})
    assert found(average(content, "--sheet", 2)) == [("x", A, 240)]
    assert average(content, "--sheet", 3).refused("sheet 'blank'", "no numbers")


def test_only_a_workbook_has_sheets(average):
    assert average(rows(X), "--sheet", 1).refused("--sheet is for .xlsx")


def sheet_of_hours(hours, epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append(["when", "x"])
    for row, (hour, x) in enumerate(zip(hours, X, strict=False), start=2):
        book.active.append([hour / 24, x])
        book.active.cell(row, 1).number_format = "h:mm:ss"
    return saved(book.save)


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH], ids=["1900", "1904"])
@pytest.mark.parametrize("step", [0.25, 7, 24])
def test_times_beyond_a_day(average, epoch, step):
    hours = step * np.arange(240)
    outcome = average(sheet_of_hours(hours, epoch))
    assert found(outcome) == [("x", A, 240)]
    assert "when is read as time, with even steps." in outcome.json()["notes"]
    assert average(sheet_of_hours(np.delete(hours, 150), epoch)).refused("line 152", "gap")


def test_hours_of_three_digits_in_text(average):
    hours = np.delete(np.arange(100, 341), 150)
    assert average(rows([f"{hour}:30:00" for hour in hours], X)).refused("line 151", "gap")

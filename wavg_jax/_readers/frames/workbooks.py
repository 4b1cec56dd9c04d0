"""The sheets of an .xlsx workbook as lines of comma-separated text, one line for each row.

Titles, units, empty rows and faulty cells then mean in a sheet just what they mean in a text file.
"""

import csv
import datetime
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from ..._numerics.checks import shown
from ..containers import DAMAGE_ERRORS, check_size
from ..table import ReadingOptions, Table
from ..text.cells import is_number
from ..text.parsing import tables_from_text
from .records import decimal_mark_of

# The member of the archive that lists the sheets.
_WORKBOOK = "xl/workbook.xml"
# The folder of the archive that holds them.
_SHEETS = "xl/worksheets/"
# The member that marks each other kind of spreadsheet, with what it is.
_OTHER_SPREADSHEETS = {
    "xl/workbook.bin": "a binary .xlsb workbook",
    "content.xml": "an OpenDocument file, such as an .ods spreadsheet",
    "Index/Document.iwa": "a file of Apple's Numbers",
}
# The opening tag of a cell that is not empty, with its column and its row.
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\b[^<>]*?\br="([A-Z]{1,3})(\d+)"[^<>]*(?<!/)>')
# The opening tag of a formula.
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
# A library that writes formulas cannot compute them. It stores 0 or nothing, and sets this flag.
_NOT_COMPUTED = re.compile(rb'fullCalcOnLoad="(1|true)"')
# A cell takes this many bytes in the memory, even if it is empty.
_BYTES_PER_CELL = 8
# Beside a sheet with so many rows of numbers, a sheet with fewer holds remarks or parameters.
_LEAST_ROWS = 10
# A column without numbers holds only remarks if no more than this share of its cells are filled.
_REMARKS_SHARE = 0.5
# The years in which the two calendars of Excel begin, with the day that each counts as 0.
_EPOCHS = {1900: datetime.datetime(1899, 12, 30), 1904: datetime.datetime(1904, 1, 1)}
# Excel counts a 29 February 1900, which there never was, as this day.
_FALSE_LEAP_DAY = datetime.timedelta(days=60)
# What the libraries raise for a damaged workbook. An error in XML is a SyntaxError.
_DAMAGE_ERRORS = (*DAMAGE_ERRORS, SyntaxError, ValueError)


def is_spreadsheet(data: bytes) -> bool:
    """Whether a file is for `read_sheets`, which reads it or says why it does not."""
    # A workbook is a zip archive.
    if not data.startswith(b"PK\x03\x04"):
        return False
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except _DAMAGE_ERRORS:
        return False
    return not {_WORKBOOK, *_OTHER_SPREADSHEETS}.isdisjoint(members)


def _cell_count(sheet_xml: bytes) -> int:
    """The cells from A1 to the last filled row and column, all of which pandas will hold."""
    from openpyxl.utils import column_index_from_string

    width = 0
    height = 0
    for cell in _FILLED_CELL.finditer(sheet_xml):
        width = max(width, column_index_from_string(cell[1].decode()))
        height = max(height, int(cell[2]))
    return width * height


def _has_uncomputed_formulas(data: bytes, names: list[str]) -> bool:
    """Whether one of the sheets with these `names` has a formula that was saved without a value."""
    from openpyxl import load_workbook

    archive = zipfile.ZipFile(io.BytesIO(data))
    if not _NOT_COMPUTED.search(archive.read(_WORKBOOK)):
        return False
    sheets = (archive.read(name) for name in archive.namelist() if name.startswith(_SHEETS))
    if not any(map(_FORMULA.search, sheets)):
        return False
    book = load_workbook(io.BytesIO(data))
    rows = (row for name in names for row in book[name].iter_rows())
    return any(cell.data_type == "f" for row in rows for cell in row)


def _find_sheet(names: list[str], key: str) -> str:
    """The sheet that the user means by a name, in either case as in Excel, or by a number."""
    for name in names:
        if name.casefold() == key.casefold():
            return name
    if key.isdecimal() and 1 <= int(key) <= len(names):
        return names[int(key) - 1]
    raise ValueError(
        f"it has no sheet {shown(key)}; give --sheet one of {', '.join(map(repr, names))}, or a "
        f"number from 1 to {len(names)}"
    )


@contextmanager
def _reading_workbook() -> Iterator[None]:
    """Gives one message for whatever the libraries raise about a damaged workbook."""
    with warnings.catch_warnings():
        # openpyxl warns of styles and other features that it would lose in saving the file.
        warnings.filterwarnings("ignore", module="openpyxl")
        try:
            yield
        except _DAMAGE_ERRORS:
            raise ValueError("this workbook is damaged") from None


def _read_frames(data: bytes, packed_bytes: int, sheet: str | None) -> dict[str, pd.DataFrame]:
    """The cells of each sheet as they are stored, with "" for an empty one and NaN for an error."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.namelist()
    for member, kind in _OTHER_SPREADSHEETS.items():
        if member in members:
            raise ValueError(f"it is {kind}; save it as .xlsx or CSV")
    check_size(sum(member.file_size for member in archive.infolist()), packed_bytes)
    with _reading_workbook():
        sheets = [archive.read(name) for name in members if name.startswith(_SHEETS)]
    check_size(_BYTES_PER_CELL * sum(map(_cell_count, sheets)), packed_bytes)
    with _reading_workbook():
        book = pd.ExcelFile(io.BytesIO(data), engine="openpyxl")
    with book:
        names = list(map(str, book.sheet_names))
        if sheet is not None:
            names = [_find_sheet(names, sheet)]
        with _reading_workbook():
            lacks_values = _has_uncomputed_formulas(data, names)
            frames = pd.read_excel(book, names, header=None, dtype=object, na_filter=False)
    if lacks_values:
        raise ValueError(
            "its formulas have not been computed; open it in a spreadsheet program and save it"
        )
    return frames


def _is_number_cell(cell: object) -> bool:
    if isinstance(cell, str):
        return bool(cell) and is_number(cell)
    return isinstance(cell, int | float)


def _rows_with_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    has_number = [any(map(_is_number_cell, row)) for row in frame.to_numpy()]
    return frame.loc[has_number]


def _table_columns(frame: pd.DataFrame, number_rows: pd.DataFrame) -> range:
    """The columns of a sheet's table, without a margin on its left or remarks on its right."""
    filled_share = (number_rows != "").mean().to_numpy()
    has_numbers = np.array([any(map(_is_number_cell, cells)) for _, cells in number_rows.items()])
    first = np.flatnonzero(filled_share)[0]
    last = np.flatnonzero(has_numbers | (filled_share > _REMARKS_SHARE))[-1]
    # A column with a name and no value is part of the table, since it may be the one to average.
    header = frame.iloc[max(number_rows.index[0] - 1, 0)].to_numpy()
    is_empty_column = (header != "") & (filled_share == 0)
    while last + 1 < len(header) and is_empty_column[last + 1]:
        last += 1
    return range(first, last + 1)


def _cell_text(cell: object, decimal: str, whole_days: bool) -> str:
    if isinstance(cell, datetime.timedelta):
        cell = cell.total_seconds()
    if isinstance(cell, float):
        return "#ERROR!" if math.isnan(cell) else repr(cell).replace(".", decimal)
    if isinstance(cell, datetime.datetime) and whole_days:
        return cell.date().isoformat()
    # A line break within a cell must not start another line.
    return " ".join(str(cell).split())


def _hours_text(duration: datetime.timedelta) -> str:
    """A duration as hours, minutes and seconds, such as 125:30:00."""
    hours, rest = divmod(duration, datetime.timedelta(hours=1))
    return f"{hours:02}:{(datetime.datetime.min + rest).time():%M:%S.%f}".removesuffix(".000000")


def _with_hours_running_on(cells: list[object], epoch: datetime.datetime) -> list[object]:
    """Times beyond 24 hours as text. openpyxl gives them as dates just after the `epoch`."""
    day = datetime.timedelta(days=1)
    previous = datetime.timedelta(0)
    converted = []
    for cell in cells:
        if isinstance(cell, datetime.datetime):
            duration = cell - epoch
            # openpyxl moves the days before the false one forward, so that two share a date.
            is_moved = duration < _FALSE_LEAP_DAY + day and previous < duration - day
            if epoch == _EPOCHS[1900] and (duration < _FALSE_LEAP_DAY or is_moved):
                duration -= day
            previous = duration
            cell = _hours_text(duration)
        converted.append(cell)
    return converted


def _column_texts(cells: list[object], decimal: str) -> list[str]:
    dates = [cell for cell in cells if isinstance(cell, datetime.datetime)]
    has_times_of_day = any(isinstance(cell, datetime.time) for cell in cells)
    if dates and has_times_of_day and min(dates).year in _EPOCHS:
        cells = _with_hours_running_on(cells, _EPOCHS[min(dates).year])
    # A workbook stores a date as its midnight.
    whole_days = all(date.time() == datetime.time.min for date in dates)
    return [_cell_text(cell, decimal, whole_days) for cell in cells]


def _as_text(frame: pd.DataFrame, decimal: str) -> str:
    columns = [_column_texts(column.tolist(), decimal) for _, column in frame.items()]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(zip(*columns, strict=True))
    return text.getvalue()


def _tables_of_sheet(
    frame: pd.DataFrame, number_rows: pd.DataFrame, source: str, options: ReadingOptions
) -> list[Table]:
    from openpyxl.utils import get_column_letter

    texts = (cell for cell in number_rows.to_numpy().flat if isinstance(cell, str))
    decimal = options.decimal or decimal_mark_of(texts, source)
    columns = _table_columns(frame, number_rows)
    text = _as_text(frame.iloc[:, columns], decimal)
    tables = tables_from_text(text, source, options._replace(decimal=decimal))
    if columns.stop < frame.shape[1]:
        letter = get_column_letter(columns.stop)
        note = f"The cells to the right of column {letter} are not numbers, and are not read."
        tables[0].notes.append(note)
    return tables


def read_sheets(
    data: bytes, source: str, packed_bytes: int, options: ReadingOptions
) -> list[Table]:
    """The tables of the user's sheet, or else of all. `packed_bytes` is the file's own size."""
    try:
        frames = _read_frames(data, packed_bytes, options.sheet)
    except ValueError as error:
        raise ValueError(f"cannot read {source}: {error}") from None
    is_only_sheet = len(frames) == 1 and options.sheet is None
    sources = {name: source if is_only_sheet else f"{source}, sheet {name!r}" for name in frames}
    number_rows = {name: _rows_with_numbers(frame) for name, frame in frames.items()}
    most_rows = max(map(len, number_rows.values()), default=0)
    if not frames:
        raise ValueError(f"{source} holds no numbers")
    if not most_rows:
        # The reader of text refuses this sheet, and names its empty column.
        name = max(frames, key=lambda name: len(frames[name]))
        return tables_from_text(
            _as_text(frames[name], "."), sources[name], options._replace(decimal=".")
        )

    read = [name for name in frames if len(number_rows[name]) >= min(_LEAST_ROWS, most_rows)]
    tables = []
    for name in read:
        tables += _tables_of_sheet(frames[name], number_rows[name], sources[name], options)
    if len(frames) > 1:
        notes = tables[0].notes
        notes += [f"These sheets are read, in this order: {', '.join(map(repr, read))}."]
        for name, frame in frames.items():
            if name not in read and not frame.empty:
                notes.append(f"Sheet {name!r} has too few rows of numbers, and is not read.")
    return tables

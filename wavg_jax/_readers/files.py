"""From a user's file to its tables, whatever its kind."""

from pathlib import Path

from .binary.arrays import table_from_arrays
from .binary.formats import is_binary, load_arrays
from .binary.time_axes import TimeChoice
from .containers import unpack
from .frames.json_lines import is_json, read_json
from .frames.parquet import is_parquet, read_parquet
from .frames.workbooks import Worksheet, is_spreadsheet, read_sheets
from .sideways import turned
from .table import Table
from .text.brackets import rows_of_list
from .text.decoding import decode, read_bytes
from .text.large import read_large_bytes, read_large_path
from .text.parsing import TextReading, table_from_section
from .text.sections import find_sections

# The note on lines that were not read lists at most this many spans of them.
_MOST_LISTED_SPANS = 6


def _span_name(span: range) -> str:
    """Lines as a message gives them: "3" or "3–7"."""
    if len(span) == 1:
        return str(span.start + 1)
    return f"{span.start + 1}–{span.stop}"


def _note_on_unread_lines(spans: list[range]) -> str:
    listed = ", ".join(map(_span_name, spans[:_MOST_LISTED_SPANS]))
    if len(spans) > _MOST_LISTED_SPANS:
        listed += " and more"
    return f"These lines do not form a table, and are not read: {listed}."


def _tables_from_text(
    text: str, source: str, decimal: str | None, reading: TextReading
) -> list[Table]:
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"{source}, line {line}: there is a null byte, so the file is damaged or is not text"
        )
    list_rows = rows_of_list(text)
    lines = list_rows or text.split("\n")
    sections, unread = find_sections(lines)
    tables = [table_from_section(lines, section, source, decimal, reading) for section in sections]
    if list_rows:
        # The rows of a list are not the lines of its file, so messages must count rows.
        tables[0].lines = None
    if unread:
        tables[0].notes.append(_note_on_unread_lines(unread))
    return tables


def _tables_from_sheet(sheet: Worksheet, reading: TextReading) -> list[Table]:
    tables = _tables_from_text("\n".join(sheet.lines), sheet.source, sheet.decimal, reading)
    tables[0].notes.extend(sheet.notes)
    return tables


def _count_empty_columns_as_numbers(table: Table) -> None:
    """A column without a value may be the one that was meant, so no other may take its place."""
    for column in table.columns_of_kind("text"):
        # Without a name or a mark such as NaN, it is only room between two others.
        is_written = table.names[column] or table.cells[column][0] != ""
        if is_written and table.is_empty(column):
            table.kinds[column] = "number"


def read_tables(
    path: str | Path,
    *,
    decimal: str | None = None,
    exact: bool = False,
    all_digits: bool = False,
    choice: TimeChoice | None = None,
    sheet: str | None = None,
) -> list[Table]:
    """The tables in a file. Its kind is told by its content, and never by its name.

    Parameters
    ----------
    path
        The file, or "-" for standard input.
    decimal
        The decimal mark, "." or ",". By default it is found from the cells.
    exact
        Whether to keep the cells of a text file as they were written, so that 3.2e-5000 survives.
        The table is then expected to have several columns.
    all_digits
        The same, for a table that may have any number of columns.
    choice
        What the user said about time, which decides how arrays are cut into columns.
    sheet
        The one sheet of a workbook to read, by its name or its number from 1.

    Returns
    -------
    list of Table
        At least one table. A workbook, or a text file such as a log of several runs, can give more.
    """
    choice = choice or TimeChoice()
    reading = TextReading(keeps_text=exact or all_digits, several_columns=exact)
    tables = _read_tables(path, decimal, reading, choice, sheet)
    for table in tables:
        _count_empty_columns_as_numbers(table)
    if choice.axis in (None, 0, -2):
        return tables
    return [table if table.origins else turned(table, choice, all_digits) for table in tables]


def _read_tables(
    path: str | Path,
    decimal: str | None,
    reading: TextReading,
    choice: TimeChoice,
    sheet: str | None,
) -> list[Table]:
    piped = str(path) == "-"
    source = "standard input" if piped else str(path)
    # The two fast ways for large files give None wherever a closer look is needed.
    if not reading.keeps_text and not piped and sheet is None:
        table = read_large_path(Path(path), source, decimal)
        if table is not None:
            return [table]
    packed = read_bytes(path)
    data = unpack(packed, source)
    if is_spreadsheet(data):
        sheets = read_sheets(data, source, len(packed), decimal, sheet)
        return [table for worksheet in sheets for table in _tables_from_sheet(worksheet, reading)]
    if sheet is not None:
        raise ValueError(f"--sheet is for .xlsx workbooks, and {source} is not one")
    if is_parquet(data):
        return [read_parquet(data, source, len(packed), decimal)]
    if is_binary(data):
        return [table_from_arrays(load_arrays(data, source), source, choice)]
    if is_json(data):
        return [read_json(data, source, decimal, reading.keeps_text)]
    if not reading.keeps_text:
        table = read_large_bytes(data, source, decimal)
        if table is not None:
            return [table]
    return _tables_from_text(decode(data, source), source, decimal, reading)

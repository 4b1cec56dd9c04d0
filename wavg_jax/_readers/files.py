"""From a user's file to its tables, whatever its kind."""

from pathlib import Path

from .binary.arrays import from_arrays
from .binary.formats import is_binary, load_arrays
from .containers import opened
from .table import Table
from .text.brackets import listed_rows
from .text.decoding import decode, read_bytes
from .text.large import read_clean, read_large
from .text.parsing import from_lines
from .text.sections import find_sections

_MOST_SPANS = 6


def _from_text(text: str, source: str, decimal: str | None, exact: bool) -> list[Table]:
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"{source}, line {line}: a null byte")
    listed = listed_rows(text)
    lines = listed or text.split("\n")
    sections, passed = find_sections(lines)
    tables = [from_lines(lines, span, prose, source, decimal, exact) for span, prose in sections]
    if listed:
        tables[0].lines = None
    if passed:
        spans = [f"{s.start + 1}" + f"–{s.stop}" * (len(s) > 1) for s in passed[:_MOST_SPANS]]
        more = " and more" * (len(passed) > _MOST_SPANS)
        tables[0].notes.append(
            f"These lines are no table, and are not read: {', '.join(spans)}{more}."
        )
    return tables


def read_tables(
    path: str | Path, *, decimal: str | None = None, exact: bool = False
) -> list[Table]:
    """The tables in a file, or in standard input for "-".

    `exact` keeps cells of text as they were written, for a table of several columns.
    """
    piped = str(path) == "-"
    source = "standard input" if piped else str(path)
    if not (exact or piped) and (table := read_clean(Path(path), source, decimal)):
        return [table]
    data = opened(read_bytes(path), source)
    if is_binary(data):
        return [from_arrays(load_arrays(data, source), source)]
    if not exact and (table := read_large(data, source, decimal)):
        return [table]
    return _from_text(decode(data, source), source, decimal, exact)

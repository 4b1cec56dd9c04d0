"""JSON Lines, with one record for each row, and the plain JSON that holds such a table.

Python's own decoder parses the text, since that of pandas rounds numbers wrongly, guesses at dates
and cannot name the line of a fault.
"""

import json
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..table import Table
from ..text.decoding import decode
from .columns import fields_of, table_from_series

# JSON is recognised from this many bytes at each end of a file.
_SAMPLE_BYTES = 2**13
# The bytes of the byte order marks, and the zeros that UTF-16 and UTF-32 put between characters.
_ENCODING_BYTES = b"\xef\xbb\xbf\xfe\xff\x00"
# A record up to the colon after its first key, perhaps as the first of a list. Mathematica's
# lists in braces have no such colon.
_START_OF_RECORD = re.compile(rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:')
# What may stand between two values.
_WHITE_SPACE = re.compile(r"\s*")


class _Value(NamedTuple):
    """One of the JSON values in a file, and the line on which it starts, counted from 0."""

    line: int
    content: object


def is_json(data: bytes) -> bool:
    """Whether a file is JSON throughout. A table under a header in JSON is not."""
    head = data[:_SAMPLE_BYTES].translate(None, _ENCODING_BYTES)
    tail = data[-_SAMPLE_BYTES:].translate(None, _ENCODING_BYTES)
    if _START_OF_RECORD.match(head) and tail.rstrip(b"] \t\r\n").endswith(b"}"):
        return True
    # The first or the last line is faulty if most of the others are records.
    lines = [line for line in [*head.splitlines(), *tail.splitlines()] if line.strip()]
    records = [line for line in lines if _START_OF_RECORD.match(line)]
    return 2 * len(records) > len(lines)


def _parse(text: str, source: str, exact: bool) -> list[_Value]:
    decoder = json.JSONDecoder(parse_float=str if exact else float)
    values: list[_Value] = []
    line = 0
    previous_start = 0
    end = 0
    while True:
        space = _WHITE_SPACE.match(text, end)
        start = space.end() if space else end
        if start == len(text):
            return values
        line += text.count("\n", previous_start, start)
        previous_start = start
        try:
            content, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError):
            raise ValueError(
                f"{source}, line {line + 1}: the JSON that starts here is faulty or cut short"
            ) from None
        values.append(_Value(line, content))


def _columns_of_lines(values: list[_Value], source: str) -> dict[str, list[object]]:
    records = []
    for line, content in values:
        if not isinstance(content, dict):
            raise ValueError(f"{source}, line {line + 1}: this is not a record, as the others are")
        records.append(content)
    return fields_of(records)


def _is_flat(cells: list[object]) -> bool:
    return not any(isinstance(cell, list | dict) for cell in cells)


def _columns_of_document(document: object, source: str) -> dict[str, list[object]]:
    """The columns of a list of records, or of one record whose lists are equally long."""
    if isinstance(document, list) and all(isinstance(record, dict) for record in document):
        return fields_of(document)
    if isinstance(document, dict):
        lists = {key: cells for key, cells in document.items() if isinstance(cells, list)}
        lengths = {len(cells) for cells in lists.values()}
        has_records = any(isinstance(content, dict) for content in document.values())
        if len(lengths) == 1 and all(map(_is_flat, lists.values())) and not has_records:
            return lists
    raise ValueError(
        f"cannot read {source}: it is one JSON document, and neither a list of records nor a "
        "record of equally long lists; save the table as JSON Lines, with one record for each row"
    )


def read_json(data: bytes, source: str, decimal: str | None, exact: bool) -> Table:
    """The table in a file of JSON. The last two arguments are as in `read_tables`."""
    values = _parse(decode(data, source), source, exact)
    if len(values) == 1:
        columns = _columns_of_document(values[0].content, source)
        lines = None
    else:
        columns = _columns_of_lines(values, source)
        lines = np.array([value.line for value in values])
    series = [(name, pd.Series(cells)) for name, cells in columns.items()]
    return table_from_series(series, source, decimal, lines)

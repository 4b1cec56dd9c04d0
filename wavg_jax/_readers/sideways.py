"""Tables that lie on their side: each row is a series, perhaps after some cells that label it.

Such a table is turned only at the user's word, and is otherwise refused.
"""

import re
from collections import Counter

import numpy as np

from .._numerics.checks import warn_at_users_call
from .binary.arrays import table_from_arrays
from .clock import find_clocks, is_named_clock
from .table import FEW_COLUMNS, ReadingOptions, Table, kind_of_values
from .text.cells import is_date, is_missing, is_number, read_dates

# A table with this many times more columns than rows most likely holds a series in each row.
_SIDEWAYS_RATIO = 10
# So does one with this many columns of numbers after a name for each row.
_LEAST_SAMPLES = 10
# Words are names of the rows if each stands in no more than this many, as for the planes of a beam.
_MOST_ROWS_OF_NAME = 4
# So many rows show whether a column holds words.
_GLANCE_ROWS = 1000
# A number is no sample if it lies this many times the range of its row outside that range.
_FAR = 3
# So much is enough, in any one row, for round numbers that follow the names of the rows.
_FAR_IF_ROUND = 0.5
# Numbers are round if they have this many decimals fewer than the samples have.
_FEWER_DECIMALS = 2
# Decimals are counted up to this many. Beyond them, rounding a float changes nothing for sure.
_MOST_DECIMALS = 10
# The start of a cell that is meant for a number.
_STARTS_WITH_NUMBER = re.compile(r"[-+]?\d*[.,]\d")
# The name of a sample, with one number amid words: "turn_3", "x[3]", "t=-0.25" or "10 ms".
_SAMPLE_NAME = re.compile(
    r"(?P<before>\D*?)(?P<number>((?<!\w)-)?\d+([.,]\d+)?([eE][-+]?\d+)?)(?P<after>\D*)"
)


def _pattern_of_name(name: str) -> str | None:
    """What the name of a sample shares with those of the other samples; None for another name."""
    if is_date(name):
        return "date"
    match = _SAMPLE_NAME.fullmatch(name)
    return f"{match['before']}#{match['after']}" if match else None


def _is_words(table: Table, column: int) -> bool:
    """Whether a column holds no samples. One faulty cell does not make it so."""
    if table.cells[column].dtype.kind in "biufc":
        return False
    cells = [str(cell) for cell in table.cells[column][:_GLANCE_ROWS]]
    words = [cell for cell in cells if not is_number(cell) and not is_missing(cell)]
    is_margin = column == 0 and not any(cells)
    return is_margin or 2 * len(words) > len(cells)


def _sample_columns(table: Table) -> list[int]:
    """The columns that may hold samples, by their header or else by their place between words."""
    if any(table.names):
        patterns = list(map(_pattern_of_name, table.names))
        usual, count = Counter(patterns).most_common(1)[0]
        # A few numbered names, such as x1 and x2, are those of quantities.
        if usual is None or count < _LEAST_SAMPLES:
            return []
        return [column for column, pattern in enumerate(patterns) if pattern == usual]
    words = [column for column in range(table.width) if _is_words(table, column)]
    start = max((column + 1 for column in words if 2 * column < table.width), default=0)
    stop = table.width
    # A last column such as "0.5;" holds samples with a slip, and must be refused.
    while stop - 1 in words and not _STARTS_WITH_NUMBER.match(str(table.cells[stop - 1][0])):
        stop -= 1
    return list(range(start, stop))


def check_upright(table: Table, options: ReadingOptions) -> None:
    """Refuses a table that seems to lie on its side, unless the user has said how to read it."""
    has_choice = options.axis is not None or options.columns or options.time not in (None, "none")
    if has_choice or table.origins or table.width < _LEAST_SAMPLES:
        return
    samples = _sample_columns(table)
    if len(samples) < _LEAST_SAMPLES:
        return
    is_wide = len(samples) >= _SIDEWAYS_RATIO * table.length
    has_row_names = False
    for column in range(samples[0]):
        cells = table.cells[column][:_GLANCE_ROWS]
        count = len(set(cells.tolist()))
        if count > 1 and _MOST_ROWS_OF_NAME * count >= len(cells) and _is_words(table, column):
            has_row_names = table.kinds[column] == "text"
            break
    if not is_wide and not has_row_names:
        return
    clock = find_clocks(table, options.time).time
    if clock is not None:
        # Rising numbers may as well number the series, or give their places along a line.
        is_named = is_named_clock(table, clock) and table.names[clock].lower() != "id"
        if is_named or (not has_row_names and table.length >= _LEAST_SAMPLES):
            return
    raise ValueError(
        f"{table.source} has {table.length} rows of {len(samples)} numbers; give --axis 1 if "
        "each row is a series, or --axis 0 if each column is"
    )


def _decimals(values: np.ndarray) -> int:
    """How many decimals it takes to write all of some values."""
    fitting = (count for count in range(_MOST_DECIMALS) if (values.round(count) == values).all())
    return next(fitting, _MOST_DECIMALS)


def _lies_outside(first: np.ndarray, rest: np.ndarray, ranges: float) -> np.ndarray:
    """For each row, whether its `first` number lies so many `ranges` outside that of the `rest`."""
    least = rest.real.min(axis=1)
    greatest = rest.real.max(axis=1)
    distance = np.maximum(least - first.real, first.real - greatest)
    return distance > ranges * (greatest - least)


def _is_round(first: np.ndarray, rest: np.ndarray) -> bool:
    """Whether the `first` numbers of the rows differ, and are much rounder than the `rest`."""
    usual_decimals = np.median([_decimals(column) for column in rest.T[:_LEAST_SAMPLES]])
    return bool((first != first[0]).any() and _decimals(first) + _FEWER_DECIMALS <= usual_decimals)


def _count_numeric_labels(matrix: np.ndarray, follows_words: bool) -> int:
    """How many first columns stand apart from the samples, as the places of monitors do."""
    for count in range(FEW_COLUMNS, 0, -1):
        first = matrix[:, count - 1]
        rest = matrix[:, count:]
        if _lies_outside(first, rest, _FAR).mean() >= 0.5:
            return count
        # Orbits often start from round numbers, so those alone prove nothing.
        stands_out = _lies_outside(first, rest, _FAR_IF_ROUND).any()
        if follows_words and stands_out and _is_round(first, rest):
            return count
    return 0


def _label_text(cell: object) -> str:
    return str(cell).strip().removesuffix(".0").rstrip(":=")


def _row_names(table: Table, labels: list[int]) -> list[str]:
    """The words that label each row. Where those recur, the numbers among its labels are added."""
    words = [column for column in labels if _is_words(table, column)]
    if not words:
        return [""] * table.length
    for count in range(len(labels) + 1):
        columns = [table.cells[column] for column in sorted({*words, *labels[:count]})]
        names = [" ".join(map(_label_text, cells)).strip() for cells in zip(*columns, strict=True)]
        if len(set(names)) == len(names):
            break
    return names


def _times_in_header(names: list[str]) -> np.ndarray | None:
    """The times that the `names` of the samples give, or None if they only count the samples."""
    if is_date(names[0]):
        return read_dates(np.array(names, object))
    matches = filter(None, map(_SAMPLE_NAME.fullmatch, names))
    times = np.array([float(match["number"].replace(",", ".")) for match in matches])
    if len(times) < len(names) or (times[0] in (0, 1) and (np.diff(times) == 1).all()):
        return None
    return times


def _without_numeric_labels(table: Table, samples: list[int], matrix: np.ndarray) -> list[int]:
    """The columns `samples`, whose numbers are in `matrix`, less the first if they are labels."""
    if len(samples) < _LEAST_SAMPLES or matrix.dtype.kind not in "iufc":
        return samples
    follows_words = samples[0] > 0
    count = _count_numeric_labels(1.0 * matrix, follows_words)
    first = matrix[:, count]
    if count and not follows_words:
        warn_at_users_call(
            f"{table.source}: the numbers before column {count + 1} lie far from the rest of "
            "their rows, so they are taken for labels and left out"
        )
    if _is_round(first, matrix[:, count:]) and (follows_words or _decimals(first) == 0):
        warn_at_users_call(
            f"{table.source}: the round numbers in column {samples[count] + 1} are read as the "
            "first samples; if they only label the rows, delete them"
        )
    return samples[count:]


def turned(table: Table, options: ReadingOptions) -> Table:
    """The table with a column for each row, which is named by the labels of that row."""
    if options.axis not in (1, -1):
        raise ValueError(f"--axis is {options.axis}, but {table.source} has the axes 0 to 1")
    samples = _sample_columns(table)
    if len(samples) < 2:
        raise ValueError(
            f"{table.source}: --axis {options.axis} needs rows of samples, under no header or "
            f"under one that numbers or dates at least {_LEAST_SAMPLES} of them"
        )
    matrix = np.column_stack([table.numbers(column) for column in samples])
    has_header = any(table.names)
    if not has_header:
        samples = _without_numeric_labels(table, samples, matrix)
        matrix = matrix[:, -len(samples) :]

    result = table_from_arrays({"": matrix}, table.source, options)
    labels = sorted(set(range(table.width)) - set(samples))
    result.names = _row_names(table, labels)
    if options.all_digits:
        result.cells = list(np.column_stack([table.unrounded(column) for column in samples]))
    result.notes.extend(table.notes)
    for pause in table.pauses:
        if pause.has_prose:
            message = f"{table.source}: the text at line {pause.line + 1} is not read as a series"
            warn_at_users_call(message)
    if labels:
        result.notes.append(
            f"The samples of each row are read from columns {samples[0] + 1} to {samples[-1] + 1}; "
            "its other cells are taken for labels."
        )
    if has_header and options.time != "none":
        times = _times_in_header([table.names[column] for column in samples])
        if times is not None:
            result.names.append("time (header)")
            result.kinds.append(kind_of_values(times))
            result.cells.append(times)
            result.origins.append(result.origins[0])
    return result

"""Several series in one table: blocks, particles whose rows are mixed, and restarts."""

import re
import shlex
import warnings
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from .._numerics.arrays import groups
from .._numerics.spacing import elapsed
from .clock import find_clocks, is_named_clock
from .table import Pause, Table

_MEMBER = re.compile(
    r"(.*[ _])?(id|pid|number|particle|atom|body|planet|track|trajectory|traj|orbit|walker|replica"
    r"|run|series)([ _]?(id|no|number|index))?"
)
_CALENDAR = re.compile(r"(year|yr|month|mon?|day|doy|hour|hr|minute|min|week)s?")
# A series has at least this many rows. Only so many columns are tried as labels and as time.
_LEAST_ROWS, _LEADING = 3, 4


def _numbers(table: Table, column: int) -> np.ndarray | None:
    try:
        values = table.numbers(column) if table.kinds[column] in ("number", "date") else None
    except ValueError:
        return None
    real = values is not None and values.dtype.kind not in "bc" and len(values) == table.length
    return elapsed(values) if real and values is not None else None


def _labels(table: Table, column: int) -> np.ndarray | None:
    """The group of each row, if the column has a few whole numbers or words that recur."""
    values = table.cells[column]
    if len(values) < table.length or values.dtype.kind == "c" or table.kinds[column] == "date":
        return None
    if values.dtype.kind == "f" and (values[:100] != values[:100].round()).any():
        return None
    if values.dtype.kind in "iuf" and (np.diff(values) > 0).all():
        return None
    codes = pd.factorize(values, use_na_sentinel=False)[0]
    return codes if codes.max() > 0 and np.median(np.bincount(codes)) >= _LEAST_ROWS else None


def _splits(table: Table, label: int, times: dict[int, np.ndarray]) -> bool:
    """Whether the rows with each value of this column have a time of their own."""
    name = table.names[label].lower()
    if _CALENDAR.fullmatch(name) or (codes := _labels(table, label)) is None:
        return False
    changes = np.flatnonzero(np.diff(codes)) + 1
    stacked = len(changes) == codes.max()
    if stacked and set(changes.tolist()) <= {pause.row for pause in table.pauses}:
        return False
    order = np.argsort(codes, kind="stable")
    within = np.diff(codes[order]) == 0
    for column, t in times.items():
        if column != label and (np.diff(t[order])[within] > 0).all() and (np.diff(t) <= 0).any():
            # Years beside months have the same pattern, and are one series.
            return bool(name) or not (
                codes.max() == 11 and 1000 < float(table.cells[column][0]) < 3000
            )
    cyclic = (codes[codes.max() + 1 :] == codes[: -codes.max() - 1]).all()
    return bool(_MEMBER.fullmatch(name)) and (stacked or cyclic)


def check_unmixed(table: Table) -> None:
    """Refuses rows that interleave or stack several series."""
    columns = range(len(table.names))
    named = [i for i in columns if _MEMBER.fullmatch(table.names[i].lower())]
    labels = [
        i for i in dict.fromkeys([*named, *columns[:_LEADING], columns[-1]]) if len(columns) > 1
    ]
    if not (labels := [i for i in labels if _labels(table, i) is not None]):
        return
    clocks = [i for i in columns if is_named_clock(table, i) and i not in named] or columns[
        :_LEADING
    ]
    times = {i: t for i in clocks if (t := _numbers(table, i)) is not None}
    if any((np.diff(t) > 0).all() and (t != t.round()).any() for t in times.values()):
        return
    # Time and the label split each other alike. The label is the one with fewer values.
    found = [i for i in labels if _splits(table, i, times)]
    found.sort(
        key=lambda i: (i not in named, is_named_clock(table, i), len(pd.unique(table.cells[i])))
    )
    if found:
        unique = table.names[found[0]] and table.names.count(table.names[found[0]]) == 1
        key = shlex.quote(table.names[found[0]]) if unique else found[0] + 1
        raise ValueError(
            f"{table.source}: its rows belong to several series, one for each value of "
            f"{table.name(found[0])}; give --by {key} to split them, or --time none if they are one"
        )


def by_value(tables: list[Table], key: str) -> list[tuple[str, Table]]:
    """The rows with each value of a column, without that column, in the order of first sight."""
    table = tables[0]
    if any(other.names != table.names for other in tables):
        raise ValueError(f"{table.source}: --by needs tables that all have the same columns")
    if len(tables) > 1:
        cells = [np.concatenate(parts) for parts in zip(*(x.cells for x in tables), strict=True)]
        table = replace(table, cells=cells, lines=np.concatenate([x.lines for x in tables]))
    column = table.find(key)
    if len(table.cells[column]) < table.length:
        raise ValueError(f"{table.source}: {table.name(column)} must have a value for each row")
    codes, values = pd.factorize(table.cells[column], use_na_sentinel=False)
    kinds = [*table.kinds[:column], "label", *table.kinds[column + 1 :]]
    table = replace(table, kinds=kinds, pauses=[])
    whole = values.dtype.kind == "f" and (values == values.round()).all()
    return [
        (f"{values[code]:.0f}" if whole else str(values[code]).strip(), table.rows(rows))
        for code, rows in groups(codes)
    ]


def _ends_block(pause: Pause, times: np.ndarray | None, alike: bool) -> bool:
    """Without time, it takes two empty lines, or one and a title, or many blocks of one length."""
    if times is None:
        return pause.empty > 1 or (pause.empty > 0 and (pause.comment or pause.header or alike))
    forward = 1 if times[1] >= times[0] else -1
    now, last = forward * times[pause.row], forward * times[pause.row - 1]
    # Time that goes only part of the way back is a restart.
    anew = now <= forward * times[0] or (now <= last and pause.empty > 0 and not pause.header)
    leaps = pause.empty > 1 and now - last > 2 * np.abs(np.diff(times[: pause.row][-9:])).max(
        initial=0
    )
    return bool(anew or leaps)


def blocks_of(table: Table, time: str | None) -> list[Table]:
    if not table.pauses:
        return [table]
    clock = find_clocks(table, time)[0]
    times = None if clock is None else _numbers(table, clock)
    lengths = np.diff([0, *(pause.row for pause in table.pauses if pause.empty), table.length])
    alike = len(lengths) > 2 and np.ptp(lengths) == 0 and lengths[0] > 2 * _LEAST_ROWS
    notable = table.pauses
    if times is not None:
        back = np.diff(times) * (times[1] - times[0]) <= 0
        notable = [pause for pause in notable if pause.empty > 1 or back[pause.row - 1]]
    edges = [0, *(pause.row for pause in notable if _ends_block(pause, times, alike)), table.length]
    if len(edges) == 2 or np.diff(edges).min() < 2:
        return [table]
    return [table.rows(np.arange(*span)) for span in pairwise(edges)]


def without_repeats(table: Table, clock: int, columns: list[int]) -> Table:
    """Rows that a restart wrote again are taken once. An overlap with other values is refused."""
    times = table.numbers(clock)
    if (times[1:] > times[:-1]).all() or (times[1:] < times[:-1]).all():
        return table
    t = elapsed(times)
    t = t * (np.sign(np.sign(np.diff(t)).sum()) or 1)
    fresh = t > np.r_[-np.inf, np.maximum.accumulate(t)[:-1]]
    kept, again = np.flatnonzero(fresh), np.flatnonzero(~fresh)
    twin = kept[np.searchsorted(t[kept], t[again])]
    equal = {i: (values := table.numbers(i))[twin] == values[again] for i in columns}
    same = np.all([t[twin] == t[again], *equal.values()], axis=0)
    if not same.all():
        row, earlier = int(again[same.argmin()]), int(twin[same.argmin()])
        how = "is already later; delete one of the runs, or give --time none if this is not time"
        if t[row] == t[earlier]:
            other = [table.name(i) for i in columns if not equal[i].all()]
            how = f"has other values for that time, in {', '.join(other[:_LEADING])}"
            how += "; delete one of the runs, or " + (
                "choose the columns that agree with --columns"
                if len(other) < len(columns)
                else "give --time none if this is not time"
            )
        raise ValueError(
            f"{table.place(row, clock)}: time goes from {times[row - 1]} to {times[row]}, and "
            f"{table.where(earlier)} {how}"
        )
    more = f", and {len(again) - 1:,} more rows repeat earlier ones" * (len(again) > 1)
    warnings.warn(
        f"{table.source}: {table.where(again[0])} repeats {table.where(twin[0])}{more}; "
        "each is taken once",
        stacklevel=2,
    )
    return table.rows(kept)

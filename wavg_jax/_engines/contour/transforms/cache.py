"""Remembers the tables of recent pairs. (p, q) and (q, p) share one."""

import threading
from collections import OrderedDict

import numpy as np

from .building import build
from .table import Transform

# The most tables that are kept. One takes under 90 kB, so together they take under 100 MB.
_MOST_TABLES = 1024

# A pair with its smaller exponent first.
_Key = tuple[float, float]

# The table that was used longest ago comes first. None records that a table failed its checks.
_cache: OrderedDict[_Key, Transform | None] = OrderedDict()
# Each device has a thread, and they share the cache. Tables are built outside the lock.
_lock = threading.Lock()


def _key(p: float, q: float) -> _Key:
    return min(p, q), max(p, q)


def _recall(keys: list[_Key]) -> dict[_Key, Transform | None]:
    with _lock:
        return {key: _cache[key] for key in keys if key in _cache}


def _remember(used: dict[_Key, Transform | None]) -> None:
    with _lock:
        for key, table in used.items():
            _cache[key] = table
            _cache.move_to_end(key)
        while len(_cache) > _MOST_TABLES:
            _cache.popitem(last=False)


def clear_cache() -> None:
    """Drops every table."""
    with _lock:
        _cache.clear()


def forget(pair: tuple[float, float]) -> None:
    """Drops the table of one pair, if there is one."""
    with _lock:
        _cache.pop(_key(*pair), None)


def tables(pairs: np.ndarray) -> list[Transform | None]:
    """The table for each row (p, q), or None where it failed a check. Only new ones are built."""
    keys = [_key(p, q) for p, q in pairs.tolist()]
    known = _recall(keys)
    new_keys = sorted(set(keys) - set(known))
    if new_keys:
        known.update(zip(new_keys, build(np.array(new_keys)), strict=True))
    _remember(known)

    found = []
    for key, (p, q) in zip(keys, pairs.tolist(), strict=True):
        table = known[key]
        if table is not None and p > q:
            table = table.mirrored()
        found.append(table)
    return found

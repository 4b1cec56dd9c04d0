"""The TOML spec of a sweep: read, checked against the limits, and fingerprinted."""

import hashlib
import json
import math
import re
import tomllib
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from .._engines.choice import ENGINES
from .._numerics.checks import (
    check_choice,
    check_counts,
    check_durations,
    check_integer,
    check_positive,
)
from .._readers.text.decoding import decode, read_bytes
from .._signals.draws import GREATEST_SIGNALS
from .._windows.arguments import check_windows, named_window
from .._windows.window import NamedWindow
from .fingerprint import window_identity
from .keys import check_keys, numeric, within
from .sources import Source, parse_source

# A quarter of a terabyte on disk. The other limits keep the coordinates, and one curve, in memory.
GREATEST_CELLS = 10**10
GREATEST_PAIRS = 10**6
GREATEST_LENGTHS = 10**5
_FORMULA = re.compile(r"[\w.]+(\s*(/|\^|\*\*?)\s*[\w.()-]+)+|\w+\([^()]*\)[\w./*^]*|\bpi\b")


@dataclass(frozen=True)
class Spec:
    """A checked sweep. Specs that differ only in layout and comments have one fingerprint."""

    text: str
    windows: list[NamedWindow]
    lengths: np.ndarray
    sources: tuple[Source, ...]
    engine: str
    fingerprint: str

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.windows), len(self.lengths), sum(map(len, self.sources))

    @property
    def cells(self) -> int:
        return math.prod(self.shape)


def _log_spaced(table: Any, greatest: int) -> np.ndarray:
    check_keys(table, ["start", "stop", "count"], ["values"])
    start, stop = (check_positive(key, numeric(key, table[key])) for key in ("start", "stop"))
    if start > stop:
        raise ValueError(f"start must not be above stop, got {start:g} and {stop:g}")
    count = check_integer("count", numeric("count", table["count"]), 1, greatest)
    # Rounded, so that the last bit of one machine's pow() cannot change the sweep.
    inner = [float(f"{x:.12g}") for x in np.geomspace(start, stop, count)[1:-1]]
    return np.array([start, *inner, stop][:count])


def _listed_values(table: Any, others: list[str]) -> Any:
    """The `values` of a table that has them, and then nothing else. A bare list is its values."""
    table = {"values": table} if isinstance(table, list) else table
    check_keys(table, [], ["values", *others])
    if "values" in table and len(table) > 1:
        raise ValueError(f"give either values or {', '.join(others)}, not both")
    values = table.get("values")
    if "p" in others and isinstance(values, list):
        return [
            named_window(x)
            if isinstance(x, str) and re.match(r"\s*(?!sqrt|cbrt)[A-Za-z]{4}", x)
            else numeric("values", x)
            for x in values
        ]
    return numeric("values", values)


def _pairs(table: Any) -> list[NamedWindow]:
    values = _listed_values(table, ["p", "q"])
    if values is None:
        check_keys(table, ["p", "q"])
        if re.search(r"sine|chebyshev", str(table)):
            raise ValueError('a window goes beside whole pairs, as in values = [[1, 1], "sine(4)"]')
        p, q = (
            _log_spaced(table[key], GREATEST_PAIRS).tolist()
            if isinstance(table[key], dict)
            else numeric(key, table[key] if isinstance(table[key], list) else [table[key]])
            for key in "pq"
        )
        check_integer("the number of pairs", len(p) * len(q), 0, GREATEST_PAIRS)
        values = [(a, b) for a in p for b in q]
    return list(dict.fromkeys(check_windows(values)))


def _lengths(table: Any, continuous: bool) -> np.ndarray:
    values = _listed_values(table, ["start", "stop", "count"])
    if values is None:
        values = _log_spaced(table, GREATEST_LENGTHS)
        if not continuous:
            check_counts(numeric("N", [table["start"], table["stop"]]))
            values = values.round()
    lengths = _distinct(check_durations(values) if continuous else check_counts(values))
    check_integer("the number of values", len(lengths), 1, GREATEST_LENGTHS)
    return lengths


def _distinct(values: np.ndarray) -> np.ndarray:
    return values[np.sort(np.unique(values, axis=0, return_index=True)[1])]


def _document(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.splitlines()[int(place[1]) - 1 :][:1] if place else text.splitlines()[-1:]
        formula = _FORMULA.search(re.sub(r'"[^"]*"|#.*', "", "".join(line)))
        hint = f'; a formula goes in quotes, as in "{formula[0]}"' if formula else ""
        raise ValueError(f"not valid TOML: {error}{hint}") from None


def _sources(document: dict[str, Any], folder: Path) -> tuple[list[Source], list[Any]]:
    """The sources of signals, and what identifies each."""
    tables = document["signals"] if isinstance(document["signals"], list) else [document["signals"]]
    if not tables:
        raise ValueError("signals is empty; add a [[signals]] table")
    sources, identities = [], []
    for number, table in enumerate(tables, 1):
        with within(f"[[signals]] number {number}"):
            source, identity = parse_source(table, folder)
        sources.append(source)
        identities.append(identity)
        if "T" in document and table["kind"] == "torus":
            raise ValueError("a torus is sampled in discrete time only; give [N], not [T]")
    check_integer("the number of signals", sum(map(len, sources)), 1, GREATEST_SIGNALS)
    return sources, identities


def parse_spec(text: str, folder: Path, engine: str = "auto") -> Spec:
    """The sweep that `text` describes. Files that it names are looked for in `folder`."""
    check_keys(document := _document(text), ["pairs", "signals"], ["N", "T"])
    if ("N" in document) == ("T" in document):
        raise ValueError("give either [N], for samples, or [T], for continuous time")
    symbol = "N" if "N" in document else "T"
    with within("[pairs]"):
        pairs = _pairs(document["pairs"])
    with within(f"[{symbol}]"):
        lengths = _lengths(document[symbol], symbol == "T")
    sources, identities = _sources(document, folder)
    content = json.dumps(
        [list(map(window_identity, pairs)), lengths.tolist(), identities, engine], sort_keys=True
    )
    fingerprint = hashlib.sha256(content.encode()).hexdigest()
    spec = Spec(text, pairs, lengths, tuple(sources), engine, fingerprint)
    if spec.cells > GREATEST_CELLS:
        raise ValueError(
            "{:,} pairs × {:,} lengths × {:,} signals".format(*spec.shape)
            + f" are {spec.cells:.2g} cells, and the limit is {GREATEST_CELLS:.0e}; split the sweep"
        )
    return spec


def differences(spec: Spec, text: str) -> str:
    """What differs from the spec with this text."""
    ours, theirs = tomllib.loads(spec.text), tomllib.loads(text)
    keys = [key for key in {**ours, **theirs} if ours.get(key) != theirs.get(key)]
    names = ["[[signals]]" if key == "signals" else f"[{key}]" for key in keys]
    return " and ".join(names) or "a file that [[signals]] names"


def load_spec(path: str | Path | None, engine: str = "auto") -> Spec:
    """The spec in a file, or the built-in study."""
    check_choice("engine", engine, ENGINES)
    if path is None:
        return parse_spec((files(__package__) / "study.toml").read_text("utf-8"), Path(), engine)
    text = decode(read_bytes(path), str(path))
    with within(str(path)):
        return parse_spec(text, Path(path).parent, engine)


def load_sources(path: Path) -> tuple[list[Source], bool]:
    """The signals of a spec, which needs no other table, and whether it has continuous time."""
    text = decode(read_bytes(path), str(path))
    with within(str(path)):
        check_keys(document := _document(text), ["signals"], ["pairs", "N", "T"])
        return _sources(document, path.parent)[0], "T" in document

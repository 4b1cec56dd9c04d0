"""A whole spec: its tables are read, checked against the limits, and fingerprinted."""

import hashlib
import json
import math
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from importlib.resources import files
from pathlib import Path
from typing import cast

import numpy as np

from ..._engines.choice import ENGINES
from ..._errors.labels import Coordinate, coordinates
from ..._numerics.checks import check_choice, check_integer, local_path, shown
from ..._numerics.refusals import within
from ..._readers.text.decoding import decode, read_bytes
from ..._signals.draws import GREATEST_SIGNALS
from ..._signals.signal import Signal, describe_signals, joined_labels
from ..._windows.pair import Pair
from ..._windows.plain import Plain
from ..._windows.rivals.chebyshev import Chebyshev
from ..._windows.rivals.sine import Sine
from ..._windows.window import NamedWindow
from .dictionary import as_toml
from .kinds import IdentifiedSource, parse_source
from .sources import Source, describe, select, signals_of
from .tables import TomlTable, as_list, check_keys, parse_lengths, parse_toml, parse_windows

# Stored fingerprints were made with these codes in place of p.
_CODES: dict[type, float] = {Sine: -1.0, Chebyshev: -2.0}


def _window_identity(window: NamedWindow) -> list[float] | str:
    """A bump, and a rival without a code, is known by its name."""
    if isinstance(window, Pair | Plain) and window.scale == 1:
        return list(window.exponents)
    if type(window) in _CODES:
        return [_CODES[type(window)], window.parameters[0]]
    return window.identity


def fingerprint(
    windows: Sequence[NamedWindow],
    lengths: np.ndarray,
    signal_identities: Sequence[object],
    engine: str,
) -> str:
    """A digest of all that decides a sweep's values, so that only its own spec resumes it.

    Stores hold these fingerprints, so the value for an existing spec may never change.
    """
    window_identities = [_window_identity(window) for window in windows]
    content = [window_identities, lengths.tolist(), signal_identities, engine]
    text = json.dumps(content, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


@dataclass(frozen=True)
class Spec:
    """A checked sweep. Specs that differ only in layout and comments have one fingerprint."""

    text: str
    windows: list[NamedWindow]
    lengths: np.ndarray
    sources: tuple[Source, ...]
    identities: tuple[object, ...]  # what stands for each source in the fingerprint
    engine: str
    fingerprint: str

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.windows), len(self.lengths), sum(map(len, self.sources))

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    def signal(self, index: int) -> Signal:
        """One signal, counting through all the sources. No other is drawn."""
        (signal,) = signals_of(select(self.sources, slice(index, index + 1)))
        return signal


def _parse_sources(document: TomlTable, folder: Path) -> list[IdentifiedSource]:
    tables = as_list(document["signals"])
    if not tables:
        raise ValueError("signals is empty; add a [[signals]] table")
    entries = []
    for number, table in enumerate(tables, 1):
        with within(f"[[signals]] number {number}"):
            entry = parse_source(table, folder)
            if "T" in document:
                for kind in entry.source.kinds():
                    kind.check_continuous_time()
        entries.append(entry)
    count = sum(len(entry.source) for entry in entries)
    check_integer("the number of signals", count, 1, GREATEST_SIGNALS)
    return entries


def parse_spec(text: str, folder: Path, engine: str = "auto") -> Spec:
    """The sweep that `text` describes. Files that it names are looked for in `folder`."""
    document = check_keys(parse_toml(text), ["pairs", "signals"], ["N", "T"])
    continuous = "T" in document
    if continuous == ("N" in document):
        raise ValueError("give either [N], for samples, or [T], for continuous time")
    symbol = "T" if continuous else "N"

    with within("[pairs]"):
        windows = parse_windows(document["pairs"])
    with within(f"[{symbol}]"):
        lengths = parse_lengths(document[symbol], continuous)
    entries = _parse_sources(document, folder)

    identities = [entry.identity for entry in entries]
    return Spec(
        text=text,
        windows=windows,
        lengths=lengths,
        sources=tuple(entry.source for entry in entries),
        identities=tuple(identities),
        engine=engine,
        fingerprint=fingerprint(windows, lengths, identities, engine),
    )


def stored_lengths(document: TomlTable) -> np.ndarray:
    continuous = "T" in document
    return parse_lengths(document["T" if continuous else "N"], continuous)


def coordinate_names(text: str) -> list[str]:
    """Those that a sweep of this spec has today. No signal is drawn."""
    document = parse_toml(text)
    described = describe_signals([Signal(0.5)], "T" in document)
    return list(coordinates(parse_windows([[1, 1]]), stored_lengths(document), described))


@lru_cache(maxsize=1)
def stored_coordinates(text: str) -> tuple[dict[str, Coordinate], np.ndarray]:
    """The coordinates of a stored spec, and a mask of the signals that it reads from files.

    The files of a quantum system may be gone. It is a finite sum of which no more is known.
    """
    document = parse_toml(text)
    continuous = "T" in document
    parts = []
    from_files = []
    for table in cast(list[TomlTable], as_list(document["signals"])):
        is_quantum = table["kind"] == "quantum"
        if is_quantum:
            unknown = {"identity": np.zeros(1)}
            parts.append(describe_signals([Signal(0.5)], continuous) | unknown)
        else:
            parts.append(describe([parse_source(table, Path()).source], continuous))
        from_files += [is_quantum] * len(parts[-1]["label"])
    described = joined_labels(parts)
    windows = parse_windows(document["pairs"])
    return coordinates(windows, stored_lengths(document), described), np.array(from_files)


def differences(spec: Spec, text: str) -> str:
    """Names the tables in which `spec` differs from the spec with this text."""
    ours = tomllib.loads(spec.text)
    theirs = tomllib.loads(text)
    changed = [key for key in ours | theirs if ours.get(key) != theirs.get(key)]
    if not changed:
        return "a file that [[signals]] names"
    headings = ["[[signals]]" if key == "signals" else f"[{key}]" for key in changed]
    return " and ".join(headings)


def load_spec(spec: str | os.PathLike | Mapping[str, object] | None, engine: str = "auto") -> Spec:
    """The spec in a file or a dictionary, or the built-in study if `spec` is None."""
    check_choice("engine", engine, ENGINES)
    if spec is None:
        study = files(__package__) / "study.toml"
        return parse_spec(study.read_text("utf-8"), Path(), engine)
    if isinstance(spec, Mapping):
        return parse_spec(as_toml(spec), Path(), engine)
    if not isinstance(spec, str | os.PathLike):
        raise TypeError(f"spec must be the name of a TOML file, a dict or None, got {shown(spec)}")
    path = local_path(spec)
    text = decode(read_bytes(path), str(path))
    with within(str(path)):
        return parse_spec(text, path.parent, engine)


def load_sources(path: Path) -> tuple[list[Source], bool]:
    """The signals of a spec, which needs no other table, and whether it has continuous time."""
    text = decode(read_bytes(path), str(path))
    with within(str(path)):
        document = check_keys(parse_toml(text), ["signals"], ["pairs", "N", "T"])
        entries = _parse_sources(document, path.parent)
    return [entry.source for entry in entries], "T" in document

"""The [[signals]] tables of a spec. Random signals are drawn only when a chunk needs them."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from .._errors.labels import Described
from .._numerics.checks import check_choice, local_path, shown
from .._quantum.expectation import signal
from .._quantum.operators import dense
from .._readers.binary.formats import load_arrays, pick_array
from .._readers.text.decoding import read_bytes
from .._signals.draws import (
    check_random,
    check_tori,
    random_delta,
    random_label,
    random_signal,
    random_torus,
    torus_label,
)
from .._signals.signal import Signal
from .keys import check_keys, numeric

_REQUIRED = {
    "random": ("count",),
    "cosines": ("frequencies",),
    "exponentials": ("frequencies",),
    "torus": (),
    "quantum": ("H", "state", "A"),
}
_OPTIONAL = {
    "random": ("modes", "delta", "seed", "label"),
    "cosines": ("amplitudes", "phases", "mean", "dt", "label"),
    "exponentials": ("amplitudes", "mean", "dt", "label"),
    "torus": ("rotation", "start", "count", "dimension", "decay", "seed", "label"),
    "quantum": ("dt", "tolerance", "label"),
}


@dataclass(frozen=True)
class RandomSignals:
    """The signals at `indices` of a seeded sequence."""

    indices: range
    modes: int
    low: float
    high: float
    seed: int
    label: str | None

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, part: slice) -> "RandomSignals":
        return replace(self, indices=self.indices[part])

    def draw(self, index: int) -> Signal:
        return random_signal(index, self.modes, self.low, self.high, self.seed)

    def describe(self, index: int) -> Described:
        delta, _ = random_delta(index, self.low, self.high, self.seed)
        label = random_label(index, self.seed) if self.label is None else f"{self.label} {index}"
        return Described(delta, delta, 0, label)


@dataclass(frozen=True)
class RandomTori:
    """The tori at `indices` of a seeded sequence."""

    indices: range
    dimension: int
    decay: float
    seed: int
    label: str | None

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, part: slice) -> "RandomTori":
        return replace(self, indices=self.indices[part])

    def draw(self, index: int) -> Signal:
        return random_torus(index, self.dimension, self.decay, self.seed)

    def describe(self, index: int) -> Described:
        label = torus_label(index, self.dimension, self.seed)
        return Described(
            0.0, 0.0, self.dimension, label if self.label is None else f"{self.label} {index}"
        )


Source = RandomSignals | RandomTori | tuple[Signal, ...]


@lru_cache(maxsize=8)
def _drawn(source: RandomSignals | RandomTori) -> list[Signal]:
    return list(map(source.draw, source.indices))


def signals_of(sources: Sequence[Source]) -> list[Signal]:
    return [x for s in sources for x in (s if isinstance(s, tuple) else _drawn(s))]


def has_tori(source: Source) -> bool:
    if isinstance(source, tuple):
        return any(signal.dimension for signal in source)
    return isinstance(source, RandomTori)


def select(sources: Sequence[Source], part: slice) -> tuple[Source, ...]:
    """The sources of the signals in `part`, counting through all the sources."""
    chosen, first = [], 0
    for source in sources:
        chosen.append(source[max(0, part.start - first) : max(0, part.stop - first)])
        first += len(source)
    return tuple(source for source in chosen if len(source))


def describe(sources: Sequence[Source]) -> list[Described]:
    """The coordinates of every signal, without building the random ones."""
    rows: list[Described] = []
    for s in sources:
        if isinstance(s, tuple):
            rows += [Described(x.delta, x.gap, x.dimension, x.label) for x in s]
        else:
            rows += map(s.describe, s.indices)
    return rows


def _tori(options: dict[str, Any]) -> Source:
    if "rotation" in options:
        check_keys(options, ["rotation"], ["decay", "start", "label"])
        return (Signal.torus(**options),)
    if "count" not in options:
        raise ValueError("give either rotation, for one torus, or count, for random ones")
    check_keys(options, ["count"], ["dimension", "decay", "seed", "label"])
    given = {"dimension": 1, "decay": 1, "seed": 0} | options
    count, dimension, decay, seed = check_tori(
        *(given[key] for key in ("count", "dimension", "decay", "seed"))
    )
    return RandomTori(range(count), dimension, decay, seed, options.get("label"))


def _matrix(key: str, reference: Any, folder: Path) -> tuple[Any, str]:
    """The array that "file" or "file.npz:name" stands for, and a digest of its values."""
    if not isinstance(reference, str):
        raise ValueError(f"{key} must be the name of a .npy or .npz file, got {shown(reference)}")
    named = re.fullmatch(r"(.*\.(?:npz|mat)):(.+)", reference)
    path, member = (
        folder / local_path(named[1] if named else reference),
        named[2] if named else None,
    )
    array = pick_array(load_arrays(read_bytes(path), str(path)), member, key, str(path))
    return array, hashlib.sha256(dense(key, array).values.tobytes()).hexdigest()


def parse_source(table: Any, folder: Path) -> tuple[Source, Any]:
    """The signals of one table, and what identifies them in the spec's fingerprint."""
    every_key = sorted({key for keys in (*_REQUIRED.values(), *_OPTIONAL.values()) for key in keys})
    check_keys(table, ["kind"], every_key)
    kind = check_choice("kind", table["kind"], _REQUIRED)
    check_keys(table, ["kind", *_REQUIRED[kind]], _OPTIONAL[kind])
    label = table.get("label")
    if not isinstance(label, str | None):
        raise ValueError(f"label must be a string in quotes, got {shown(label)}")
    as_given = ("kind", "label", "frequencies", "dt", "rotation", "start", *_REQUIRED["quantum"])
    options = {k: v if k in as_given else numeric(k, v) for k, v in table.items() if k != "kind"}
    if kind == "random":
        count, modes, seed = options["count"], options.get("modes", 4), options.get("seed", 0)
        low, high = check_random(count, modes, options.get("delta", (0.01, 0.25)), seed)
        source = RandomSignals(range(int(count)), int(modes), low, high, int(seed), label)
        return source, list(map(str, vars(source).values()))
    if kind == "torus":
        return _tori(options), table
    if kind == "quantum":
        loaded = {key: _matrix(key, options[key], folder) for key in _REQUIRED[kind]}
        found = signal(**options | {key: array for key, (array, _) in loaded.items()})
        return (found,), table | {key: digest for key, (_, digest) in loaded.items()}
    return ((Signal.cosines if kind == "cosines" else Signal)(**options),), table

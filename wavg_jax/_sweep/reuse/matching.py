"""Where the windows, lengths and signals of a spec are in another sweep.

They are matched by their definitions in the two specs. The coordinates would not do, since they
are rounded, and do not tell all signals apart.
"""

import json
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice, product
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from ..._engines.request import is_continuous
from ..._numerics.exact import exact
from ..._signals.finite_sum import FiniteSum
from ..._signals.series import InfiniteSeries
from ..._signals.signal import by_kind
from ..._windows.formula import FormulaWindow
from ..._windows.window import NamedWindow
from ..spec import Source, Spec
from ..spec.kinds import QUANTUM_ARRAYS, parse_source
from ..spec.sources import SeededSource
from ..spec.spec import fingerprint, stored_lengths
from ..spec.tables import TomlTable, as_list, parse_toml, parse_windows

# The place of what the other sweep does not have.
ABSENT = -1
# The most ways in which the quantum systems of one spec are tried as those of another.
_GREATEST_TRIALS = 1024


class Match(NamedTuple):
    """For each window, length and signal of a spec, its place in another sweep, or `ABSENT`."""

    windows: np.ndarray
    lengths: np.ndarray
    signals: np.ndarray


class _Definition(NamedTuple):
    """What decides the cells of a window, or of the signals of one table."""

    key: Hashable
    members: int = 1  # a shorter table with the same key has the first signals of a longer one


def _window_definition(window: NamedWindow, with_prediction: bool) -> _Definition:
    if isinstance(window, FormulaWindow):
        return _Definition((window.text, window.exponent if with_prediction else None))
    return _Definition(window)


def _exact_numbers(numbers: Iterable[object] | None) -> Hashable:
    return None if numbers is None else tuple(exact("number", number) for number in numbers)


def _is_quantum(identity: object) -> bool:
    return isinstance(identity, dict) and identity["kind"] == "quantum"


def _signal_definition(
    source: Source | None, identity: object, with_prediction: bool
) -> _Definition:
    if _is_quantum(identity):
        unlabelled = cast(TomlTable, identity) | {"label": None}
        return _Definition(json.dumps(unlabelled, sort_keys=True))
    if source is None:
        return _Definition(None)
    if isinstance(source, SeededSource):
        return _Definition(replace(source, indices=range(0), label=None), len(source))
    (signal,) = source.signals()
    ((_, (kind,)),) = by_kind([signal])
    if isinstance(kind, FiniteSum):
        modes = kind.modes
        amplitudes = tuple(_listed(part) for part in kind.true_amplitudes)
        numbers = _exact_numbers(modes.frequencies), _exact_numbers(modes.damping)
        return _Definition((*numbers, amplitudes, modes.scale, modes.dt, signal.mean))
    if isinstance(kind, InfiniteSeries) and not with_prediction:
        kind = replace(kind, law="", power=None)
    return _Definition((kind, signal.mean))


def _listed(values: np.ndarray | None) -> Hashable:
    return None if values is None else tuple(values.tolist())


def _places(ours: Iterable[_Definition], theirs: Iterable[_Definition]) -> np.ndarray:
    longest: dict[Hashable, range] = {}
    first = 0
    for key, members in theirs:
        if members > len(longest.get(key, ())):
            longest[key] = range(first, first + members)
        first += members
    places: list[int] = []
    for key, members in ours:
        found = longest.get(key, range(0))[:members]
        places += [*found, *[ABSENT] * (members - len(found))]
    return np.array(places)


class StoredSpec:
    """The spec of a stored sweep, read without the files that it names."""

    def __init__(self, attributes: Mapping[str, object], spec: Spec) -> None:
        """`spec` is that of the new sweep, whose quantum systems may be the same."""
        document = parse_toml(str(attributes["spec"]))
        self.windows = parse_windows(document["pairs"])
        self.lengths = stored_lengths(document)
        self.engine = str(attributes["requested_engine"])
        self.fingerprint = attributes["fingerprint"]
        self.sources: list[Source | None] = []
        written: list[object] = []
        for table in cast(list[TomlTable], as_list(document["signals"])):
            source, identity = (None, table) if _is_quantum(table) else parse_source(table, Path())
            self.sources.append(source)
            written.append(identity)
        self.has_quantum = any(map(_is_quantum, written))
        confirmed = self._confirmed(written, spec)
        self.is_confirmed = confirmed is not None
        self.identities = confirmed or [None if _is_quantum(one) else one for one in written]

    def _confirmed(self, written: Sequence[object], spec: Spec) -> list[object] | None:
        """The identities of the tables, if some that give the stored fingerprint can be found.

        A store knows the arrays of its quantum systems only through that fingerprint, and their
        files may have changed since. So the arrays of `spec` are tried in their place.
        """
        systems = [cast(TomlTable, one) for one in spec.identities if _is_quantum(one)]
        arrays = [{key: system[key] for key in QUANTUM_ARRAYS} for system in systems]
        choices = [
            [cast(TomlTable, one) | own for own in arrays] if _is_quantum(one) else [one]
            for one in written
        ]
        # Most often the systems come in the same order.
        in_turn = iter(arrays)
        likeliest = [
            cast(TomlTable, one) | next(in_turn, {}) if _is_quantum(one) else one for one in written
        ]
        for trial in [likeliest, *islice(product(*choices), _GREATEST_TRIALS)]:
            if fingerprint(self.windows, self.lengths, trial, self.engine) == self.fingerprint:
                return list(trial)
        return None

    def match(self, spec: Spec, *, with_prediction: bool) -> Match:
        """A fit also depends on the prediction, at which its rate was held. A cell does not."""
        if self.fingerprint == spec.fingerprint:
            return Match(*map(np.arange, spec.shape))

        def windows(of: "Spec | StoredSpec") -> list[_Definition]:
            return [_window_definition(window, with_prediction) for window in of.windows]

        def lengths(of: "Spec | StoredSpec") -> list[_Definition]:
            return [_Definition((is_continuous(of.lengths), one)) for one in of.lengths.tolist()]

        def signals(of: "Spec | StoredSpec") -> list[_Definition]:
            tables = zip(of.sources, of.identities, strict=True)
            return [_signal_definition(*table, with_prediction) for table in tables]

        return Match(*(_places(axis(spec), axis(self)) for axis in (windows, lengths, signals)))

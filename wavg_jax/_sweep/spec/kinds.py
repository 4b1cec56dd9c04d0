"""The kinds of [[signals]] table. A new kind is one function here and one entry of `_KINDS`."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, cast

from ..._numerics.arrays import Array
from ..._numerics.checks import check_choice, local_path, shown
from ..._quantum.expectation import signal as quantum_signal
from ..._quantum.operators import dense
from ..._readers.binary.formats import load_arrays, pick_array
from ..._readers.text.decoding import read_bytes
from ..._signals.draws import check_random, check_random_damping, check_tori
from ..._signals.signal import Signal
from .fingerprint import array_identity, random_identity
from .keys import TomlTable, check_keys, numeric, with_complex_numbers
from .sources import GivenSignals, RandomSignals, RandomTori, Source

# The keys of a quantum table that name arrays in files.
QUANTUM_ARRAYS = ("H", "state", "A")
# One array of a file that holds several, as in "system.npz:H".
_FILE_AND_MEMBER = re.compile(r"(.*\.(?:npz|mat)):(.+)")


class SignalsTable(NamedTuple):
    """A [[signals]] table whose keys have been checked."""

    written: TomlTable  # as the user wrote it
    options: TomlTable  # without `kind`, and with formulas turned into numbers
    label: str | None
    folder: Path  # where the files that it names are looked for


class IdentifiedSource(NamedTuple):
    """The signals of a table, and the JSON value that stands for them in the fingerprint."""

    source: Source
    identity: object


class TableKind(NamedTuple):
    """How one kind of table is read. Every kind also takes `kind` and `label`."""

    read: Callable[[SignalsTable], IdentifiedSource]
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    # The keys whose strings are passed on as they are: exact numbers, and names of files.
    verbatim: tuple[str, ...] = ()


def _one_signal(make: Callable[..., Signal], options: TomlTable) -> Source:
    """The keys of the table are the arguments of `make`, which checks their values."""
    return GivenSignals((make(**options),))


def _read_finite_sum(make: Callable[..., Signal], table: SignalsTable) -> IdentifiedSource:
    """A damping of 0 is left out of the identity, so writing it out makes no other sweep."""
    # A complex damping is read as one, so that it is refused for the right reason.
    damping = with_complex_numbers("damping", table.options.get("damping", 0))
    signal = make(**(table.options | {"damping": damping}))
    identity = dict(table.written)
    if not signal.damping.any():
        identity.pop("damping", None)
    return IdentifiedSource(GivenSignals((signal,)), identity)


def _read_cosines(table: SignalsTable) -> IdentifiedSource:
    return _read_finite_sum(Signal.cosines, table)


def _read_exponentials(table: SignalsTable) -> IdentifiedSource:
    return _read_finite_sum(Signal, table)


def _read_random(table: SignalsTable) -> IdentifiedSource:
    count = cast(int, table.options["count"])
    modes = cast(int, table.options.get("modes", 4))
    delta = cast(tuple[float, float], table.options.get("delta", (0.01, 0.25)))
    seed = cast(int, table.options.get("seed", 0))
    low, high = check_random(count, modes, delta, seed)
    source = RandomSignals(
        indices=range(int(count)),
        seed=int(seed),
        label=table.label,
        modes=int(modes),
        low=low,
        high=high,
        damping=check_random_damping(table.options.get("damping", 0)),
    )
    return IdentifiedSource(source, random_identity(source))


def _random_tori(table: SignalsTable) -> Source:
    options = check_keys(table.options, ["count"], ["dimension", "decay", "seed", "label"])
    count, dimension, decay, seed = check_tori(
        options["count"],
        options.get("dimension", 1),
        options.get("decay", 1),
        options.get("seed", 0),
    )
    return RandomTori(
        indices=range(count), seed=seed, label=table.label, dimension=dimension, decay=decay
    )


def _read_torus(table: SignalsTable) -> IdentifiedSource:
    if "rotation" in table.options:
        check_keys(table.options, ["rotation"], ["decay", "start", "label"])
        return IdentifiedSource(_one_signal(Signal.torus, table.options), table.written)
    if "count" in table.options:
        return IdentifiedSource(_random_tori(table), table.written)
    raise ValueError("give either rotation, for one torus, or count, for random ones")


def _load_array(key: str, reference: object, folder: Path) -> Array:
    """The array that "file" or "file.npz:name" stands for."""
    if not isinstance(reference, str):
        raise ValueError(f"{key} must be the name of a .npy or .npz file, got {shown(reference)}")
    named = _FILE_AND_MEMBER.fullmatch(reference)
    file_name = named[1] if named else reference
    member = named[2] if named else None
    path = folder / local_path(file_name)
    arrays = load_arrays(read_bytes(path), str(path))
    return pick_array(arrays, member, key, str(path))


def _read_quantum(table: SignalsTable) -> IdentifiedSource:
    """The values in the files identify the signal, so the files may be moved but not changed."""
    options = dict(table.options)
    identity = dict(table.written)
    for key in QUANTUM_ARRAYS:
        array = _load_array(key, table.options[key], table.folder)
        options[key] = array
        identity[key] = array_identity(dense(key, array).values)
    return IdentifiedSource(_one_signal(quantum_signal, options), identity)


_KINDS = {
    "random": TableKind(
        _read_random, required=("count",), optional=("modes", "delta", "seed", "damping")
    ),
    "cosines": TableKind(
        _read_cosines,
        required=("frequencies",),
        optional=("amplitudes", "damping", "phases", "mean", "dt"),
        verbatim=("frequencies", "amplitudes", "damping", "dt"),
    ),
    "exponentials": TableKind(
        _read_exponentials,
        required=("frequencies",),
        optional=("amplitudes", "damping", "mean", "dt"),
        verbatim=("frequencies", "amplitudes", "damping", "dt"),
    ),
    "torus": TableKind(
        _read_torus,
        optional=("rotation", "start", "count", "dimension", "decay", "seed"),
        verbatim=("rotation", "start"),
    ),
    "quantum": TableKind(
        _read_quantum,
        required=QUANTUM_ARRAYS,
        optional=("dt", "tolerance"),
        verbatim=(*QUANTUM_ARRAYS, "dt"),
    ),
}


def _keys_of_any_kind() -> list[str]:
    keys = {"label"}
    for kind in _KINDS.values():
        keys.update(kind.required, kind.optional)
    return sorted(keys)


def _options(table: TomlTable, kind: TableKind) -> TomlTable:
    options = {}
    for key, value in table.items():
        if key == "label" or key in kind.verbatim:
            options[key] = value
        elif key != "kind":
            options[key] = numeric(key, value)
    return options


def parse_source(given: object, folder: Path) -> IdentifiedSource:
    """The signals of one [[signals]] table. Files that it names are looked for in `folder`."""
    # This first check finds a misspelt `kind`, before the kind can say which keys belong.
    table = check_keys(given, ["kind"], _keys_of_any_kind())
    kind = _KINDS[check_choice("kind", table["kind"], _KINDS)]
    check_keys(table, ["kind", *kind.required], [*kind.optional, "label"])
    label = table.get("label")
    if not isinstance(label, str | None):
        raise ValueError(f"label must be a string in quotes, got {shown(label)}")
    return kind.read(SignalsTable(table, _options(table, kind), label, folder))

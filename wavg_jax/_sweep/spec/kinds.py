"""The kinds of [[signals]] table. A new kind is one function here and one entry of `_KINDS`."""

import hashlib
import re
from collections.abc import Callable
from functools import partial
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
from .sources import GivenSignals, RandomSignals, RandomTori, Source
from .tables import TomlTable, check_keys, numeric, with_complex_numbers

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
    """The signals of a table, and the JSON value that stands for them in the fingerprint.

    Stores hold fingerprints, so the identity of an existing table may never change.
    """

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
    # The identity includes the defaults, so writing one out does not make another sweep.
    values = [f"range(0, {len(source)})", source.modes, low, high, source.seed, source.label]
    # Sweeps without damping were stored before there was such a key.
    if source.damping is not None:
        values += [source.damping.low, source.damping.high]
    return IdentifiedSource(source, [str(value) for value in values])


def _read_torus(table: SignalsTable) -> IdentifiedSource:
    options = table.options
    if "rotation" in options:
        check_keys(options, ["rotation"], ["decay", "start", "label"])
        return IdentifiedSource(_one_signal(Signal.torus, options), table.written)
    if "count" not in options:
        raise ValueError("give either rotation, for one torus, or count, for random ones")
    check_keys(options, ["count"], ["dimension", "decay", "seed", "label"])
    count, dimension, decay, seed = check_tori(
        options["count"],
        options.get("dimension", 1),
        options.get("decay", 1),
        options.get("seed", 0),
    )
    source = RandomTori(range(count), seed, table.label, dimension, decay)
    return IdentifiedSource(source, table.written)


def _read_series(table: SignalsTable) -> IdentifiedSource:
    return IdentifiedSource(_one_signal(Signal.series, table.options), table.written)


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
        identity[key] = hashlib.sha256(dense(key, array).values.tobytes()).hexdigest()
    return IdentifiedSource(_one_signal(quantum_signal, options), identity)


_KINDS = {
    "random": TableKind(
        _read_random, required=("count",), optional=("modes", "delta", "seed", "damping")
    ),
    "cosines": TableKind(
        partial(_read_finite_sum, Signal.cosines),
        required=("frequencies",),
        optional=("amplitudes", "damping", "phases", "mean", "dt"),
        verbatim=("frequencies", "amplitudes", "damping", "dt"),
    ),
    "exponentials": TableKind(
        partial(_read_finite_sum, Signal),
        required=("frequencies",),
        optional=("amplitudes", "damping", "mean", "dt"),
        verbatim=("frequencies", "amplitudes", "damping", "dt"),
    ),
    "torus": TableKind(
        _read_torus,
        optional=("rotation", "start", "count", "dimension", "decay", "seed"),
        verbatim=("rotation", "start"),
    ),
    "series": TableKind(
        _read_series,
        required=("frequency", "amplitude"),
        optional=("first", "mean", "dt", "law", "power"),
        verbatim=("frequency", "amplitude", "dt", "law", "power"),
    ),
    "quantum": TableKind(
        _read_quantum,
        required=QUANTUM_ARRAYS,
        optional=("dt", "tolerance"),
        verbatim=(*QUANTUM_ARRAYS, "dt"),
    ),
}


def parse_source(given: object, folder: Path) -> IdentifiedSource:
    """The signals of one [[signals]] table. Files that it names are looked for in `folder`."""
    # This first check finds a misspelt `kind`, before the kind can say which keys belong.
    keys = {key for kind in _KINDS.values() for key in kind.required + kind.optional}
    table = check_keys(given, ["kind"], sorted({"label", *keys}))
    kind = _KINDS[check_choice("kind", table["kind"], _KINDS)]
    check_keys(table, ["kind", *kind.required], [*kind.optional, "label"])
    label = table.get("label")
    if not isinstance(label, str | None):
        raise ValueError(f"label must be a string in quotes, got {shown(label)}")
    options = {
        key: value if key in ("label", *kind.verbatim) else numeric(key, value)
        for key, value in table.items()
        if key != "kind"
    }
    return kind.read(SignalsTable(table, options, label, folder))

"""Harms one file of a stored sweep at a time, and sees what each way of opening it then gives."""

import json
import warnings

import numpy as np

import wavg_jax as wj
from wavg_jax._sweep.storage.folder import StoredSweep
from wavg_jax._sweep.storage.opening import open_digest


def _edits(value):
    """The JSON value with one of its parts changed or left out, in every way."""
    if isinstance(value, dict):
        for key, part in value.items():
            yield {other: value[other] for other in value if other != key}
            for edited in _edits(part):
                yield value | {key: edited}
    elif isinstance(value, list) and value:
        yield [next(_edits(value[0])), *value[1:]]
    elif isinstance(value, bool) or value is None:
        yield not value
    elif isinstance(value, int | float):
        yield value + 1
    else:
        edited = value.replace("<", ">").replace("1", "2").replace("C", "F")
        yield edited if edited != value else value + "x"


def harms(path, rng, edits=2):
    """Each harm's name, and the content that it leaves. None stands for a lost file."""
    content = path.read_bytes()
    yield "lost", None
    yield "emptied", b""
    yield "truncated", content[: rng.integers(1, len(content))]
    flipped = bytearray(content)
    flipped[rng.integers(len(content))] ^= 1 << rng.integers(8)
    yield "flipped", bytes(flipped)
    pattern = path.name if path.name.startswith(".") else "[0-9]*"
    for name, others in [
        ("sibling", path.parent.glob(pattern)),
        ("cousin", path.parent.parent.glob(f"*/{path.name}")),
    ]:
        different = sorted({other.read_bytes() for other in others} - {content})
        if different:
            yield name, different[rng.integers(len(different))]
    if path.name.startswith("."):
        edited = [*_edits(json.loads(content)), json.loads(content) | {"scale_factor": 2}]
        for place in rng.permutation(len(edited))[:edits]:
            yield "edited", json.dumps(edited[place]).encode()


def apply(path, content):
    if content is None:
        path.unlink()
    else:
        path.write_bytes(content)


def _validated(folder):
    """All that `wavg validate` reads."""
    whole, sample, worst = open_digest(StoredSweep(folder))
    return [whole.load(), sample.load(), worst]


def _cells(folder):
    kept = (folder / "errors.zarr").exists()
    errors = wj.open_sweep(folder, partial=not kept)
    if not kept and StoredSweep(folder).missing_cells():
        raise ValueError(f"{folder}: partial=True allows for gaps; run the same `wavg sweep`")
    return [errors.load()]


READERS = {
    "open_sweep": _cells,
    "open_fits": lambda folder: [wj.open_fits(folder).load()],
    "validate": _validated,
}


def same(found, expected, atol=0.0):
    """Whether two readings have the same values. NaN must be met by NaN."""
    if isinstance(expected, list):
        return all(same(*both, atol) for both in zip(found, expected, strict=True))
    if hasattr(expected, "variables"):
        shared = [name for name in expected.variables if name in found.variables]
        return set(shared) >= set(expected.coords) and all(
            same(found[name].values, expected[name].values, atol) for name in shared
        )
    if expected is None or expected.dtype.kind != "f":
        return np.array_equal(found, expected)
    return found.shape == expected.shape and np.allclose(found, expected, atol, atol, True)


def outcome(reader, folder, expected, atol=0.0):
    """Gives "true", "refused" with the store and a remedy named, or else what went wrong."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = reader(folder)
    except ValueError as error:
        is_clear = str(folder) in str(error) and "wavg sweep" in str(error)
        return "refused" if is_clear else f"unclear: {error}"
    return "true" if same(found, expected, atol) else "other values"

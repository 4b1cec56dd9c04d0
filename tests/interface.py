"""The public interface, written down: names, arguments, flags, fields, and draws from a seed.

At a release, `python -m tests.interface > tests/data/released-COMMIT.json` records it.
"""

import contextlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import numpy as np

import wavg_jax as wj
from wavg_jax._cli import app, main

SPEC = """
pairs = [[1, 1], [1, 2]]
N = { start = 1e4, stop = 1e12, count = 24 }
signals = [{ kind = "random", count = 3, seed = 7 }]
"""


def _arguments(function):
    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return getattr(value, "__name__", repr(value))

    return {
        name: [
            i if x.kind < x.KEYWORD_ONLY else None,
            x.kind != x.POSITIONAL_ONLY,
            default(x.default),
        ]
        for i, (name, x) in enumerate(inspect.signature(function).parameters.items())
    }


def _members(owner, names):
    found = {}
    for name in names:
        value = getattr(owner, name)
        found[name] = {"()": _arguments(value)} if callable(value) else {}
        if inspect.ismodule(value):
            found[name] |= _members(value, value.__all__)
        elif inspect.isclass(value):
            found[name] |= _members(value, [x for x in vars(value) if not x.startswith("_")])
    return found


def _fields(value):
    """The keys of a JSON document at every depth, with those of a list's first item."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return {"[]": _fields(value[0])}
    return {key: _fields(x) for key, x in value.items()} if isinstance(value, dict) else {}


def _documents(folder):
    def run(*arguments):
        with contextlib.redirect_stdout(io.StringIO()) as out:
            main([*map(str, arguments), "--json"])
        return _fields(json.loads(out.getvalue()))

    spec, table, out = folder / "spec.toml", folder / "table.csv", folder / "out"
    spec.write_text(SPEC)
    table.write_text("N,error\n" + "".join(f"{n * n},{2.0**-n}\n" for n in range(2, 40)))
    return {
        "dry run": run("sweep", spec, "--out", out, "--dry-run"),
        "sweep": run("sweep", spec, "--out", out),
        "validate": run("validate", out),
        "average": run("average", table),
        "fit": run("fit", table),
        "plan": run("plan", "--delta", "0.1", "--error", "1e-6"),
        "verdicts.csv": dict.fromkeys(
            (out / "verdicts.csv").read_text().split()[0].split(","), True
        ),
        "stored": dict.fromkeys([*(stored := wj.open_sweep(out)).variables, *stored.attrs], True),
        "fingerprint": stored.fingerprint,
    }


def _draw(signal):
    values = np.r_[signal.frequencies, signal.amplitudes.view(float)]
    return [signal.label, *(f"{x:.13g}" for x in values)]


def describe():
    commands = [name for name in app if not name.startswith("-")]
    with tempfile.TemporaryDirectory() as folder:
        documents = _documents(Path(folder))
    drawn = wj.random_signals(2) + wj.random_signals(2, modes=2, delta=(1e-4, 0.5), seed=2**40)
    return {
        "names": _members(wj, wj.__all__),
        "attributes": dict.fromkeys((x for x in dir(wj.Signal(0.3)) if x[0] != "_"), True),
        "flags": {name: {"()": _arguments(app[name].default_command)} for name in commands},
        "documents": documents,
        "draws": {str(i): _draw(signal) for i, signal in enumerate(drawn)},
    }


if __name__ == "__main__":
    print(json.dumps(describe(), separators=(",", ":")).replace("},", "},\n"))

"""Specs that are given as dictionaries, and lengths that are given by a step."""

import math
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest

import wavg_jax as wj
from wavg_jax._sweep.spec import load_spec, parse_spec

RANDOM = {"kind": "random", "count": 1}
SMALL = {"pairs": [(1, 1)], "N": [10, 20], "signals": RANDOM}
TOML = """
pairs = [[1, 2], [0.5, 0.25], "sine(4)", "chebyshev(0.1)"]
N = [10, 20, 30]

[[signals]]
kind = "exponentials"
label = 'a "quoted" ζ'
frequencies = ["1/7", 0.1, "1/10", "3/8"]
amplitudes = ["1+2j", "-0.5j", 1, 0.5]

[[signals]]
kind = "random"
count = 3
delta = [1e-4, 0.25]
"""


def test_a_dict_has_the_fingerprint_of_its_toml():
    rivals = [wj.windows.sine(4), wj.windows.chebyshev(0.1)]
    exponentials = {
        "kind": "exponentials",
        "label": 'a "quoted" ζ',
        "frequencies": (Fraction(1, 7), np.float64(0.1), Decimal("0.1"), mpmath.mpf(0.375)),
        "amplitudes": [np.complex128(1 + 2j), complex(0, -0.5), np.int8(1), np.float32(0.5)],
    }
    random = {"kind": "random", "count": np.int64(3), "delta": np.array([1e-4, 0.25])}
    spec = {
        "pairs": [np.array([1, 2]), (Fraction(1, 2), 0.25), *rivals],
        "N": range(10, 31, 10),
        "signals": (exponentials, random),
    }
    assert load_spec(spec).fingerprint == parse_spec(TOML, Path()).fingerprint


def test_a_lone_window_is_a_list_of_one():
    window = wj.windows.sine(2)
    assert load_spec(SMALL | {"pairs": window}).windows == [window]


def test_the_stored_text_resumes_the_sweep_from_another_folder(tmp_path, monkeypatch, wavg):
    monkeypatch.chdir(tmp_path)
    H, state, A = wj.quantum.three_spin()
    np.savez("model.npz", H=H, psi=state, A=A)
    files = {"H": Path("model.npz"), "state": "model.npz:psi", "A": "model.npz"}
    errors = wj.run_sweep(SMALL | {"signals": {"kind": "quantum", **files}}, "out")

    saved = tmp_path / "elsewhere" / "spec.toml"
    saved.parent.mkdir()
    saved.write_text(errors.attrs["spec"], "utf-8")
    monkeypatch.chdir(saved.parent)
    outcome = wavg("sweep", saved, "--out", tmp_path / "out", "--dry-run", "--json")
    assert outcome.json()["missing_cells"] == 0


def circular():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"N": {10, 20}}, r"spec\['N'\] cannot be .*; use a number"),
        ({"N": range(10**30)}, "too many"),
        ({"N": np.broadcast_to(10, 10**12)}, "too many"),
        ({"N": np.ma.masked_equal([10, 20], 20)}, r"spec\['N'\]\[1\] cannot be None"),
        ({"N": np.array([10, 20], "m8[ns]")}, "must hold numbers"),
        ({"N": [np.True_]}, "true or false"),
        ({"N": [10 + 1j]}, "real numbers"),
        ({"N": [Path("10")]}, "name files"),
        ({"N": [wj.windows.sine(2)]}, "belongs in 'pairs'"),
        ({"N": circular()}, "nested too deeply"),
        ({"pairs": [lambda x: x]}, "cannot be <function"),
        ({1: 2}, "keys of spec must be strings"),
        ({"signals": [wj.Signal(0.1)]}, "describe the signal by a table"),
        ({"signals": RANDOM | {"seed": None}}, "leave the key out"),
        ({"signals": RANDOM | {"label": Fraction(1, 2)}}, "must be a string"),
        ({"signals": {"kind": "quantum", "H": np.eye(2)}}, "numpy.save"),
    ],
)
def test_what_a_spec_cannot_hold_is_refused(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        load_spec(SMALL | change)


def test_a_spec_of_another_type_is_refused(tmp_path):
    with pytest.raises(TypeError, match="a TOML file, a dict or None"):
        wj.run_sweep([SMALL], tmp_path)


def lengths(symbol, **table):
    return load_spec({"pairs": [(1, 1)], symbol: table, "signals": RANDOM}).lengths.tolist()


@pytest.mark.parametrize(
    ("symbol", "start", "stop", "step", "expected"),
    [
        ("N", 10, 30, 10, [10, 20, 30]),
        ("N", 10, 39, 1e1, [10, 20, 30]),
        ("N", 10, 10, 7, [10]),
        ("N", 2**53 - 2, 2**53, 1, [2**53 - 2, 2**53 - 1, 2**53]),
        ("T", 0.1, 0.3, 0.1, [0.1, 0.2, 0.3]),
        ("T", 0.1, 0.3999999, 0.1, [0.1, 0.2, 0.3]),
        ("T", 0.1, 100, 0.1, [tenths / 10 for tenths in range(1, 1001)]),
        ("T", "1/3", 2, "1/3", [thirds / 3 for thirds in range(1, 7)]),
        ("T", 1, 2, 1 / 3, [1, 4 / 3, 1.6666666666666666, 2]),
        ("T", "pi", "2*pi", "pi", [math.pi, math.tau]),
    ],
)
def test_a_step_gives_evenly_spaced_lengths(symbol, start, stop, step, expected):
    assert lengths(symbol, start=start, stop=stop, step=step) == expected


def test_steps_may_reach_the_limit_on_lengths():
    assert len(lengths("N", start=2, stop=100_001, step=1)) == 100_000


@pytest.mark.parametrize(
    ("symbol", "table", "message"),
    [
        ("N", {"stop": 100_010, "step": 1}, "more than 100,000 values"),
        ("N", {"stop": 1e15, "step": 1}, "more than 100,000 values"),
        ("T", {"step": 1e-300}, "more than 100,000 values"),
        ("N", {"step": 2.5}, "step must be a whole number"),
        ("N", {"step": 0}, "step must be at least 1"),
        ("N", {"start": 10.5, "step": 1}, "whole number"),
        ("T", {"step": -1}, "step must be one positive number"),
        ("T", {"step": math.nan}, "step must be finite"),
        ("T", {"start": 30, "step": 1}, "start must not be above stop"),
        ("N", {"step": 1, "count": 3}, "either count.* or step"),
        ("N", {}, "either count.* or step"),
    ],
)
def test_a_bad_step_is_refused(symbol, table, message):
    with pytest.raises(ValueError, match=message):
        lengths(symbol, **({"start": 10, "stop": 20} | table))

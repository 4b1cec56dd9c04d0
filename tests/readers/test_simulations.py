"""Files in the shapes that simulations write. Every series averages to A, B or C."""

import bz2
import gzip
import json
import lzma
from pathlib import Path

import numpy as np
import pytest

from tests.readers.writers import hdf5, rows, saved

SAMPLES = Path(__file__).parents[1] / "data" / "samples"
A = 1.5
B = -2.25
C = 7
n = np.arange(240)
X = A + np.cos(2.4 * n) / 2
Y = B + np.sin(1.7 * n) / 2


def found(outcome):
    """The name and the average of each column, after its series if the file has several."""
    assert outcome.status == 0, outcome.err
    results = []
    for row in outcome.json()["columns"]:
        result = (row["name"], round(row["average"], 6))
        if "series" in row:
            result = (row["series"], *result)
        results.append(result)
    return results


# What `found` should give for columns with names, for two series, and for columns without names,
# first after a column of time and then alone.
XY = [("x", A), ("y", B)]
TWO = [("1", "x", A), ("2", "x", B)]
NUMBERED = [("column 2", A), ("column 3", B)]
BARE = [("column 1", A), ("column 2", B)]

BODY = rows(n, X, Y)
# What LAMMPS writes before and after the table of a run.
LOG = "LAMMPS (2 Aug 2023)\n  1 by 1 by 1 MPI processor grid\n  4000 atoms\nrun 100\n"
TIMING = "Loop time of 0.4 on 1 procs\n\nSection | min | avg\n---\n" + "Pair | 0.3 | 0.3\n" * 5


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "prose-comment.txt": NUMBERED,
        "fields.colvar": [("phi", A), ("bias", B)],
        "legends.xvg": [("Potential", A), ("Kinetic En.", B)],
        "track.tfs": [("X", A), ("PX", B)],
        "scope.csv": [("CH1", A), ("CH2", B)],
        "vectors.dat": [*NUMBERED, ("column 4", C)],
        "braces.m": [("column 1", A), ("column 2", B)],
        "run.log": [("Temp", A), ("Press", B)],
        "packed.csv.gz": [("x", A)],
        "packed.csv.bz2": [("x", A)],
        "blocks.dat": [("1", "x", A), ("2", "x", B)],
        "restart.dat": [("x", A)],
        "uneven-time.dat": [("column 2", A)],
    }.items(),
)
def test_the_samples(average, name, expected):
    assert found(average((SAMPLES / name).read_bytes())) == expected


SHAPES = {
    "prose just above": ("# Flux measured hourly\n" + BODY, NUMBERED),
    "a title": ("Results of simulation\n" + BODY, NUMBERED),
    "a setting": ("# ensemble = canonical\n" + BODY, NUMBERED),
    "words far above": ("# alpha beta gamma\n# some other note here\n" + BODY, NUMBERED),
    "names in a comment": ("# Made by a program\n# t x y\n#---\n" + BODY, XY),
    "declared": ("# columns: t, x, y\n# one more remark\n" + BODY, XY),
    "too few fields": ("#! FIELDS time x\n#! SET a b\n" + BODY, NUMBERED),
    "two rows": ("t,x,y\nsecond,Volt,Volt\n" + rows(n, X, Y, mark=","), XY),
    "python rows": (rows(X, Y, mark=", ", form="[{}]"), BARE),
    "tuples": (rows(n, X, Y, mark=", ", form="({})"), NUMBERED),
    "a vector in a cell": (
        "".join(f'{t},"[{x} {y}]"\n' for t, x, y in zip(n, X, Y, strict=True)),
        NUMBERED,
    ),
    "json on one line": (json.dumps(np.c_[X, Y].tolist()), BARE),
    "indented json": (json.dumps(np.c_[X, Y].tolist(), indent=1), BARE),
    "a flat list": (str(X), BARE[:1]),
    "a printed matrix": (str(np.c_[X, Y]), BARE),
    "two runs": (
        f"{LOG}Step x\n{rows(n, X)}{TIMING}run 100\nStep x\n{rows(n + 239, Y)}{TIMING}",
        TWO,
    ),
    "a long preamble": (LOG * 60 + f"Step x y\n{BODY}done\n", XY),
    "a warning amid": (
        "t x y\n" + BODY.replace("\n99 ", "\nWARNING: far too hot (fix.cpp)\n99 "),
        XY,
    ),
    "blocks without time": (
        f"# x z\n{rows(X, X)}\n\n{rows(Y, Y)}",
        [TWO[0], ("1", "z", A), TWO[1], ("2", "z", B)],
    ),
    "blocks by comments": (f"t x\n# first\n{rows(n, X)}# second\n{rows(n, Y)}", TWO),
    "blocks of uneven time": (f"# s x\n{rows(n + n**2 / 1e3, X)}\n{rows(n + n**2 / 1e3, Y)}", TWO),
    "blocks with other names": (f"t x\n{rows(n, X)}\nt y\n{rows(n, Y)}", [TWO[0], ("2", "y", B)]),
    "sets of Grace": (f'@ s0 legend "x"\n{rows(n, X)}&\n{rows(n, Y)}&\n', TWO),
    "xz": (lzma.compress(("t x y\n" + BODY).encode()), XY),
    "packed npy": (gzip.compress(saved(np.save, np.c_[X, Y])), BARE),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_other_programs(average, shape):
    content, expected = SHAPES[shape]
    assert found(average(content)) == expected


def test_years_and_months_are_one_series(average):
    text = "year month x\n" + rows(1990 + n // 12, n % 12 + 1, X)
    assert found(average(text))[-1] == ("x", A)


def test_what_is_left_out_is_named(average):
    notes = " ".join(average(rows(X, ["up"] * 240, Y)).json()["notes"])
    assert "column 2 is not numbers" in notes
    assert "numbered" in average(SHAPES["a title"][0]).out
    assert average("1.5\n(0.25)\n" + rows(X)).refused("line 2", "(0.25)")
    assert average(rows(X[:99]) + "oops\n" + rows(X[99:])).refused("line 100")
    assert average(rows(X[:99], Y[:99]) + "power cut here\n" + rows(X, Y)).refused("line 100")


def test_mixed_particles_are_refused_until_they_are_split(average):
    sample = (SAMPLES / "interleaved.txt").read_text()
    stacked = "t who x\n" + rows(n, ["a"] * 240, X) + rows(n, ["b"] * 240, Y)
    frames = "".join(f"{t / 2} 1 {x}\n{t / 2} 2 {y}\n\n" for t, x, y in zip(n, X, Y, strict=True))
    for text, key, labels in (
        (sample, "number", "12"),
        (stacked, "who", "ab"),
        (frames, "2", "12"),
    ):
        assert average(text).refused(f"--by {key} ")
        assert [(row[0], row[-1]) for row in found(average(text, "--by", key))] == [
            (labels[0], A),
            (labels[1], B),
        ]


def test_restarts(average):
    head = "#! FIELDS time x\n"
    first = rows(n[:150], X[:150])
    again = average(head + first + head + rows(n[140:], X[140:]))
    assert found(again) == [("x", A)]
    assert again.json()["columns"][0]["samples"] == 240
    assert "line 153 repeats line 142" in again.err
    assert average(head + first + head + rows(n[140:], Y[140:])).refused("line 153", "line 142")
    paged = average("x y\n" + rows(X[:99], Y[:99]) + "x y\n" + rows(X[99:], Y[99:]))
    assert found(paged) == XY
    assert "line 101" in paged.err


def test_a_large_file_with_comments_keeps_its_lines(average):
    t = np.arange(20_000)
    lines = rows(t, A + np.cos(t), mark=",").splitlines(keepends=True)
    pages = ["".join(lines[start : start + 50]) for start in range(0, len(lines), 50)]
    text = "".join(page + "  # note\n" for page in pages)
    assert found(average("t,x\n" + text)) == [("x", A)]
    assert found(average(f"t,x\n{text}\n\n{text}")) == [("1", "x", A), ("2", "x", A)]
    assert average("t,x\n" + text.replace(lines[15_001], "")).refused("line 15303", "gap")


def test_angles(average):
    text = (SAMPLES / "angles.txt").read_text()
    assert average(text).err.count("--period 360") == 2
    node, resonant = average(text, "--angle", "node,resonant", "--period", "360").json()["columns"]
    assert (node["rotation"], node["average"]) == (pytest.approx(0.137, abs=1e-7), None)
    assert (resonant["rotation"], resonant["average"]) == pytest.approx((0, 5), abs=1e-6)
    for rotation in (0.49, -0.003):
        angle = 2 * np.pi * rotation * n + 0.3 * np.sin(2.4 * n)
        for written in (angle, angle % (2 * np.pi), np.angle(np.exp(1j * angle))):
            (row,) = average(rows(written), "--angle", "1").json()["columns"]
            assert abs(row["rotation"] - rotation) <= row["rotation_uncertainty"] < 1e-6
            assert row["average"] is None
    assert average(rows(0.5 + np.cos(2.4 * n) / 2)).err == ""


def test_hdf5_netcdf_and_matlab(average):
    plain = hdf5(
        lambda f: f.update(
            {"run/time": n, "run/x": X, "y": Y, "title": "a", "cube": np.ones((3, 3, 3))}
        )
    )
    assert found(average(plain)) == [("run/x", A), ("y", B)]
    assert found(average(plain, "--columns", "/run/x")) == [("run/x", A)]
    assert average(plain[:-200]).refused("cut short")

    def matlab(file):
        file.create_dataset("m", data=[X, Y]).attrs["MATLAB_class"] = np.bytes_("double")

    assert found(average(hdf5(matlab, userblock_size=512))) == [("m[1]", A), ("m[2]", B)]

    def packed(file, values=(X - 1) * 4):
        file.create_dataset("x", data=values).attrs.update(
            scale_factor=0.25, add_offset=1, _FillValue=-9
        )

    assert found(average(hdf5(packed))) == [("x", A)]
    assert average(hdf5(lambda f: packed(f, [1, -9, 2]))).refused("row 2")
    huge = hdf5(lambda f: f.create_dataset("x", (10**11,), float, chunks=(10**5,)))
    assert average(huge).refused("unpacks to more than")


def test_containers_that_are_refused(average):
    for pack in (gzip.compress, bz2.compress, lzma.compress):
        assert average(pack(BODY.encode())[:-20]).refused("cut short")
    assert average(gzip.compress(b"1\n" * 2**22) * 2000).refused("unpacks to more than")


def test_a_message_full_of_numbers_is_not_a_row(average):
    message = "WARNING: Dihedral problem: 0 45000 12 13 14 15 (src/dihedral.cpp:201)\n"
    text = "Step x y\n" + rows(n[:99], X[:99], Y[:99]) + 2 * message + rows(n[99:], X[99:], Y[99:])
    assert found(average(text)) == XY


def test_an_overlap_names_the_column_that_differs(average):
    text = "step x wall\n" + rows(n[:99], X[:99], Y[:99]) + rows(n[90:], X[90:], Y[90:] + 1)
    assert average(text).refused("in wall;", "--columns")
    assert found(average(text, "--columns", "x")) == [("x", A)]


def test_a_first_column_of_dates_that_stand_still_is_not_time(average):
    outcome = average("day,x\n" + rows(["2020-01-01"] * 240, X, mark=","))
    assert found(outcome) == [("x", A)]
    assert outcome.json()["time"] is None

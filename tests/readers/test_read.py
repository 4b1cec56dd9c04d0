"""`wj.read` gives the samples that `wavg average` averages, and refuses what it refuses."""

import gzip
import warnings

import numpy as np
import pandas as pd
import pytest

import wavg_jax as wj
from tests.oracles import DATA


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return wj.read(path, **options)

    return run


@pytest.mark.parametrize("path", sorted((DATA / "samples").iterdir()), ids=lambda path: path.name)
def test_it_agrees_with_the_command(path, wavg):
    outcome = wavg("average", path, "--json", "--p", 0, "--q", 0)
    with warnings.catch_warnings(action="ignore"):
        if outcome.status:
            with pytest.raises(ValueError) as refusal:
                wj.read(path)
            assert outcome.refused(str(refusal.value))
            return
        for column in outcome.json()["columns"]:
            table = wj.read(path, columns=column["name"].removeprefix("column "))
            if "series" in column:
                table = table.loc[column["series"]]
            assert table.shape == (column["samples"], 1)
            assert table.index.name == column["time"]


def test_the_index_is_rising_time(read):
    table = read("step;time;x;y\n0;1,0;1,5;7\n1;0,5;2,5;8\n2;0,0;4,5;6\n")
    expected = pd.DataFrame({"x": [4.5, 2.5, 1.5], "y": [6, 8, 7]}, [0.0, 0.5, 1.0])
    pd.testing.assert_frame_equal(table, expected.rename_axis("time"))
    assert "It runs backwards, so the rows are reversed." in table.attrs["notes"]
    dated = read("year,month,x\n2020,11,3.5\n2020,12,1.5\n2021,1,2.5\n")
    assert dated.index.equals(pd.DatetimeIndex(["2020-11-01", "2020-12-01", "2021-01-01"]))


def test_options_may_be_lists_and_numbers(read):
    text = "t,x,y\n0,1.5,7\n1,-999,5\n2,0.5,6\n"
    assert list(read(text, columns=[3, "t"], time="none")) == ["y", "t"]
    assert read(text, columns=3, time=1)["y"].to_dict() == {0: 7, 1: 5, 2: 6}
    with pytest.raises(ValueError, match=r"line 3, column 2 \(x\): -999.0 marks a missing"):
        read(text, missing=-999)
    for bad in ({"columns": {}}, {"time": ["t"]}, {"axis": "x"}, {"decimal": ";"}, {"by": True}):
        with pytest.raises((TypeError, ValueError), match=next(iter(bad))):
            read(text, **bad)


def test_several_series_are_a_level_of_the_index(read):
    table = read("t,id,x\n0,a,1.5\n0,b,2.5\n1,a,3.5\n1,b,0.5\n", by="id")
    assert table.index.names == ["series", "t"]
    assert table.loc["b", "x"].to_dict() == {0: 2.5, 1: 0.5}


def test_arrays_of_different_lengths_make_no_table(tmp_path):
    path = tmp_path / "run.npz"
    np.savez(path, x=np.cos(np.arange(9)).astype(">f8"), y=np.cos(np.arange(7)))
    with pytest.raises(ValueError, match="make no one table"):
        wj.read(path)
    assert wj.read(path, columns="x").iloc[[1], 0].item() == np.cos(1)


def test_a_warning_points_to_the_users_line(read):
    with pytest.warns(UserWarning, match="repeats line 3") as caught:
        read("t,x\n0,1.5\n1,2.5\n1,2.5\n2,0.5\n3,0.1\n4,0.7\n")
    assert caught[0].filename == __file__


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("line", ["", "# saved\n", "\n"])
def test_a_large_file_keeps_every_digit_and_its_line_numbers(read, pack, line):
    x = np.cos(np.arange(8000))
    rows = [f"{n},{value!r}\n" for n, value in enumerate(x.tolist())]
    lines = ["t,x\n", *rows[:7000], line, *rows[7000:]]
    assert read(pack("".join(lines).encode()))["x"].tolist() == x.tolist()
    with pytest.raises(ValueError, match=f"line {8002 + bool(line)}, column 1 .t.: there is a gap"):
        read(pack("".join([*lines, "8001,0.5\n"]).encode()))


def test_a_damaged_header_and_a_row_of_one_sample_are_refused(read, tmp_path):
    np.save(tmp_path / "x.npy", np.arange(9.0))
    with pytest.raises(ValueError, match="damaged"):
        read((tmp_path / "x.npy").read_bytes().replace(b"}", b"("))
    with pytest.raises(ValueError, match="needs rows of samples"):
        read("1.5\n2.5\n0.5\n", axis=1)

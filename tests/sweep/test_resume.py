import errno
import signal
import subprocess
import sys

import pytest

import wavg_jax as wj
from tests.conftest import SPEC
from wavg_jax._sweep import chunks, run
from wavg_jax._sweep.storage import folder
from wavg_jax._sweep.storage.folder import StoredSweep

# Sends itself a signal just before the given file of chunk data would get its name.
DYING = """
import itertools, os, signal, sys
from wavg_jax._cli import main

# A process in the background of a script starts with this signal ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
left, number = itertools.count(int(sys.argv[1]), -1), int(sys.argv[2])

def watch(event, arguments):
    name = os.path.basename(arguments[1]) if event == "os.rename" else ""
    if name.count(".") == 2 and name[0].isdigit() and next(left) == 0:
        os.kill(os.getpid(), number)

sys.addaudithook(watch)
sys.exit(main(sys.argv[3:]))
"""


@pytest.fixture
def computed(monkeypatch):
    jobs = []

    def counting(*job, compute=chunks.compute):
        jobs.append(job)
        return compute(*job)

    monkeypatch.setattr(chunks, "compute", counting)
    return jobs


def test_a_run_killed_at_several_points_resumes(spec, tmp_path, same_as_one_process, computed):
    out, missing = tmp_path / "out", []
    for files, number in [(0, signal.SIGKILL), (10, signal.SIGKILL), (9, signal.SIGINT)]:
        command = [sys.executable, "-c", DYING, files, int(number), "sweep", spec, "--out", out]
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
        assert done.returncode == (130 if number == signal.SIGINT else -9)
        assert "Traceback" not in done.stderr
        with pytest.raises(ValueError, match="incomplete"):
            wj.open_sweep(out)
        partial = wj.open_sweep(out, partial=True)
        assert not (partial.log10_error.notnull() & partial.uncertainty.isnull()).any()
        missing.append(len(StoredSweep(out).outstanding().to_compute))
    assert missing[0] > missing[1] > missing[2]
    wj.run_sweep(spec, out)
    assert len(computed) == missing[-1]
    assert not list(out.rglob("*.partial"))
    same_as_one_process(out)


def test_a_full_disk_and_a_damaged_chunk(wavg, spec, tmp_path, same_as_one_process, computed):
    def write(directory, files, write=run.write_files):
        if len(computed) == 5:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(directory, files)

    out = tmp_path / "out"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run, "write_files", write)
        outcome = wavg("sweep", spec, "--out", out)
    assert outcome.status == 1
    assert "No space left" in outcome.err
    assert wavg("validate", out).refused("incomplete")
    damaged = out / "errors.zarr" / "phase" / "0.0.0"
    damaged.write_bytes(damaged.read_bytes()[:-9])
    total = wavg("sweep", spec, "--out", out, "--dry-run", "--json").json()["chunks"]
    wj.run_sweep(spec, out)
    assert len(computed) == total + 2
    same_as_one_process(out)


def test_the_chunking_changes_nothing(spec, tmp_path, same_as_one_process):
    wj.run_sweep(spec, tmp_path / "out", chunk_cells=10**5)
    same_as_one_process(tmp_path / "out")


def test_another_spec_or_a_second_run_is_refused(wavg, spec, tmp_path, computed):
    out = tmp_path / "out"
    wj.run_sweep(spec, out, chunk_cells=10**5)
    spec.write_text("# Only a comment is new.\n" + SPEC)
    wj.run_sweep(spec, out)
    assert len(computed) == 1
    with folder.locked(out):
        assert wavg("sweep", spec, "--out", out).refused("another run")
        assert wavg("validate", out).refused("another run")
    assert wavg("sweep", spec, "--out", out, "--engine", "contour").refused("engine 'auto'")
    spec.write_text(SPEC.replace("seed = 1", "seed = 2"))
    assert wavg("sweep", spec, "--out", out).refused("different spec")


def test_a_dry_run_and_a_spec_past_the_limits_write_nothing(wavg, spec, tmp_path):
    cost = wavg("sweep", spec, "--out", tmp_path / "out", "--dry-run", "--json").json()
    assert cost["cells"] == cost["missing_cells"] == 4 * 48 * 8
    assert all(value > 0 for value in cost.values())
    wide = "{start = 0.5, stop = 4, count = 100}"
    spec.write_text(SPEC.replace("[1, 2]", wide).replace("48", "1000").replace("= 7", "= 999999"))
    assert wavg("sweep", spec, "--out", tmp_path / "out").refused("limit is 1e+10")
    assert not (tmp_path / "out").exists()

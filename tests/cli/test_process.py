import subprocess
import sys

SCRIPT = """
import sys
from wavg_jax._cli import main

assert main(sys.argv[1:]) == 0
assert "dask" not in sys.modules
"""


def test_a_sweep_without_a_cluster_leaves_dask_alone(spec, tmp_path):
    command = [sys.executable, "-c", SCRIPT, "sweep", spec, "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_running_out_of_memory_is_named(wavg, monkeypatch):
    def exhausted(*arguments):
        raise MemoryError

    monkeypatch.setattr("wavg_jax._cli.plan._plan_for_delta", exhausted)
    outcome = wavg("plan", "--delta", "0.1", "--error", "1e-6")
    assert outcome.status == 1
    assert outcome.err == "wavg: error: out of memory\n"

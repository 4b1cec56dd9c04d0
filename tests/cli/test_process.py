import subprocess
import sys

import numpy as np
import pytest

SCRIPT = """
import sys
from wavg_jax._cli import main

assert main(sys.argv[1:]) == 0
assert "distributed" not in sys.modules
"""


def test_a_sweep_without_a_cluster_loads_no_dask_client(spec, tmp_path):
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


@pytest.mark.parametrize("fault", [int, len, {}.__getitem__, lambda _: np.ones(2) + np.ones(3)])
def test_a_bug_of_ours_is_not_called_bad_input(wavg, monkeypatch, tmp_path, fault):
    # The fault strikes where a refusal would get the name of its file.
    monkeypatch.setattr("wavg_jax._sweep.spec.spec.parse_toml", lambda _: None)
    monkeypatch.setattr("wavg_jax._sweep.spec.spec.check_keys", lambda table, *_: fault(table))
    (tmp_path / "spec.toml").touch()
    outcome = wavg("sweep", tmp_path / "spec.toml", "--out", tmp_path / "out")
    assert (outcome.status, outcome.err.count("\n")) == (1, 1)
    assert "internal error" in outcome.err
    assert "--traceback" in outcome.err


def test_an_operation_that_fails_in_our_own_code_is_no_refusal(wavg, monkeypatch):
    monkeypatch.setattr("wavg_jax._cli.plan._plan_for_delta", None)
    outcome = wavg("plan", "--delta", "0.1", "--error", "1e-6", "--traceback")
    assert outcome.status == 1
    assert "Traceback" in outcome.err
    assert "internal error: TypeError" in outcome.err


def test_a_traceback_leaves_the_status_of_bad_input_alone(wavg):
    outcome = wavg("--traceback", "plan", "--delta", "-1", "--error", "1e-6")
    assert outcome.status == 2
    assert "Traceback" in outcome.err
    assert outcome.err.splitlines()[-1].startswith("wavg: error: delta")
